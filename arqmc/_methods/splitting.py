"""`splitting`: a rare event's probability by fixed-effort multilevel splitting (Garvels 2000).

Levels of a score cut the way to the event into stages. Each stage starts n chains from the states that reached the last
level, and moves them as an array (L'Ecuyer, Demers and Tuffin 2007) until each reaches the next level or ends. The
estimate is the product of the shares that reach them. Weight windows, which need no levels, have their own module.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chains.base import BaseChain, check_end, check_steps_are_times
from .._engine.plan import Plan, Poll, RunOptions, Workers, never_cancelled, resolve
from .._engine.stepper import Stepper
from .._engine.workers import replicate
from .._kernels.chain import CompiledChain
from .._results.display import Row
from .._results.estimate import Estimate, check_replicates, mean_rows, run_rows
from .._support import checks
from .._support.callbacks import Observer, OfStateAndStep
from .._support.checks import Floats, Seed
from .._support.initial import Initial
from .._support.warnings import warn
from ..points import PointSet
from ..sorts import Sort
from .probes import Event, dependence_on_step, invalid_ratio
from .weight_windows import SplitRun, WeightWindows, Windowed

MAX_LEVELS_SHOWN = 12

PILOT_CHAINS = 2**11  # they place a level's passing share to within about 5% of itself
PASSING_SHARE = 0.2  # near exp(-2), which minimizes the variance for the work
MAX_LEVELS = 500  # 0.2^500 is below the least double
ENDED = -1  # in place of the time of a chain that can go no further


@dataclass(frozen=True, eq=False, repr=False)
class RareEvent(Estimate):
    """What `splitting` returns: an `Estimate` of a small probability.

    Attributes
    ----------
    levels : tuple of float
        Those that were used, the target last.
    replicates, n, method, points, sort, work, path_variance, names, by_step, along, logarithmic, dof
        As for `Estimate`.

    Examples
    --------
    >>> walk = arqmc.Chain(1, lambda x, u, j: x + np.where(u[:, 0] < 0.2, 1, -1), stop=lambda x, j: x == 0)
    >>> arqmc.splitting(walk, lambda x, j: x, 5, 256, homogeneous=True, replications=8, rng=1).levels
    (2.0, 3.0, 4.0, 5.0)
    """

    levels: tuple[float, ...] = ()

    def _rows(self) -> list[Row]:
        shown = [f"{level:.4g}" for level in self.levels]
        if len(shown) > MAX_LEVELS_SHOWN:
            shown[MAX_LEVELS_SHOWN - 2 : -1] = ["..."]
        return [*mean_rows(self), Row("levels", ", ".join(shown)), *run_rows(self)]


def splitting(
    chain: BaseChain | CompiledChain,
    score: OfStateAndStep,
    levels: ArrayLike,
    n: int,
    *,
    windows: WeightWindows | None = None,
    homogeneous: bool = False,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> RareEvent:
    r"""The probability that ``score(x, j)`` reaches the last of ``levels`` before, or as, the chain ends.

    Parameters
    ----------
    chain : Chain
        It must end, by ``stop`` or by ``steps``. Its costs are not used.
    score : callable
        The importance function ``score(x, j)`` rises as a chain nears the event. The start is scored too, with j = 0.
    levels : float or array_like
        An increasing list. Given one number, a pilot run picks the levels below it.
    n : int
        At each level, this many chains restart from the states that reached it.
    windows : WeightWindows, optional
        They decide what is split, and ``levels`` is the target alone.
    homogeneous : bool, optional
        Nothing depends on j, so the chains of a level can all restart at once, which is faster and more accurate.
        If a trial shows otherwise, a warning says so, and the chains keep their clocks.
    method : {"array", "mc"}, optional
        A path that is split has no single point, so there is no "rqmc".
    points, sort, replications, rng, workers, progress : optional
        As for `estimate`.

    Returns
    -------
    RareEvent
        An `Estimate` whose replicates are each unbiased, with the ``levels`` that were used.

    Notes
    -----
    This is fixed-effort multilevel splitting [1]_, with the chains of each stage moved as an array [2]_. Stage k starts
    n chains from the states that reached level k - 1, each copied equally often on average. If :math:`R_k` of them
    reach level k, the estimate for K levels is

    .. math:: \hat p = \prod_{k=1}^K \frac{R_k}{n}.

    `WeightWindows` describes the estimate without levels.

    References
    ----------
    .. [1] M. J. J. Garvels, "The splitting method in rare event simulation", PhD thesis, 2000.
    .. [2] P. L'Ecuyer, V. Demers and B. Tuffin, "Rare events, splitting, and quasi-Monte Carlo",
       ACM Transactions on Modeling and Computer Simulation 17(2), 2007.

    Examples
    --------
    >>> walk = arqmc.Chain(1, lambda x, u, j: x + np.where(u[:, 0] < 0.2, 1, -1), stop=lambda x, j: x == 0)
    >>> result = arqmc.splitting(walk, lambda x, j: x, [3, 5, 7], 1024, homogeneous=True, replications=8, rng=1)
    >>> f"{result.mean:.1e}, exactly {3 / (4**7 - 1):.1e}"
    '1.8e-04, exactly 1.8e-04'
    """
    chain, settings = resolve(chain)
    checks.choice("method", method, ("array", "mc"))
    options = RunOptions.checked(settings, method, points, sort, replications, rng, workers, progress)
    check_steps_are_times(chain, "splitting")
    checks.function("score", score, "x, j")
    given = checks.finite("levels", levels)
    if given.ndim > 1 or (np.diff(given.ravel()) <= 0).any():
        raise ValueError(f"levels must be one number or an increasing list, not {checks.show(levels)}")
    plan = options.plan(chain, n, stepped=True, hidden_state=windows is not None)  # no sort sees the weights
    check_end(plan.chain)
    plan.check_randomized()
    if checks.flag("homogeneous", homogeneous) and plan.chain.steps is not None:
        raise ValueError("homogeneous=True needs a chain without steps=, since a last step depends on j")
    used = tuple(given.ravel().tolist())
    event = Event(Observer("score", score, chain.x0.shape), used[-1])
    run = functools.partial(replicate, plan=plan, options=options)

    if windows is not None:
        checks.instance("windows", windows, WeightWindows, "WeightWindows(log_importance)")
        if len(used) > 1:
            raise ValueError(f"with windows, levels must be the target alone, not {checks.show(levels)}")
        runs = run(functools.partial(Windowed, plan, event, windows))
        if windows.log_ratio is not None and (violation := invalid_ratio(plan.chain, event, windows.log_ratio)):
            warn(violation)
    else:
        if given.ndim == 0:
            used = choose_levels(plan.chain, event, homogeneous, options.rng)
        runs = run(functools.partial(Stages, plan, event, used, homogeneous))
        # Only a run shows which steps matter: a limit on j that no path comes near does no harm.
        last_step = max(each.longest_path for each in runs)
        # The test takes the chain without its tuning, whose rotations may differ by step and change no distribution.
        if homogeneous and (violation := dependence_on_step(chain, last_step, event)):
            warn(f"homogeneous=True was set aside, since {violation}")
            if given.ndim == 0:
                used = choose_levels(plan.chain, event, False, options.rng)
            runs = run(functools.partial(Stages, plan, event, used, False))

    work = float(np.mean([each.work for each in runs]))
    result = RareEvent(np.array([each.probability for each in runs]), **plan.record, work=work, levels=used)
    remedy = "add a level below it" if windows is None else "make log_importance rise toward it"
    _check_runs(result, runs, remedy)
    return result


def _check_runs(result: RareEvent, runs: Sequence[SplitRun], remedy: str) -> None:
    passed = [each.levels_passed for each in runs]
    if (fewest := min(passed)) < len(result.levels):
        warn(
            f"no chain reached level {result.levels[fewest]:g} in {passed.count(fewest)} of {len(runs)} replications, "
            f"which count as 0; {remedy}, or raise n"
        )
    elif result.work == 0:
        warn(
            f"the start's score is already at or above the last level, {result.levels[-1]:g}, so the probability is 1; "
            "for a fall to a level, negate the score and the levels"
        )
    elif result.replicates.max() < np.finfo(float).tiny:
        warn("chains reached the last level, but the probability is below 1e-308, and too small for a double")
    else:
        check_replicates(result)


@dataclass
class EntranceStates:
    """Chains as they were on reaching a level."""

    states: Floats
    times: NDArray[np.int64]
    scores: Floats

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: NDArray[np.intp] | NDArray[np.bool_]) -> "EntranceStates":
        return EntranceStates(self.states[:, which], self.times[which], self.scores[which])

    @staticmethod
    def joined(parts: list["EntranceStates"]) -> "EntranceStates":
        return EntranceStates(
            np.hstack([part.states for part in parts]),
            np.hstack([part.times for part in parts]),
            np.hstack([part.scores for part in parts]),
        )

    def cloned(self, n: int, rng: np.random.Generator) -> "EntranceStates":
        """n chains by systematic resampling, ordered by time of entry. Each state has the same expected copies."""
        order = np.lexsort([*self.states[::-1], self.times])
        offset = rng.integers(len(self))
        return self[order[(np.arange(n) * len(self) + offset) // n]]


class Stage(NamedTuple):
    reached: EntranceStates
    best_scores: Floats  # of each chain that set out
    work: int
    last_step: int


class Stages:
    """One worker's splitting, which is called with a replication's seed."""

    def __init__(
        self, plan: Plan, event: Event, levels: tuple[float, ...], homogeneous: bool, poll: Poll = never_cancelled
    ) -> None:
        self.n, self.x0 = plan.n, plan.chain.x0
        self.event, self.levels, self.homogeneous = event, levels, homogeneous
        self.population = Stepper(plan, poll)

    def __call__(self, seed: int) -> SplitRun:
        rng = np.random.default_rng(seed)
        entered, probability, work, longest_path = self.starts(rng), 1.0, 0.0, 0
        for passed, level in enumerate(self.levels):
            stage = self.run_stage(entered.cloned(self.n, rng), level, rng)
            entered = stage.reached
            probability = probability * len(entered) / self.n
            work += stage.work / self.n
            longest_path += stage.last_step
            if not len(entered):
                return SplitRun(0.0, passed, work, longest_path)
        return SplitRun(probability, len(self.levels), work, longest_path)

    def starts(self, rng: np.random.Generator) -> EntranceStates:
        """The one fixed start, or n random ones."""
        if isinstance(self.x0, Initial):
            self.population.start(checks.seeds(rng, 1)[0])
            states = self.population.states
        else:
            states = self.x0.reshape(-1, 1)
        return EntranceStates(states, np.zeros(states.shape[1], np.int64), self.event.scores(states, 0))

    def run_stage(self, chains: EntranceStates, level: float, rng: np.random.Generator) -> Stage:
        """Run until each chain reaches the level or ends."""
        population = self.population
        reached, best_scores = [chains[chains.scores >= level]], chains.scores.copy()
        # Callbacks take one j, so each chain waits until the clock shows its own time of entry.
        waiting = np.flatnonzero((chains.scores < level) & (chains.times != ENDED))
        running = waiting[:0]
        population.start(checks.seeds(rng, 1)[0])
        population.replace(chains.states[:, running], 0)
        while len(running) or len(waiting):
            now = population.j if len(running) else int(chains.times[waiting[0]])
            if due := np.searchsorted(chains.times[waiting], now, side="right"):
                population.replace(np.hstack([population.states, chains.states[:, waiting[:due]]]), now)
                running, waiting = np.concatenate([running, waiting[:due]]), waiting[due:]
            step = population.step()
            running = running[step.parents]
            scores = self.event.scores(step.states, step.j)
            best_scores[running] = np.maximum(best_scores[running], scores)
            hits = scores >= level
            if hits.any():
                times = np.where(step.ended[hits], ENDED, 0 if self.homogeneous else step.j)
                reached.append(EntranceStates(step.states[:, hits], times, scores[hits]))
            goes_on = ~(hits | step.ended)
            population.keep(goes_on)
            running = running[goes_on]
        return Stage(EntranceStates.joined(reached), best_scores, population.work, population.j)


def choose_levels(chain: BaseChain, event: Event, homogeneous: bool, seed: Seed) -> tuple[float, ...]:
    """Levels that about a fifth of a pilot's chains pass, and then the target."""
    rng = np.random.default_rng(checks.side_seed(seed))
    pilot = Stages(Plan(chain, PILOT_CHAINS, "mc", stepped=True), event, (), homogeneous)
    entered, level, levels = pilot.starts(rng), -math.inf, list[float]()
    while len(entered) and len(levels) + 1 < MAX_LEVELS:
        chains = entered.cloned(PILOT_CHAINS, rng)
        best = pilot.run_stage(chains, event.target, rng).best_scores
        # With a discrete score the quantile may equal the starting score, so a level must rise by at least one value.
        least_rise = best[best > max(level, chains.scores.min())].min(initial=event.target)
        level = float(max(np.quantile(best, 1 - PASSING_SHARE, method="lower"), least_rise))
        if level >= event.target:
            break
        levels.append(level)
        entered = pilot.run_stage(chains, level, rng).reached
    return (*levels, event.target)
