"""Chains: what users write, and how the loop gets to run it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _kernels
from ._callbacks import OfState, OfStateAndStep, Shape, Step, as_rows, as_states, returned, stop_flags
from ._checks import Floats
from ._kernels.chain import CompiledChain


class Chain:
    """A Markov chain in vectorized NumPy. The estimand is E[sum of cost(X_j, j) + final(X_end)].

    Callbacks see all live chains at once: ``x`` is a float array of shape ``(n, *shape(x0))``.

    Parameters
    ----------
    x0
        The starting state, a number or a vector.
    step
        ``step(x, u, j)`` gives the states after step j, counted from 1. ``u`` has shape ``(n, d)``, and lies
        strictly inside (0, 1).
    d
        Uniforms for each chain and step.
    steps, stop
        A chain ends after step ``steps``, or after the first step at which ``stop(x, j)`` is true for it.
    cost, final
        ``cost(x, j)`` and ``final(x)`` give shape ``(n,)``, or ``(n, q)`` for q outputs.
    """

    _holds_gil = True

    def __init__(
        self,
        x0: ArrayLike,
        step: Step,
        *,
        d: int = 1,
        steps: int | None = None,
        cost: OfStateAndStep | None = None,
        final: OfState | None = None,
        stop: OfStateAndStep | None = None,
    ) -> None:
        self.x0 = _checks.state("x0", x0)
        self.step = _checks.function("step", step, "x, u, j")
        self.d = _checks.integer("d", d, 1, _checks.MAX_DIMENSION)
        self.steps = _checks.steps(steps)
        self.cost = _checks.function("cost", cost, "x, j", optional=True)
        self.final = _checks.function("final", final, "x", optional=True)
        self.stop = _checks.function("stop", stop, "x, j", optional=True)
        if not isinstance(self, MonotoneChain):
            self._check_end()

    def _check_end(self) -> None:
        if self.steps is None and not self._stops:
            raise ValueError("the chain never ends: give steps=, stop= or both")

    @property
    def _stops(self) -> bool:
        return self.stop is not None

    @property
    def _has_cost(self) -> bool:
        return self.cost is not None or self.final is not None

    def _kernel(self) -> CompiledChain:
        """What the loop runs. Each worker asks for its own."""
        return _kernels.loop.Callback(_Move(self), self.x0, d=self.d, steps=self.steps, stops=self._stops)

    def _output_shape(self, kernel: Any) -> Shape:
        """Of one replicate, once the kernel has run."""
        return kernel.move.output_shape


class _Move:
    """One step of a NumPy chain, on the loop's rows."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.output_shape: Shape | None = None

    def __call__(self, x: Floats, u: Floats, j: int) -> tuple[Floats, Floats | None, NDArray[np.bool_] | None]:
        chain, n, shape = self.chain, x.shape[1], self.chain.x0.shape
        moved = returned("step", chain.step(x.T.reshape(n, *shape), u.T, j), j, n, shape, infinite=True)
        x = np.ascontiguousarray(as_rows(moved))
        stopped = None if chain.stop is None else stop_flags(chain.stop(as_states(x, shape), j), j, n)
        cost = None if chain.cost is None else self.costs("cost", chain.cost(as_states(x, shape), j), j, n)
        if chain.final is not None and j == chain.steps:
            earlier = 0 if cost is None else cost.copy()
            cost = earlier + self.costs("final", chain.final(as_states(x, shape)), j, n)
        elif chain.final is not None and stopped is not None and stopped.any():
            ended = np.flatnonzero(stopped)
            final = self.costs("final", chain.final(as_states(x[:, ended], shape)), j, len(ended))
            cost = np.zeros((len(final), n)) if cost is None else cost.copy()
            cost[:, ended] += final
        return x, cost, stopped

    def costs(self, name: str, value: object, j: int, n: int) -> Floats:
        costs = returned(name, value, j, n, self.output_shape)
        self.output_shape = costs.shape[1:]
        return as_rows(costs)


class MonotoneChain(Chain):
    """A chain for `steady_state` whose step keeps states in order: x <= y gives step(x, u) <= step(y, u).

    ``bottom`` and ``top`` are its least and greatest states, coordinate by coordinate. ``step(x, u, j)`` is as
    for `Chain`, but must not depend on j.
    """

    def __init__(self, bottom: ArrayLike, top: ArrayLike, step: Step, *, d: int = 1) -> None:
        self.bottom, self.top = _checks.state("bottom", bottom), _checks.state("top", top)
        if self.bottom.shape != self.top.shape or (self.bottom > self.top).any():
            raise ValueError(f"bottom must have the shape of top and lie below it, not {self.bottom} and {self.top}")
        super().__init__(self.bottom, step, d=d)


class Compiled(Chain):
    """A chain whose `_kernel` runs without Python."""

    _holds_gil = False

    def __init__(self) -> None:
        kernel = self._kernel()
        self.x0, self.d, self.steps = kernel.x0, kernel.d, kernel.last_step or None
        self._can_stop, self._outputs = kernel.stops, kernel.outputs

    @property
    def _stops(self) -> bool:
        return self._can_stop

    @property
    def _has_cost(self) -> bool:
        return self._outputs > 0

    def _output_shape(self, kernel: Any) -> Shape:
        return () if self._outputs == 1 else (self._outputs,)


class _FromCython(Compiled):
    def __init__(self, kernel: CompiledChain) -> None:
        if kernel.x0 is None:
            raise TypeError(f"{type(kernel).__name__}.__init__ must call super().__init__(x0, ...)")
        self.kernel = kernel
        super().__init__()

    def _kernel(self) -> CompiledChain:
        return self.kernel


def as_chain(chain: Chain | CompiledChain) -> Chain:
    if isinstance(chain, CompiledChain):
        return _FromCython(chain)
    return _checks.instance("chain", chain, Chain, "Chain(x0, step, steps=10) or models.MM1Queue(0.5)")
