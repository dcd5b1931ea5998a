"""Methods side by side."""

import itertools
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._chains.base import BaseChain
from .._engine.plan import Plan
from .._engine.workers import Workers
from .._kernels.chain import CompiledChain
from .._results.estimate import METHOD_NAMES
from .._support import checks
from .._support.checks import Seed
from ..diagnostics import convergence_slope
from ..points import PointSet
from ..sorts import Sort
from .estimate import run_plan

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
    """Run each setting at each n. ``method``, ``points`` and ``sort`` may be lists, and are then crossed.

    A row has the ``setting``, its parts, ``n``, ``output`` and ``mean``; the ``variance`` of one replicate and
    the ``seconds`` that one takes; ``vrf``, Monte Carlo's variance over it at the same n; and ``efficiency``,
    the same at equal time.
    """
    pandas = checks.extra("pandas", "plot", compare)
    if not isinstance(sizes, Iterable) or not (sizes := [checks.integer("sizes", n, 1) for n in sizes]):
        raise ValueError(f"sizes must be a list of n, such as [2**10, 2**12], not {checks.show(sizes)}")
    replications, rng = checks.integer("replications", replications, 2), checks.generator(rng)
    settings = dict.fromkeys(
        (how, None if how == "mc" else which, order if how == "array" else None)
        for how, which, order in itertools.product(*map(_as_list, (method, points, sort)))
    )
    plans = [(setting, Plan(chain, n, *setting)) for setting in settings for n in sizes]

    def timed(plan: Plan) -> tuple[Any, float]:
        plan.check_randomized()
        start = time.perf_counter()
        result = run_plan(plan, replications, rng, workers, progress)
        return result, (time.perf_counter() - start) / replications

    reference, reference_seconds = timed(Plan(chain, max(sizes), "mc", None, None))
    rows = []
    for (how, *parts), plan in plans:
        result, seconds = timed(plan)
        variances = np.atleast_1d(result.replicates.var(axis=0, ddof=1))
        with np.errstate(divide="ignore", invalid="ignore"):
            vrfs = reference.path_variance / (plan.n * variances)
        rows += [
            {
                "setting": ", ".join([METHOD_NAMES[how], *(repr(part) for part in parts if part)]),
                "method": how,
                "points": repr(plan.points),
                "sort": repr(plan.sort) if plan.sort else "",
                "n": plan.n,
                "output": output,
                "mean": mean,
                "variance": variance,
                "vrf": vrf,
                "seconds": seconds,
                "efficiency": vrf * (reference_seconds / max(sizes)) / (seconds / plan.n),
            }
            for output, (mean, variance, vrf) in enumerate(
                zip(np.atleast_1d(result.mean), variances, vrfs, strict=True)
            )
        ]
    return pandas.DataFrame(rows)


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def plot_comparison(table: "DataFrame", output: int = 0) -> "Figure":
    """Draw a table from `compare`: variance against n, with slopes, and against seconds."""
    pyplot = checks.extra("matplotlib.pyplot", "plot", plot_comparison)
    if "setting" not in getattr(table, "columns", ()):
        raise TypeError(f"table must be the DataFrame that compare returns, not {checks.show(table)}")
    shown = table[table["output"] == checks.integer("output", output, 0, table["output"].max())]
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
