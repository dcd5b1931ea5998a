"""A stationary mean as a time average after a burn-in, by the method of replication and deletion.

A pilot finds when the chain has forgotten its start, and how long its memory is. It runs independent chains over
windows that double in length, and tests each window as split R-hat does (Vehtari and others 2021): the chains' own time
averages must differ little, and the two halves of the window must agree. It watches the state as well as the cost,
which may stay flat while the state is far from equilibrium.

The run then averages over a window that is cut into batches. They overlap by half, and each is weighted by a Hann
taper, so their mean has equal weights but for a ramp at each end. A plain average of a periodic chain is off by about
period / window, and this one by the cube of that, for a tenth more variance. Last, the early batches are compared with
the later ones, as a test for initialization bias (Schruben 1982). If they differ, the run is made twice as long.
"""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np

from .. import models
from .._chains.base import BaseChain, Settings, WrappingChain
from .._chains.finite import StateCost
from .._chains.jump import JumpChain
from .._chains.tuned import TunedChain
from .._chains.vectorized import Chain
from .._driver.cost_model import NUMPY_OVERHEAD
from .._driver.solve import Goal, Replicate, gather, solve
from .._engine.plan import REPLICATIONS, Plan, Poll, RunOptions, arranged
from .._engine.stepper import Dynamics, Stepper
from .._engine.workers import replicate
from .._kernels.chain import CompiledChain
from .._results.replicates import student_quantile
from .._results.steady_state import SteadyState
from .._support.callbacks import as_rows, as_states
from .._support.checks import DOUBLE_ROUNDING, Floats
from .._support.labels import Labels
from .._support.warnings import warn
from .probes import dependence_on_step

# These protect the result from the bias of the start. First the pilot's.
CHAINS = 256  # they give an autocorrelation time to within about 10%
FIRST_WINDOW = 32
SNAPSHOTS = 64  # of each window
# The share of the variance that may lie between the chains' time averages. Its ratio to the rest is 2 tau / window,
# or a little more, for an autocorrelation time tau. The share stays above 0.6 for a random walk.
MAX_BETWEEN = 1 / 3
MAX_TRUSTED_SHARE = 0.8  # a window cannot measure an autocorrelation time of more than twice its own length
MAX_SHIFT = 4  # standard errors, between the two halves of a window
HUGE = 1e100  # a state that grows beyond this has exploded
# Then the run's.
BATCHES = 8
HOP_UNIT = 12  # a hop that is a multiple of this cancels the periods 2, 3, 4, 6, 8 and 12 exactly
EARLY_BATCHES = (1, 2, 4)  # the test compares so many with the rest: a short transient shows in one, a trend in half
FALSE_ALARMS = 0.01  # of the test, over all its comparisons and outputs
NOISELESS = 1e-7  # the relative drift that a deterministic cost may keep, as it has no error bar to compare with

# These only bound the time.
MAX_STEPS = 2**17  # of the pilot: a few seconds of a simple chain, enough for autocorrelation times up to about 10,000
MAX_WATCHED = 128  # coordinates, and as many outputs; of more, the pilot watches an evenly spaced choice
# A run that drifts is doubled in length at least twice, and further while it updates fewer coordinates than this,
# which take about half a minute.
MIN_DOUBLINGS, MAX_WORK = 2, 2**31
CHUNK = 2**15  # coordinates, of several steps together, that go to one call of the cost


class Mixing(NamedTuple):
    settled: int  # the step from which the pilot saw no trace of the start
    autocorrelation_time: float  # the longest of those that it watched
    failure: str | None = None  # what had still not settled when it gave up


def measure_mixing(chain: BaseChain, settings: Settings, cost: StateCost, max_steps: int, seed: int) -> Mixing:
    """The pilot. Of the settings, its independent chains take only the arrangement of the draws."""
    longer = arranged(prolonged(chain, 4 * max_steps), settings.arrangement)
    population = Stepper(Plan(longer, CHAINS, "mc", stepped=True))
    population.start(seed)
    rng, coordinates = np.random.default_rng(seed), _spread_out(chain.x0.size)
    began_small = (np.abs(population.states[coordinates]) < HUGE).all(axis=1)
    # A short window may pass by luck, having seen no long excursion, so the next one must confirm it.
    window = FIRST_WINDOW
    passed: Mixing | None = None
    while True:
        states, costs = _snapshots(population, cost, window, rng)
        # Some infinite values are in order, such as the time of an event that is not due.
        if ((np.abs(states) >= HUGE).all(axis=(1, 2)) & began_small).any():
            raise _explosion(population.j)
        names = ["the state"] if chain.x0.size == 1 else [f"coordinate {k} of the state" for k in coordinates]
        names += ["the cost"] * len(costs)
        shares, failure = [0.0], None
        for name, values in zip(names, [*states, *costs], strict=True):
            for feature in _bounded_features(values):
                shares.append(_share_between_chains(feature))
                if _has_shifted(feature):
                    failure = failure or f"the distribution of {name} is still changing"
                elif shares[-1] > MAX_BETWEEN:
                    failure = failure or f"{name} still depends on where each chain was {window:,} steps before"
        if failure is None:
            # A cost's tail may have a longer memory than its bulk, as a queue's has, and its mean feels that.
            shares += [_share_between_chains(values / np.abs(values).max()) for values in costs if _varies(values)]
            share = min(max(shares), MAX_TRUSTED_SHARE)
            time = share / (1 - share) * window / 2
            if passed is not None:
                return Mixing(passed.settled, max(passed.autocorrelation_time, time))
            passed = Mixing(window, time)
        elif 2 * window >= max_steps:
            return Mixing(0, 0.0, f"after {2 * window:,} steps, {failure}")
        else:
            passed = None
        window *= 2


def advance(population: Stepper) -> None:
    """One step, in which no chain may stop."""
    population.advance()
    if len(population) < population.plan.n:
        raise chain_stopped(population.j)


def _snapshots(population: Stepper, cost: StateCost, window: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The watched coordinates and costs, each of shape (rows, snapshots, chains), from step `window` to twice that."""
    count = min(window, SNAPSHOTS)
    stride = window // count
    # At even intervals, the snapshots might see only one phase of a periodic chain.
    times = window + stride * np.arange(count) + rng.integers(1, stride + 1, count)
    states: list[Floats] = []
    costs: list[Floats] = []
    try:
        with np.errstate(over="ignore", invalid="ignore"):  # an explosion gets an error of its own
            for time in times.tolist():
                while population.j < time:
                    advance(population)
                for kept, rows in ((states, population.states), (costs, cost(population.states))):
                    kept.append(rows[_spread_out(len(rows))])
    except (ValueError, OverflowError) as error:
        if (np.abs(population.states) > HUGE).any():
            raise _explosion(population.j) from error
        raise
    except IndexError as error:
        error.add_note(f"steady_state runs a chain past any steps= that it has. This was step {population.j:,}.")
        raise
    return np.stack(states, axis=1), np.stack(costs, axis=1)


def _spread_out(count: int) -> list[int]:
    return list(range(0, count, math.ceil(count / MAX_WATCHED)))


def _varies(values: Floats) -> bool:
    return bool(np.ptp(values) > DOUBLE_ROUNDING * np.abs(values).max())


def _share_between_chains(values: Floats) -> float:
    """The variance of the chains' time averages, over that of all the values."""
    return float(values.mean(axis=0).var() / values.var())


def _bounded_features(values: Floats) -> Iterator[Floats]:
    """Bounded measures of location and of spread, where they vary. Heavy tails and units do not affect them."""
    values = np.clip(values, -HUGE, HUGE)
    if _varies(values):
        deviations = values - np.median(values)
        distances = np.abs(deviations)
        location = deviations / (distances + np.median(distances[distances > 0]))
        yield from (feature for feature in (location, np.abs(location)) if _varies(feature))


def _has_shifted(feature: Floats) -> bool:
    """Whether the mean differs between the two halves of the window, by more than noise and cycles explain."""
    count, chains = feature.shape
    changes = feature[count // 2 :].mean(axis=0) - feature[: count // 2].mean(axis=0)
    # A cycle moves all the chains together, and shows as a scatter of their mean from one snapshot to the next.
    scatter = np.mean(np.diff(feature.mean(axis=1)) ** 2) / 2
    return bool(abs(changes.mean()) > MAX_SHIFT * math.sqrt(changes.var() / chains + 4 * scatter / count))


def _explosion(j: int) -> ValueError:
    return ValueError(
        f"the chain explodes, so it has no stationary distribution: its state passed {HUGE:g} by step {j:,}"
    )


class Window(NamedTuple):
    burn_in: int
    hop: int  # the steps from the start of one batch to the start of the next
    lead_in: int  # batches that begin within the burn-in, and serve only the test

    @classmethod
    def chosen(cls, mixing: Mixing, n: int, method: str, burn_in: int | None) -> Self:
        """A window about as long as the burn-in, which is near the best where the variance falls faster than 1 / n."""
        # The start's effect falls by a factor e in each autocorrelation time, and must get below the standard error.
        # That is about 1 / n of the cost's spread for each replication of an array, and 1 / sqrt(n) otherwise.
        precision = math.sqrt(REPLICATIONS) * (n if method == "array" else math.sqrt(n))
        needed = mixing.settled + math.ceil(mixing.autocorrelation_time * math.log(precision))
        hop = HOP_UNIT * max(1, math.ceil(max(needed, burn_in or 0) / (BATCHES + 1) / HOP_UNIT))
        # With a lead-in, the test sees a transient before it is large enough to matter. A user's burn-in may be just
        # long enough, so only the window itself is tested then.
        return cls(needed, hop, 1) if burn_in is None else cls(burn_in, hop, 0)

    @property
    def steps(self) -> int:
        return self.burn_in + (BATCHES + 1) * self.hop

    @property
    def first_recorded(self) -> int:
        """The steps before the first batch."""
        return self.burn_in - self.lead_in * self.hop

    def scaled(self, factor: int) -> Self:
        return self._replace(burn_in=factor * self.burn_in, hop=factor * self.hop)

    def batch_means(self, costs: Floats) -> Floats:
        """From the mean cost at each recorded step, of shape (outputs, steps), to shape (batches, outputs)."""
        hops = costs.reshape(len(costs), -1, self.hop)
        phase = (np.arange(self.hop) + 0.5) / self.hop
        rising = np.sin(np.pi / 2 * phase) ** 2
        # Relative to the last cost, so that rounding leaves a constant as it is.
        last = costs[:, -1:]
        offsets = hops - last[..., None]
        return (last + (offsets[:, :-1] * rising + offsets[:, 1:] * rising[::-1]).mean(axis=2)).T


class Drift(NamedTuple):
    output: int
    change: float  # from the early batches to the later ones

    def describe(self, result: SteadyState) -> str:
        """Rows past the result's outputs are features of the state."""
        what = "the cost" if self.output < np.size(result.mean) else "the state"
        if np.ndim(result.mean) and self.output < np.size(result.mean):
            what = f"output {self.output if result.names is None else result.names[self.output]!r}"
        return (
            f"{what} still drifts after a burn-in of {result.burn_in:,} steps: its mean changes by {self.change:.2g} "
            "within the window, so the bias may exceed the error bar; give a longer burn_in, and check that the chain "
            "has a stationary distribution"
        )


def find_drift(batches: Floats) -> Drift | None:
    """Student's test on the replications' batch means, of shape (replications, batches, outputs)."""
    m = len(batches)
    if m < 2:
        return None
    changes = np.stack([batches[:, k:].mean(axis=1) - batches[:, :k].mean(axis=1) for k in EARLY_BATCHES], axis=1)
    mean, error = changes.mean(axis=0), changes.std(axis=0, ddof=1) / math.sqrt(m)
    slack = np.where(np.ptp(batches, axis=0).any(axis=0), DOUBLE_ROUNDING, NOISELESS) * np.abs(batches).max(axis=(0, 1))
    is_drifting = np.abs(mean) > student_quantile(m - 1, 1 - FALSE_ALARMS / (2 * mean.size)) * error + slack
    if not is_drifting.any():
        return None
    comparison, output = np.argwhere(is_drifting)[0]
    return Drift(int(output), float(mean[comparison, output]))


def time_average(
    chain: BaseChain, cost: StateCost, burn_in: int | None, options: RunOptions, goal: Goal, pilot_seed: int
) -> SteadyState:
    if isinstance(chain, JumpChain):
        check_runs_for_ever(chain)
        chain = chain.skeleton()
    elif isinstance(chain, models.MM1Queue) and chain.d != 2:
        # Its draws alternate between services and arrivals, so the state is a wait only after each pair of them.
        chain = models.MM1Queue(chain.rho, d=2)
        options = options._replace(settings=options.settings._replace(arrangement=None))
    pilot = measure_mixing(chain, options.settings, cost, max(MAX_STEPS, 2 * (burn_in or 0)), pilot_seed)
    if pilot.failure and burn_in is None:
        raise ValueError(unsettled(pilot.failure, burn_in))

    def average(n: int, options: RunOptions) -> SteadyState:
        """The estimator. It keeps the batch means of its runs for the test of drift."""
        window = Window.chosen(pilot, n, options.method, burn_in).scaled(2**doublings)
        plan, size = options.plan(prolonged(chain, window.steps), n, stepped=True), math.prod(cost.outputs.shape)
        plan.check_randomized()
        plan.reserve(32 * size * (window.steps + n), f"{size:,} outputs over {window.steps:,} steps")
        runs = replicate(functools.partial(_replication, plan, cost, window), plan, options)
        batches.setdefault(n, []).extend(runs)
        means = [cost.outputs.arranged(run[-BATCHES:].mean(axis=0)) for run in runs]
        replicates = [Replicate(mean, cost.outputs, window.steps) for mean in means]
        return gather(replicates, plan, SteadyState, burn_in=window.burn_in)

    for doublings in itertools.count():
        batches: dict[int | None, list[Floats]] = {}  # by n
        result = solve(average, options, goal)
        drift = find_drift(np.array(batches[result.n]))
        work = len(batches[result.n]) * (result.work or 0) * ((result.n or 0) * chain.x0.size + NUMPY_OVERHEAD)
        if drift is None or burn_in is not None or (doublings >= MIN_DOUBLINGS and 2 * work > MAX_WORK):
            break

    if pilot.failure:
        warn(unsettled(pilot.failure, burn_in))
    elif drift is not None:
        warn(drift.describe(result))
    return result


def unsettled(failure: str, burn_in: int | None) -> str:
    """The message for a pilot that failed."""
    advice = "; give burn_in= for a longer pilot, or to take the average all the same"
    return (
        f"the chain has not settled: {failure}. It may have no stationary distribution, or several, or mix too slowly"
        + (advice if burn_in is None else ", so the average depends on the start and on burn_in")
    )


def _replication(plan: Plan, cost: StateCost, window: Window, poll: Poll) -> Callable[[int], Floats]:
    population = Stepper(plan, poll)
    chunk = max(1, CHUNK // (plan.n * max(plan.chain.x0.size, math.prod(cost.outputs.shape))))

    def next_states() -> Floats:
        advance(population)
        return population.states

    def run(seed: int) -> Floats:
        population.start(seed)
        for _ in range(window.first_recorded):
            advance(population)
        means = []
        while steps := min(chunk, window.steps - population.j):
            states = np.concatenate([next_states() for _ in range(steps)], axis=1) if steps > 1 else next_states()
            means.append(cost(states).reshape(-1, steps, plan.n).mean(axis=2))
        return window.batch_means(np.concatenate(means, axis=1))

    return run


def prolonged(chain: BaseChain, steps: int) -> BaseChain:
    """The same dynamics, which do not end by `steps` before that step."""
    if isinstance(chain, models.MM1Queue):
        return models.MM1Queue(chain.rho, customers=steps + 2, d=2)
    if isinstance(chain, TunedChain):  # only where one arrangement lies inside another
        return arranged(prolonged(chain.chain, steps), chain.arrangement)
    longer = copy.copy(chain)
    longer.steps = steps + 1  # so that `final` is never called
    if type(longer) is Chain:
        longer.cost = longer.final = None
    longer = longer.snapshot()
    return longer if longer.make_kernel().last_step == steps + 1 else Prolonged(chain, steps + 1)


def check_runs_for_ever(chain: JumpChain) -> None:
    if chain.stop is not None or chain.changes is not None:
        raise ValueError(
            "steady_state needs a JumpChain that runs for ever at the same rates; leave out stop= and changes="
        )


def chain_stopped(j: int) -> ValueError:
    return ValueError(
        f"a chain stopped at step {j}, so it has no stationary distribution; leave out stop=, and let the step start "
        "the chain again or keep it where it is"
    )


class Prolonged(WrappingChain):
    """A chain whose kernel fixes its last step, driven from Python.

    Such a kernel may look up tables by j without a check, so j must not pass that step. If the step does not depend
    on j, every step can be made as step 1.
    """

    def __init__(self, chain: BaseChain, steps: int) -> None:
        self.chain, self.x0, self.d, self.steps = chain, chain.x0, chain.d, steps
        if violation := dependence_on_step(chain, chain.steps or 1):
            raise ValueError(
                f"{violation}, and nothing says how the chain goes on after its last step, {chain.steps:,}; "
                "steady_state needs a chain that can run for ever"
            )

    @property
    def holds_gil(self) -> bool:
        return True

    def make_kernel(self) -> CompiledChain:
        step = functools.partial(self._step, Dynamics(self.chain))
        return Chain(self.x0, step, d=self.d, steps=self.steps).make_kernel()

    def outputs_of(self, kernel: object) -> Labels:
        return Labels((0,))

    def _step(self, dynamics: Dynamics, x: Floats, u: Floats, j: int) -> Floats:
        moved = dynamics.move(as_rows(x), u.T, j if self.chain.steps is None else 1)
        if moved.stopped.any():
            raise chain_stopped(j)
        return as_states(moved.states, self.x0.shape)
