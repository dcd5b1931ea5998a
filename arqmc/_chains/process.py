"""A Markov jump process as its user described it, behind the few functions that every way of simulating it needs.

`Process` calls the user's functions and checks what they give. A state where `stop` is true gets no rates and no cost,
so nothing else needs to know of it. The changes of the rates cut time into intervals, which are numbered from 0.
States and rates are held as rows, with a column for each chain.

One step of Gillespie's (1977) direct method is here too, since a short run of it is how a process is first checked.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import inversion
from .._support import checks
from .._support.callbacks import OfState, OutputReader, as_rows, as_states, extreme_places, returned, stop_flags
from .._support.checks import DOUBLE_ROUNDING, SINGLE_ROUNDING, Floats, open_uniforms
from .._support.initial import Initial, example_state, first_states, side_by_side, start_axes
from .._support.labels import Labels, columns_by_label

TRIAL_CHAINS, TRIAL_EVENTS = 512, 32  # the size of the run that checks a process
MAX_DENOMINATOR = 1000  # two jumps lie on one grid if their ratio has a denominator up to this
OFF_GRID = 1e-9  # in steps of a coordinate's grid: a state this near it is put on it
MAX_COUPLED = 4  # the most processes that are coupled, since each event splits into one for every subset of them

MAX_STEPS = 2**23  # a run of more steps would take hours at any useful n
FIRST_CHECK = 2**16  # the steps after which a run's pace is judged


@dataclass(eq=False)
class Process:
    x0: Floats | Initial
    function: Callable[..., Any]  # the user's `rates`
    jumps: Floats  # a row for each event
    event_names: tuple[Hashable, ...] | None
    times: Floats  # a single number, which may be infinite, unless the result is a curve
    changes: Floats | None
    cost: OfState | None
    final: OfState | None
    stop: OfState | None
    bound: float | None = None

    def __post_init__(self) -> None:
        self.shape, self.reader = self.x0.shape, OutputReader(self.x0.shape)
        self.floors: Floats | None = None  # if given, `rates` and `stop` see no coordinate below its floor
        self.grid = np.array([_grid(column) for column in np.vstack([self.jumps, example_state(self.x0).ravel()]).T])
        self.tables: dict[tuple[int, int], Any] = {}  # the states that runs on counts have met, for later runs
        end = float(self.times.max())
        changes = np.empty(0) if self.changes is None else self.changes[(self.changes > 0) & (self.changes < end)]
        edges = np.unique([0, *changes, end])
        self.ends = edges[1:]  # of the intervals
        # An endless last interval has no middle, so it gets one as if it were as long as all that went before.
        self.middles = (edges[:-1] + np.where(self.ends < math.inf, self.ends, 2 * edges[-2] or 1)) / 2

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"tables": {}}

    @property
    def outputs(self) -> int:
        """How many numbers `cost` and `final` each give for a state."""
        return math.prod(self.reader.outputs.shape) if self.cost or self.final else 0

    @property
    def labels(self) -> Labels:
        """Of a replicate. They are known once `check` has run."""
        shape, names, _ = self.reader.outputs
        return (
            Labels((len(self.times), *shape), names, ("time", self.times)) if self.times.ndim else Labels(shape, names)
        )

    def check(self) -> Floats:
        """Try the user's functions on the states of a short run, and give those states."""
        seen = np.hstack([states for states, _ in itertools.islice(self.visits(), TRIAL_EVENTS)])
        for name, function in (("cost", self.cost), ("final", self.final)):
            if function is not None:  # this fixes the outputs, even if no chain is running
                self.reader.read(name, function, seen[:, :1], None)
        some = seen[:, ::TRIAL_EVENTS]
        # A state's numbers are computed once and remembered, so they must not depend on the states beside it.
        for name, rows in (
            ("stop", lambda states: self.running(states)[None]),
            ("rates", lambda states: np.vstack([self.rates(states, k) for k in {0, len(self.ends) - 1}])),
            ("cost or final", self.values),
        ):
            together = rows(some)
            for place in extreme_places(some):
                if not np.allclose(
                    rows(some[:, [place]])[:, 0], together[:, place], rtol=10 * SINGLE_ROUNDING, atol=self._slack
                ):
                    raise ValueError(
                        f"{name} gives the state {self.show(some[:, place])} one value alone and another among other "
                        "states, but must depend on each state alone. Does a sum lack axis=1?"
                    )
        return seen

    def running(self, states: Floats) -> NDArray[np.bool_]:
        """Whether the process goes on from each state."""
        if self.stop is None:
            return np.ones(states.shape[1], bool)
        return ~stop_flags(self.stop(self._seen(states)), None, states.shape[1])

    def rates(self, states: Floats, interval: int) -> Floats:
        """A row for each event."""
        return self._while_running(functools.partial(self._given_rates, interval), states, len(self.jumps))

    def valid_rates(self, states: Floats, interval: int) -> Floats:
        """For states that the exact process can reach."""
        rates = self.rates(states, interval)
        if rates.min() < 0:
            event, place = np.unravel_index(rates.argmin(), rates.shape)
            if rates[event, place] < -self._slack:
                raise ValueError(
                    f"rates returned a negative rate, {rates[event, place]:g}, for event {event} in the state "
                    f"{self.show(states[:, place])}; an event that cannot happen must have rate 0"
                )
            rates = np.maximum(rates, 0)
        if self.bound is not None and (total := rates.sum(axis=0)).max() > self.bound * (1 + SINGLE_ROUNDING):
            raise ValueError(
                f"the total rate is {total.max():g} in the state {self.show(states[:, total.argmax()])}, above "
                f"bound={self.bound:g}; give a higher bound, or none"
            )
        is_endless = self.stop is not None and self.ends[interval] == math.inf
        if is_endless and (stuck := ~rates.any(axis=0) & self.running(states)).any():
            raise ValueError(
                "the process may never halt: no event can happen in the state "
                f"{self.show(states[:, stuck.argmax()])}, where stop is false; make stop true there, or give a time"
            )
        return rates

    def costs(self, states: Floats) -> Floats:
        """A row for each output, of what is paid per unit of time."""
        assert self.cost is not None
        read = functools.partial(self.reader.read, "cost", self.cost, j=None)
        return self._while_running(read, states, self.outputs)

    def finals(self, states: Floats) -> Floats:
        assert self.final is not None
        return self.reader.read("final", self.final, states, None)

    def values(self, states: Floats) -> Floats:
        """The rows of `costs` and then those of `finals`, for whichever were given."""
        # One function may return the same buffer as the other, so the first result is copied.
        costs = [self.costs(states).copy()] if self.cost else []
        return np.concatenate([states[:0], *costs, *([self.finals(states)] if self.final else [])])

    def moved(self, states: Floats, change: Floats) -> Floats:
        """The sum, put back on the grid of the jumps. Three steps of 0.1 must be able to return to 0."""
        states = states + change
        if (self.grid == 1).all():
            return states
        steps = states * self.grid[:, None]
        is_near = np.isclose(steps, steps.round(), rtol=OFF_GRID**1.5, atol=OFF_GRID)
        return np.where(is_near, steps.round() / self.grid[:, None], states)

    def step(
        self, states: Floats, times: Floats, u: Floats, weights: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Gillespie's step on two rows of uniforms: the next states, their times, and the total rates that were left.

        A chain goes to its next event, or to the end of its interval if that comes first. With `weights`, the events
        that can happen are chosen by those in place of their rates.
        """
        intervals = np.searchsorted(self.ends[:-1], times, side="right")
        if intervals.min() == intervals.max():
            rates = self.valid_rates(states, intervals[0])
        else:
            rates = np.empty((len(self.jumps), len(times)))
            for interval in np.unique(intervals):
                rates[:, intervals == interval] = self.valid_rates(states[:, intervals == interval], interval)
        cumulative = np.add.accumulate(rates if weights is None else (rates > 0) * weights)
        totals, ends = np.abs(cumulative[-1]), self.ends[intervals]  # a product may give -0.0
        with np.errstate(divide="ignore", over="ignore"):
            due = times + inversion.exponential(u[1]) / totals
        events = (u[0] * totals >= cumulative[:-1]).sum(axis=0)
        return self.moved(states, self.jumps.T[:, events] * (due < ends)), np.minimum(due, ends), totals

    def visits(self, *, explores: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """The states of a few chains before each event, and their total rates. The seed is fixed.

        If it `explores`, each chain has random preferences among the events in place of their rates, and no time
        passes. The chains then soon reach states that the process visits only rarely.
        """
        rng, times = np.random.default_rng(0), np.zeros(TRIAL_CHAINS)
        states = first_states(self.x0, open_uniforms(rng, (TRIAL_CHAINS, start_axes(self.x0))))
        weights = rng.random((len(self.jumps), TRIAL_CHAINS)) ** 4 * 1e100 if explores else None
        while len(times):
            moved, times, totals = self.step(states, times, open_uniforms(rng, (2, len(times))), weights)
            yield states, totals
            goes_on = times < self.ends[-1]
            states, times, weights = moved[:, goes_on], times[goes_on], None if weights is None else weights[:, goes_on]

    @functools.cached_property
    def free_coordinates(self) -> list[int]:
        """The first coordinates that fix all the others, through the sums that every jump conserves."""
        # This is Gram-Schmidt on the columns: a coordinate is free if the earlier ones leave some of its own.
        free, rest = [], self.jumps.T.copy()
        for k, size in enumerate(np.linalg.norm(rest, axis=1)):
            if (length := np.linalg.norm(rest[k])) > OFF_GRID * size:
                free.append(k)
                later = k + 1 + np.flatnonzero(overlaps := rest[k + 1 :] @ rest[k] / length**2)
                rest[later] -= np.outer(overlaps[overlaps != 0], rest[k])
        return free

    def show(self, state: Floats) -> str:
        return checks.show(state.reshape(self.shape).tolist())

    @functools.cached_property
    def _slack(self) -> float:
        """What rounding may leave of a rate that is 0 on paper."""
        start = example_state(self.x0).reshape(-1, 1)
        return DOUBLE_ROUNDING * max(np.abs(self.rates(start, 0)).sum(), 1 / self.ends[-1])

    def _seen(self, states: Floats) -> Floats:
        return as_states(states if self.floors is None else np.maximum(states, self.floors), self.shape)

    def _while_running(self, function: Callable[[Floats], Floats], states: Floats, count: int) -> Floats:
        """The function's `count` rows, which are 0 where the process has stopped. It is not called there."""
        if self.stop is None or (running := self.running(states)).all():
            return function(states)
        rows = np.zeros((count, len(running)))
        if running.any():
            rows[:, running] = function(states[:, running])
        return rows

    def _given_rates(self, interval: int, states: Floats) -> Floats:
        x, n, events = self._seen(states), states.shape[1], len(self.jumps)
        with np.errstate(over="ignore"):  # an infinite rate gets an error of its own
            value = self.function(x) if self.changes is None else self.function(x, float(self.middles[interval]))
        if self.event_names and (columns := columns_by_label("rates", value)) and columns.keys() & self.event_names:
            if columns.keys() != set(self.event_names):
                raise ValueError(f"rates names the events {tuple(columns)}, but jumps names {self.event_names}")
            value = [columns[name] for name in self.event_names]
        if isinstance(value, tuple | list):
            if len(value) != events:
                raise ValueError(f"rates returned {len(value)} entries, but jumps has {events} events")
            rates = np.empty((events, n))
            for k, entry in enumerate(value):
                # The usual entries are checked together below, since this runs at every tick.
                is_usual = type(entry) is np.ndarray and entry.shape == (n,) and entry.dtype.kind in "biuf"
                rates[k] = (
                    entry
                    if is_usual
                    else returned(f"rates[{k}]", np.full(n, entry) if np.ndim(entry) == 0 else entry, None, n)
                )
        else:
            shape = () if events == np.ndim(value) == 1 else (events,)
            rates = as_rows(returned("rates", value, None, n, shape, infinite=True))
        if not rates.max() < math.inf:
            state = self.show(states[:, rates.max(axis=0).argmax()])
            fault = "NaN" if np.isnan(rates).any() else "an infinite rate, so the process may explode,"
            raise ValueError(f"rates returned {fault} in the state {state}")
        return rates


def _grid(values: Floats) -> float:
    """The points in a unit of the grid that holds these jumps and this start, as far as one does."""
    sizes = np.abs(values[np.isfinite(values)])
    if not (sizes % 1).any() or not sizes[:-1].any():
        return 1.0
    smallest = sizes[:-1][sizes[:-1] > 0].min()
    grid = math.lcm(*(_fraction(size / smallest).denominator for size in set(sizes))) / smallest
    # A whole number gives the very doubles that a user writes, as 3 / 10 gives 0.3.
    return float(fraction.numerator) if (fraction := _fraction(grid)) else grid


def _fraction(value: float) -> Fraction:
    """The simple fraction that equals the value but for rounding, or 0 if there is none."""
    fraction = Fraction(value).limit_denominator(MAX_DENOMINATOR)
    return fraction if math.isclose(fraction, value, rel_tol=DOUBLE_ROUNDING) else Fraction(0)


def coupled(parts: Sequence[Process]) -> Process | None:
    """One process that holds these side by side, or None if they differ too much or are too many.

    Event k of each fires together with event k of the others as often as their rates allow, so that similar processes
    stay close. This is the split coupling of Anderson (2012).
    """
    first = parts[0]
    if len(parts) > MAX_COUPLED or not all(
        np.array_equal(part.times, first.times) and np.array_equal(part.ends, first.ends) for part in parts
    ):
        return None
    return _Coupling(parts).process()


class _Coupling:
    def __init__(self, parts: Sequence[Process]) -> None:
        self.parts, self.events = parts, max(len(part.jumps) for part in parts)
        self.subsets = np.array(list(itertools.product([False, True], repeat=len(parts)))[1:])

    def process(self) -> Process:
        parts = self.parts
        tables = [self._padded(part.jumps) for part in parts]
        jumps = np.vstack(
            [np.hstack([fires * table for fires, table in zip(subset, tables, strict=True)]) for subset in self.subsets]
        )
        x0 = side_by_side([part.x0 for part in parts])
        cost, final = (functools.partial(self._values, name) for name in ("cost", "final"))
        stop = self._stop if all(part.stop for part in parts) else None
        first = parts[0]
        process = Process(x0, self._rates, jumps, None, first.times, first.ends, cost, final, stop)
        process.check()
        return process

    def _split(self, x: Floats) -> Iterator[tuple[Process, Floats]]:
        return zip(self.parts, np.split(x.T, np.cumsum([part.x0.size for part in self.parts[:-1]])), strict=True)

    def _padded(self, rows: Floats) -> Floats:
        return np.vstack([rows, np.zeros((self.events - len(rows), rows.shape[1]))])

    def _rates(self, x: Floats, t: float) -> Floats:
        interval = int(np.searchsorted(self.parts[0].ends, t))
        rates = np.array([self._padded(part.valid_rates(rows, interval)) for part, rows in self._split(x)])
        # Just the subset fires at the rate by which the slowest in it exceeds the fastest outside it.
        gaps = [rates[subset].min(axis=0) - rates[~subset].max(axis=0, initial=0) for subset in self.subsets]
        return np.maximum(np.vstack(gaps), 0).T

    def _stop(self, x: Floats) -> NDArray[np.bool_]:
        return ~np.any([part.running(rows) for part, rows in self._split(x)], axis=0)

    def _values(self, name: str, x: Floats) -> Floats:
        def own(part: Process, rows: Floats) -> Floats:
            if getattr(part, name):
                return (part.costs if name == "cost" else part.finals)(rows).copy()
            return np.zeros((part.outputs, len(x)))

        return np.vstack([own(part, rows) for part, rows in self._split(x)]).T


class TooManySteps(ValueError):
    """A run that would take too long, or for ever."""


class Pace:
    """Watches one run to the time `end`, and refuses it as soon as that is clearly out of reach.

    It is told the steps made and the time reached, or for an endless run how many chains have halted.
    """

    def __init__(self, end: float) -> None:
        self.end, self.reached = end, dict[int, float]()

    def __call__(self, steps: int, reached: float) -> None:
        if not checks.is_power_of_two(steps):
            return
        self.reached[steps] = reached
        if steps < FIRST_CHECK:
            return
        if self.end == math.inf:
            if steps >= MAX_STEPS or reached == self.reached[steps // 16]:
                raise TooManySteps(
                    f"the process may never halt: chains still run after {steps:,} events; check stop, or give a time"
                )
            return
        earlier, recent = np.diff([self.reached[steps // share] for share in (4, 2, 1)])
        # Each further doubling of the steps is taken to cover `growth` times as much time as the one before. Above 2
        # the events are thinning out, and the process may yet end far sooner.
        growth, doublings = recent / (earlier or math.inf), (MAX_STEPS // steps).bit_length()
        reach = reached + recent * sum(growth**k for k in range(1, doublings))
        if steps >= MAX_STEPS or (reach < self.end and growth < 2.01):
            cause = "the rates keep rising, and the process may explode" if growth < 1.5 else "the rates are stiff"
            raise TooManySteps(
                f"exact simulation took {steps:,} steps to reach time {reached:.3g} of {self.end:.3g}, and would take "
                f"over {MAX_STEPS:,}: {cause}. If its mean is finite, give leaps= and take the limit with extrapolate"
            )
