"""Chains given by a transition matrix."""

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import models as compiled
from .._kernels.chain import CompiledChain
from .._support import checks
from .._support.checks import Floats
from .._support.described import Described
from .base import Outputs
from .compiled import Compiled


class FiniteChain(Compiled, Described):
    """A chain on the states 0, 1, ... of a transition matrix, by inversion.

    ``cost`` and ``final`` give each state's value, in shape (states,) or (states, q).
    """

    def __init__(
        self,
        matrix: ArrayLike,
        start: int = 0,
        steps: int | None = None,
        cost: ArrayLike | None = None,
        final: ArrayLike | None = None,
    ) -> None:
        self.matrix = transition_matrix("matrix", matrix)
        self.start = checks.integer("start", start, 0, len(self.matrix) - 1)
        self.steps = checks.steps(steps)
        given = {name: checks.finite(name, v) for name, v in (("cost", cost), ("final", final)) if v is not None}
        self._value_shape = next(iter(given.values())).shape[1:2] if given else ()
        for name, values in given.items():
            if values.shape != (wanted := (len(self.matrix), *self._value_shape)):
                raise ValueError(f"{name} must have shape {wanted}, a row for each state, not {values.shape}")
        self._tables: list[Floats] = [
            given.get(name, np.empty(0)).reshape(len(self.matrix), -1).T for name in ("cost", "final")
        ]
        super().__init__()

    def make_kernel(self) -> CompiledChain:
        return compiled.FiniteChain(compiled.Transitions(self.matrix), self.start, self.steps, *self._tables)

    def outputs_of(self, kernel: object) -> Outputs:
        return Outputs(self._value_shape)


def transition_matrix(name: str, value: object) -> Floats:
    matrix = checks.finite(name, value.toarray() if hasattr(value, "toarray") else value, 2)
    if len(matrix) != matrix.shape[1] or len(matrix) > 2**14:
        raise ValueError(f"{name} must be a square matrix of at most 16,384 rows, not of shape {matrix.shape}")
    precision = np.finfo(np.float32 if getattr(value, "dtype", None) == np.float32 else float).eps
    for index, row in enumerate(matrix):
        if row.min() < 0:
            raise ValueError(f"row {index} of {name} has the negative probability {row.min():g}")
        if abs(row.sum() - 1) > max(4 * precision, 1e-12):
            raise ValueError(f"row {index} of {name} sums to {row.sum():.15g}; it must sum to 1")
    return matrix / matrix.sum(axis=1, keepdims=True) if precision > 1e-12 else matrix
