"""`tune` and `learn_sort`: the tuner and its sensitivity pilot, for a user to call once ahead of many runs.

`tune` gives the tuner a budget, and wraps the chain in the settings that win. `learn_sort` runs the pilot alone, and
sorts along the active subspace (Constantine, Dow and Wang, 2014) that it shows.
"""

import functools
import math
from typing import Any

import numpy as np

from .._chains.base import BaseChain, Settings, WrappingChain, check_end
from .._chains.jump import as_given
from .._chains.tuned import TunedChain
from .._driver.cost_model import CostModel, counting
from .._driver.sensitivity import MIN_FITTED, PILOT_STATES, sensitivities
from .._driver.solve import total_cost
from .._driver.tuning import MIN_RACE_N, ROUNDS, Budget, Race, applied, select_settings
from .._engine.plan import RunOptions, Workers, resolve
from .._kernels import loop
from .._kernels.chain import CompiledChain
from .._kernels.pool import RecycledArrays
from .._support import checks
from .._support.checks import Seed
from .._support.labels import Labels
from ..points import PointSet
from ..sorts import Learned, Sort

MIN_BUDGET = 8  # replications of the race for each one asked for, even where a small n makes them no cheaper
MAX_CLASSICAL = 256  # uniforms in a path; past that, classical RQMC is not worth a try
CLEARLY = 1.5  # the factor by which classical RQMC must lead, to be more than the pilot's noise


def tune(
    chain: BaseChain | CompiledChain,
    n: int,
    rng: Seed = None,
    *,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 8,
    workers: Workers = None,
    progress: bool | None = None,
) -> TunedChain:
    r"""The same chain, carrying the sort, the points and the arrangement of draws that a pilot found best.

    `estimate` does this by itself under a tolerance. Call it to tune once for many runs, or for another method.

    Parameters
    ----------
    chain : BaseChain or CompiledChain
        All its outputs count alike; if it has none, its last state does.
    n : int
        The size of the runs to come. The choice holds for sizes near it too.
    rng : int or numpy.random.Generator, optional
        It alone decides the choice. The pilot has a stream of its own, even under the same seed as a later run,
        so estimates stay unbiased.
    method : {"array"}, optional
        No other has anything to tune.
    points, sort : optional
        One that is given is kept, and the rest is tuned for it.
    replications : int, optional
        About how many replications of n chains the race may cost. More make the choice surer.
    workers, progress : optional
        As for `estimate`.

    Returns
    -------
    TunedChain
        It goes wherever a chain does, and prints what was tried.

    Notes
    -----
    A pilot fits the cost still to come, :math:`V_j`, backward from the last step. Step j then integrates

    .. math:: g_j(x, u) = (c_j + V_j)(\varphi_j(x, u))

    over the points. The directions of x along which this function of u changes most [1]_ are the keys of a sort, and
    those of u suggest an order or a rotation of the draws. These, single coordinates and a few point sets race the
    defaults [2]_ on small arrays, until no rival could be much better than the leader.

    References
    ----------
    .. [1] P. G. Constantine, E. Dow and Q. Wang, "Active subspace methods in theory and practice: applications to
           kriging surfaces", SIAM Journal on Scientific Computing 36(4), A1500-A1524, 2014. :doi:`10.1137/130916138`
    .. [2] O. Maron and A. W. Moore, "The racing algorithm: model selection for lazy learners", Artificial
           Intelligence Review 11, 193-225, 1997. :doi:`10.1023/A:1006556606079`

    Examples
    --------
    >>> tuned = arqmc.tune(arqmc.models.AsianOption(), 4096, rng=1)
    >>> round(arqmc.estimate(tuned, 4096, rng=1).mean, 1)
    9.8
    """
    chain, _ = resolve(chain)  # any earlier tuning is set aside
    options = RunOptions.checked(
        chain._preferred_settings, method, points, sort, replications, _side_stream(rng), workers, progress
    )
    if method != "array":
        raise ValueError(f"method={method!r} has no sort to tune; tune for 'array', and the result runs under any")
    studied, model = _pilot_chain(chain), CostModel.of(chain, method)
    n, estimator = options.plan(studied, n).n, functools.partial(total_cost, studied)
    # The least budget still pays for a race at n itself, to which given points may confine it.
    least = model.paths(min(n, MIN_RACE_N) if points is None else n, max(MIN_BUDGET * options.runs, ROUNDS[1]))
    budget = Budget(max(model.paths(n, options.runs), least), math.inf)
    with counting(model, progress) as work, RecycledArrays():
        work.expects = budget.race * (chain.steps or 1)
        race = select_settings(studied, estimator, options, n, budget, work)
        assert race is not None
        classical = math.inf
        if race.can_tell and work.steps * chain.d <= MAX_CLASSICAL:
            paths = options._replace(method="rqmc", points=None, replications=None)
            classical = race.relative_variance(work.run(estimator, race.size, ROUNDS[1], paths))
    chosen = applied(race.winner, Settings(sort, points))
    return TunedChain(
        as_given(chain), chosen.sort, chosen.points, chosen.arrangement, _report(race, options, classical, n)
    )


def learn_sort(
    chain: BaseChain | CompiledChain, n: int = 2**13, *, degree: int = 2, output: int = 0, rng: Seed = None
) -> Learned:
    r"""A sort along the directions of the state that a pilot shows to matter at each step.

    `tune` does this too, and also checks that it pays.

    Parameters
    ----------
    chain : BaseChain or CompiledChain
        The model.
    n : int, optional
        The chains of the pilot.
    degree : int, optional
        With 1, the sort keeps only the leading direction. With more, it keeps the lesser ones too.
    output : int, optional
        Which of several outputs the sort is for.
    rng : int or numpy.random.Generator, optional
        The pilot has a stream of its own, even under the same seed as a later run, so estimates stay unbiased.

    Returns
    -------
    sorts.Learned
        With keys for each step.

    Notes
    -----
    Let :math:`g_j(x, u)` be the cost of step j from x on the draws u, plus the fitted cost still to come, less its
    mean over u. The keys are the eigenvectors of

    .. math:: E[\nabla_x g_j \, \nabla_x g_j^T]

    in whitened coordinates [1]_, each times the root of its eigenvalue.

    References
    ----------
    .. [1] P. G. Constantine, E. Dow and Q. Wang, "Active subspace methods in theory and practice: applications to
           kriging surfaces", SIAM Journal on Scientific Computing 36(4), A1500-A1524, 2014. :doi:`10.1137/130916138`

    Examples
    --------
    >>> option = arqmc.models.AsianOption()
    >>> learned = arqmc.learn_sort(option, rng=1)
    >>> round(arqmc.estimate(option, 4096, sort=learned, rng=1).mean, 1)
    9.8
    """
    n, degree = checks.integer("n", n, MIN_FITTED), checks.integer("degree", degree, 1, 8)
    studied, output = _pilot_chain(resolve(chain)[0]), checks.integer("output", output, 0)
    keys = sensitivities(studied, n, max(2 * PILOT_STATES, n // 4), _side_stream(rng), output).keys
    if len(keys) < 2:
        raise ValueError(f"fewer than {MIN_FITTED} chains outlive the first step, so there is nothing to learn")
    return Learned(keys[:, :1] if degree == 1 else keys)


def _side_stream(rng: Seed) -> np.random.Generator:
    """A later run under the same seed must share no draw with the pilot, or it would be biased."""
    return np.random.default_rng(checks.side_seed(rng))


def _report(race: Race, options: RunOptions, classical: float, n: int) -> str:
    """What a tuned chain prints. `classical` is the relative variance of classical RQMC."""
    lines = [f"TunedChain for n={n:,}, from replications of {race.size:,} chains"]
    if not race.can_tell:
        return f"{lines[0]}\n  The defaults stay: their replicates were all equal, so nothing could be compared."
    given = {"sort": options.sort or "default", "arrangement": "as written", "points": options.points or "default"}
    rows = [["", "sort", "draws", "points", "replications", "variance"]]
    for candidate in sorted(race.results, key=race.score):
        labels = given | {option.field: option.label for option in candidate}
        figures = race.count(candidate), f"{race.variance(candidate):.2g}"
        rows.append(["*" if candidate == race.winner else "", *map(str, (*labels.values(), *figures))])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines.append("* chosen. Variances are rough, and relative to the default's.")
    if CLEARLY * classical < race.variance(race.winner):
        lines.append(f"Classical RQMC would do better, with a variance of {classical:.2g}: try method='rqmc'.")
    return "\n".join(lines)


def _pilot_chain(chain: BaseChain) -> BaseChain:
    """The chain that the pilots study. If it has no cost, its last state stands in for one."""
    check_end(chain)
    return chain if chain.has_cost else LastState(chain)


class LastState(WrappingChain):
    def __init__(self, chain: BaseChain) -> None:
        self.chain, self.x0, self.d, self.steps = chain, chain.x0, chain.d, chain.steps

    @property
    def has_cost(self) -> bool:
        return True

    def make_kernel(self) -> CompiledChain:
        return loop.LastState(self.chain.make_kernel())

    def outputs_of(self, kernel: Any) -> Labels:
        return Labels((self.x0.size,))
