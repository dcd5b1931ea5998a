"""Operators and NumPy's ufuncs on estimates."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import Floats
from . import jackknife
from .labels import Labels, same_curve


class Operand(NamedTuple):
    """Replicates whose plain mean is the estimate. A constant has one, and no degrees of freedom."""

    replicates: Floats
    labels: Labels
    dof: float | None = None

    @property
    def constant(self) -> bool:
        return self.dof is None


def operator(ufunc: np.ufunc, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Any, *other: Any) -> Any:
        return self.__array_ufunc__(ufunc, "__call__", *((*other, self) if reflected else (self, *other)))

    return method


def evaluate(ufunc: np.ufunc, operands: Sequence[Operand]) -> Operand:
    """The ufunc of the operands' means."""
    arrays, labels = _aligned(operands)
    counts = {len(each.replicates) for each in operands if not each.constant}
    count = 1 if 1 in counts else max(counts)  # an error that is unknown in a part is unknown in the whole
    arrays = [
        array if each.constant else jackknife.stretched(array, count)
        for array, each in zip(arrays, operands, strict=True)
    ]
    if _is_linear(ufunc, operands):
        replicates = ufunc(*arrays)
    else:
        replicates = jackknife.of_function(ufunc, arrays, vectorized=True, judged=not _is_polynomial(ufunc, operands))
    freedoms = [each.dof for each in operands if each.dof is not None]
    if len(counts) == 1 or count == 1:
        return Operand(replicates, labels, min(freedoms))
    first, second = arrays
    shifts = ufunc(jackknife.leave_one_out(first), jackknife.mean(second))
    other_shifts = ufunc(jackknife.mean(first), jackknife.leave_one_out(second))
    errors = [jackknife.standard_error(each) for each in (shifts, other_shifts)]
    return Operand(replicates, labels, jackknife.welch(errors, freedoms))


def _is_linear(ufunc: np.ufunc, operands: Sequence[Operand]) -> bool:
    if ufunc is np.multiply:
        return any(each.constant for each in operands)
    if ufunc is np.divide:
        return operands[1].constant and bool(operands[1].replicates.all())
    return ufunc in (np.add, np.subtract, np.negative, np.positive)


def _is_polynomial(ufunc: np.ufunc, operands: Sequence[Operand]) -> bool:
    """Such a term curves only where it is as small as a squared error, and it is seldom the whole: see b - a**2."""
    if ufunc is np.power and operands[1].constant:
        return bool(np.all((operands[1].replicates >= 0) & (operands[1].replicates % 1 == 0)))
    return ufunc in (np.multiply, np.square)


def _aligned(operands: Sequence[Operand]) -> tuple[list[Floats], Labels]:
    """Means broadcast as in NumPy, but curves meet along their steps, and named outputs by name."""
    names = next((each.labels.names for each in operands if each.labels.names), None)
    curves = [each.labels for each in operands if each.labels.along is not None]
    ndim = max(len(each.labels.shape) for each in operands)
    along = curves[0].along if curves else None
    arrays, all_names = [], set()
    for replicates, labels, _ in operands:
        if labels.names and names and labels.names != names and sorted(labels.names) == sorted(names):
            replicates = replicates[..., [labels.names.index(name) for name in names]]
        elif labels.names:
            all_names.add(labels.names)
        if along is not None and labels.along is not None and not same_curve(along, labels.along):
            along = None
        missing = (1,) * (ndim - len(labels.shape))
        kept = 2 if labels.along is not None and any(len(curve.shape) == ndim for curve in curves) else 1
        arrays.append(replicates.reshape(replicates.shape[:kept] + missing + replicates.shape[kept:]))
    try:
        shape = np.broadcast_shapes(*(array.shape[1:] for array in arrays))
    except ValueError:
        shapes = " and ".join(str(each.labels.shape) for each in operands)
        raise ValueError(f"means of shapes {shapes} do not combine; index them first") from None
    if len(all_names) != 1 or names is None or len(names) != shape[-1]:
        names = None
    if along is not None and not any(len(curve.shape) == ndim and curve.shape[0] == shape[0] for curve in curves):
        along = None
    return arrays, Labels(shape, names, along)
