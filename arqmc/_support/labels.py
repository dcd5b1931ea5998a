"""The labels of a result's axes, and the labelled numbers that are matched to them.

`Labels` says what each axis of a mean stands for: a curve over steps or times, and outputs that may have names. A dict,
a Series, a DataFrame or a DataArray has labels of its own, and meets an estimate by those and not by position.
"""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import checks
from .checks import Floats

Keys: TypeAlias = list[Hashable] | None


class Labels(NamedTuple):
    """A curve runs along the first axis, and the outputs along the others. Names are for the last."""

    shape: tuple[int, ...]
    names: tuple[str, ...] | None = None
    along: tuple[str, Floats] | None = None

    @property
    def outputs(self) -> list[Any]:
        """A name or an index for each output; None for the only one."""
        shape = self.shape if self.along is None else self.shape[1:]
        if not shape:
            return [None]
        axes = [*map(range, shape[:-1]), self.names or range(shape[-1])]
        return list(axes[0]) if len(axes) == 1 else [", ".join(map(str, index)) for index in itertools.product(*axes)]

    def arranged(self, flat: Floats) -> Floats:
        """The mean from the loop's rows of costs, which hold one output's whole curve and then the next's."""
        return flat.reshape(self.shape) if self.along is None else flat.reshape(self.shape[::-1]).T

    def as_rows(self, flat: Floats) -> Floats:
        """The reverse: from a number for each entry of the flattened mean to one for each of the loop's rows."""
        return flat if self.along is None else flat.reshape(self.shape).T.ravel()

    def describe(self, place: int, title: str = "mean") -> str:
        """The entry at this place of the flattened mean."""
        outputs = self.outputs
        point, which = divmod(place, len(outputs))
        label = title if outputs[which] is None else f"{title}[{outputs[which]}]"
        if self.names is not None and title == "mean":
            label = outputs[which]
        if self.along is None:
            return label
        where = f"{self.along[0]} {self.along[1][point]:.7g}"
        return where if outputs[which] is None and title == "mean" else f"{label}, {where}"

    def select(self, key: Any) -> tuple[tuple[Any, ...], "Labels"]:
        """An index for each axis, and the labels of what they leave. A lone key is for the outputs, if any."""
        if not self.shape:
            raise TypeError("this estimate has one output, so it takes no index")
        keys = list(key) if isinstance(key, tuple) else [key]
        if not isinstance(key, tuple) and self.along is not None and len(self.shape) > 1:
            keys.insert(0, slice(None))
        ellipses = [place for place, each in enumerate(keys) if each is Ellipsis]
        gap = ellipses[0] if ellipses else len(keys)
        keys[gap : gap + 1] = [slice(None)] * (len(self.shape) - len(keys) + bool(ellipses))
        if len(keys) != len(self.shape):
            raise IndexError(f"too many indices for a mean of shape {self.shape}")
        places = [self._places(each, axis) for axis, each in enumerate(keys)]
        names = None if self.names is None or places[-1].ndim == 0 else tuple(self.names[k] for k in places[-1])
        along = None if self.along is None or places[0].ndim == 0 else (self.along[0], self.along[1][places[0]])
        return tuple(places), Labels(tuple(len(each) for each in places if each.ndim), names, along)

    def _places(self, key: Any, axis: int) -> Any:
        if isinstance(key, str):
            if self.names is None or key not in self.names or axis != len(self.shape) - 1:
                known = "they have no names" if self.names is None else f"the names are {', '.join(self.names)}"
                raise KeyError(f"no output is named {key!r}; {known}")
            key = self.names.index(key)
        elif np.ndim(key) == 1:
            key = [self._places(each, axis) if isinstance(each, str) else each for each in key]
        places = np.arange(self.shape[axis])[key]
        if places.ndim > 1 or places.size == 0:
            raise IndexError(f"the index {checks.show(key)} must pick one entry or a row of them")
        return places


def pick(values: Floats, places: tuple[Any, ...]) -> Floats:
    """Index the last axes, each on its own."""
    for axis, each in enumerate(places):
        values = np.take(values, each, axis=axis - len(places))
    return values


def by_name(values: Floats, names: Sequence[Hashable] | None, wanted: Sequence[Hashable] | None) -> Floats:
    """Values whose last axis has these names, put in the wanted order."""
    names, wanted = tuple(names or ()), tuple(wanted or ())
    if set(names) != set(wanted):
        raise ValueError(f"the outputs had the names {wanted} and then {names}; they must always have the same")
    return values if names == wanted else values[..., [names.index(name) for name in wanted]]


def same_curve(one: tuple[str, Floats], other: tuple[str, Floats]) -> bool:
    return one[0] == other[0] and np.array_equal(one[1], other[1])


class Table(NamedTuple):
    values: Floats
    keys: list[Keys]  # for each axis; None where it has no labels

    @property
    def names(self) -> tuple[str, ...] | None:
        """The labels of the last axis, if they are strings."""
        keys = self.keys[-1] if self.keys else None
        return tuple(map(str, keys)) if keys and all(isinstance(key, str) for key in keys) else None


def is_labelled(value: object) -> bool:
    return isinstance(value, Mapping) or any(hasattr(type(value), name) for name in ("iloc", "to_pandas", "_fields"))


def read_table(name: str, value: Any) -> Table:
    """Any array of numbers. The keys of a dict label its last axis, as the columns of a DataFrame do."""
    if hasattr(type(value), "iloc"):
        return Table(value.to_numpy(dtype=float, na_value=np.nan), [_keys(index) for index in value.axes])
    # A dict may be keyed by steps here, though a callback's may not.
    if columns := value if isinstance(value, Mapping) else columns_by_label(name, value):
        array = np.moveaxis(checks.floats(name, list(columns.values())), 0, -1)
        return Table(array, [*[None] * (array.ndim - 1), list(columns)])
    if hasattr(value, "dims") and hasattr(value, "to_pandas"):
        return read_table(name, value.to_pandas())
    array = checks.floats(name, value)
    return Table(array, [None] * array.ndim)


def _keys(index: Any) -> Keys:
    """The index that pandas makes by default is only a position."""
    default = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    return None if default else list(index)


def by_label(labels: Labels, value: Any) -> Any:
    """A labelled value as an array, each axis in the order of the estimate's with those labels. Others are kept."""
    return _matched(labels, value)[0].values if is_labelled(value) else value


def as_operand(labels: Labels, value: Any) -> tuple[Floats, Labels]:
    """A constant's values, and labels by which they broadcast against an estimate that has these."""
    table, curve_axis, output_axis = _matched(labels, value)
    if table.values.ndim == 2 and (curve_axis == 1 or output_axis == 0):
        table = Table(table.values.T, table.keys[::-1])
    adds_outputs = table.values.ndim > len(labels.shape)
    names = table.names if output_axis is not None or adds_outputs else None
    return table.values, Labels(table.values.shape, names, None if curve_axis is None else labels.along)


def _matched(labels: Labels, value: Any) -> tuple[Table, int | None, int | None]:
    """The value in the estimate's order, and which of its axes run along the curve and over the outputs."""
    values, keys = read_table("a number combined with an estimate", value)
    curve = None if labels.along is None else labels.along[1].tolist()
    outputs = list(labels.names or range(labels.shape[-1])) if len(labels.shape) > (curve is not None) else None
    found: list[int | None] = []
    for own, axes in ((curve, range(values.ndim)), (outputs, reversed(range(values.ndim)))):
        axis = next((axis for axis in axes if axis not in found and _same_keys(keys[axis], own)), None)
        if axis is not None and own is not None and keys[axis] != own:
            places = {key: place for place, key in enumerate(keys[axis] or ())}
            values, keys[axis] = np.take(values, [places[key] for key in own], axis), own
        found.append(axis)
    table = Table(values, keys)
    for own, axis in zip((curve, labels.names), found, strict=True):
        for given in (each for place, each in enumerate(keys) if each and place not in found):
            names_others = own is labels.names and any(isinstance(key, str) for key in given)
            overlaps = set(given) & set(own or ()) and given != list(range(len(given)))
            if own and axis is None and (names_others or overlaps):
                raise _mismatch(given, own)
    if isinstance(value, Mapping) and labels.shape and found == [None, None]:
        raise _mismatch(keys[-1], labels.names or outputs or curve)
    return table, found[0], found[1]


def _same_keys(given: Keys, own: Keys) -> bool:
    if given is None or own is None:
        return False
    return given == own or (len(given) == len(own) == len(set(own)) and set(given) == set(own))


def _mismatch(given: Any, own: Any) -> ValueError:
    return ValueError(
        f"the labels {checks.show(given)} are not the estimate's, {checks.show(list(own))}; give a value for each "
        "of those, or a plain array to go by position"
    )


def columns_by_label(name: str, value: Any) -> dict[Hashable, Any] | None:
    """The outputs in a dict, a DataFrame, a named tuple or a structured array. None for a value without labels."""
    if isinstance(value, np.ndarray):
        return {label: value[label] for label in value.dtype.names} if value.dtype.names else None
    if isinstance(value, Mapping):
        if not value or not all(isinstance(key, str) for key in value):
            raise TypeError(f"the dict that {name} returns must have strings for keys, not {tuple(value)}")
        return dict(value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    if hasattr(value, "columns") and hasattr(value, "to_numpy") and len(set(value.columns)) == len(value.columns) > 0:
        return {label: value[label] for label in value.columns}
    return None
