"""Chains whose step keeps states in order."""

from numpy.typing import ArrayLike

from .._support import checks
from .callbacks import Step
from .vectorized import Chain


class MonotoneChain(Chain):
    """A chain for `steady_state` whose step keeps states in order: x <= y gives step(x, u) <= step(y, u).

    ``bottom`` and ``top`` are its least and greatest states, coordinate by coordinate. ``step(x, u, j)`` is as
    for `Chain`, but must not depend on j.
    """

    _needs_end = False

    def __init__(self, bottom: ArrayLike, top: ArrayLike, step: Step, *, d: int = 1) -> None:
        self.bottom, self.top = checks.state("bottom", bottom), checks.state("top", top)
        if self.bottom.shape != self.top.shape or (self.bottom > self.top).any():
            raise ValueError(f"bottom must have the shape of top and lie below it, not {self.bottom} and {self.top}")
        super().__init__(self.bottom, step, d=d)
