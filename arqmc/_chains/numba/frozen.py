"""Freezing what a callback reads from outside itself.

Numba takes such values as it compiles, and another process compiles later, when they may have changed. So they are
copied once, travel with the chain, and every process compiles from the copy. The records are plain dicts, so that a
pickle names no private class.
"""

import builtins
import contextlib
import dis
import functools
import hashlib
import importlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Hashable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, TypedDict

import numpy as np

from ..._support import checks

# Their attributes are taken never to change.
LIBRARIES = sys.stdlib_module_names | {"arqmc", "numba", "numpy", "scipy"}


class Function(TypedDict):
    source: Any  # a Python function, or one under numba.njit
    values: dict[str, Any]  # of its globals, free variables and defaults; modules and helpers as records
    token: str  # equal where the compiled code would be


def python_of(source: Any) -> Any:
    return getattr(source, "py_func", source)


def freeze(name: str, callback: Any) -> Function:
    if not inspect.isfunction(python_of(callback)):
        raise TypeError(
            f"{name} must be a def or a lambda for Numba to compile, not {checks.show(callback)}; "
            "give it values through parameters="
        )
    return _freeze_function(callback, ())


def _freeze_function(source: Any, callers: tuple[Any, ...]) -> Function:
    function = python_of(source)
    names = {name for code in _codes(function.__code__) for name in code.co_names}
    values = {name: _freeze(value, names, (*callers, source)) for name, value in _outside(function).items()}
    # A helper's options count too; a callback is always compiled with ours.
    options = repr(helper_options(source)) if callers else ""
    return {"source": source, "values": values, "token": _token((function.__code__, options, _content(values)))}


def _freeze(value: Any, names: set[str], callers: tuple[Any, ...]) -> Any:
    """Data is copied. A module or a helper becomes a record, and so must a dict, to be told from one."""
    from numba.extending import is_jitted

    if isinstance(value, np.ndarray | np.void):
        return value.copy("K")
    if isinstance(value, tuple):
        parts = [part.copy("K") if isinstance(part, np.ndarray) else part for part in value]
        return tuple.__new__(type(value), parts) if type(value) is tuple or hasattr(value, "_fields") else value
    is_recursive = any(value is caller for caller in callers)
    if isinstance(value, ModuleType):
        if is_recursive or value.__name__.partition(".")[0] in LIBRARIES:
            return {"library": value.__name__}
        used = sorted(name for name in names if hasattr(value, name))
        values = {name: _freeze(getattr(value, name), names, (*callers, value)) for name in used}
        return {"module": value.__name__, "values": values}
    if is_jitted(value) and not is_recursive:
        return _freeze_function(value, callers)
    return {"dict": value} if type(value) is dict else value


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _outside(function: FunctionType) -> dict[str, Any]:
    """What the function would read if it ran now."""
    instructions = [instruction for code in _codes(function.__code__) for instruction in dis.get_instructions(code)]
    used = [instruction.argval for instruction in instructions if instruction.opname == "LOAD_GLOBAL"]
    values = {name: function.__globals__[name] for name in used if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            values[f"free {name}"] = cell.cell_contents
    return values | {f"default {k}": value for k, value in enumerate(function.__defaults__ or ())}


def helper_options(helper: Any) -> dict[str, Any]:
    """The arguments of numba.jit that make its like."""
    declared = None if helper._can_compile else helper.nopython_signatures  # Numba has no public name for this
    return {"signature_or_function": declared, "locals": helper.locals, **helper.targetoptions}


def _content(value: Any) -> Any:
    """Hashable, and equal only for values that compile alike."""
    if type(value) is dict:
        if value.keys() == Function.__required_keys__:
            return value["token"]
        return tuple((name, _content(part)) for name, part in value.items())
    if isinstance(value, tuple):
        return type(value), tuple(map(_content, value))
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, int | float | complex):
        return type(value), repr(value)  # 1, 1.0 and True are equal, as are the two zeros
    try:
        hash(value)
    except TypeError:
        return object()
    return value


@functools.lru_cache(256)
def _token(content: Hashable) -> str:
    return uuid.uuid4().hex


def portable(record: Any) -> Any:
    """Without what cannot be pickled, such as a C function. `thaw` looks that up where the function is defined."""
    if type(record) is not dict or "values" not in record:
        return record
    values, left_out = {}, list(record.get("left out", ()))
    for name, value in record["values"].items():
        if _travels(value) or value is not _current(record).get(name):
            values[name] = portable(value)
        else:
            left_out.append(name)
    return record | {"values": values, "left out": left_out}


def _travels(value: Any) -> bool:
    if isinstance(value, dict | np.ndarray):
        return True
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError, ValueError):
        return False
    # Numba knows a method, such as numpy.random.normal, by its identity, which a pickle loses.
    return isinstance(getattr(value, "__self__", None), ModuleType | None)


def thaw(record: Any, convert: Callable[[Any], Any], compile_helper: Callable[[Any, FunctionType], Any]) -> Any:
    """A function that reads the frozen values, each passed through `convert`."""

    def value_of(value: Any) -> Any:
        if type(value) is not dict:
            return convert(value)
        if "dict" in value:
            return value["dict"]
        if "library" in value:
            return importlib.import_module(value["library"])
        if "module" in value:
            module = ModuleType(value["module"])
            vars(module).update(values_of(value))
            return module
        return compile_helper(value["source"], function_of(value))

    def values_of(record: Any) -> dict[str, Any]:
        values = {name: value_of(value) for name, value in record["values"].items()}
        for name in record.get("left out", ()):
            values[name] = convert(_current(record)[name])
        return values

    def function_of(record: Any) -> FunctionType:
        function, values = python_of(record["source"]), values_of(record)
        free = [f"free {name}" for name in function.__code__.co_freevars]
        cells = tuple(CellType(values[name]) if name in values else CellType() for name in free)
        defaults = tuple(values[f"default {k}"] for k in range(len(function.__defaults__ or ())))
        scope = {"__name__": function.__module__, "__builtins__": builtins} | values
        return FunctionType(function.__code__, scope, function.__name__, defaults or None, cells)

    return function_of(record)


def _current(record: Any) -> dict[str, Any]:
    if "source" in record:
        return _outside(python_of(record["source"]))
    return vars(importlib.import_module(record["module"]))
