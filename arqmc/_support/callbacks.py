"""Calling a user's NumPy functions, and checking what they return.

The loop holds states as rows, in an array of shape (coordinates, n), and a callback sees them with shape (n, *shape).
`Observer` calls a function that gives one number for each state. `OutputReader` calls one that may give several, which
may have names.
"""

import decimal
import numbers
import sys
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import checks
from .checks import Floats
from .labels import Labels, columns_by_label

Shape: TypeAlias = tuple[int, ...]
Step: TypeAlias = Callable[[Any, Any, int], ArrayLike]
OfStateAndStep: TypeAlias = Callable[[Any, int], Any]
OfState: TypeAlias = Callable[[Any], Any]

_REAL = numbers.Real | decimal.Decimal | np.bool_


def as_states(rows: Floats, shape: Shape) -> Floats:
    """A copy, so that a callback may keep or change what it gets."""
    return rows.copy().T.reshape(rows.shape[1], *shape) if shape else rows[0].copy()


def as_rows(states: Floats) -> Floats:
    return states.reshape(len(states), int(np.prod(states.shape[1:])) if states.ndim > 2 else -1).T


def at_step(j: int | None) -> str:
    return "" if j is None else f" at step {j}"


def is_pandas(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def real_numbers(name: str, value: Any) -> Floats:
    """As `checks.floats`, but fractions, decimals, and pandas' mixed and nullable types will do. NA becomes NaN."""
    if is_pandas(value):
        is_numeric = all(dtype.kind in "biuf" for dtype in (value.dtypes if value.ndim == 2 else [value.dtype]))
        value = value.to_numpy(float, na_value=np.nan) if is_numeric else value.astype(object).fillna(np.nan).to_numpy()
    try:
        array = np.asanyarray(value)
    except ValueError:
        return checks.floats(name, value)
    if array.dtype == object and all(isinstance(item, _REAL) for item in array.flat):
        return checks.floats(name, array.astype(float))
    return checks.floats(name, array if array.dtype.kind in "biuf" else value)


def returned(
    name: str, value: Any, j: int | None, n: int, shape: Shape | None = (), *, infinite: bool = False
) -> Floats:
    """What a callback gave at step j, checked to be of shape (n, *shape); any (n,) or (n, q) if None."""
    # The usual case returns early, because at small n the checks below would cost as much as the step.
    usual = type(value) is np.ndarray and value.dtype == float
    if usual and shape is not None and value.shape == (n, *shape) and np.isfinite(value).all():
        return value
    when = at_step(j)
    wanted = f"({n},) or ({n}, q)" if shape is None else str((n, *shape))
    if value is None:
        raise ValueError(f"{name} returned None{when}; it must return an array of shape {wanted}")
    array = real_numbers(f"what {name} returned{when}", value)
    if array.shape != (n, *(array.shape[1:2] if shape is None else shape)) or array.size == 0:
        raise ValueError(f"{name} returned shape {array.shape}{when}; it must return shape {wanted}")
    if not np.isfinite(array).all():
        if np.isnan(array).any():
            raise ValueError(f"{name} returned NaN{when}")
        if not infinite:
            raise ValueError(f"{name} returned an infinite value{when}")
    return array


def stop_flags(value: object, j: int | None, n: int) -> NDArray[np.bool_]:
    if type(value) is np.ndarray and value.dtype == bool and value.shape == (n,):
        return np.ascontiguousarray(value)
    # A test of j alone gives one truth value, and it holds for every chain.
    flags = returned("stop", np.full(n, value) if isinstance(value, bool | np.bool_) else value, j, n)
    if np.asarray(value).dtype != bool and not np.isin(flags, (0, 1)).all():
        raise ValueError(f"stop must return True or False for each chain, but gave other numbers{at_step(j)}")
    return np.ascontiguousarray(flags != 0)


class Observer(NamedTuple):
    """``function(x, j)`` or ``function(x, j, x_before)``, which gives a number for each state, or one for all."""

    name: str
    function: Callable[..., Any]
    state_shape: Shape

    def __call__(self, states: Floats, j: int, before: Floats | None = None, *, infinite: bool = False) -> Floats:
        """A checked number for each state."""
        return returned(self.name, self.unchecked(states, j, before), j, states.shape[1], infinite=infinite)

    def unchecked(self, states: Floats, j: int, before: Floats | None = None) -> Any:
        """For a caller that will read every value anyway."""
        value = self._call(states, j, before)
        if not _is_number(value):
            return value
        for place in extreme_places(states):
            alone = self._call(states[:, [place]], j, None if before is None else before[:, [place]])
            _check_constant(self.name, value, alone, j, states.shape[1])
        return np.full(states.shape[1], value)

    def _call(self, states: Floats, j: int, before: Floats | None) -> Any:
        _, function, shape = self
        x = as_states(states, shape)
        return function(x, j) if before is None else function(x, j, as_states(before, shape))


class OutputReader:
    """Reads what cost functions return: shape (n,) or (n, q), one number for all states, or labelled columns.

    The first call fixes the outputs and their order, and later calls are matched to it by label. Threads may share one.
    """

    def __init__(self, state_shape: Shape) -> None:
        self.state_shape = state_shape
        self._first: dict[str, Any] = {}  # filled by setdefault, which is atomic

    @property
    def outputs(self) -> Labels:
        """Known after the first call."""
        labels, _ = self._first.get("labels", ((), False))
        return Labels(self._first.get("shape", ()), None if _are_positions(labels) else tuple(map(str, labels)))

    def read(self, name: str, function: OfState, states: Floats, j: int | None) -> Floats:
        """A row for each output of ``function(x)``, for states given as rows. It may share the function's array."""
        value, n = function(as_states(states, self.state_shape)), states.shape[1]
        columns = columns_by_label(name, value)
        labels = () if columns is None else tuple(columns)
        order = self._order(name, labels, isinstance(value, Mapping), j)
        if columns is None:
            if _is_number(value):
                for alone in self._at_extremes(function, states):
                    _check_constant(name, value, alone, j, n)
                value = np.full(n, value)
        else:
            if constants := [label for label in labels if _is_number(columns[label])]:
                for alone in self._at_extremes(function, states):
                    others = columns_by_label(name, alone) or {}
                    for label in constants:
                        _check_constant(f"{name}[{label!r}]", columns[label], others.get(label), j, n)
                columns |= {label: np.full(n, columns[label]) for label in constants}
            value = np.array([returned(f"{name}[{label!r}]", columns[label], j, n) for label in order]).T
        values = returned(name, value, j, n, self._first.get("shape"))
        self._first.setdefault("shape", values.shape[1:])
        return as_rows(values)

    def _at_extremes(self, function: OfState, states: Floats) -> list[object]:
        return [function(as_states(states[:, [place]], self.state_shape)) for place in extreme_places(states)]

    def _order(self, name: str, labels: tuple[Hashable, ...], is_dict: bool, j: int | None) -> tuple[Hashable, ...]:
        """These labels in the order of the outputs."""
        first, was_dict = self._first.setdefault("labels", (labels, is_dict))
        if labels == first or set(labels) == set(first):
            return first
        # A DataFrame or a named tuple has positions too, so it may go with a plain array. A dict has none.
        if is_dict or was_dict or not (_are_positions(labels) or _are_positions(first)):
            raise ValueError(
                f"{name} returned the names {labels or None}{at_step(j)}, but earlier outputs had {first or None}; "
                "all must have the same"
            )
        if labels and _are_positions(first):
            self._first["labels"] = labels, False
        return labels


def _are_positions(labels: tuple[Hashable, ...]) -> bool:
    return labels == tuple(range(len(labels)))


def _is_number(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, int | float)


def extreme_places(states: Floats) -> tuple[int, int]:
    """Two states far apart. A sum, a mean or a maximum over all states is unlike its value on one of them alone."""
    with np.errstate(all="ignore"):
        sums = states.sum(axis=0, where=np.isfinite(states))
    return int(sums.argmin()), int(sums.argmax())


def _check_constant(name: str, value: Any, alone: Any, j: int | None, n: int) -> None:
    """One number holds for every state only if a state on its own gives the same. NaN is left to a later check."""
    if not np.isnan(value) and not np.array_equal(np.ravel(alone), [value]):
        error = ValueError(f"{name} returned shape (){at_step(j)}; it must return shape ({n},)")
        error.add_note(f"{name} returned one number{at_step(j)}, which depends on the states. Does a sum lack axis=1?")
        raise error
