"""Multilevel splitting with fixed effort (L'Ecuyer, Demers and Tuffin 2007)."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._chains.base import BaseChain, check_end
from ..._chains.callbacks import OfStateAndStep, as_states, returned
from ..._chains.initial import example_state
from ..._engine.plan import Plan, Poll, never_cancelled
from ..._engine.population import Population
from ..._engine.workers import Workers, replicate
from ..._kernels.chain import CompiledChain
from ..._results.doubts import vetted
from ..._results.estimate import Estimate
from ..._support import checks
from ..._support.checks import Floats, Seed
from ..._support.warnings import warn
from ...points import PointSet
from ...sorts import Sort
from .windows import WeightWindows, windowed

PILOT_CHAINS = 2**11
PASSING_SHARE = 0.2  # near exp(-2), which minimizes the variance for the work
MOST_LEVELS = 500  # 0.2^500 is below the least double
ENDED = -1  # in place of the time of a chain that can go no further


@dataclass(frozen=True, eq=False, repr=False)
class RareEvent(Estimate):
    """An `Estimate`, with the ``levels`` that were used."""

    levels: tuple[float, ...] = ()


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
    """The chance that ``score(x, j)`` reaches the last of ``levels`` before, or as, the chain ends.

    At each level, n chains restart from the states that reached it. If ``levels`` is a single number, a pilot
    run picks the levels below it; with ``windows``, there are none, and weights decide what is split.
    ``homogeneous=True`` promises that nothing depends on j, so that the chains of a level can all restart at
    once, which is faster and more accurate. The other arguments are those of `estimate`.
    """
    checks.function("score", score, "x, j")
    given = checks.finite("levels", levels)
    if given.ndim > 1 or (np.diff(given.ravel()) <= 0).any():
        raise ValueError(f"levels must be one number or an increasing list, not {checks.show(levels)}")
    plan = Plan(chain, n, method, points, sort, methods=("array", "mc"), stepped=True)
    check_end(plan.chain)
    plan.check_randomized()
    if checks.flag("homogeneous", homogeneous) and plan.chain.steps is not None:
        raise ValueError("homogeneous=True needs a chain without steps=, since a last step depends on j")
    rng, used = checks.generator(rng), tuple(given.ravel().tolist())
    if windows is not None:
        checks.instance("windows", windows, WeightWindows, "WeightWindows(log_importance)")
        if len(used) > 1:
            raise ValueError(f"with windows, levels must be the target alone, not {checks.show(levels)}")
        setup = functools.partial(windowed, plan, score, used[0], windows)
    else:
        if given.ndim == 0:
            pilot = _Stages(Plan(chain, PILOT_CHAINS, "mc", None, None, stepped=True), score, homogeneous)
            used = pilot.choose_levels(used[0], np.random.default_rng(checks.side_seed(rng)))
        setup = functools.partial(_replication, plan, score, used, homogeneous)
    chances, passed, work = zip(*replicate(setup, plan, replications, rng, workers, progress), strict=True)
    result = RareEvent(np.array(chances), **plan.settings, work=float(np.mean(work)), levels=used)
    if (worst := min(passed)) == len(used):
        return vetted(result)
    warn(
        f"no chain reached level {used[worst]:g} in {passed.count(worst)} of {len(passed)} replications, "
        "which count as 0; add a level below it, or raise n"
    )
    return result


def _replication(
    plan: Plan, score: OfStateAndStep, levels: tuple[float, ...], homogeneous: bool, poll: Poll
) -> Callable[[int], tuple[float, int, float]]:
    stages = _Stages(plan, score, homogeneous, poll)

    def run(seed: int) -> tuple[float, int, float]:
        """The estimate, the levels passed, and the work."""
        rng, entrants, chance, work = np.random.default_rng(seed), stages.start(), 1.0, 0.0
        for passed, level in enumerate(levels):
            entrants, _ = stages.climb(stages.clone(entrants, rng), level, rng)
            chance, work = chance * len(entrants.times) / plan.n, work + stages.population.work / plan.n
            if not len(entrants.times):
                return 0.0, passed, work
        return chance, len(levels), work

    return run


@dataclass
class _Entrants:
    """Chains as they were on reaching a level."""

    rows: Floats
    times: NDArray[np.int64]
    scores: Floats

    def __getitem__(self, which: NDArray[np.intp] | NDArray[np.bool_]) -> "_Entrants":
        return _Entrants(self.rows[:, which], self.times[which], self.scores[which])


class _Stages:
    def __init__(self, plan: Plan, score: OfStateAndStep, homogeneous: bool, poll: Poll = never_cancelled) -> None:
        self.plan, self.score, self.homogeneous = plan, score, homogeneous
        self.population = Population(plan, poll)

    def scores(self, rows: Floats, j: int) -> Floats:
        values = self.score(as_states(rows, self.plan.chain.x0.shape), j)
        return returned("score", values, j, rows.shape[1], infinite=True)

    def start(self) -> _Entrants:
        rows = example_state(self.plan.chain.x0).reshape(-1, 1)
        return _Entrants(rows, np.zeros(1, np.int64), self.scores(rows, 0))

    def clone(self, entrants: _Entrants, rng: np.random.Generator) -> _Entrants:
        """n chains by time of entry, with each entrant copied as evenly as can be."""
        count, n = len(entrants.times), self.plan.n
        order = np.lexsort([*entrants.rows[::-1], entrants.times])
        return entrants[order[(np.arange(n) * count + rng.integers(count)) // n]]

    def climb(self, chains: _Entrants, level: float, rng: np.random.Generator) -> tuple[_Entrants, Floats]:
        """Run until each chain reaches the level or ends. Gives those that reach it, and all best scores."""
        population = self.population
        reached, best = [chains[chains.scores >= level]], chains.scores.copy()
        # Callbacks take one j, so each chain waits until the clock shows its own time of entry.
        waiting = np.flatnonzero((chains.scores < level) & (chains.times != ENDED))
        population.start(checks.seeds(rng, 1)[0])
        population.replace(chains.rows[:, :0], 0)
        running = waiting[:0]
        while len(running) or len(waiting):
            now = population.j if len(running) else int(chains.times[waiting[0]])
            if due := np.searchsorted(chains.times[waiting], now, side="right"):
                population.replace(np.hstack([population.states, chains.rows[:, waiting[:due]]]), now)
                running, waiting = np.concatenate([running, waiting[:due]]), waiting[due:]
            step = population.step()
            running, rows, ends = running[step.parents], step.states, step.ended
            scores = self.scores(rows, population.j)
            best[running] = np.maximum(best[running], scores)
            if (hits := scores >= level).any():
                times = np.where(ends[hits], ENDED, 0 if self.homogeneous else population.j)
                reached.append(_Entrants(rows[:, hits], times, scores[hits]))
            population.keep(goes_on := ~(hits | ends))
            running = running[goes_on]
        parts = ([getattr(part, name) for part in reached] for name in ("rows", "times", "scores"))
        return _Entrants(*map(np.hstack, parts)), best

    def choose_levels(self, target: float, rng: np.random.Generator) -> tuple[float, ...]:
        """Levels that about a fifth of the chains pass."""
        entrants, levels = self.start(), [-math.inf]
        while len(entrants.times) and len(levels) < MOST_LEVELS:
            chains = self.clone(entrants, rng)
            best = self.climb(chains, target, rng)[1]
            higher = best[best > max(levels[-1], chains.scores.min())]
            level = max(np.quantile(best, 1 - PASSING_SHARE, method="lower"), higher.min(initial=target))
            if level >= target:
                break
            levels.append(float(level))
            entrants = self.climb(chains, level, rng)[0]
        return (*levels[1:], target)
