from collections.abc import Callable
from typing import Any

from .._support.checks import Floats
from .chain import CompiledChain

class Callback(CompiledChain):
    move: Any
    def __init__(self, move: Callable[[Floats, Floats, int], object], x0: Any, **options: Any) -> None: ...
