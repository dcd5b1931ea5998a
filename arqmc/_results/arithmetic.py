"""Operators, NumPy's functions and users' functions on estimates.

Each becomes an `Operation`, which aligns its operands by their labels and gives the function to the jackknife. NumPy
reaches an estimate by the ``__array_ufunc__`` and ``__array_function__`` protocols (NEP 13 and NEP 18).
"""

import enum
import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._support import checks
from .._support.checks import Floats
from .._support.labels import Labels, as_operand, by_label, by_name, is_labelled, read_table, same_curve
from .._support.warnings import warn
from . import jackknife

REDUCTIONS = (
    np.sum, np.mean, np.average, np.prod, np.trapezoid, np.linalg.norm, np.max, np.amax, np.min, np.amin, np.ptp,
    np.median, np.quantile, np.percentile,
)  # fmt: skip
PRODUCTS = (np.dot, np.matmul, np.inner, np.vdot)
ENTRY_BY_ENTRY = (np.cumsum, np.cumprod, np.gradient, np.clip)
JOINS = (np.concatenate, np.hstack, np.append)
# np.std and np.var are left out, because they would be taken for the spread of the replicates.
SUPPORTED = {*REDUCTIONS, *PRODUCTS, *ENTRY_BY_ENTRY, *JOINS, np.stack, np.diff, np.sort, np.interp, np.polyval}
PIECEWISE_LINEAR = {
    np.maximum, np.minimum, np.fmax, np.fmin, np.absolute, np.fabs, np.sign, np.copysign, np.heaviside,
    np.floor, np.ceil, np.rint, np.trunc, np.floor_divide, np.remainder, np.fmod,
    np.max, np.amax, np.min, np.amin, np.ptp, np.median, np.quantile, np.percentile, np.clip, np.sort, np.interp,
}  # fmt: skip
SMOOTH = {np.average, np.linalg.norm, np.gradient}

T = TypeVar("T")


class Operand(NamedTuple):
    """Replicates whose plain mean is the estimate. A constant has one, and no degrees of freedom."""

    replicates: Floats
    labels: Labels
    dof: float | None = None

    @property
    def constant(self) -> bool:
        return self.dof is None


Operation: TypeAlias = Callable[[Sequence[Operand]], Operand]


class Form(enum.Enum):
    """What is known of a function. It decides what is checked before the jackknife's interval is trusted."""

    LINEAR = enum.auto()
    # A product curves only where it is as small as a squared error, and it is seldom the whole: see b - a**2.
    POLYNOMIAL = enum.auto()
    SMOOTH = enum.auto()
    PIECEWISE_LINEAR = enum.auto()
    UNKNOWN = enum.auto()


def operator(ufunc: np.ufunc, *, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Any, *other: Any) -> Any:
        return self.__array_ufunc__(ufunc, "__call__", *((*other, self) if reflected else (self, *other)))

    return method


def ufunc_operation(ufunc: np.ufunc, constants: dict[int, Any], labels: Labels) -> Operation | None:
    """The ufunc of these constants, by their places, and of estimates at its other places. None if it takes none."""
    gives_floats = any(types.endswith("d") for types in ufunc.types)  # a comparison has no error bar
    if ufunc.nout != 1 or ufunc.nin > 2 or ufunc.signature or not gives_floats:
        return None
    given = {}
    for place, constant in constants.items():
        if not is_labelled(constant) and np.asarray(constant).dtype.kind not in "biuf":
            return None
        values, own = as_operand(labels, constant)
        given[place] = Operand(checks.finite("a number combined with an estimate", values)[None], own)

    def operation(estimates: Sequence[Operand]) -> Operand:
        rest = iter(estimates)
        operands = [given.get(place) or next(rest) for place in range(ufunc.nin)]
        aligned, labels = _aligned(operands)
        replicates, dof = evaluate(ufunc, aligned, _form(ufunc, operands))
        return Operand(replicates, labels, dof)

    return operation


def user_operation(f: Callable[[Any], Any], mean: Any, labels: Labels) -> Operation:
    """A user's function of one estimate's means. What it gives at these fixes its outputs and their order."""
    with np.errstate(all="ignore"):
        first = read_table("what the function returned", f(mean))
    shape, keys = first.values.shape, first.keys[-1] if first.keys else None
    names = None if keys is None else tuple(map(str, keys))
    is_curve = labels.along is not None and len(shape) > bool(names) and shape[0] == labels.shape[0]

    def in_first_order(means: Floats) -> Floats:
        table = read_table("what the function returned", f(means))
        return table.values if keys is None else by_name(table.values, table.keys[-1], keys)

    def operation(operands: Sequence[Operand]) -> Operand:
        replicates, dof = evaluate(in_first_order, operands, Form.UNKNOWN)
        return Operand(replicates, Labels(shape, names, labels.along if is_curve else None), dof)

    return operation


def evaluate(f: Callable[..., Any], operands: Sequence[Operand], form: Form) -> tuple[Floats, float]:
    """The replicates of f(mean of each operand), and their degrees of freedom."""
    counts = {len(each.replicates) for each in operands if not each.constant}
    count = 1 if 1 in counts else max(counts)  # an error that is unknown in a part is unknown in the whole
    arrays = [each.replicates if each.constant else jackknife.stretched(each.replicates, count) for each in operands]
    if form is Form.LINEAR:
        replicates = np.asarray(jackknife.at_each_row(f, arrays))
    else:
        replicates = jackknife.of_function(f, arrays, check_bias=form in (Form.SMOOTH, Form.UNKNOWN))
    if count > 1 and form in (Form.PIECEWISE_LINEAR, Form.UNKNOWN):
        jackknife.check_kinks(f, arrays, replicates, piecewise_linear=form is Form.PIECEWISE_LINEAR)
    freedoms = {k: each.dof for k, each in enumerate(operands) if each.dof is not None}
    if len(counts) == 1 or count == 1:
        return replicates, min(freedoms.values())
    errors = [jackknife.partial_error(f, arrays, k) for k in freedoms]
    return replicates, jackknife.welch(errors, list(freedoms.values()))


def _form(ufunc: np.ufunc, operands: Sequence[Operand]) -> Form:
    last = operands[-1]
    if ufunc in (np.add, np.subtract, np.negative, np.positive):
        return Form.LINEAR
    if ufunc is np.multiply and any(each.constant for each in operands):
        return Form.LINEAR
    if ufunc is np.divide and last.constant and last.replicates.all():
        return Form.LINEAR
    if ufunc in (np.multiply, np.square):
        return Form.POLYNOMIAL
    if ufunc is np.power and last.constant and np.all((last.replicates >= 0) & (last.replicates % 1 == 0)):
        return Form.POLYNOMIAL
    return Form.PIECEWISE_LINEAR if ufunc in PIECEWISE_LINEAR else Form.SMOOTH


def _paired_with(lead: Labels, operand: Operand) -> Operand:
    """The operand, with its outputs in the lead's order if they have the same names."""
    replicates, labels, dof = operand
    if labels.along and lead.along and labels.along[0] == lead.along[0]:
        # Their values do not pair them, because cdf(t) - cdf(-t) means to go by position.
        ours, theirs = lead.along[1], labels.along[1]
        if not np.array_equal(ours, theirs) and np.array_equal(np.sort(ours), np.sort(theirs)):
            warn(
                f"two curves have the same values of {lead.along[0]} in different orders, and are combined by "
                "position; to pair equal values, put them in one order"
            )
    if not labels.names or not lead.names or labels.names == lead.names:
        return operand
    if sorted(labels.names) == sorted(lead.names):
        return Operand(by_name(replicates, labels.names, lead.names), labels._replace(names=lead.names), dof)
    if len(labels.names) == len(lead.names) and any(
        name != other and name in lead.names for name, other in zip(labels.names, lead.names, strict=True)
    ):
        warn(
            f"the outputs {lead.names} and {labels.names} share only some of their names, and are combined by "
            "position; to pair them by name, index both with the names that they share"
        )
    return operand


def _aligned(operands: Sequence[Operand]) -> tuple[list[Operand], Labels]:
    """Means broadcast as in NumPy, but curves meet along their steps, and named outputs by name."""
    operands = [_paired_with(operands[0].labels, each) for each in operands]
    curves = [each.labels for each in operands if each.labels.along is not None]
    ndim = max(len(each.labels.shape) for each in operands)
    along = curves[0].along if curves else None
    aligned = []
    for replicates, labels, dof in operands:
        if along is not None and labels.along is not None and not same_curve(along, labels.along):
            along = None
        missing = (1,) * (ndim - len(labels.shape))
        kept = 2 if labels.along is not None and any(len(curve.shape) == ndim for curve in curves) else 1
        padded = replicates.reshape(replicates.shape[:kept] + missing + replicates.shape[kept:])
        aligned.append(Operand(padded, labels, dof))
    try:
        shape = np.broadcast_shapes(*(each.replicates.shape[1:] for each in aligned))
    except ValueError:
        shapes = " and ".join(str(each.labels.shape) for each in operands)
        raise ValueError(f"means of shapes {shapes} do not combine; index them first") from None
    if along is not None and not any(len(curve.shape) == ndim and curve.shape[0] == shape[0] for curve in curves):
        along = None
    all_names = {each.labels.names for each in operands if each.labels.names}
    names = all_names.pop() if len(all_names) == 1 else None
    fits = names is not None and len(names) == shape[-1] and ndim > (along is not None)
    return aligned, Labels(shape, names if fits else None, along)


@dataclass(frozen=True)
class Slot:
    """The place of an estimate among a function's arguments."""

    number: int


def replaced(value: Any, replace: Callable[[Any], Any]) -> Any:
    """Nested lists and tuples, with each leaf replaced."""
    if type(value) in (list, tuple):
        return type(value)(replaced(each, replace) for each in value)
    return replace(value)


def function_operation(
    function: Callable[..., Any], args: Sequence[Any], kwargs: dict[str, Any], kind: type[T]
) -> tuple[Operation, list[T]]:
    """The call as an operation on the arguments of this kind, which are estimates; and those arguments."""
    name = f"{getattr(function, '__module__', 'numpy')}.{function.__name__}"
    if function not in SUPPORTED:
        raise TypeError(
            f"{name} does not take an Estimate; give it result.mean or result.replicates, or for an error bar "
            f"use result.apply({name})"
        )
    if kwargs.get("out") is not None or kwargs.get("returned"):
        raise TypeError(f"{name} of an Estimate gives one new Estimate, so it takes neither out= nor returned=")
    sources: list[T] = []

    def as_slot(value: object) -> object:
        if not isinstance(value, kind):
            return value
        sources.append(value)
        return Slot(len(sources) - 1)

    args, kwargs = replaced(args, as_slot), {key: replaced(value, as_slot) for key, value in kwargs.items()}
    return functools.partial(_evaluate, function, args, kwargs), sources


def _evaluate(
    function: Callable[..., Any], args: Sequence[Any], kwargs: dict[str, Any], operands: Sequence[Operand]
) -> Operand:
    """The function of the operands' means, which take the places of the slots among its arguments."""
    lead = max((each.labels for each in operands), key=lambda labels: len(labels.shape))
    arguments = [args, list(kwargs.values())]
    if function not in JOINS:
        operands = [_paired_with(lead, each) for each in operands]
        arguments = replaced(arguments, lambda each: by_label(lead, each))

    def f(*means: Any) -> Any:
        given, named = replaced(arguments, lambda each: means[each.number] if isinstance(each, Slot) else each)
        return function(*given, **dict(zip(kwargs, named, strict=True)))

    form = Form.PIECEWISE_LINEAR if function in PIECEWISE_LINEAR else Form.POLYNOMIAL
    replicates, dof = evaluate(f, operands, Form.SMOOTH if function in SMOOTH else form)
    subject = operands[args[0].number].labels if args and isinstance(args[0], Slot) else None
    shape = replicates.shape[1:]
    if function in PRODUCTS and len(lead.shape) == 2 and len(shape) == 1:
        labels = _without_axis(lead, 1 if subject is lead or function is np.inner else 0, shape)
    elif function is np.stack and _axis(function, args, kwargs) == 0:
        labels = Labels(shape, lead.names)
    else:
        labels = Labels(shape) if subject is None else _labels_left(function, args, kwargs, subject, shape)
    return Operand(replicates, labels, dof)


def _labels_left(
    function: Callable[..., Any], args: Sequence[Any], kwargs: dict[str, Any], labels: Labels, shape: tuple[int, ...]
) -> Labels:
    """Those labels of the first argument that still describe a result of this shape."""
    if function in ENTRY_BY_ENTRY and shape == labels.shape:
        return labels
    if function in REDUCTIONS and len(labels.shape) == 2 and len(shape) == 1:
        return _without_axis(labels, _axis(function, args, kwargs), shape)
    if function is np.diff and labels.along is not None and shape[0] <= labels.shape[0]:
        name, values = labels.along
        along_curve = _axis(function, args, kwargs) % len(shape) == 0
        return Labels(shape, labels.names if along_curve else None, (name, values[-shape[0] :]))
    return Labels(shape)


def _without_axis(labels: Labels, axis: Any, shape: tuple[int, ...]) -> Labels:
    if axis in (0, -2) and shape == labels.shape[1:]:
        return Labels(shape, labels.names)
    if axis in (1, -1) and shape == labels.shape[:1]:
        return Labels(shape, along=labels.along)
    return Labels(shape)


def _axis(function: Callable[..., Any], args: Sequence[Any], kwargs: dict[str, Any]) -> Any:
    bound = inspect.signature(function).bind(*args, **kwargs)
    bound.apply_defaults()
    return bound.arguments["axis"]
