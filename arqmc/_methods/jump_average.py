"""The stationary mean of an exact jump chain, as an average over a window of continuous time.

The window follows a burn-in of the same length, and is cut into batches. Their means are differences along a curve of
the integrated cost, so this runs as `estimate` does. A few features of the state are integrated beside the cost, and
all are tested for drift as in `time_average`.

A pilot doubles the burn-in until nothing drifts. It takes as many chains as a small table of counts can hold, which is
a billion where the states are few. A rare and slow state then shows in the drift at once.
"""

import copy
import dataclasses
import functools
import math

import numpy as np

from .._chains.finite import StateCost
from .._chains.jump import Gillespie, JumpChain
from .._chains.process import TooManySteps
from .._driver.solve import Goal, Replicate, gather, replicate_costs, solve
from .._engine.counts import CountsRunner
from .._engine.plan import RunOptions
from .._results.estimate import check_replicates, with_rows
from .._results.steady_state import SteadyState
from .._support import checks
from .._support.callbacks import as_rows
from .._support.checks import DOUBLE_ROUNDING, Floats
from .._support.initial import start_axes
from .._support.names import shallow_copy
from .._support.warnings import warn
from .time_average import BATCHES, MAX_WATCHED, MIN_DOUBLINGS, check_runs_for_ever, find_drift, unsettled

IDLING = 1.25  # the clock whose ticks `burn_in` counts is this much faster than the chain's `bound`
FIRST_EVENTS = 16  # that the fastest states make in the first burn-in
PILOT_REPLICATIONS = 8
FIRST_N, GROWTH, MAX_N = 2**10, 32, 2**30  # the pilot's n changes by this factor, between these sizes
FEW_STATES = 128  # n grows while the table has fewer
USUAL_WORK = 2**22  # steps of states; the pilot shrinks n if one replication takes more
MAX_WORK, MAX_TICKS = 2**25, 2**18  # at FIRST_N, it gives up if a replication takes more steps of states, or more ticks


def jump_average(
    chain: JumpChain, cost: StateCost, burn_in: int | None, options: RunOptions, goal: Goal, pilot_seed: int
) -> SteadyState:
    check_runs_for_ever(chain)
    rate = (_watched(chain, cost, None).bound or 1.0) * IDLING  # a step of `burn_in` is a tick of a clock at this rate
    given = None if burn_in is None else burn_in / rate
    length, failure = _settling_time(chain, cost, rate, burn_in or 0, pilot_seed)
    if failure and burn_in is None:
        raise ValueError(unsettled(failure, burn_in))

    def average(n: int, options: RunOptions) -> SteadyState:
        """The estimator. It keeps the batch means of its runs for the test of drift."""
        plan = options.plan(watched, n)
        plan.check_randomized()
        runs = replicate_costs(plan, options)
        means = [_batch_means(run.means, edges) for run in runs]
        batches.setdefault(n, []).extend(means)
        size = math.prod(cost.outputs.shape)
        averages = [cost.outputs.arranged(each[-BATCHES:, :size].mean(axis=0)) for each in means]
        replicates = [Replicate(mean, cost.outputs, run.work) for mean, run in zip(averages, runs, strict=True)]
        return gather(replicates, plan, SteadyState)

    for doublings in range(MIN_DOUBLINGS + 1):
        edges = _edges(length * 2**doublings, given)
        watched = Gillespie(_watched(chain, cost, edges))
        batches: dict[int | None, list[Floats]] = {}  # by n
        result = solve(average, options._replace(settings=options.settings._replace(is_final=True)), goal, watched)
        if (drift := find_drift(np.array(batches[result.n]))) is None or burn_in is not None:
            break
    steps = dataclasses.replace(result, burn_in=round(edges[-1 - BATCHES] * rate), work=float(round(edges[-1] * rate)))
    result = with_rows(steps, *result._extra_rows)
    if failure or drift:
        warn(drift.describe(result) if drift and not failure else unsettled(failure or "", burn_in))
    # Equal replicates are a success if there were so many chains that no event can hide among them.
    agree = np.ravel(result.stderr < DOUBLE_ROUNDING * np.abs(result.mean))
    return check_replicates(result, certain=agree & ((result.n or 0) > MAX_N))


def _settling_time(chain: JumpChain, cost: StateCost, rate: float, burn_in: int, seed: int) -> tuple[float, str | None]:
    """The pilot: a burn-in after which nothing drifts, or else the given one and what went wrong."""
    length, n, rng = FIRST_EVENTS / rate, FIRST_N, np.random.default_rng(seed)
    largest, patience = FIRST_N if start_axes(chain.x0) else MAX_N, max(1, 2 * burn_in / MAX_TICKS)
    while length * rate <= patience * MAX_TICKS:
        edges = _edges(length, None)
        runner = CountsRunner(_watched(chain, cost, edges)._process)
        runner.most_work = USUAL_WORK if n > FIRST_N else patience * MAX_WORK
        try:
            curves = [
                runner.run(seed, n)[0].reshape(-1, len(edges)).T for seed in checks.seeds(rng, PILOT_REPLICATIONS)
            ]
        except TooManySteps:
            if n == FIRST_N:
                break
            n = largest = n // GROWTH
            continue
        if runner.widest < FEW_STATES and n < largest:
            n *= GROWTH
        elif find_drift(np.array([_batch_means(curve, edges) for curve in curves])) is None:
            return length, None
        else:
            length *= 2
    return max(burn_in, FIRST_EVENTS) / rate, f"by time {length:.3g}, the state or the cost is still changing"


def _edges(length: float, burn_in: float | None) -> Floats:
    """The times between batches.

    Unless the burn-in was given, a first batch lies within it, and serves only the test.
    """
    if burn_in is None:
        return length * (1 + np.arange(-1, BATCHES + 1) / BATCHES)
    return burn_in + max(length, burn_in) * np.arange(BATCHES + 1) / BATCHES


def _batch_means(integrals: Floats, edges: Floats) -> Floats:
    return np.diff(integrals, axis=0) / np.diff(edges)[:, None]


def _watched(chain: JumpChain, cost: StateCost, times: Floats | None) -> JumpChain:
    """The chain with these times, and with the cost and the state's features for its outputs."""
    watched = shallow_copy(chain)
    watched.time, watched.cost, watched.final = times, functools.partial(_cost_and_features, cost), None
    return copy.copy(watched)


def _cost_and_features(cost: StateCost, x: Floats) -> Floats:
    """The features measure each coordinate's location and spread. They grow slowly, so that heavy tails do no harm."""
    states = as_rows(x)
    location = np.arcsinh(np.nan_to_num(states[:MAX_WATCHED]))
    return np.vstack([cost(states), location, np.abs(location)]).T
