"""A chain's parameters: doubles that compiled code reads as it runs, so that only their layout is compiled in."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ..._support.checks import Floats

LONGEST_TUPLE = 100


class Layout(NamedTuple):
    kind: type  # float, tuple, np.ndarray or dict
    dtype: np.dtype[Any]  # of all the numbers as one item


def as_parameters(given: Any) -> Any:
    """A checked copy: None, a float, a tuple of floats, an array, or a dict of floats and arrays."""
    if given is None:
        return None
    if hasattr(given, "_asdict"):
        given = given._asdict()
    if isinstance(given, Mapping):
        if not given or not all(isinstance(name, str) and name for name in given):
            raise TypeError(f"a dict of parameters must have strings for keys, not {checks.show(list(given))}")
        return {name: _numbers(f"parameters[{name!r}]", value) for name, value in given.items()}
    numbers = _numbers("parameters", given)
    if isinstance(given, tuple | list) and numbers.ndim == 1 and len(numbers) <= LONGEST_TUPLE:
        return tuple(numbers.tolist())
    return numbers


def _numbers(name: str, value: object) -> Any:
    array = checks.floats(name, value).copy()
    if array.size == 0 or np.isnan(array).any():
        raise ValueError(f"{name} must hold one number or more, and no NaN, not {checks.show(value)}")
    return array if array.ndim else array.item()


def layout_of(parameters: Any) -> Layout | None:
    if parameters is None:
        return None
    if isinstance(parameters, dict):
        return Layout(dict, np.dtype([(name, float, np.shape(value)) for name, value in parameters.items()]))
    return Layout(type(parameters), np.dtype((float, np.shape(parameters))))


def packed(parameters: Any) -> Floats:
    if parameters is None:
        return np.empty(0)
    parts = parameters.values() if isinstance(parameters, dict) else [parameters]
    return np.concatenate([np.ravel(part) for part in parts])


def as_argument(parameters: Any) -> Any:
    """As a callback gets them. A dict becomes a record, which has both p["rate"] and p.rate."""
    layout = layout_of(parameters)
    if layout is None or layout.kind is not dict:
        return parameters
    return packed(parameters).view(layout.dtype).view(np.recarray)[0]


def example_of(layout: Layout) -> Any:
    """An argument of the right type."""
    item = np.zeros(1, layout.dtype)[0]
    return layout.kind(item) if layout.kind in (float, tuple) else item


def reading_source(layout: Layout) -> str:
    """The expression by which compiled code makes that argument from `address`. `DTYPE` is the layout's base."""
    if layout.kind is tuple:
        return "(" + "".join(f"carray(address, {k + 1}, DTYPE)[{k}], " for k in range(layout.dtype.shape[0])) + ")"
    if layout.kind is np.ndarray:
        return f"carray(address, {layout.dtype.shape}, DTYPE)"
    return "carray(address, 1, DTYPE)[0]"
