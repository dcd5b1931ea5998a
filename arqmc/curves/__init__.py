"""Space-filling curves, and sampling along Hilbert's (He and Owen 2014)."""

from .._support.names import publish
from ._keys import Hilbert, Peano, ZOrder
from ._sampling import CurveSampler, adaptive_integral, stratified_sample, to_cube

__all__ = ["CurveSampler", "Hilbert", "Peano", "ZOrder", "adaptive_integral", "stratified_sample", "to_cube"]

publish(__name__)
