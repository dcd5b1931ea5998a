"""Methods side by side, by variance reduction factor and efficiency (L'Ecuyer, Lécot and Tuffin 2008)."""

import itertools
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._chains.base import BaseChain
from .._driver.solve import gather, replicate_costs
from .._engine.plan import Plan, RunOptions, Workers, resolve
from .._kernels.chain import CompiledChain
from .._results.estimate import METHOD_NAMES, Estimate, entry_labels
from .._support import checks
from .._support.checks import Seed
from ..diagnostics import convergence_slope
from ..points import PointSet
from ..sorts import Sort

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def compare(
    chain: BaseChain | CompiledChain,
    sizes: Iterable[int],
    *,
    method: str | Sequence[str] = ("mc", "rqmc", "array"),
    points: PointSet | Sequence[PointSet | None] | None = None,
    sort: Sort | Sequence[Sort | None] | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> "DataFrame":
    r"""Measure each setting's variance reduction over Monte Carlo, at each n.

    It needs the ``plot`` extra.

    Parameters
    ----------
    chain : Chain
        As for `estimate`.
    sizes : iterable of int
        The values of n.
    method, points, sort : optional
        As for `estimate`, but each may be a list. Every combination is run.
    replications, rng, workers, progress : optional
        As for `estimate`.

    Returns
    -------
    pandas.DataFrame
        A row has the ``setting``, its parts, ``n``, ``output`` and ``mean``; the ``variance`` of one replicate and
        the ``seconds`` that one takes; ``vrf``, Monte Carlo's variance over it at the same n; and ``efficiency``,
        the same at equal time.

    Notes
    -----
    A further run of Monte Carlo measures the variance :math:`\sigma^2` of one path and its time :math:`c`. For a
    setting whose replicate has variance :math:`v` and takes time :math:`t`, the variance reduction factor [1]_ is
    :math:`\sigma^2 / (n v)`, and the efficiency is :math:`\sigma^2 c / (v t)`.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56(4), 958-975, 2008. :doi:`10.1287/opre.1080.0556`

    Examples
    --------
    >>> table = arqmc.compare(arqmc.models.MM1Queue(0.5), [256, 1024], method=["mc", "array"], rng=1)
    >>> table[table["vrf"] > 10][["setting", "n"]].values.tolist()
    [['Array-RQMC', 256], ['Array-RQMC', 1024]]
    """
    pandas = checks.extra("pandas", "plot", compare)
    if not isinstance(sizes, Iterable) or not (sizes := [checks.integer("sizes", n, 1) for n in sizes]):
        raise ValueError(f"sizes must be a list of n, such as [2**10, 2**12], not {checks.show(sizes)}")
    chain, settings = resolve(chain)
    checks.integer("replications", replications, 2)
    plain = RunOptions.checked(settings, "mc", None, None, replications, rng, workers, progress)
    choices = dict.fromkeys(
        (how, None if how == "mc" else which, order if how == "array" else None)
        for how, which, order in itertools.product(*map(_as_list, (method, points, sort)))
    )
    checked = [RunOptions.checked(settings, *each, replications, plain.rng, workers, progress) for each in choices]
    plans = [(label, each.plan(chain, n)) for label, each in zip(_labels(checked), checked, strict=True) for n in sizes]

    def timed(plan: Plan) -> tuple[Estimate, float]:
        plan.check_randomized()
        start = time.perf_counter()
        result = gather(replicate_costs(plan, plain), plan, Estimate)
        return result, (time.perf_counter() - start) / replications

    reference, reference_seconds = timed(plain.plan(chain, max(sizes)))
    rows = []
    for label, plan in plans:
        result, seconds = timed(plan)
        variances = np.ravel(result.replicates.var(axis=0, ddof=1))
        with np.errstate(divide="ignore", invalid="ignore"):
            vrfs = np.ravel(reference.path_variance) / (plan.n * variances)
        outputs = (result.names or range(len(variances))) if result.along is None else entry_labels(result)
        rows += [
            {
                "setting": label,
                "method": plan.method,
                "points": str(result.points),
                "sort": repr(plan.sort) if plan.sort else "",
                "n": plan.n,
                "output": output,
                "mean": mean,
                "variance": variance,
                "vrf": vrf,
                "seconds": seconds,
                "efficiency": vrf * (reference_seconds / max(sizes)) / (seconds / plan.n),
            }
            for output, mean, variance, vrf in zip(outputs, np.ravel(result.mean), variances, vrfs, strict=True)
        ]
    return pandas.DataFrame(rows)


def _labels(choices: Iterable[RunOptions]) -> list[str]:
    """Two settings may print alike, as two lambdas do. They get a number."""
    plain = [
        ", ".join([METHOD_NAMES[each.method], *(repr(part) for part in (each.points, each.sort) if part)])
        for each in choices
    ]
    return [f"{text} #{plain[: k + 1].count(text)}" if plain.count(text) > 1 else text for k, text in enumerate(plain)]


def _as_list(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def plot_comparison(table: "DataFrame", output: int | str = 0) -> "Figure":
    """Draw variance against n, with slopes, and against seconds.

    Parameters
    ----------
    table : pandas.DataFrame
        What `compare` returned.
    output : int or str, optional
        The number or the name of the output to draw.

    Returns
    -------
    matplotlib.figure.Figure
        It has two axes, with a line for each setting.

    Examples
    --------
    >>> table = arqmc.compare(arqmc.models.MM1Queue(0.5), [64, 256], rng=1)
    >>> [axes.get_xlabel() for axes in arqmc.plot_comparison(table).axes]
    ['chains, n', 'seconds for one replicate']
    """
    pyplot = checks.extra("matplotlib.pyplot", "plot", plot_comparison)
    if "setting" not in getattr(table, "columns", ()):
        raise TypeError(f"table must be the DataFrame that compare returns, not {checks.show(table)}")
    outputs = list(table["output"].unique())
    if isinstance(output, str):
        output = checks.choice("output", output, outputs)
    elif isinstance(outputs[0], str):
        output = outputs[checks.integer("output", output, 0, len(outputs) - 1)]
    else:
        output = checks.integer("output", output, 0, max(outputs))
    shown = table[table["output"] == output]
    figure, (by_n, by_time) = pyplot.subplots(1, 2, figsize=(9, 4), sharey=True, layout="constrained")
    for (label, rows), marker in zip(shown.groupby("setting", sort=False), itertools.cycle("os^Dv<>PX")):
        rows = rows[rows["variance"] > 0].sort_values("n")
        if rows["n"].nunique() > 1:
            label += f" (slope {convergence_slope(rows['n'], rows['variance']).slope:.2f})"
        by_n.loglog(rows["n"], rows["variance"], marker=marker, label=label)
        by_time.loglog(rows["seconds"], rows["variance"], marker=marker)
    by_n.set_xscale("log", base=2)
    by_n.set(xlabel="chains, n", ylabel="variance of one replicate")
    by_time.set(xlabel="seconds for one replicate")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
