"""Sorts: which chain takes which point.

Every sort takes ``key=``, which maps a state to fewer coordinates first. It is a function ``key(x, j)`` of the
states after step j, or the weights of a linear map, of shape (coordinates,) or (keys, coordinates), which
runs without the GIL. On one coordinate every sort is the natural order, and ties keep their order of arrival.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._chains.callbacks import OfStateAndStep, Shape, as_rows, as_states, returned
from ._kernels import sorts as compiled
from ._kernels.parts import Sorter
from ._support import checks, memory
from ._support.checks import Floats
from ._support.described import Described
from ._support.interrupts import interruptibly

__all__ = [
    "Batch",
    "ByKey",
    "Hilbert",
    "HilbertBatch",
    "HilbertSplit",
    "Lexicographic",
    "Sort",
    "Split",
    "ZOrder",
]

_Key: TypeAlias = OfStateAndStep | ArrayLike | None


class Sort(Described):
    """What all sorts share."""

    pairs_boxes = False  # matches on as many leading coordinates of the points as it has keys, not on one

    def __init__(self, key: _Key = None) -> None:
        if key is not None and not callable(key):
            if np.ndim(key) not in (1, 2):
                raise TypeError(f"key must be a function key(x, j) or an array of weights, not {checks.show(key)}")
            key = checks.finite("key", key)
        self.key: OfStateAndStep | Floats | None = key

    def order(self, x: ArrayLike, j: int = 0) -> NDArray[np.intp]:
        """The permutation that puts states x, of shape (n,) or (n, coordinates), in order."""
        states = checks.floats("x", x)
        if states.ndim == 0 or 0 in states.shape[1:] or len(states) > checks.MAX_N:
            raise ValueError(f"x must have shape (n,) or (n, coordinates) with n <= 2^30, not {states.shape}")
        if len(states) == 0:
            return np.empty(0, np.intp)
        memory.require(32 * (states.size + len(states)), f"sorting {len(states):,} states")
        keys = as_rows(states)
        if callable(self.key):
            keys = _KeyFunction(self.key, states.shape[1:], None)(keys, j)
        elif self.key is not None:
            keys = self._weights(len(keys)) @ keys
        elif (given := np.asarray(x)).dtype.kind in "iu" and np.abs(keys).max() >= 2**53:
            # Doubles would merge such integers; their ranks keep them apart.
            keys = np.array([np.unique(row, return_inverse=True)[1] for row in as_rows(given)], float)
        if np.isnan(keys).any():
            raise ValueError(f"x has no order: state {np.isnan(keys).any(axis=0).argmax()} is NaN")
        return interruptibly(keys.size, lambda: self.make_sorter(len(keys), len(states)).order(keys))

    def _weights(self, dimension: int) -> Floats:
        weights = np.atleast_2d(np.asarray(self.key))
        if weights.shape[1] != dimension:
            raise ValueError(f"key has {weights.shape[1]} weights a row, but the state has {dimension} coordinates")
        return weights

    def key_for(self, x0: Floats) -> tuple["_KeyFunction | Floats | None", int]:
        """The key as the loop takes it, and how many coordinates it gives."""
        if self.key is None:
            return None, x0.size
        if not callable(self.key):
            return self._weights(x0.size), len(self._weights(x0.size))
        with np.errstate(all="ignore"):  # only the shape matters: the first step needs no sort
            shape = np.shape(self.key(np.array([x0] * 3), 0))[1:2]
        return _KeyFunction(self.key, x0.shape, shape), max(1, int(np.prod(shape)))

    def is_pairwise(self, dimension: int) -> bool:
        """Different states never tie, and their order does not depend on the others."""
        if callable(self.key):
            return False
        if self.key is None:
            return dimension == 1 or isinstance(self, Lexicographic)
        return isinstance(self, Lexicographic) and np.linalg.matrix_rank(self._weights(dimension)) == dimension

    def make_sorter(self, width: int, capacity: int) -> Sorter:
        return compiled.Lexicographic(1, capacity) if width == 1 else self._multivariate(width, capacity)

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        raise TypeError("Sort is only a base class; use one such as Batch() or Hilbert()")


class _KeyFunction:
    def __init__(self, key: OfStateAndStep, state_shape: Shape, key_shape: Shape | None) -> None:
        self.key, self.state_shape, self.key_shape = key, state_shape, key_shape

    def __call__(self, rows: Floats, j: int) -> Floats:
        keys = self.key(as_states(rows, self.state_shape), j)
        return as_rows(returned("key", keys, j, rows.shape[1], self.key_shape, infinite=True))


class ByKey(Sort):
    """By one number for each state."""

    def __init__(self, key: OfStateAndStep | ArrayLike) -> None:
        if key is None:
            raise TypeError("key must be a function key(x, j) or an array of weights, not None")
        super().__init__(key)

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        raise ValueError(f"ByKey needs one number for each state, but key gives {width}; Lexicographic takes several")


class Lexicographic(Sort):
    """By the first coordinate, then by the second among equals, and so on."""

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Lexicographic(width, capacity)


class Batch(Sort):
    """Into ``counts[0]`` batches by the first coordinate, each into ``counts[1]`` by the second, and so on.

    Batches differ in size by at most one, and the last coordinate is sorted in full, whatever its count.
    By default each count is a power of two near the coordinates' even share of n.
    """

    pairs_boxes = True

    def __init__(self, counts: Sequence[int] | None = None, key: _Key = None) -> None:
        super().__init__(key)
        self.counts: tuple[int, ...] | None = None
        if counts is not None:
            self.counts = tuple(checks.integer("counts", c, 1) for c in checks.integers("counts", counts, 1))

    def make_sorter(self, width: int, capacity: int) -> Sorter:
        if self.counts is not None and len(self.counts) != width:
            raise ValueError(f"counts must have one entry for each of {width} coordinates, not {self.counts}")
        return super().make_sorter(width, capacity)

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        if width > 1024:
            raise ValueError(f"a batch sort takes at most 1,024 coordinates, not {width}; give a key=")
        return compiled.Batch(width, capacity, self.counts)


class Split(Sort):
    """Into halves by the first coordinate, each into halves by the second, and so on round the coordinates."""

    pairs_boxes = True

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Split(width, capacity)


class Hilbert(Sort):
    """Along a Hilbert curve, after each coordinate is standardized and put through the logistic map."""

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Curve(width, capacity, True)


class ZOrder(Sort):
    """As `Hilbert`, along Lebesgue's Z curve."""

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.Curve(width, capacity, False)


class HilbertBatch(Batch):
    """A batch sort whose boxes are then visited along a Hilbert curve."""

    pairs_boxes = False

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.HilbertBoxes(super()._multivariate(width, capacity))


class HilbertSplit(Split):
    """A split sort whose boxes are then visited along a Hilbert curve."""

    pairs_boxes = False

    def _multivariate(self, width: int, capacity: int) -> Sorter:
        return compiled.HilbertBoxes(super()._multivariate(width, capacity))
