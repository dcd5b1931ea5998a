"""Sorts: which chain takes which point.

Most sorts take ``key=``, which maps a state to fewer coordinates first. It is a function ``key(x, j)`` of the
states after step j, or the weights of a linear map, which runs without the GIL. Weights have shape (coordinates,),
(keys, coordinates), or (steps, keys, coordinates), where entry j is for the states after step j, and the last holds
from there on. On one coordinate every sort is the natural order, and ties keep their order of arrival.
"""

from .._support.names import publish
from ._base import ByKey, Custom, Lexicographic, Sort
from ._boxes import Batch, HilbertBatch, HilbertSplit, Split
from ._curves import Hilbert, HilbertGrid, Learned, Peano, ZOrder

__all__ = [
    "Batch",
    "ByKey",
    "Custom",
    "Hilbert",
    "HilbertBatch",
    "HilbertGrid",
    "HilbertSplit",
    "Learned",
    "Lexicographic",
    "Peano",
    "Sort",
    "Split",
    "ZOrder",
]

publish(__name__)
