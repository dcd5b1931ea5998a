"""Checks of arguments. Each error names the argument, what was given, and what would do."""

import importlib
import math
import numbers
import reprlib
from collections.abc import Callable, Collection
from types import ModuleType, UnionType
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Seed: TypeAlias = int | np.integer | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator | None

MAX_N = 2**30
MAX_COUNT = 2**50  # chains that are held as counts, which doubles must hold exactly
MAX_DIMENSION = 2**16
MAX_STEPS = 2**40
MAX_REPLICATIONS = 10**7
# Two numbers count as equal if they differ by less than this share of their size, in double and in single precision.
DOUBLE_ROUNDING, SINGLE_ROUNDING = 1e-12, 2e-6
DRAWS = ("uniform", "normal", "exponential")

T = TypeVar("T")


def show(value: object) -> str:
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def integer(name: str, value: object, low: int, high: int = MAX_N) -> int:
    if type(value) is int and low <= value <= high:  # the message costs far more than the check
        return value
    message = f"{name} must be an integer from {low:,} to {high:,}, not {show(value)}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(message)
    if not low <= int(value) <= high:
        raise ValueError(message)
    return int(value)


def chains(n: object) -> int:
    """Only counts allow more than MAX_N, so a plan checks such an n again."""
    return integer("n", n, 1, MAX_COUNT if isinstance(n, numbers.Integral) and int(n) > MAX_N else MAX_N)


def is_power_of_two(n: int) -> bool:
    return n & (n - 1) == 0


def steps(value: object) -> int | None:
    return None if value is None else integer("steps", value, 1, MAX_STEPS)


def number(name: str, value: object, *, above: float = -math.inf, below: float = math.inf) -> float:
    limits = [f" {word} {limit:g}" for word, limit in (("above", above), ("below", below)) if math.isfinite(limit)]
    message = f"{name} must be a finite number{' and'.join(limits)}, not {show(value)}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    if not above < float(value) < below:
        raise ValueError(message)
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {show(value)}")
    return bool(value)


def choice(name: str, value: T, options: Collection[object]) -> T:
    if not isinstance(value, str | None) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {show(value)}")
    return value


def function(name: str, value: T, signature: str, *, optional: bool = False) -> T:
    if not callable(value) and not (optional and value is None):
        raise TypeError(f"{name} must be a function {name}({signature}), not {show(value)}")
    return value


def instance(name: str, value: object, kind: type | UnionType, example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be an object such as {example}, not {show(value)}")


def floats(name: str, value: object) -> Floats:
    """The value as an array of doubles, which may share its memory."""
    message = f"{name} must be a rectangular array of real numbers, not "
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(message + show(value)) from None
    if array.dtype.kind not in "biuf":
        raise TypeError(message + show(value))
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or drop them")
    return array.astype(float, copy=False)


def finite(name: str, value: object, ndim: int | None = None) -> Floats:
    """A copy of the value, which must be a non-empty array of finite numbers."""
    array = floats(name, value).copy()
    if array.size == 0 or ndim not in (None, array.ndim):
        axes = "" if ndim is None else f" {ndim}-dimensional"
        raise ValueError(f"{name} must be a non-empty{axes} array, not one of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but has {array[~np.isfinite(array)][0]}")
    return array


def integers(name: str, value: object, ndim: int) -> NDArray[Any]:
    """An array of integers. Those that come in lists stay Python's, so that none is rounded."""
    array = value if isinstance(value, np.ndarray) else np.array(value, dtype=object)
    if array.dtype.kind not in "iu" and not all(isinstance(item, numbers.Integral) for item in array.flat):
        raise TypeError(f"{name} must be a rectangular array of integers, not {show(value)}")
    if array.ndim != ndim and array.size:
        raise ValueError(f"{name} must be a {ndim}-dimensional array, not one of shape {array.shape}")
    return array


def state(name: str, value: object) -> Floats:
    """A read-only copy. A coordinate may be infinite, as a running maximum is at the start."""
    array = floats(name, value).copy()
    if array.size == 0:
        raise ValueError(f"{name} must be a non-empty array, not one of shape {array.shape}")
    if np.isnan(array).any():
        raise ValueError(f"{name} must hold numbers, but has nan")
    if array.size > MAX_DIMENSION:
        raise ValueError(f"{name} has {array.size:,} coordinates; a state has at most {MAX_DIMENSION:,}")
    array.flags.writeable = False
    return array


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        message = f"rng must be None, a non-negative integer or a numpy.random.Generator, not {show(rng)}"
        raise type(error)(message) from None


def seeds(rng: Seed, count: int) -> list[int]:
    """One stream for each replication."""
    return generator(rng).integers(2**64, size=count, dtype=np.uint64).tolist()


def open_uniforms(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Independent uniforms, none of which is 0 or 1."""
    return (rng.integers(2**52, size=shape) + 0.5) / 2**52


def side_seed(rng: Seed) -> int:
    """A stream for a pilot, apart from those that `seeds` gives for the same rng."""
    return int(np.random.SeedSequence(seeds(rng, 1)).generate_state(1, np.uint64)[0])


def extra(module: str, extra_name: str, user: Callable[..., object]) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{user.__name__} needs {module}: install the extra arqmc[{extra_name}]") from error
