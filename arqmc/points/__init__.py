"""Randomized point sets. No coordinate is ever exactly 0 or 1."""

from .._support.names import publish
from ._base import Independent, PointSet
from ._custom import Custom
from ._files import read
from ._lattices import Korobov, Lattice
from ._nets import DigitalNet, Sobol
from ._strata import LatinHypercube, Stratified

__all__ = [
    "Custom",
    "DigitalNet",
    "Independent",
    "Korobov",
    "LatinHypercube",
    "Lattice",
    "PointSet",
    "Sobol",
    "Stratified",
    "read",
]

publish(__name__)
