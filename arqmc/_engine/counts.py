"""A jump process on counts: adaptive uniformization (van Moorsel and Sanders 1994), with random rounding.

Many of the n chains share a state, so a table holds the distinct states, each with its count. A clock ticks at a rate
that is at least the total rate of every live state. That rate is known before the tick, so each chain follows the exact
process. At a tick, the expected number of a state's chains that take each event is rounded to a whole number. Each
event carries its rounding error on from one state to the next along a Hilbert curve, so the errors of neighbours
cancel. The carry starts uniform, which makes the rounding unbiased at any n.

The clock's times are not simulated. The table after each tick is weighted by the probability that it is the current one
at the wanted time. Where the rates change, the weighted sum of the tables is rounded to counts again.
"""

import contextlib
import functools
import itertools
import math
import threading
import weakref
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._chains.process import Pace, Process, TooManySteps
from .._kernels import curves
from .._kernels.jumps import Table
from .._support import checks
from .._support.checks import DOUBLE_ROUNDING, Floats
from .._support.initial import Initial, example_state, start_axes
from ..points import LatinHypercube, Sobol

MAX_KEYED = 16  # coordinates that order the states; a key of 64 bits has no room for more
KEPT_TABLES = 8  # intervals whose states are remembered from one replication to the next
PRECISION = 42  # bits of a mean; the clock's weights have no more, and a constant output then comes out constant
EXPLORED_EVENTS = 256  # so many events take a chain far enough to tell whether an output is constant


class CountsRunner:
    """Runs whole replications for one worker, as the loop's `Runner` does for chains that move one by one."""

    chain = None  # it has no kernel

    def __init__(self, process: Process, poll: Callable[[], None] = lambda: None) -> None:
        self.process, self.poll, self._outputs = process, poll, process.outputs
        self.most_work = math.inf  # a run is refused if one of its intervals takes more work than this
        self.work, self.widest = 0.0, 0  # the live states of all the ticks of the last run, and the most at one tick
        self._last: Table | None = None

    def run(self, seed: int, n: int) -> tuple[Floats, None]:
        """The mean cost of n chains, with a row for each output and time. No path's variance is known."""
        process, rng, begin, paid = self.process, np.random.default_rng(seed), 0.0, 0.0
        times, (states, counts) = process.times.ravel(), self._first_table(n, rng)
        totals, self.work, self.widest = np.zeros((len(times), self._outputs)), len(counts), 0
        for interval, end in enumerate(process.ends):
            if interval:
                states, expected = self.distribution()
                # This is systematic rounding too. The sum is put right first, as it has rounding errors of its own.
                cumulative = np.cumsum(expected)
                counts = np.diff(np.minimum(np.floor(cumulative / cumulative[-1] * n + rng.random()), n), prepend=0)
            table = self._last = _table(process, interval)
            table.start(states, counts, checks.seeds(rng, 1)[0])
            inside, watch = (begin <= times) & (times <= end), functools.partial(self._watch, Pace(end - begin))
            marks, which = np.unique([*times[inside], end], return_inverse=True)
            means, integrals = table.run(marks - begin, watch) if end < math.inf else table.run_until_halted(watch)
            # The table's values are those of `cost` and then those of `final`, if both were given.
            costs = paid + bool(process.cost) * integrals[:, : self._outputs]
            totals[inside] = (costs + bool(process.final) * means[:, -self._outputs :])[which[:-1]]
            begin, paid = end, costs[-1]
            self.work, self.widest = self.work + table.work, max(self.widest, table.widest)
        fractions, exponents = np.frexp(totals.T.ravel())
        return np.ldexp(np.round(np.ldexp(fractions, PRECISION)), exponents - PRECISION), None

    def distribution(self) -> tuple[Floats, Floats]:
        """The states at the end of the last run, a row each, and their expected counts."""
        assert self._last is not None
        return self._last.distribution()

    def _first_table(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        x0 = self.process.x0
        if not isinstance(x0, Initial):
            return x0.reshape(1, -1) + 0.0, np.array([float(n)])
        u = (Sobol() if checks.is_power_of_two(n) else LatinHypercube()).sample(n, x0.d, rng)
        return np.ascontiguousarray(x0.rows(u).T) + 0.0, np.ones(n)

    def _watch(self, pace: Pace, ticks: int, reached: float) -> None:
        self.poll()
        pace(ticks, reached)
        if self._last is not None and self._last.work > self.most_work:
            raise TooManySteps(f"a run took over {self.most_work:,} steps of its states")


def _table(process: Process, interval: int) -> Table:
    """This thread's table for an interval. Those of the first intervals last as long as the process does."""
    key = threading.get_ident(), interval
    if (table := process.tables.get(key)) is None:
        # A random start need not keep to the conservation laws.
        free = list(range(process.x0.size)) if start_axes(process.x0) else process.free_coordinates
        keyed = free[:MAX_KEYED] or [0]
        sizes = np.abs(process.jumps[:, keyed])
        units = np.where(sizes.any(axis=0), sizes.min(axis=0, where=sizes > 0, initial=math.inf), 1)
        # The table must not keep the process alive, or neither would be freed when the call ends.
        describe = functools.partial(_describe, weakref.proxy(process), interval, keyed, units)
        values = process.outputs * (bool(process.cost) + bool(process.final))
        table = Table(describe, process.jumps, process.grid, values)
        if interval < KEPT_TABLES:
            process.tables[key] = table
    return table


def _describe(
    process: Process, interval: int, keyed: list[int], units: Floats, states: Floats
) -> tuple[NDArray[np.uint64], Floats, Floats]:
    """The states' keys along a Hilbert curve, their rates and their values. The curve's grid wraps around."""
    bits = min(64 // len(keyed), 16)
    cells = (states[keyed].T / units).astype(np.int64, order="C") & (1 << bits) - 1
    keys = curves.encode(cells.view(np.uint64), bits, True)[:, 0]
    return keys, process.valid_rates(states, interval), process.values(states)


def certain_outputs(process: Process, replicates: Floats) -> NDArray[np.bool_]:
    """The outputs whose replicates agree to rounding because they are right, and not because an event is too rare.

    An output may hide a rare event if it came out as though no chain had left the start. It is cleared of that only if
    it is not 0, and keeps its value on states far from the usual ones, as a conserved total does.
    """
    outputs, times = process.outputs, process.times.reshape(-1, 1)
    curves = replicates.reshape(len(replicates), len(times), outputs)
    slack = 10 * DOUBLE_ROUNDING * np.abs(curves).max(axis=(0, 1))
    agree = (np.ptp(curves, axis=0) <= slack).all(axis=0)
    if not agree.any():
        return agree
    start = example_state(process.x0).reshape(-1, 1)
    finals = process.finals(start)[:, 0].copy() if process.final else 0
    unmoved = finals + (process.costs(start)[:, 0] if process.cost else 0) * np.where(times < math.inf, times, 0)
    is_certain = (np.abs(curves[0] - unmoved) > slack).any(axis=0)
    with contextlib.suppress(ValueError):  # those states may pass a given bound
        visits = itertools.islice(process.visits(explores=True), EXPLORED_EVENTS)
        values = process.values(np.hstack([states[:, ::8] for states, _ in visits]))
        is_certain |= (np.ptp(values, axis=1).reshape(-1, outputs) <= slack).all(axis=0) & (slack > 0)
    return np.asarray(agree & is_certain)
