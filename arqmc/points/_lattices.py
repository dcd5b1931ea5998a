import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import points as compiled
from .._kernels.parts import Source
from .._support import checks
from . import _search
from ._base import PointSet, Request


class Korobov(PointSet):
    """The randomly shifted lattice with vector (1, a, a^2, ...) modulo n: any n, any number of dimensions.

    Without ``a``, a search finds a good one for each n. ``vector`` shows the start of the last one used.
    """

    def __init__(self, a: int | None = None, baker: bool = True) -> None:
        super().__init__(baker)
        self.a = None if a is None else checks.integer("a", a, 1, 2**63)
        self.vector: NDArray[np.int64] | None = None

    def make_source(self, request: Request) -> Source:
        n, axes = request.n, min(request.axes or _search.KOROBOV_AXES, checks.MAX_DIMENSION)
        a = _search.korobov(n, min(axes, _search.KOROBOV_AXES)) if self.a is None else self.a
        _check_coprime(f"the multiplier a={a}", a, n)
        self.vector = np.array([pow(a, axis, n) for axis in range(axes)])
        return compiled.Lattice(n, request.matched_axes, self.baker, multiplier=a % n)


class Lattice(PointSet):
    """The randomly shifted rank-1 lattice with this generating ``vector``, for n up to ``max_n``.

    Without one, a search builds a good vector for each n, and ``vector`` shows the last one used.
    """

    def __init__(self, vector: ArrayLike | None = None, baker: bool = True, max_n: int | None = None) -> None:
        super().__init__(baker)
        self.max_n = None if max_n is None else checks.integer("max_n", max_n, 1, 2**63)
        self.vector: NDArray[np.int64] | None = None
        self._searches = vector is None
        if vector is not None:
            given = checks.integers("vector", vector, 1)
            if given.size == 0 or given.min() < 1 or int(given.max()) >= 2**63:
                raise ValueError(f"vector must hold positive 63-bit integers, not {checks.show(vector)}")
            self.vector = given.astype(np.int64)

    def make_source(self, request: Request) -> Source:
        n = request.n
        if n > (self.max_n or n):
            raise ValueError(f"this lattice has at most {self.max_n} points, not {n}")
        if self._searches or self.vector is None:
            vector = list(_search.component_by_component(n, self._bounded_axes(request)))
            self.vector = np.array(vector)
        else:
            vector = self.vector[: request.axes].tolist()
        if len(vector) < (request.axes or 0):
            raise ValueError(f"this lattice has at most {len(vector)} dimensions, not {request.axes}")
        for axis, z in enumerate(vector):
            _check_coprime(f"vector[{axis}]={z}", z, n)
        # An array takes the points in order of their first coordinate.
        unit = pow(vector[0], -1, n) if request.matched_axes else 1
        return compiled.Lattice(n, request.matched_axes, self.baker, [z * unit % n for z in vector])


def _check_coprime(what: str, z: int, n: int) -> None:
    if (factor := math.gcd(z, n)) > 1:
        raise ValueError(
            f"{what} shares the factor {factor} with n={n}, so coordinates would repeat; "
            "change either, or leave it to the search"
        )
