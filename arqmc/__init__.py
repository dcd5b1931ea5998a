"""Array-RQMC: randomized quasi-Monte Carlo simulation of Markov chains."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from . import diagnostics, inversion, models, points, sorts
from ._chains.base import BaseChain
from ._chains.jump import JumpChain
from ._chains.numba import NumbaChain
from ._chains.tuned import TunedChain
from ._chains.vectorized import Chain, MonotoneChain
from ._kernels.chain import CompiledChain
from ._kernels.variants import VARIANT
from ._methods.compare import compare, plot_comparison
from ._methods.distribution import distribution
from ._methods.estimate import estimate, simulate
from ._methods.extrapolate import extrapolate
from ._methods.optimal_stopping import StoppingValue, optimal_stopping
from ._methods.particle_filter import Filtered, particle_filter
from ._methods.population import Population
from ._methods.splitting import RareEvent, splitting
from ._methods.steady_state import steady_state
from ._methods.together import together
from ._methods.tune import learn_sort, tune
from ._methods.weight_windows import WeightWindows
from ._results.distribution import Distribution
from ._results.estimate import Estimate
from ._results.extrapolation import Extrapolation
from ._results.steady_state import SteadyState
from ._support.initial import Initial
from ._support.names import (
    _new_instance,  # noqa: F401 (pickles name it)
    publish,
)
from ._support.warnings import ReliabilityWarning
from ._version import __version__

if TYPE_CHECKING:
    from . import curves

__all__ = [
    "BaseChain",
    "Chain",
    "CompiledChain",
    "Distribution",
    "Estimate",
    "Extrapolation",
    "Filtered",
    "Initial",
    "JumpChain",
    "MonotoneChain",
    "NumbaChain",
    "Population",
    "RareEvent",
    "ReliabilityWarning",
    "SteadyState",
    "StoppingValue",
    "TunedChain",
    "WeightWindows",
    "__version__",
    "compare",
    "cpu_variant",
    "curves",
    "diagnostics",
    "distribution",
    "estimate",
    "extrapolate",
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
    "together",
    "tune",
]


def get_include() -> str:
    """The folder for Cython's ``include_path``, so that ``cimport arqmc`` works.

    Returns
    -------
    str
        The folder that holds the package.

    Examples
    --------
    >>> from pathlib import Path
    >>> Path(arqmc.get_include(), "arqmc", "__init__.pxd").exists()
    True
    """
    return str(Path(__file__).parents[1])


def cpu_variant() -> str:
    """The build of the kernels in use. ``ARQMC_CPU`` overrides the choice.

    Returns
    -------
    str
        "baseline", "avx2" or "avx512".

    Examples
    --------
    >>> arqmc.cpu_variant() in ("baseline", "avx2", "avx512")
    True
    """
    return VARIANT


def __getattr__(name: str) -> ModuleType:
    if name == "curves":  # it needs scipy.stats, which takes a second to import
        return importlib.import_module(".curves", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


publish(__name__)
importlib.import_module("._legacy", __name__)
