"""Chains that run without Python: the built-in models, and users' own in Cython."""

import copy
from typing import Any, Self

from .._kernels.chain import CompiledChain
from .._support.labels import Labels
from .vectorized import CALLBACKS, Chain


class Compiled(Chain):
    """A `Chain` whose kernel takes the place of the callbacks.

    A subclass sets what `make_kernel` needs, and then calls this constructor.
    """

    def __init__(self) -> None:
        for name in CALLBACKS:
            if callable(getattr(type(self), name, None)) or callable(getattr(self, name, None)):
                raise TypeError(
                    f"{type(self).__name__} runs compiled code, and would never call its {name}; "
                    "write the model as a Chain or a NumbaChain"
                )
        kernel = self.make_kernel()
        self.x0, self.d, self.steps = kernel.x0, kernel.d, kernel.last_step or None
        self._can_stop, self._outputs = kernel.stops, kernel.outputs

    @property
    def can_stop(self) -> bool:
        return self._can_stop

    @property
    def has_cost(self) -> bool:
        return self._outputs > 0

    @property
    def holds_gil(self) -> bool:
        return False

    def outputs_of(self, kernel: Any) -> Labels:
        return Labels(() if self._outputs == 1 else (self._outputs,))

    def snapshot(self) -> Self:
        current = copy.copy(self)
        Compiled.__init__(current)
        return current


class CythonChain(Compiled):
    def __init__(self, kernel: CompiledChain) -> None:
        if kernel.x0 is None:
            raise TypeError(f"{type(kernel).__name__}.__init__ must call super().__init__(x0, ...)")
        self.kernel = kernel
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        return self.kernel
