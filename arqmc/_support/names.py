"""The names under which objects are printed and pickled.

A point set, a sort or a model prints as the call that makes it.

Pickles hold public names only, so that stored data still opens after a private module has moved. A class keeps its true
``__module__``, which `inspect` and the docs need, so its instances are pickled through `copyreg` instead.
"""

import copyreg
import functools
import inspect
import pkgutil
import reprlib
import sys
from typing import Any, TypeVar

T = TypeVar("T")

NEW = copyreg.__newobj__  # type: ignore[attr-defined]  # how pickle makes an instance without calling __init__


def publish(module_name: str) -> None:
    """Let a module's exports be pickled under the names that it gives them."""
    module = sys.modules[module_name]
    for name in module.__all__:
        export = vars(module).get(name)
        if inspect.isfunction(export):
            export.__module__ = module_name  # its source is found through its code
        elif inspect.isclass(export) and export.__module__ != module_name and "._kernels." not in export.__module__:
            copyreg.pickle(export, functools.partial(_reduce, f"{module_name}:{name}"))


def _reduce(public_name: str, instance: object) -> Any:
    reduced = instance.__reduce_ex__(4)
    if reduced[:2] == (NEW, (type(instance),)):
        return _new_instance, (public_name,), *reduced[2:]
    return reduced


def _new_instance(public_name: str) -> object:
    kind = pkgutil.resolve_name(public_name)
    return kind.__new__(kind)


_new_instance.__module__ = "arqmc"  # pickles call it by this name, so the package exports it for good


def shallow_copy(thing: T) -> T:
    """A copy with the same attributes, for an object whose pickling does more than a copy should."""
    twin = object.__new__(type(thing))
    vars(twin).update(vars(thing))
    return twin


class Described:
    """Prints as the call that makes it, from the public attributes that its constructor sets."""

    def __repr__(self) -> str:
        return described(self)


def described(thing: object, **given: object) -> str:
    """The call that makes it. `given` holds the arguments that are not attributes under their own names."""
    parameters = inspect.signature(type(thing)).parameters.values()
    shown = [(p.name, given.get(p.name, getattr(thing, p.name, p.default)), p.default) for p in parameters]
    arguments = [f"{name}={_brief(value)}" for name, value, default in shown if _differs(value, default)]
    return f"{type(thing).__name__}({', '.join(arguments)})"


def _differs(value: object, default: object) -> bool:
    return type(value) is not type(default) or value != default


def _brief(value: object) -> str:
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return reprlib.repr(value.tolist() if hasattr(value, "tolist") else value)
