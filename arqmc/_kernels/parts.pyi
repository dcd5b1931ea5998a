import numpy as np
from numpy.typing import NDArray

from .._support.checks import Floats

BLOCK_SIZE: int

def processor_variants() -> list[str]: ...

class Source:
    needs_all_chains: bool
    def sample(self, seed: int, first: int, n: int, d: int) -> Floats: ...

class Sorter:
    def order(self, keys: Floats) -> NDArray[np.intp]: ...
    def sorted(self, values: Floats) -> Floats: ...
