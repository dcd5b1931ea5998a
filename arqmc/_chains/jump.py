"""Chains in continuous time, simulated by uniformization (Jensen 1953) or by tau-leaping (Gillespie 2001).

Either way the process becomes a chain in discrete time, whose steps `events` makes. The estimand at each time is then a
weighted sum of `cost` and `final` over the states of those steps. The weights are Poisson probabilities for the ticks
of a uniformized chain, and those of the trapezoid rule for leaps. A cost accumulator applies them as the chains move.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.callback import Callback
from .._kernels.chain import CompiledChain
from .._support import checks
from .._support.callbacks import OfState, OutputReader, Shape, as_rows
from .._support.checks import Floats
from .._support.initial import Initial, as_start
from .._support.labels import Labels
from .._support.warnings import warn
from ..sorts import HilbertGrid, Lexicographic
from .base import BaseChain, BoundExceeded, Settings
from .events import MAX_TICKS, Events, Leap, Move, UniformizedStep, find_bound, find_counts, ticks_needed
from .vectorized import Chain

SLOW_TICKS = 20_000  # 32 replications of 4,096 chains then take about a minute
IDLING = 1.25  # a clock this much faster than the bound lets every state stay put, so the chain is aperiodic
SHARED_WITHIN = 2  # the factor by which `together` may slow a chain, to keep it in step with the others

BLOCK = 256  # steps whose weights are computed together

NEGLIGIBLE = 1e-100  # smaller weights are dropped, before they slow the arithmetic as subnormal numbers
ON_THE_GRID = 1e-9  # in leaps: a time this near the end of one is taken to be there

BEFORE, AFTER = 0, 1
COST, FINAL = 0, 1


class JumpChain(BaseChain):
    r"""A Markov chain in continuous time, such as a reaction network, a queue or a system that fails and is repaired.

    The estimand is E[∫ cost(X_t) dt + final(X_time)], with the integral from 0 to ``time``. Callbacks are written
    as for `Chain`: ``x`` is a float array of shape ``(n, *shape(x0))``.

    Parameters
    ----------
    x0 : array_like or Initial
        The starting state, a number or a vector, or an `Initial` for a random one.
    rates : callable
        ``rates(x)`` gives the rate of each of r events, in an array of shape ``(n, r)``, or in a tuple or list with
        an entry for each event: an array of shape ``(n,)``, or a number. A state's rates, as its costs, must
        depend on it alone: they may be computed once, and remembered.
    jumps : array_like
        Of shape ``(r, *shape(x0))``. Event k adds ``jumps[k]`` to the state.
    time : float or array_like, optional
        The end. A list of times gives a curve, with the estimand up to each. Only `steady_state` needs none.
    cost, final : callable, optional
        ``cost(x)`` is paid per unit of time, and ``final(x)`` at the end. They give shape ``(n,)``, or ``(n, q)``
        for q outputs, or a dict that names the outputs.
    bound : float, optional
        At least the total rate of any state that is reached; a run that meets a higher one raises ValueError. By
        default a pilot finds a bound, and a run that passes it starts again with a higher one.
    leaps : int, optional
        Take this many tau-leaps of equal length, in place of exact simulation. They have a bias, which `extrapolate`
        removes, and need no bound.

    Attributes
    ----------
    bound : float or None
        The one that was given or found.
    steps : int or None
        The leaps, or else the ticks of the Poisson clock that are simulated: a little over ``bound * time``.

    Warns
    -----
    ReliabilityWarning
        If the rates are so high that exact simulation takes over 20,000 steps. Over a million are refused.

    See Also
    --------
    extrapolate : The limit of many leaps.

    Notes
    -----
    Exact simulation is by uniformization [1]_. At each tick of a Poisson clock of rate :math:`\Lambda`, the bound,
    event k happens with probability :math:`a_k(x) / \Lambda`, and otherwise nothing does. The clock is not
    simulated. With :math:`Y_j` the state after j ticks, and N a Poisson count of mean :math:`\Lambda t`,

    .. math::

        E\Big[\int_0^t c(X_s)\,ds + f(X_t)\Big] = \sum_{j \ge 0} E\Big[\frac{P(N > j)}{\Lambda}\,c(Y_j)
        + P(N = j)\,f(Y_j)\Big].

    The sum ends where :math:`P(N > j) < 10^{-12}`. As :math:`Y_j` is not the state at any one time, `estimate`,
    `compare`, `tune`, `learn_sort`, `together` and `steady_state` take an exact chain, and other calls refuse it.

    In a leap of length :math:`\tau` [2]_ [3]_, event k fires a Poisson number of times, of mean
    :math:`\tau a_k(x)`. That can take a count below zero. The state then keeps the negative count, which ``cost``
    and ``final`` see, but ``rates`` sees zero in its place, and a negative rate counts as zero. A count is a
    coordinate that no event lowers once it is zero.

    References
    ----------
    .. [1] A. Jensen, "Markoff chains as an aid in the study of Markoff processes", Scandinavian Actuarial Journal
       1953 (sup1), 87-91. :doi:`10.1080/03461238.1953.10419459`
    .. [2] D. T. Gillespie, "Approximate accelerated stochastic simulation of chemically reacting systems", Journal
       of Chemical Physics 115 (2001), 1716-1733. :doi:`10.1063/1.1378322`
    .. [3] F. Puchhammer, A. Ben Abdellah and P. L'Ecuyer, "Variance reduction with Array-RQMC for tau-leaping
       simulation of stochastic biological and chemical reaction networks", Bulletin of Mathematical Biology 83
       (2021), 91. :doi:`10.1007/s11538-021-00920-5`

    Examples
    --------
    Molecules arrive at rate 1, and each decays at rate 0.1. The mean is 10 (1 - exp(-t / 10)).

    >>> chain = arqmc.JumpChain(0, lambda x: (1, 0.1 * x), [1, -1], time=[5, 10], final=lambda x: x)
    >>> arqmc.estimate(chain, 4096, rng=1).mean.round(2)
    array([3.93, 6.32])
    """

    def __init__(
        self,
        x0: ArrayLike | Initial,
        rates: OfState,
        jumps: ArrayLike,
        time: ArrayLike | None = None,
        *,
        cost: OfState | None = None,
        final: OfState | None = None,
        bound: float | None = None,
        leaps: int | None = None,
    ) -> None:
        self.x0, self.rates, self.jumps, self.time = as_start(x0), rates, jumps, time
        self.cost, self.final, self.bound, self.leaps = cost, final, bound, leaps
        self._found_bound: float | None = None
        self._pooled = False
        self._key = id(self)  # copies keep it, on other processes too, so a restart knows whose bound to raise
        self._check()
        if self.leaps is None and (self.steps or 0) > SLOW_TICKS:
            warn(
                f"{self._describe_stiffness()}, which is slow; for rates this stiff, give leaps= and take "
                "the limit with extrapolate"
            )

    def _check(self) -> None:
        self.x0 = as_start(self.x0)
        self._events = Events(self.rates, self.jumps, self.x0.shape)
        checks.function("cost", self.cost, "x", optional=True)
        checks.function("final", self.final, "x", optional=True)
        self._times = _as_times(self.time)
        self._end = end = math.inf if self._times is None else float(self._times.max())
        if self.bound is not None:
            self.bound = checks.number("bound", self.bound, above=0)
        if self.leaps is not None:
            self.d, self.steps = len(self._events), checks.integer("leaps", self.leaps, 1)
            if end == math.inf:
                raise ValueError("leaps= needs a time to divide into leaps")
            self._leap = Leap(self._events, end / self.steps, find_counts(self.x0, self._events, end))
            return
        if self.bound is None:
            self.bound = self._found_bound = find_bound(self.x0, self._events, end)
        if self.bound * end > MAX_TICKS and end < math.inf:
            raise ValueError(f"{self._describe_stiffness()}, which is too many; for rates this stiff, give leaps=")
        self.d, self.steps = 1, ticks_needed(self.bound * end) if end < math.inf else None

    def _describe_stiffness(self) -> str:
        ticks = self._rate * self._end
        return f"with a total rate of up to {self.bound:.3g}, exact simulation takes about {ticks:,.0f} steps"

    def __repr__(self) -> str:
        how = f"bound {self.bound:g}" if self.leaps is None else f"{self.leaps:,} leaps"
        end = "" if self._times is None else f", to time {self._times.max():g}"
        return f"JumpChain(jumps of shape {self._events.jumps.shape}{end}, {how})"

    def snapshot(self) -> Self:
        return copy.copy(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_events", "_leap")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Copies pass through here too, and so are checked as their attributes now stand."""
        vars(self).update(state)
        self._check()

    @property
    def _rate(self) -> float:
        """The bound of an exact chain, which always has one."""
        return self.bound or 0.0

    @property
    def _bound_is_given(self) -> bool:
        return self.bound != self._found_bound

    def _with_bound(self, bound: float, key: int) -> Self:
        raised = copy.copy(self)
        raised.bound = raised._found_bound = bound
        raised._key = key
        return raised.snapshot()

    def revised(self, error: BoundExceeded) -> Self:
        return self._with_bound(error.bound, self._key) if error.key == self._key else self

    def for_totals(self) -> Self:
        pooled = copy.copy(self)
        pooled._pooled = True
        return pooled

    def skeleton(self) -> BaseChain:
        """A chain in discrete time, with no end and no cost, that has this one's stationary distribution.

        :meta private:
        """
        if self.leaps is not None:
            return _Skeleton(self, None)
        bound = self._rate
        if self._times is not None and not self._bound_is_given:  # the pilot looked no further than those
            bound = max(bound, find_bound(self.x0, self._events, math.inf))
        return _Skeleton(self, IDLING * bound)

    def _move(self, rate: float | None) -> Move:
        """A worker's own step: a tick of a clock of this rate, or else a leap."""
        if rate is None:
            return self._leap
        return UniformizedStep(self._events, rate, self.bound if self._bound_is_given else None, self._key)

    @property
    def is_uniformized(self) -> bool:
        return self.leaps is None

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
    def _settings(self) -> Settings:
        """The sort leaves out the coordinates that conservation laws fix, which would only take up its resolution."""
        free, size = self._events.free_coordinates(), self.x0.size
        if isinstance(self.x0, Initial) or len(free) in (0, size):
            return Settings()
        sort = Lexicographic() if len(free) == 1 else HilbertGrid(np.eye(size)[free])
        return Settings(sort, exact_sort=sort if len(free) == 1 else None)

    def make_kernel(self) -> CompiledChain:
        if self._times is None:
            raise ValueError("the chain never ends: give it a time, or use steady_state")
        times, steps = np.atleast_1d(self._times), self.steps or 0
        rate = self._rate if self.leaps is None else None
        weights: LeapWeights | PoissonWeights
        weights = LeapWeights(times, self._leap.length) if rate is None else PoissonWeights(times, rate, steps)
        estimand = Estimand(self.cost, self.final, self._times, weights, steps)
        kind = PooledAccumulator if self._pooled and self.has_cost else CostAccumulator
        accumulator = kind(self._move(rate), estimand, self.x0.shape)
        return Callback(accumulator.step, accumulator, not self.has_cost, self.x0, d=self.d, steps=self.steps)

    def outputs_of(self, kernel: Any) -> Labels:
        return kernel.accumulator.outputs


class _Skeleton(Chain):
    """The steps of a jump chain, without their times."""

    def __init__(self, chain: JumpChain, rate: float | None) -> None:
        self._chain, self._rate = chain, rate
        super().__init__(chain.x0, self._step_alone, d=chain.d)

    def _step_alone(self, x: Floats, u: Floats, j: int) -> Floats:
        return self._chain._move(self._rate).step(x, u, j)

    def make_kernel(self) -> CompiledChain:
        """Its step keeps what it learns of the states, which `_step_alone` cannot, as threads share that."""
        own = copy.copy(self)
        own.step = self._chain._move(self._rate).step
        return Chain.make_kernel(own)


def _as_times(time: ArrayLike | None) -> Floats | None:
    if time is None or (isinstance(time, float) and time == math.inf):
        return None
    times = checks.finite("time", time)
    if times.ndim > 1 or times.min() < 0 or times.max() == 0:
        raise ValueError(
            f"time must be a positive number, or a list of times from 0 on with a positive one, not {checks.show(time)}"
        )
    return times


def with_common_bound(chains: list[BaseChain]) -> list[BaseChain]:
    """Similar exact chains, on one clock. On different clocks their ticks would drift apart, and share little."""
    found = [c for c in chains if isinstance(c, JumpChain) and c.is_uniformized and not c._bound_is_given]
    if len(found) < 2:
        return chains
    fastest = max(found, key=lambda chain: chain._rate)
    return [
        chain._with_bound(fastest._rate, fastest._key)
        if isinstance(chain, JumpChain) and chain in found and SHARED_WITHIN * chain._rate >= fastest._rate
        else chain
        for chain in chains
    ]


class Estimand(NamedTuple):
    """E[∫ cost dt + final] up to each time, as a weighted sum over the steps."""

    cost: OfState | None
    final: OfState | None
    times: Floats  # a single number, unless the result is a curve
    weights: Callable[[Floats], Floats]
    steps: int


class CostAccumulator:
    """Moves one worker's chains, and weighs `cost` and `final` on the states before and after each step."""

    def __init__(self, move: Move, estimand: Estimand, shape: Shape) -> None:
        self.move, self.estimand, self.reader = move, estimand, OutputReader(shape)
        named = {COST: ("cost", estimand.cost), FINAL: ("final", estimand.final)}
        self.given = [which for which, (_, function) in named.items() if function is not None]
        self.functions = [(name, function) for name, function in named.values() if function is not None]
        self.before, self.block, self.block_weights = np.empty(0), -1, np.empty(0)

    @property
    def outputs(self) -> Labels:
        outputs, times = self.reader.outputs, self.estimand.times
        return Labels((len(times), *outputs.shape), outputs.names, ("time", times)) if times.ndim else outputs

    def step(self, x: Floats, u: Floats, j: int) -> Floats:
        self.before = as_rows(x)
        return self.move.step(x, u, j)

    def __call__(self, after: Floats, j: int) -> tuple[Floats | None, None]:
        terms = [values[:, None] * weights[:, None] for values, weights in self._terms(after, j)]
        return np.sum(terms, axis=0).reshape(-1, after.shape[1]) if terms else None, None

    def _terms(self, after: Floats, j: int) -> Iterator[tuple[Floats, Floats]]:
        """Values, by output and chain, each with its weight at each time."""
        for states, all_weights in zip((self.before, after), self._weights(j), strict=True):
            for (name, function), weights in zip(self.functions, all_weights, strict=True):
                if weights.any():
                    yield self.reader.read(name, function, states, j), weights

    def _weights(self, j: int) -> Floats:
        """Entry [BEFORE or AFTER, function, time]."""
        block, place = divmod(j - 1, BLOCK)
        if block != self.block:
            steps = BLOCK * block + np.arange(1.0, BLOCK + 1)[:, None]
            self.block, self.block_weights = block, self.estimand.weights(steps)[:, :, self.given]
        return self.block_weights[place]


class PooledAccumulator(CostAccumulator):
    """Gives each chain the mean of all the costs, at the last step.

    The estimate is the same, and a curve no longer takes a row of n numbers for each of its times at each step.
    """

    def __init__(self, move: Move, estimand: Estimand, shape: Shape) -> None:
        super().__init__(move, estimand, shape)
        self.total: Floats | float = 0.0  # by output and time
        if isinstance(move, UniformizedStep):
            move.values = self._values

    def __call__(self, after: Floats, j: int) -> tuple[Floats | None, None]:
        total = self.total if j > 1 else 0.0
        if isinstance(self.move, UniformizedStep):
            self.total = total + self.move.means.reshape(len(self.functions), -1).T @ self._weights(j)[BEFORE]
        else:
            self.total = total + sum(np.outer(each.mean(axis=1), weights) for each, weights in self._terms(after, j))
        if j < self.estimand.steps:
            return None, None
        return np.reshape(self.total, (-1, 1)).repeat(after.shape[1], axis=1), None

    def _values(self, states: Floats) -> Floats:
        # A function may return the same buffer as the other, so each result is copied at once.
        return np.vstack([self.reader.read(name, function, states, None).copy() for name, function in self.functions])


@dataclass(frozen=True)
class PoissonWeights:
    """With N ticks by time t, the state after tick j counts P(N = j) in `final`, and P(N > j) / bound in `cost`."""

    times: Floats
    bound: float
    steps: int

    def __call__(self, steps: Floats) -> Floats:
        """Entry [step, BEFORE or AFTER, COST or FINAL, time], for a column of steps."""
        from scipy.special import pdtr, pdtrc

        ticks, mean = steps - 1, self.bound * self.times  # step j starts from the state after j - 1 ticks
        earlier, first = np.maximum(ticks - 1, 0), ticks == 0
        fewer, at_least = np.where(first, 0, pdtr(earlier, mean)), np.where(first, 1, pdtrc(earlier, mean))
        more = np.where(steps < self.steps, pdtrc(ticks, mean), 0)
        weights = np.zeros((len(steps), 2, 2, len(self.times)))
        # Differences within the nearer tail keep their digits, and add up to 1.
        weights[:, BEFORE, FINAL] = np.where(ticks < mean, pdtr(ticks, mean) - fewer, at_least - more)
        weights[:, BEFORE, COST] = more / self.bound
        return np.where(weights * [[self.bound], [1]] < NEGLIGIBLE, 0, weights)


@dataclass(frozen=True)
class LeapWeights:
    """`cost` and `final` are interpolated linearly across each leap, so the integral is by the trapezoid rule."""

    times: Floats
    length: float

    def __call__(self, steps: Floats) -> Floats:
        """As for `PoissonWeights`."""
        leaps, weights = self.times / self.length, np.zeros((len(steps), 2, 2, len(self.times)))
        leaps = np.where(np.abs(leaps - leaps.round()) < ON_THE_GRID, leaps.round(), leaps)
        done = np.clip(leaps - (steps - 1), 0, 1)
        weights[:, AFTER, FINAL] = np.maximum(1 - np.abs(leaps - steps), 0)
        weights[:, AFTER, COST] = self.length * done**2 / 2
        weights[:, BEFORE, FINAL] = (steps == 1) * (1 - done)
        weights[:, BEFORE, COST] = self.length * (done - done**2 / 2)
        return weights
