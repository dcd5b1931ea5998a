"""Chains written in NumPy, whose callbacks take all the live chains at once.

`Chain` is the general one. A `MonotoneChain` also names its least and greatest states, for coupling from the past.
"""

import copy
import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels.callback import Callback
from .._kernels.chain import CompiledChain
from .._support import checks
from .._support.callbacks import OfState, OfStateAndStep, OutputReader, Step, as_states, stop_flags
from .._support.checks import Floats
from .._support.initial import Initial, as_start
from .._support.labels import Labels
from .base import BaseChain

CALLBACKS = ("step", "stop", "cost", "final")


class Chain(BaseChain):
    r"""A Markov chain in vectorized NumPy.

    Callbacks see all live chains at once: ``x`` is a float array of shape ``(n, *shape(x0))``.

    Parameters
    ----------
    x0 : array_like or Initial
        The starting state, a number or a vector, or an `Initial` for a random one.
    step : callable
        ``step(x, u, j)`` gives the states after step j, counted from 1. ``u`` has shape ``(n, d)``, and lies
        strictly inside (0, 1).
    d : int, default 1
        Uniforms for each chain and step.
    steps : int, optional
        The last step. Only a chain for `steady_state` may have neither ``steps`` nor ``stop``.
    cost, final : callable, optional
        ``cost(x, j)`` and ``final(x)`` give shape ``(n,)``, or ``(n, q)`` for q outputs, or one number for all chains.
        A dict, a DataFrame or a named tuple names the outputs, which are then matched by name.
    stop : callable, optional
        A chain ends after the first step at which ``stop(x, j)`` is true for it.

    Notes
    -----
    With :math:`\varphi_j` for ``step``, :math:`c_j` for ``cost``, :math:`g` for ``final`` and :math:`\tau` for the
    step at which the chain ends, the model of [1]_ and its estimand are

    .. math::

        X_j = \varphi_j(X_{j-1}, U_j), \qquad
        \mu = \mathrm{E}\Big[\sum_{j=1}^{\tau} c_j(X_j) + g(X_\tau)\Big],

    where the :math:`U_j` are independent and uniform on :math:`(0, 1)^d`.

    A subclass may define any of the four callbacks as a method, and pass None for it.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56(4), 958-975, 2008. :doi:`10.1287/opre.1080.0556`

    Examples
    --------
    >>> walk = arqmc.Chain(0.0, lambda x, u, j: x + u[:, 0], steps=4, final=lambda x: x)
    >>> round(arqmc.estimate(walk, 1024, rng=1).mean, 4)
    2.0
    """

    def __init__(
        self,
        x0: ArrayLike | Initial,
        step: Step,
        *,
        d: int = 1,
        steps: int | None = None,
        cost: OfStateAndStep | None = None,
        final: OfState | None = None,
        stop: OfStateAndStep | None = None,
    ) -> None:
        self.x0, self.d, self.steps = as_start(x0), d, steps
        self.step: Step = self._given_or_method("step", step)
        self.cost: OfStateAndStep | None = self._given_or_method("cost", cost)
        self.final: OfState | None = self._given_or_method("final", final)
        self.stop: OfStateAndStep | None = self._given_or_method("stop", stop)
        self._check()

    def _given_or_method(self, name: str, given: Callable[..., object] | None) -> Any:
        """The callback, which a subclass may define as a method."""
        if not callable(getattr(type(self), name, None)):
            return given
        method = getattr(self, name)
        if given is not None and method != (given.func if isinstance(given, functools.partial) else given):
            raise TypeError(f"{type(self).__name__} has a method {name}, which {name}= would hide; pass None for it")
        return given or method

    def __getstate__(self) -> dict[str, Any]:
        """A copy learns its outputs anew, since its callbacks may be changed."""
        return {name: value for name, value in vars(self).items() if name != "_reader"}

    def _check(self) -> None:
        self.x0 = as_start(self.x0)
        checks.function("step", self.step, "x, u, j")
        self.d = checks.integer("d", self.d, 1, checks.MAX_DIMENSION)
        self.steps = checks.steps(self.steps)
        checks.function("cost", self.cost, "x, j", optional=True)
        checks.function("final", self.final, "x", optional=True)
        checks.function("stop", self.stop, "x, j", optional=True)

    def snapshot(self) -> Self:
        current = copy.copy(self)
        current._check()
        return current

    @property
    def holds_gil(self) -> bool:
        return True

    @property
    def can_stop(self) -> bool:
        return self.stop is not None

    @property
    def has_cost(self) -> bool:
        return self.cost is not None or self.final is not None

    def make_kernel(self) -> CompiledChain:
        return self._kernel_calling(self)

    def _kernel_calling(self, chain: "Chain") -> CompiledChain:
        # The threads of a run share one reader, and so one order of the named outputs.
        accumulator = _CostsAndStops(chain, vars(self).setdefault("_reader", OutputReader(self.x0.shape)))
        only_at_end = self.cost is None and self.stop is None
        return Callback(chain.step, accumulator, only_at_end, self.x0, d=self.d, steps=self.steps, stops=self.can_stop)

    def outputs_of(self, kernel: Any) -> Labels:
        return kernel.accumulator.reader.outputs


class _CostsAndStops:
    """The costs and the stop flags of a NumPy chain, from the rows of its new states."""

    def __init__(self, chain: Chain, reader: OutputReader) -> None:
        self.chain, self.reader = chain, reader

    def __call__(self, states: Floats, j: int) -> tuple[Floats | None, NDArray[np.bool_] | None]:
        chain, read, n = self.chain, self.reader.read, states.shape[1]
        stop, cost, final = chain.stop, chain.cost, chain.final
        stopped = None if stop is None else stop_flags(stop(as_states(states, chain.x0.shape), j), j, n)
        costs = None if cost is None else read("cost", lambda x: cost(x, j), states, j)
        if final is None or not (j == chain.steps or (stopped is not None and stopped.any())):
            return costs, stopped
        ended = slice(None) if j == chain.steps or stopped is None else np.flatnonzero(stopped)
        earlier = None if costs is None else costs.copy()  # the two callbacks may return the same buffer
        final_costs = read("final", final, states[:, ended], j)
        costs = np.zeros((len(final_costs), n)) if earlier is None else earlier
        costs[:, ended] += final_costs
        return costs, stopped


class MonotoneChain(Chain):
    r"""A chain whose step keeps states in order, for perfect sampling by `steady_state`.

    Parameters
    ----------
    bottom, top : array_like
        The least and the greatest state.
    step : callable
        ``step(x, u, j)`` is as for `Chain`, but must not depend on j.
    d : int, default 1
        Uniforms for each chain and step.
    several : bool, default False
        If true, ``bottom`` lists the minimal states and ``top`` the maximal ones: each state lies above one of the
        first, and below one of the second.

    Notes
    -----
    With states compared coordinate by coordinate, the step :math:`\varphi` must satisfy

    .. math:: x \le y \implies \varphi(x, u) \le \varphi(y, u).

    Once the copies from ``bottom`` and ``top`` have met, so have those from all states [1]_. `steady_state` tests
    these assumptions on a short pilot.

    References
    ----------
    .. [1] J. G. Propp and D. B. Wilson, "Exact sampling with coupled Markov chains and applications to statistical
       mechanics", Random Structures and Algorithms 9, 223-252, 1996.
       :doi:`10.1002/(SICI)1098-2418(199608/09)9:1/2<223::AID-RSA14>3.0.CO;2-O`

    Examples
    --------
    >>> queue = arqmc.MonotoneChain(0, 2, lambda x, u, j: np.clip(x + np.where(u[:, 0] < 0.2, 1, -1), 0, 2))
    >>> round(arqmc.steady_state(queue, lambda x: x, 1024, rng=1).mean, 2)
    0.29
    """

    several = False  # for pickles of the first release

    def __init__(self, bottom: ArrayLike, top: ArrayLike, step: Step, *, d: int = 1, several: bool = False) -> None:
        self.bottom, self.top = checks.state("bottom", bottom), checks.state("top", top)
        self.several = checks.flag("several", several)
        super().__init__(extremes(self)[0][0], step, d=d)


def extremes(chain: MonotoneChain) -> tuple[Floats, Floats]:
    """The minimal and the maximal states of a monotone chain, each listed along a first axis, and checked."""
    bottoms, tops = checks.state("bottom", chain.bottom), checks.state("top", chain.top)
    if not chain.several:
        if bottoms.shape != tops.shape or (bottoms > tops).any():
            advice = "" if bottoms.shape == tops.shape else "; for lists of states, give several=True"
            raise ValueError(f"bottom must have the shape of top and lie below it, not {bottoms} and {tops}{advice}")
        return bottoms[None], tops[None]
    if min(bottoms.ndim, tops.ndim) == 0 or bottoms.shape[1:] != tops.shape[1:]:
        raise ValueError(
            "with several=True, bottom and top must each be a list of states of one shape, "
            f"not of shapes {bottoms.shape} and {tops.shape}"
        )
    flat_tops = tops.reshape(len(tops), -1)
    below = np.array([(bottom.ravel() <= flat_tops).all(axis=1) for bottom in bottoms])
    if not below.any(axis=1).all():
        raise ValueError(f"each bottom must lie below some top, but {bottoms[below.any(axis=1).argmin()]} does not")
    if not below.any(axis=0).all():
        raise ValueError(f"each top must lie above some bottom, but {tops[below.any(axis=0).argmin()]} does not")
    return bottoms, tops
