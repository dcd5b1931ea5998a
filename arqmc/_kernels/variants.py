"""Which build of the kernels suits this processor."""

import importlib
import os
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from .parts import processor_variants


def _is_built(variant: str) -> bool:
    return any(Path(__file__).with_name("loop").joinpath(f"loop_{variant}{end}").exists() for end in EXTENSION_SUFFIXES)


AVAILABLE = [variant for variant in processor_variants() if _is_built(variant)]
VARIANT = os.environ.get("ARQMC_CPU") or AVAILABLE[-1]
if VARIANT not in AVAILABLE:
    raise ImportError(f"ARQMC_CPU={VARIANT!r} cannot run here; choose from {', '.join(AVAILABLE)}")


def load(package: str) -> dict[str, object]:
    """The names that a folder's kernel defines."""
    kernel = importlib.import_module(f"{package}.{package.rpartition('.')[2]}_{VARIANT}")
    return {name: value for name, value in vars(kernel).items() if not name.startswith("_")}
