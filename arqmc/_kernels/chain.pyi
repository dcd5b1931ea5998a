from numpy.typing import ArrayLike

from .._checks import Floats

class CompiledChain:
    x0: Floats
    draws: str
    d: int
    outputs: int
    last_step: int
    stops: bool
    def __init__(
        self,
        x0: ArrayLike,
        *,
        d: int = 1,
        steps: int | None = None,
        outputs: int = 1,
        stops: bool = False,
        draws: str = "uniform",
    ) -> None: ...
