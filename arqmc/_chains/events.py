"""The events of a jump chain, the two kinds of step that are made of them, and the pilot that sizes those steps.

A uniformized step is one tick of a Poisson clock, and a leap fires each event a Poisson number of times. The pilot is a
short run of Gillespie's direct method, which shows how high the rates go and which coordinates are counts.
"""

import abc
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import quantiles
from .._kernels.jumps import JumpTable
from .._support import checks
from .._support.callbacks import OfState, Shape, as_rows, as_states, returned
from .._support.checks import DOUBLE_ROUNDING, Floats
from .._support.initial import Initial, first_states, start_axes
from .base import BoundExceeded

TAIL = 1e-12  # the Poisson probability of more ticks than are simulated; the last state stands in for those
MAX_TICKS = 10**6  # more would take hours at any useful n
GROWTH = 1.5  # of the bound at a restart: enough to make another unlikely, and the run is only that much longer
MAX_FIRINGS = 1e15  # the largest Poisson mean whose counts doubles hold exactly

CHAINS = 512
MAX_EVENTS = 10_000  # about a second's work
EVENTS_WITHOUT_END = 2_000  # where there is no time to reach
EVENTS_FOR_LEAPS = 32  # they need no bound, so this is only a look at the rates

# A run has far more chains than the pilot, and so reaches higher rates. Were the highest rate on a path normal, this
# many times the gap from the pilot's upper octile to its maximum would take us 6.8 standard deviations out.
MARGIN = 2
STILL_GROWING = 1.5  # the rise of the rate, over the second half of the events, that a bounded process seldom has


class Events:
    """A user's rates and jumps, checked. States and rates are held as rows, with a column for each chain."""

    def __init__(self, function: OfState, jumps: ArrayLike, shape: Shape) -> None:
        self.function, self.shape = checks.function("rates", function, "x"), shape
        table, size = checks.finite("jumps", jumps), math.prod(shape)
        if table.ndim == 0 or not (table.shape[1:] == shape or table[0].size == size == 1):
            raise ValueError(
                f"jumps must have a row for each event, of x0's shape {shape}, but has shape {table.shape}"
            )
        self.jumps = table.reshape(len(table), size)

    def __len__(self) -> int:
        return len(self.jumps)

    def rates(self, states: Floats) -> Floats:
        """A row for each event."""
        value, n = self.function(as_states(states, self.shape)), states.shape[1]
        if isinstance(value, tuple | list):
            if len(value) != len(self):
                raise ValueError(f"rates returned {len(value)} entries, but jumps has {len(self)} events")
            columns = [np.full(n, entry) if np.ndim(entry) == 0 else entry for entry in value]
            return np.array([returned(f"rates[{k}]", column, None, n) for k, column in enumerate(columns)])
        if len(self) == 1 and np.ndim(value) == 1:
            return returned("rates", value, None, n)[None]
        return returned("rates", value, None, n, (len(self),)).T

    def valid_rates(self, states: Floats) -> Floats:
        """For states that the exact process can reach."""
        rates = self.rates(states)
        if rates.min() < 0:
            event, place = np.argwhere(rates < 0)[0]
            raise ValueError(
                f"rates returned a negative rate, {rates[event, place]:g}, for event {event} in the state "
                f"{self.show(states[:, place])}; an event that cannot happen must have rate 0"
            )
        return rates

    def show(self, state: Floats) -> str:
        return checks.show(state.reshape(self.shape).tolist())

    def free_coordinates(self) -> list[int]:
        """The first coordinates that fix all the others, through the sums that every jump conserves."""
        free: list[int] = []
        for k in range(self.jumps.shape[1]):
            if len(free) < len(self) and np.linalg.matrix_rank(self.jumps[:, [*free, k]]) > len(free):
                free.append(k)
        return free


class Move(abc.ABC):
    @abc.abstractmethod
    def __call__(self, states: Floats, u: Floats) -> Floats:
        """The next states, as rows."""

    def step(self, x: Floats, u: Floats, j: int) -> Floats:
        """The same, as the step of a `Chain`."""
        return self(as_rows(x), u.T).T.reshape(x.shape)


class UniformizedStep(Move):
    """One tick of a Poisson clock of rate `bound`: event k with probability rate_k / bound, and else nothing.

    `limit` is the user's own bound, if there is one. Otherwise `key` names the chain in a `BoundExceeded`.
    It remembers the states that it has met, so each worker makes its own.
    """

    def __init__(self, events: Events, bound: float, limit: float | None, key: int) -> None:
        self.events, self.bound, self.limit, self.key = events, bound, limit, key
        # With the jumps in order, staying put among them, the next state rises with u, which stratifies it best.
        moves = np.vstack([events.jumps, np.zeros(events.jumps.shape[1])])
        self.order = np.lexsort(moves.T[::-1])
        self.table = JumpTable(self._describe, moves[self.order].T.copy())
        self.values: Callable[[Floats], Floats] | None = None  # gives rows of numbers to keep with the states
        self.means = np.empty(0)  # of those, over the states before the last step

    def __call__(self, states: Floats, u: Floats) -> Floats:
        moved, self.means = self.table.step(np.ascontiguousarray(states), np.ascontiguousarray(u[0]))
        return moved

    def _describe(self, states: Floats) -> Floats:
        """For each state, where u passes from each move to the next, and then its values."""
        rates = self.events.valid_rates(states)
        total = rates.sum(axis=0)
        if total.max() > (self.limit or self.bound) * (1 + DOUBLE_ROUNDING):
            raise self._exceeded(total.max(), states[:, total.argmax()])
        edges = np.vstack([rates, np.maximum(self.bound - total, 0)])[self.order[:-1]].cumsum(axis=0) / self.bound
        return (edges if self.values is None else np.vstack([edges, self.values(states)])).T

    def _exceeded(self, total: float, state: Floats) -> ValueError:
        if self.limit is None:
            # Whole powers, so that workers who meet different states still ask for the same bound.
            return BoundExceeded(self.key, self.bound * GROWTH ** math.ceil(math.log(total / self.bound, GROWTH)))
        return ValueError(
            f"the total rate is {total:g} in the state {self.events.show(state)}, above bound={self.limit:g}; "
            "give a higher bound, or none, for a pilot to find one"
        )


@dataclass(frozen=True)
class Leap(Move):
    """Each event fires a Poisson number of times, at the rate that it had when the leap began."""

    events: Events
    length: float
    counts: NDArray[np.bool_]  # the coordinates that the exact process never takes below zero

    def __call__(self, states: Floats, u: Floats) -> Floats:
        # A leap can overshoot into states that the process never visits, where the user's rates mean nothing.
        seen = np.maximum(states, np.where(self.counts, 0, -np.inf)[:, None])
        means = np.maximum(self.events.rates(seen), 0) * self.length
        if means.max() > MAX_FIRINGS:
            raise ValueError(
                f"an event would fire {means.max():.2g} times in one leap: either the process explodes, or the leaps "
                "are too long to be stable, and more leaps would cure it"
            )
        return states + self.events.jumps.T @ quantiles.ufuncs["poisson"](u, means)


class Visit(NamedTuple):
    states: Floats
    totals: Floats  # of the rates in them
    times: Floats  # at which they were entered


def visits(x0: Floats | Initial, events: Events, end: float) -> Iterator[Visit]:
    """The chains after each event. The seed is fixed, so what the pilot finds depends on the model alone."""
    rng, times, highest = np.random.default_rng(0), np.zeros(CHAINS), 1 / end
    states = first_states(x0, rng.random((CHAINS, start_axes(x0))))
    while True:
        cumulative = events.valid_rates(states).cumsum(axis=0)
        totals = cumulative[-1]
        yield Visit(states, totals, times)
        highest = max(highest, totals.max())
        # The last ticks of a uniformized run come after the end, and the bound must hold for them too.
        horizon = ticks_needed(highest * end) / highest if end < math.inf else end
        with np.errstate(divide="ignore", over="ignore"):
            following = times + rng.exponential(size=CHAINS) / np.abs(totals)  # a product may give -0.0
        if not (moves := following < horizon).any():
            return
        chosen = (rng.random(CHAINS) * totals >= cumulative[:-1]).sum(axis=0)
        states, times = states + moves * events.jumps[chosen].T, np.where(moves, following, np.inf)


def find_bound(x0: Floats | Initial, events: Events, end: float) -> float:
    """A rate that the total is unlikely to pass before the end, which may be infinite."""
    peaks, history = np.zeros(CHAINS), []
    for visit in visits(x0, events, end):
        np.maximum(peaks, visit.totals, out=peaks)
        history.append(peaks.max())
        if end == math.inf:
            if len(history) == EVENTS_WITHOUT_END:
                break
        elif len(history) == MAX_EVENTS or history[-1] * end > MAX_TICKS:
            if history[-1] > STILL_GROWING * history[len(history) // 2]:
                raise ValueError(
                    f"the total rate grows from {history[0]:.3g} to {history[-1]:.3g} by time "
                    f"{min(visit.times[visit.totals.argmax()], end):.3g}, and is still rising: the process may "
                    "explode. If it does not, there are too many events for exact simulation; give leaps="
                )
            break
    bound = history[-1] + MARGIN * (history[-1] - np.quantile(peaks, 7 / 8))
    if bound == 0:  # nothing ever happens
        return 1 / end or 1.0
    unit = 10.0 ** (math.floor(math.log10(bound)) - 1)
    return max(float(f"{math.ceil(bound / unit) * unit:.2g}"), float(history[-1]))


def find_counts(x0: Floats | Initial, events: Events, end: float) -> NDArray[np.bool_]:
    """The coordinates that are not negative, and that no event lowers once they are zero."""
    seen = [visit.states for visit, _ in zip(visits(x0, events, end), range(EVENTS_FOR_LEAPS), strict=False)]
    counts = np.min(seen, axis=(0, 2)) >= 0
    for k in np.flatnonzero(counts):
        lowering, emptied = events.jumps[:, k] < 0, seen[-1].copy()
        emptied[k] = 0
        try:
            with np.errstate(all="ignore"):
                counts[k] = lowering.any() and events.rates(emptied)[lowering].max() <= 0
        except (ValueError, IndexError):  # the rates are not defined there
            counts[k] = False
    return counts


def ticks_needed(mean: float) -> int:
    """A count that a Poisson variable reaches with probability under TAIL, by Bernstein's inequality."""
    exponent = -math.log(TAIL)
    return math.ceil(mean + exponent / 3 + math.sqrt(exponent**2 / 9 + 2 * exponent * mean))
