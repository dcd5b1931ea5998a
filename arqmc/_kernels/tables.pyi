from collections.abc import Callable

from .._support.checks import Floats
from .parts import Source

class Tables(Source):
    def __init__(self, make: Callable[[int, int], Floats], n: int, width: int) -> None: ...
