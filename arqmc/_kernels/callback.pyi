from collections.abc import Callable
from typing import Any

from .._support.checks import Floats
from .chain import CompiledChain

class Callback(CompiledChain):
    accumulator: Any
    def __init__(
        self,
        step: Callable[[Any, Any, int], object],
        accumulator: Callable[[Floats, int], object],
        only_at_end: bool,
        x0: Any,
        **options: Any,
    ) -> None: ...
