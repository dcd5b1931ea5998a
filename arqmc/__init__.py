"""Array-RQMC: randomized quasi-Monte Carlo simulation of Markov chains."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from . import _kernels, diagnostics, inversion, models, points, sorts
from ._chain import Chain, MonotoneChain
from ._compare import compare, plot_comparison
from ._estimate import estimate, simulate
from ._filter import Filtered, particle_filter
from ._kernels.chain import CompiledChain
from ._learned_sort import learn_sort
from ._numba import NumbaChain
from ._result import Estimate, ReliabilityWarning
from ._splitting import RareEvent, splitting
from ._steady_state import SteadyState, steady_state
from ._stopping import optimal_stopping
from ._version import __version__
from ._windows import WeightWindows

if TYPE_CHECKING:
    from . import curves

__all__ = [
    "Chain",
    "CompiledChain",
    "Estimate",
    "Filtered",
    "MonotoneChain",
    "NumbaChain",
    "RareEvent",
    "ReliabilityWarning",
    "SteadyState",
    "WeightWindows",
    "__version__",
    "compare",
    "cpu_variant",
    "curves",
    "diagnostics",
    "estimate",
    "get_include",
    "inversion",
    "learn_sort",
    "models",
    "optimal_stopping",
    "particle_filter",
    "plot_comparison",
    "points",
    "simulate",
    "sorts",
    "splitting",
    "steady_state",
]


def get_include() -> str:
    """The folder for Cython's ``include_path``, so that ``cimport arqmc`` works."""
    return str(Path(__file__).parents[1])


def cpu_variant() -> str:
    """The build of the kernels in use: "baseline", "avx2" or "avx512". ``ARQMC_CPU`` overrides the choice."""
    return _kernels.VARIANT


def __getattr__(name: str) -> ModuleType:
    if name == "curves":  # it needs scipy.stats, which takes a second to import
        return importlib.import_module(".curves", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
