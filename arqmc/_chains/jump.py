"""`JumpChain`, and the two chains in discrete time that it can become.

An exact chain is best run on counts, by `_engine.counts`. Where a call needs chains that move one by one, it takes the
steps of Gillespie's direct method, and the time becomes a last coordinate of the state. With `leaps`, it takes the
steps of tau-leaping (Gillespie 2001). Either way the estimand at each time is a weighted sum of `cost` and `final` over
the states of the steps, which a cost accumulator adds up as the chains move.
"""

import abc
import copy
import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import inversion
from .._kernels.callback import Callback
from .._kernels.chain import CompiledChain
from .._support import checks, memory
from .._support.callbacks import OfState, as_rows, is_pandas
from .._support.checks import Floats
from .._support.initial import Initial, as_start, side_by_side
from .._support.labels import Labels, by_label, is_labelled, read_table
from ..sorts import HilbertGrid, Lexicographic
from .base import BaseChain, Settings, WrappingChain
from .process import MAX_STEPS, TRIAL_CHAINS, Pace, Process
from .vectorized import Chain

MAX_FIRINGS = 1e15  # the largest Poisson mean whose counts doubles hold exactly
ON_THE_GRID = 1e-9  # in leaps: a time this near the end of one is taken to be there
BOUND_EVENTS = 1024  # the length of the run that finds a `bound` to show


class JumpChain(BaseChain):
    r"""A Markov chain in continuous time, such as a reaction network, a queue or a system that fails and is repaired.

    The estimand is E[∫ cost(X_t) dt + final(X_time)], with the integral from 0 to ``time``. Callbacks are written
    as for `Chain`: ``x`` is a float array of shape ``(n, *shape(x0))``. What they give for a state must depend on that
    state alone, since it is computed once and remembered.

    Parameters
    ----------
    x0 : array_like or Initial
        The starting state, a number or a vector, or an `Initial` for a random one.
    rates : callable
        ``rates(x)`` gives the rate of each of r events, in an array of shape ``(n, r)``, or in a tuple or list with
        an entry for each event: an array of shape ``(n,)``, or a number.
    jumps : array_like
        An array of shape ``(r, *shape(x0))``. Event k adds ``jumps[k]`` to the state. If it and ``x0`` both have
        labels, they are matched by those.
    time : float or array_like, optional
        The time at which the process ends. A list of times gives a curve, with the estimand up to each. With ``stop``
        it may be left out, and the process then runs until it halts. `steady_state` needs none.
    cost, final : callable, optional
        ``cost(x)`` is paid per unit of time, and ``final(x)`` at the end. They give shape ``(n,)``, or ``(n, q)``
        for q outputs, or a dict that names the outputs.
    stop : callable, optional
        The process halts in the first state where ``stop(x)`` is true. ``cost`` ends there, and ``final`` is paid on
        that state.
    changes : array_like, optional
        The times at which the rates change. The callback is then ``rates(x, t)``, where the number t is the middle
        of the interval between two changes, and the rates hold over that interval.
    bound : float, optional
        A limit on the total rate of a state. None is needed, but a run that passes a given one raises ValueError.
    leaps : int, optional
        Take this many tau-leaps of equal length, in place of exact simulation. They have a bias, which `extrapolate`
        removes.

    Attributes
    ----------
    bound : float or None
        The bound that was given, or else the highest total rate that a short run meets.
    steps : int or None
        The leaps, or else about how many ticks a clock at the rate ``bound`` takes to pass the last time.

    See Also
    --------
    extrapolate : The limit of many leaps, or of many changes.

    Notes
    -----
    Exact simulation holds the distinct states of the n chains, each with its count, and moves them by adaptive
    uniformization [1]_. Tick j of a clock comes at a rate :math:`\Lambda_j` that is at least the total rate of every
    state that has a chain. A chain in state x then has event k with probability :math:`a_k(x) / \Lambda_j`, and the
    counts are rounded at random. With :math:`Y_j` the state after j ticks, and N the number of ticks by time t,

    .. math::

        E\Big[\int_0^t c(X_s)\,ds + f(X_t)\Big] = \sum_{j \ge 0} E\Big[\frac{P(N > j)}{\Lambda_j}\,c(Y_j)
        + P(N = j)\,f(Y_j)\Big].

    The work follows the distinct states, so n may be as large as :math:`2^{50}`. With another ``method``, or a given
    ``sort`` or ``points``, the chains move one by one, by Gillespie's direct method [2]_.

    In a leap of length :math:`\tau` [3]_ [4]_, event k fires a Poisson number of times, of mean
    :math:`\tau a_k(x)`. That can take a count below zero. The state then keeps the negative count, which ``cost``
    and ``final`` see, but ``rates`` and ``stop`` see zero in its place, and a negative rate counts as zero. A count is
    a coordinate that no event lowers once it is zero.

    References
    ----------
    .. [1] A. P. A. van Moorsel and W. H. Sanders, "Adaptive uniformization", Communications in Statistics. Stochastic
       Models 10 (1994), 619-647. :doi:`10.1080/15326349408807313`
    .. [2] D. T. Gillespie, "Exact stochastic simulation of coupled chemical reactions", Journal of Physical Chemistry
       81 (1977), 2340-2361. :doi:`10.1021/j100540a008`
    .. [3] D. T. Gillespie, "Approximate accelerated stochastic simulation of chemically reacting systems", Journal
       of Chemical Physics 115 (2001), 1716-1733. :doi:`10.1063/1.1378322`
    .. [4] F. Puchhammer, A. Ben Abdellah and P. L'Ecuyer, "Variance reduction with Array-RQMC for tau-leaping
       simulation of stochastic biological and chemical reaction networks", Bulletin of Mathematical Biology 83
       (2021), 91. :doi:`10.1007/s11538-021-00920-5`

    Examples
    --------
    Molecules arrive at rate 1, and each decays at rate 0.1. The mean is 10 (1 - exp(-t / 10)).

    >>> chain = arqmc.JumpChain(0, lambda x: (1, 0.1 * x), [1, -1], time=[5, 10], final=lambda x: x)
    >>> arqmc.estimate(chain, 4096, rng=1).mean.round(2)
    array([3.93, 6.32])
    """

    # These are for pickles that hold none.
    stop: Callable[..., Any] | None = None
    changes: ArrayLike | None = None
    _species: Any = None  # the labels of x0

    def __init__(
        self,
        x0: ArrayLike | Initial,
        rates: Callable[..., Any],
        jumps: ArrayLike,
        time: ArrayLike | None = None,
        *,
        cost: OfState | None = None,
        final: OfState | None = None,
        stop: OfState | None = None,
        changes: ArrayLike | None = None,
        bound: float | None = None,
        leaps: int | None = None,
    ) -> None:
        self.x0: Any = x0
        self.rates, self.jumps, self.time, self.changes = rates, jumps, time, changes
        self.cost, self.final, self.stop, self._bound, self.leaps = cost, final, stop, bound, leaps
        self._check()

    def _check(self) -> None:
        if is_labelled(self.x0):
            self.x0, keys = read_table("x0", self.x0)
            self._species = keys[0] if len(keys) == 1 else None
        self.x0 = as_start(self.x0)
        checks.function("rates", self.rates, "x" if self.changes is None else "x, t")
        for name in ("cost", "final", "stop"):
            checks.function(name, getattr(self, name), "x", optional=True)
        bound = None if self._bound is None else checks.number("bound", self._bound, above=0)
        self._process = process = Process(
            self.x0, self.rates, *self._jump_table(), _as_times(self.time), _as_changes(self.changes),
            self.cost, self.final, self.stop, bound if self.leaps is None else None,
        )  # fmt: skip
        if self.leaps is not None:
            self.leaps = checks.integer("leaps", self.leaps, 1)
            if process.ends[-1] == math.inf:
                raise ValueError("leaps= needs a time to divide into leaps")
        seen = process.check()
        self.d = 2 if self.leaps is None else len(process.jumps)
        if self.leaps is not None:
            # A leap can overshoot into states that the process never visits, where the user's rates mean nothing.
            process.floors = np.where(_counts_among(process, seen), 0, -np.inf)[:, None]

    def _jump_table(self) -> tuple[Floats, tuple[Hashable, ...] | None]:
        """A row for each event, in the order of x0's labels if both have any, and the events' names."""
        jumps: Any = self.jumps
        shape, species = self.x0.shape, Labels(self.x0.shape, self._species and tuple(self._species))
        if is_pandas(jumps) and set(jumps.index) == set(species.names or ()) != set(jumps.T.index):
            jumps = jumps.T  # a stoichiometric matrix, with a row for each species
        names = tuple(jumps.index) if is_pandas(jumps) else None
        if species.names:
            jumps = [by_label(species, row) for row in jumps] if isinstance(jumps, list) else by_label(species, jumps)
        table = checks.finite("jumps", jumps)
        if table.ndim == 0 or not (table.shape[1:] == shape or table[0].size == self.x0.size == 1):
            raise ValueError(
                f"jumps must have a row for each event, of x0's shape {shape}, but has shape {table.shape}"
            )
        return table.reshape(len(table), -1), names

    @property
    def bound(self) -> float | None:
        """The bound that was given, or else the highest total rate that a short run meets."""
        if self._bound is not None or self.leaps is not None:
            return self._bound
        return float(max(totals.max() for _, totals in itertools.islice(self._process.visits(), BOUND_EVENTS)))

    @bound.setter
    def bound(self, bound: float | None) -> None:
        self._bound = bound

    @property
    def steps(self) -> int | None:  # type: ignore[override]
        """The leaps, or else about how many ticks a clock at the rate `bound` takes to pass the last time."""
        if self.leaps is not None or self._process.ends[-1] == math.inf:
            return self.leaps
        ticks = (self.bound or 0) * self._process.ends[-1]
        return math.ceil(ticks + 8 * math.sqrt(ticks) + 1)

    def __repr__(self) -> str:
        end = f", to time {self._process.ends[-1]:g}" if self._process.ends[-1] < math.inf else ""
        how = f"{self.leaps:,} leaps" if self.leaps else "exact"
        return f"JumpChain(jumps of shape {self._process.jumps.shape}{end}, {how})"

    def snapshot(self) -> BaseChain:
        current = copy.copy(self)
        return current if self.leaps else Gillespie(current)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_process"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copies pass through here too, and so are checked as their attributes now stand."""
        vars(self).update(state)
        if "_found_bound" in state:  # as release 3281194 pickled it, with a bound that a pilot may have found
            self._bound = None if state["bound"] == state["_found_bound"] else state["bound"]
        self._check()

    def skeleton(self) -> BaseChain:
        """The leaps alone, with no end and no cost.

        :meta private:
        """
        return Chain(self.x0, _Leaps(self._process, self.steps or 1).move, d=self.d)

    @property
    def holds_gil(self) -> bool:
        return True

    @property
    def can_stop(self) -> bool:
        return False

    @property
    def has_cost(self) -> bool:
        return self.cost is not None or self.final is not None

    @property
    def _preferred_settings(self) -> Settings:
        """The sort leaves out the coordinates that conservation laws fix, which would only take up its resolution."""
        free, size = self._process.free_coordinates, self.x0.size
        if isinstance(self.x0, Initial) or len(free) in (0, size):
            return Settings()
        sort = Lexicographic() if len(free) == 1 else HilbertGrid(np.eye(size)[free])
        return Settings(sort, exact_sort=sort if len(free) == 1 else None)

    def make_kernel(self) -> CompiledChain:
        leaps = _Leaps(self._process, self.steps or 1)
        return Callback(leaps.step, leaps, not self.has_cost, self.x0, d=self.d, steps=self.steps)

    def outputs_of(self, kernel: Any) -> Labels:
        return self._process.labels


class Gillespie(WrappingChain):
    """An exact `JumpChain`, as a run takes it. Its state is that of the process, and then the time."""

    chain: JumpChain
    is_uniformized = True
    _exact_process: Process

    def __init__(self, chain: JumpChain) -> None:
        self.chain, self._exact_process, self.d, self.steps = chain, chain._process, 2, None
        self.x0 = side_by_side([chain.x0, np.zeros(1)])

    @property
    def can_stop(self) -> bool:
        return self._exact_process.ends[-1] < math.inf or self._exact_process.stop is not None

    def make_kernel(self) -> CompiledChain:
        events = _Events(self._exact_process)
        # The steps only keep the loop from giving up before `Pace` does.
        return Callback(events.step, events, False, self.x0, d=2, steps=2 * MAX_STEPS, stops=True)

    def outputs_of(self, kernel: Any) -> Labels:
        return self._exact_process.labels


def as_given(chain: BaseChain) -> BaseChain:
    """A resolved chain in the form that a user knows, for a result to keep."""
    return chain.chain if isinstance(chain, Gillespie) else chain


class CostAccumulator(abc.ABC):
    """Moves one worker's chains, and gives the loop their costs up to each time.

    A curve takes a row of n numbers for each time and output. Where only their sums matter, it keeps those in `total`.
    """

    def __init__(self, process: Process) -> None:
        self.process, self.before = process, np.empty(0)
        self.total: Floats | None = None  # by output and time

    def step(self, x: Floats, u: Floats, j: int) -> Floats:
        self.before = as_rows(x)
        return self.move(x, u, j)

    @abc.abstractmethod
    def move(self, x: Floats, u: Floats, j: int) -> Floats:
        """The step of a `Chain`."""

    @abc.abstractmethod
    def weights(self, after: Floats, j: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """States, each with the weights of `cost` and of `final` on them, by time and by chain or for all chains."""

    def ended(self, after: Floats, j: int) -> NDArray[np.bool_] | None:
        return None

    def __call__(self, after: Floats, j: int) -> tuple[Floats | None, NDArray[np.bool_] | None]:
        process, costs = self.process, None
        for states, *both in self.weights(after, j):
            for is_given, function, weights in zip(
                (process.cost, process.final), (process.costs, process.finals), both, strict=True
            ):
                if not is_given or not weights.any():
                    continue
                values = function(states)
                if self.total is not None:
                    self.total = (
                        self.total + (values if weights.shape[1] > 1 else values.sum(axis=1, keepdims=True)) @ weights.T
                    )
                    continue
                if costs is None:
                    memory.require(32 * values.size * len(weights), f"a curve for each of {values.shape[1]:,} paths")
                terms = (values[:, None] * weights).reshape(-1, values.shape[1])
                costs = terms if costs is None else costs + terms
        return costs, self.ended(after, j)


class _Leaps(CostAccumulator):
    """Each event fires a Poisson number of times, at the rate that it had in the state where the leap began."""

    def __init__(self, process: Process, leaps: int) -> None:
        super().__init__(process)
        self.length = process.ends[-1] / leaps
        self.times, self.edges = (
            np.where(np.abs(each - each.round()) < ON_THE_GRID, each.round(), each)
            for each in (process.times.reshape(-1, 1) / self.length, np.append(0, process.ends[:-1] / self.length))
        )

    def move(self, x: Floats, u: Floats, j: int) -> Floats:
        process, states = self.process, as_rows(x)
        shares = np.diff(np.clip(self.edges, j - 1, j), append=j)  # of this leap, that lie in each interval
        means = sum(
            np.maximum(process.rates(states, int(k)), 0) * (shares[k] * self.length) for k in np.flatnonzero(shares)
        )
        if np.max(means) > MAX_FIRINGS:
            raise ValueError(
                f"an event would fire {np.max(means):.2g} times in one leap: either the process explodes, or the leaps "
                "are too long to be stable, and more leaps would cure it"
            )
        return process.moved(states, process.jumps.T @ inversion.poisson(u.T, means)).T.reshape(x.shape)

    def weights(self, after: Floats, j: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """`cost` and `final` are interpolated linearly across each leap, so the integral is by the trapezoid rule."""
        done = np.clip(self.times - (j - 1), 0, 1)
        yield self.before, self.length * (done - done**2 / 2), (j == 1) * (1 - done)
        yield after, self.length * done**2 / 2, np.maximum(1 - np.abs(self.times - j), 0)


class _Events(CostAccumulator):
    """Each step takes a chain to its next event."""

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self.end, self.pace, self.halted = process.ends[-1], Pace(process.ends[-1]), 0

    def move(self, x: Floats, u: Floats, j: int) -> Floats:
        return np.vstack(self.process.step(x.T[:-1], x.T[-1], u.T)[:2]).T

    def weights(self, after: Floats, j: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """The state before the step holds from its own time until the next."""
        times, entered, left = self.process.times.reshape(-1, 1), self.before[-1], after[-1]
        spent = np.minimum(np.maximum(times, entered), left) - entered
        is_current = (entered <= times) & ((times < left) | (left == self.end))
        # Only a chain that has halted stays for ever, and it has no cost.
        yield self.before[:-1], np.where(spent < math.inf, spent, 0), is_current.astype(float)

    def ended(self, after: Floats, j: int) -> NDArray[np.bool_]:
        ended = after[-1] == self.end
        self.halted += int(ended.sum())
        self.pace(j, after[-1].min() if self.end < math.inf else self.halted)
        return ended


def _as_times(time: ArrayLike | None) -> Floats:
    if time is None or (isinstance(time, float) and time == math.inf):
        return np.array(math.inf)
    times = checks.finite("time", time)
    if times.ndim > 1 or times.min() < 0 or times.max() == 0:
        raise ValueError(
            f"time must be a positive number, or a list of times from 0 on with a positive one, not {checks.show(time)}"
        )
    return times


def _as_changes(changes: ArrayLike | None) -> Floats | None:
    times = None if changes is None else checks.floats("changes", changes)
    if times is not None and (times.ndim > 1 or not (times >= 0).all()):
        raise ValueError(f"changes must be a time, or a list of times, from 0 on, not {checks.show(changes)}")
    return None if times is None else times.ravel()


def _counts_among(process: Process, seen: Floats) -> NDArray[np.bool_]:
    """The coordinates that are not negative in the states seen, and that no event lowers once they are zero."""
    counts = seen.min(axis=1) >= 0
    for k in np.flatnonzero(counts):
        lowering, emptied = process.jumps[:, k] < 0, seen[:, -TRIAL_CHAINS:].copy()
        emptied[k] = 0
        try:
            with np.errstate(all="ignore"):
                counts[k] = lowering.any() and all(
                    process.rates(emptied, i)[lowering].max() <= 0 for i in range(len(process.ends))
                )
        except (ValueError, IndexError):  # the rates are not defined there
            counts[k] = False
    return counts
