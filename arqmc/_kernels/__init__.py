"""The compiled modules, in the variant that suits this processor."""

import importlib
import importlib.util
import os
from typing import TYPE_CHECKING

from .parts import processor_variants

AVAILABLE = [name for name in processor_variants() if importlib.util.find_spec(f"{__name__}.loop_{name}")]
VARIANT = os.environ.get("ARQMC_CPU") or AVAILABLE[-1]
if VARIANT not in AVAILABLE:
    raise ImportError(f"ARQMC_CPU={VARIANT!r} cannot run here; choose from {', '.join(AVAILABLE)}")

__all__ = ["curves", "inversion", "loop", "models", "points", "sorts"]

if TYPE_CHECKING:
    from . import curves, inversion, loop, models, points, sorts
else:
    globals().update({name: importlib.import_module(f"{__name__}.{name}_{VARIANT}") for name in __all__})
