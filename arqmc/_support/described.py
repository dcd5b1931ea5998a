"""Readable names for point sets, sorts and models."""

import inspect
import reprlib


class Described:
    """Prints as the call that makes it, from the public attributes that its constructor sets."""

    def __repr__(self) -> str:
        parameters = inspect.signature(type(self)).parameters.values()
        shown = [(p.name, getattr(self, p.name, p.default), p.default) for p in parameters]
        arguments = [f"{name}={_brief(value)}" for name, value, default in shown if _differs(value, default)]
        return f"{type(self).__name__}({', '.join(arguments)})"


def _differs(value: object, default: object) -> bool:
    return type(value) is not type(default) or value != default


def _brief(value: object) -> str:
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return reprlib.repr(value.tolist() if hasattr(value, "tolist") else value)
