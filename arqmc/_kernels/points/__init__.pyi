import numpy as np
from numpy.typing import NDArray

from ..._support.checks import Floats
from ..parts import Source

class Points(Source):
    def __init__(self, n: int, matched_axes: int, baker: bool) -> None: ...

class Net(Points):
    def __init__(
        self,
        n: int,
        matched_axes: int,
        baker: bool,
        matrices: NDArray[np.uint64],
        scramble: str | None,
        bits: int,
        depth: int,
        remaining: NDArray[np.uint64] | None = None,
    ) -> None: ...

class Lattice(Points):
    def __init__(
        self, n: int, matched_axes: int, baker: bool, vector: list[int] | None = None, multiplier: int = 0
    ) -> None: ...

class PaddedLattice(Lattice):
    def __init__(self, n: int, matched_axes: int, baker: bool, multiplier: int, window: int, kept: int) -> None: ...

class Strata(Points):
    def __init__(self, n: int, matched_axes: int, baker: bool, sides: list[int], antithetic: bool) -> None: ...

class LatinHypercube(Points):
    def __init__(self, n: int, matched_axes: int, baker: bool, kept: int) -> None: ...

def weigh_lattice(products: Floats, n: int, z: int, weight: float, keep: bool) -> float: ...
