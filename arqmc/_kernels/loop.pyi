from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .chain import CompiledChain
from .parts import Sorter, Source

PATIENT_STEPS: int

class Callback(CompiledChain):
    move: Any
    def __init__(self, move: Callable[[Floats, Floats, int], object], x0: Floats, **options: Any) -> None: ...

class Foreign(CompiledChain):
    def __init__(
        self, address: int, explain: Callable[[Floats, Floats, int], None], x0: Floats, **options: Any
    ) -> None: ...

class Matcher:
    def __init__(
        self, sorter: Sorter, key: Callable[[Floats, int], Floats] | Floats | None, leads: int, pairwise: bool
    ) -> None: ...

class Loop:
    chain: CompiledChain
    live: int
    j: int
    work: int
    def __init__(
        self,
        chain: CompiledChain,
        source: Source,
        matcher: Matcher | None,
        n: int,
        leads: int,
        poll: Callable[[], None],
        stepped: bool = False,
        traced: bool = False,
    ) -> None: ...
    def run(self, seed: int) -> tuple[Floats, Floats | None]: ...
    def start(self, seed: int) -> None: ...
    def load(self, states: Floats, j: int) -> None: ...
    def step(self, weights: Floats | None = None) -> None: ...
    def keep(self, mask: NDArray[np.bool_]) -> None: ...
    def states(self) -> Floats: ...
    def origins(self) -> NDArray[np.intp]: ...
    def draws(self) -> Floats: ...
    def costs(self) -> Floats: ...
    def stops(self) -> NDArray[np.bool_]: ...
