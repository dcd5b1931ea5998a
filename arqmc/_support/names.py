"""Public names for what private modules define."""

import inspect
import sys


def publish(module_name: str) -> None:
    """Let a module's exports say that they live there, so that pickles do not name a module that may move."""
    module = sys.modules[module_name]
    for name in module.__all__:
        export = vars(module).get(name)
        if inspect.isfunction(export) or (inspect.isclass(export) and "._kernels." not in export.__module__):
            export.__module__ = module_name
