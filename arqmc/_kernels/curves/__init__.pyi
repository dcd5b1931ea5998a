from typing import Any

import numpy as np
from numpy.typing import NDArray

def encode(cells: NDArray[Any], bits: int, hilbert: bool) -> NDArray[np.uint64] | Any: ...
def decode(keys: NDArray[np.uint64], d: int, bits: int, hilbert: bool) -> NDArray[np.uint64]: ...
