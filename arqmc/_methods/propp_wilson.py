"""Coupling from the past: the algorithm of Propp and Wilson (1996), with RQMC as in L'Ecuyer and Sanvido (2010).

Copies of a chain start from every state at time -T, and share their draws. If they have all met by time 0, their state
has exactly the stationary distribution. Otherwise they start from further back, and reuse the draws that they had.

The backward algorithm goes one step further back at a time. The forward one, Algorithm 2 of L'Ecuyer and Sanvido,
starts t1 steps back, and then twice as far for the few processes that are still apart. Pilots sample the time to
coalescence, and so choose the coupling, the algorithm and t1.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import inversion
from .._chains.base import BaseChain, Settings
from .._chains.compiled import Compiled
from .._chains.finite import Costs, FiniteChain, Pieces, StateCost
from .._chains.vectorized import MonotoneChain, extremes
from .._driver.solve import Replicate, gather, replicate_costs
from .._engine.plan import Plan, Poll, RunOptions
from .._engine.stepper import Stepper
from .._engine.workers import replicate
from .._kernels import loop
from .._results.steady_state import SteadyState
from .._support import checks, memory
from .._support.checks import Floats, open_uniforms
from ..sorts import ByKey, Sort
from .couplings import (
    BackwardMap,
    Copies,
    Coupled,
    NumberedMaps,
    as_sparse,
    candidates,
    check_aperiodic,
    check_monotone,
    is_monotone,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The backward algorithm's array thins out and loses its variance reduction, which matters once the mean coalescence
# time is above SLOW_COUPLING. The forward algorithm needs a pilot, which pays from LARGE_N chains on.
# benchmarks/coupling.py measures this choice.
SLOW_COUPLING, LARGE_N = 5, 512

# The first pilot tries this many processes, or the fewer if each has more than LARGE coordinates.
TRIALS, MIN_TRIALS, LARGE = 32, 4, 64
# The pilot that chooses t1 runs this many processes, or as many as have this many coordinates in all.
PROCESSES, COORDINATES = 2**12, 2**22
TAIL_QUANTILE = 0.9  # past this quantile, the coalescence times are taken to have a geometric tail
TIME_RESOLUTION = 200  # a coalescence time is found to one part in this many
# The share of the samples that may restart, whose Monte Carlo noise must not outweigh the array's. That falls with n.
MAX_RESTARTS, RESTARTS_TIMES_ROOT_N = 1e-3, 0.03

# The backward algorithm keeps a history of the draws, with a column for each process.
IDLE_DRAW = 0.5  # processes that have coalesced are replayed on this draw, which every distribution allows
SPARE_STEPS = 8  # the history has room for at least this many further steps
MIN_LIVE_SHARE = 0.8  # it is compacted when less than this share of its columns are live

HISTORY_BYTES = 2**27  # past this, the first pass is repeated for the few processes whose draws are needed
INVERSIONS: dict[str, Callable[[Floats], Floats]] = {
    "uniform": np.asarray,
    "normal": inversion.normal,
    "exponential": inversion.exponential,
}


class Sample(NamedTuple):
    """n exact draws from the stationary distribution."""

    states: Floats  # a row for each coordinate
    work: int
    restarted: int = 0


Sampler = Callable[[int], Sample]  # from a seed


@dataclass(frozen=True)
class ProppWilson:
    """The estimator. What was left open, the algorithm and its horizon, depends only on n and the pilots' seed."""

    copies: Copies
    times: Floats  # to coalescence, in a few trials
    cost: StateCost
    algorithm: str | None
    t1: int | None
    restarts: str
    pilot_seed: int

    def __call__(self, n: int, options: RunOptions) -> SteadyState:
        copies, method, t1 = self.copies, options.method, self.t1
        sort = options.sort or ByKey(np.ones(copies.starts.size))
        shown = sort if method == "array" else None  # the plan may sort numbered maps in its place
        # Unless a process is a whole map, each backward step repeats all the earlier ones.
        suits_forward = not copies.is_map or (method == "array" and n >= LARGE_N and self.times.mean() > SLOW_COUPLING)
        if self.algorithm == "forward" or (self.algorithm is None and suits_forward):
            t1 = t1 or choose_t1(copies, n, method, self.pilot_seed)
        elif copies.is_map:
            plan = _plan(copies, self.cost.cost, n, sort, options)
            return gather(replicate_costs(plan, options), plan, SteadyState, sort=shown)

        if self.times.max() > (t1 or 0):
            memory.require(16 * n * copies.d * self.times.max(), f"the draws of n={n:,} chains that have not coalesced")
        # A path that restarts along its own point has no bound on its length.
        if t1 is not None and not (self.restarts == "same" and method == "rqmc"):
            copies = copies.over(t1)
        plan = _plan(copies, None, n, sort, options)
        runs, shares = zip(
            *replicate(functools.partial(self._replication, plan, copies, t1), plan, options), strict=True
        )
        restarted = None if t1 is None else float(np.mean(shares))
        return gather(runs, plan, SteadyState, sort=shown, t1=t1, restarted=restarted)

    def _replication(
        self, plan: Plan, copies: Copies, t1: int | None, poll: Poll
    ) -> Callable[[int], tuple[Replicate, float]]:
        """A replication gives its costs, and the share of its processes that restarted."""
        sample = _backward(plan, copies, poll) if t1 is None else _forward(plan, copies, t1, self.restarts, poll)

        def run(seed: int) -> tuple[Replicate, float]:
            states, work, restarted = sample(seed)
            costs, labels = self.cost(states), self.cost.outputs
            variances = None if plan.method == "array" else labels.arranged(costs.var(axis=1))
            return Replicate(labels.arranged(costs.mean(axis=1)), labels, work / plan.n, variances), restarted / plan.n

        return run


def _plan(copies: Copies, costs: object, n: int, sort: Sort, options: RunOptions) -> Plan:
    """Given a table of costs, the plan of backward maps, which run in the loop alone; else of a stepped population."""
    table = costs if isinstance(costs, Costs) else None
    process: BaseChain = copies
    if copies.is_map and isinstance(copies.inner, Coupled):
        if table is not None:
            process = BackwardMap(copies.inner, table)
        by_sum = type(sort) is ByKey and np.array_equal(np.asarray(sort.key), np.ones(len(copies.starts)))
        if by_sum and (numbered := NumberedMaps.listing(copies.inner, table, copies.steps)):
            process, sort = numbered, numbered.SORT
    settings = Settings(sort, options.points)  # a tuned chain's are for one copy, and not for several side by side
    plan = Plan(process, n, options.method, settings, stepped=table is None, workers=options.workers)
    plan.check_randomized()
    return plan


def find_coupling(
    chain: BaseChain, algorithm: str | None, sort: Sort | None, held: int, seed: int
) -> tuple[Copies, Floats]:
    """Copies that coalesce, and the steps that took them in a few trials. `held` processes must fit in memory."""
    if isinstance(chain, MonotoneChain):
        bottoms, tops = extremes(chain)
        copies = Copies(
            chain, checks.state("the list of bottom and top", np.concatenate([bottoms, tops])), len(bottoms)
        )
        if not isinstance(chain, Compiled):  # a built-in model is known to be monotone
            check_monotone(copies, seed)
        return copies, first_trials(copies, seed)
    assert isinstance(chain, FiniteChain)
    matrix, size = as_sparse(chain.matrix), len(chain.labels)
    check_aperiodic(matrix)
    extremes_only = is_monotone(matrix) and _two_copies_suit(matrix, algorithm, sort)
    if not extremes_only and size <= checks.MAX_DIMENSION:
        memory.require(8 * held * size, f"n={held:,} with a copy from each of {size:,} states")
    for copies in candidates(matrix, extremes_only=extremes_only, seed=seed):
        with contextlib.suppress(NoCoalescence):
            return copies, first_trials(copies, seed)
    raise ValueError(
        f"the chains cannot coalesce: they are still apart after {loop.MAX_STEPS_TO_FIRST_STOP:,} steps, "
        "as the matrix mixes too slowly"
    )


def _two_copies_suit(matrix: "csr_array", algorithm: str | None, sort: Sort | None) -> bool:
    """Whether a monotone matrix should run from its two extreme states only, and not from every state."""
    size = matrix.shape[0]
    if size > checks.MAX_DIMENSION:
        return True
    if algorithm == "backward":  # with a whole map, a step need not replay the earlier ones
        return False
    if sort is not None:  # it expects a copy from each state, unless it has weights for two
        return size > 2 and np.shape(sort.key)[-1:] == (2,)  # type: ignore[arg-type]
    return NumberedMaps.listing(Coupled(Pieces.by_inversion(matrix)), None, None) is None


class NoCoalescence(ValueError):
    """The copies did not meet in as many steps as a run would wait."""


def coupling_times(copies: Copies, n: int, seed: int) -> Floats:
    """A sample of the steps to coalescence. They have the same distribution forward as backward."""
    population, times = Stepper(Plan(copies, n, "mc", stepped=True)), []
    population.start(seed)
    next_check = 1
    while len(population):
        try:
            population.advance()
        except RuntimeError as error:
            if population.j < loop.MAX_STEPS_TO_FIRST_STOP:
                raise
            raise NoCoalescence(
                f"the chains cannot coalesce: they are still apart after {population.j:,} steps"
            ) from error
        # The check costs more than a step, and late times need not be exact.
        if population.j >= next_check:
            done = copies.coalesced(population.states)
            times += [population.j] * int(done.sum())
            population.keep(~done)
            next_check = population.j + 1 + population.j // TIME_RESOLUTION
    return np.array(times, float)


def first_trials(copies: Copies, seed: int) -> Floats:
    """A few coupling times, which show soon whether the copies can meet at all."""
    return coupling_times(copies, TRIALS if copies.starts.size <= LARGE else MIN_TRIALS, seed)


def choose_t1(copies: Copies, n: int, method: str, seed: int) -> int:
    """A horizon that leaves so few chains to restart that they do not undo the variance reduction."""
    times = coupling_times(copies, min(PROCESSES, COORDINATES // copies.starts.size), seed)
    late = np.quantile(times, TAIL_QUANTILE, method="lower")
    excess = times[times > late] - late
    if method == "mc" or not len(excess):  # Monte Carlo has no variance reduction to protect
        return int(late)
    # The tail is geometric, so extrapolate it.
    left_over = min(MAX_RESTARTS, RESTARTS_TIMES_ROOT_N / math.sqrt(n))
    decay = math.log1p(1 / max(excess.mean() - 1, 1e-9))
    return int(late + max(1, math.ceil(math.log(len(excess) / len(times) / left_over) / decay)))


def _backward(plan: Plan, copies: Copies, poll: Poll) -> Sampler:
    """Each new draw is the earliest, so the copies are run again through all the draws so far."""
    population, kernel = Stepper(plan, poll), copies.make_kernel()

    def sample(seed: int) -> Sample:
        population.start(seed)
        # Draws by time and by process, filled from the end; `columns` says where each live one's are.
        history, columns, found = np.full((SPARE_STEPS, copies.d, plan.n), IDLE_DRAW), np.arange(plan.n), []
        while len(population):
            step = population.step()
            columns = columns[step.parents]
            if population.j > len(history) or len(population) < MIN_LIVE_SHARE * history.shape[2]:
                known = history[len(history) - (population.j - 1) :, :, columns]
                room = np.full((population.j // 2 + SPARE_STEPS, copies.d, len(population)), IDLE_DRAW)
                history, columns = np.concatenate([room, known]), np.arange(len(population))
            history[-population.j][:, columns] = step.draws
            rows = kernel.replay(history[-population.j :])[:, columns]
            done = copies.coalesced(rows)
            found.append(copies.first(rows)[:, done])
            columns = columns[~done]
            population.replace(rows)
            population.keep(~done)
            poll()
        return Sample(np.hstack(found), population.work)

    return sample


class FirstPass(NamedTuple):
    states: Floats  # of each process's first copy, at time 0
    is_apart: NDArray[np.bool_]
    recent: Floats  # the steps so far of those that are apart, as their maps or else as their draws


class Paths(NamedTuple):
    origins: NDArray[np.intp]  # where each process stood before these steps
    draws: Floats  # of shape (steps, d, watched processes)


def _forward(plan: Plan, copies: Copies, t1: int, restarts: str, poll: Poll) -> Sampler:
    """A first pass of t1 steps, and then restarts from twice as far back for the processes that are still apart."""
    population, kernel = Stepper(plan, poll), copies.make_kernel()
    first_pass = _pass_by_maps if copies.is_map else _pass_by_draws

    def sample(seed: int) -> Sample:
        states, is_apart, recent = first_pass(population, copies, t1, seed)
        apart, rng = np.flatnonzero(is_apart), np.random.default_rng(seed)
        restarted, horizon, work = len(apart), t1, plan.n * t1
        while len(apart):
            poll()
            if restarts == "same":
                population.keep(is_apart)
                earlier = _further_draws(population, horizon)
            else:
                uniforms = open_uniforms(rng, (horizon, copies.d, len(apart)))
                earlier = INVERSIONS[kernel.draws](uniforms)
            if copies.is_map:
                recent = rows = np.take_along_axis(recent, kernel.replay(earlier).astype(np.intp), axis=0)
            else:
                recent = np.concatenate([earlier, recent])
                rows = kernel.replay(recent)
            horizon *= 2
            work += horizon * len(apart)
            states[:, apart], is_apart = copies.first(rows), ~copies.coalesced(rows)
            apart, recent = apart[is_apart], recent[..., is_apart]
        return Sample(states, work, restarted)

    return sample


def _pass_by_maps(population: Stepper, copies: Copies, t1: int, seed: int) -> FirstPass:
    population.start(seed)
    for _ in range(t1):
        population.advance()
    rows, process = population.states, population.plan.chain
    if isinstance(process, NumberedMaps):
        numbers = rows[0].astype(np.intp)
        is_apart = ~process.constant[numbers]
        first = process.maps[:, 0].astype(float)[numbers]
        return FirstPass(first[None], is_apart, process.maps[numbers[is_apart]].T.astype(float))
    is_apart = ~copies.coalesced(rows)
    return FirstPass(copies.first(rows).copy(), is_apart, rows[:, is_apart])


def _pass_by_draws(population: Stepper, copies: Copies, t1: int, seed: int) -> FirstPass:
    n = population.plan.n
    keeps_all = 8 * n * t1 * copies.d <= HISTORY_BYTES
    population.start(seed)
    paths = _follow(population, t1, np.arange(n if keeps_all else 0))
    rows = population.states
    is_apart = ~copies.coalesced(rows)
    needed = paths.origins[is_apart]
    if keeps_all or not len(needed):
        recent = paths.draws[:, :, needed]
    else:
        population.start(seed)
        recent = _follow(population, t1, needed).draws
    return FirstPass(copies.first(rows).copy(), is_apart, recent)


def _further_draws(population: Stepper, steps: int) -> Floats:
    """Draws for so many earlier steps of the live processes. The points continue from where they were.

    So under classical RQMC a process takes the next coordinates of its own point (Section 4 of L'Ecuyer and Sanvido
    2010), and an array is sorted and matched to fresh points over these steps alone (Section 5, the second option).
    """
    starts = np.asarray(population.plan.chain.x0)
    population.replace(np.repeat(starts[:, None], len(population), axis=1), j=0)
    return _follow(population, steps, np.arange(len(population))).draws


def _follow(population: Stepper, steps: int, watched: NDArray[np.intp]) -> Paths:
    """Make these steps, and keep the draws of the processes that now stand in the watched places."""
    origins = np.arange(len(population))
    # The draws of the others go to one spare column.
    columns = np.full(len(population), len(watched))
    columns[watched] = np.arange(len(watched))
    history = np.empty((steps, population.plan.chain.d, len(watched) + 1))
    for draws in history:
        step = population.step()
        origins = origins[step.parents]
        for row, drawn in zip(draws, step.draws, strict=True):
            row[columns[origins]] = drawn
    return Paths(origins, history[:, :, :-1])
