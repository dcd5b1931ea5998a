from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy.stats.qmc import QMCEngine

from .._support import checks, memory
from .._support.checks import Floats, Seed

if TYPE_CHECKING:
    from ._base import PointSet


class SeededEngine(QMCEngine):
    """An engine whose points depend on one seed and on their place in the sequence."""

    def __init__(self, d: int, rng: Seed, **options: Any) -> None:
        self._seed = checks.seeds(rng, 1)[0]
        super().__init__(d=checks.integer("d", d, 1, checks.MAX_DIMENSION), rng=self._seed)
        # scipy.integrate.qmc_quad makes independent copies as type(engine)(seed=..., **engine._init_quad).
        self._init_quad = {"d": d, **options}

    def _reserve(self, n: int, length: int) -> int:
        n = checks.integer("n", n, 0)
        if self.num_generated + n > length:
            raise ValueError(f"the sequence has {length:,} points, and {self.num_generated + n:,} were asked for")
        memory.require(40 * n * self.d, f"a sample of {n:,} points in {self.d:,} dimensions")
        return n

    def fast_forward(self, n: int) -> Self:
        self.num_generated += checks.integer("n", n, 0)
        return self


class Engine(SeededEngine):
    def __init__(self, d: int, *, points: "PointSet", rng: Seed = None, seed: Seed = None) -> None:
        super().__init__(d, seed if rng is None else rng, points=points)
        self.points = points

    def _random(self, n: int = 1, *, workers: int = 1) -> Floats:
        sequence = self.points.sequence(self.d)
        if sequence is not None:
            source, length = sequence
            return source.sample(self._seed, self.num_generated, self._reserve(n, length), self.d)
        if n == 0:
            return np.empty((0, self.d))
        return self.points.sample(n, self.d, np.random.SeedSequence([self._seed, self.num_generated]))
