import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from .._chains.callbacks import OfState, returned
from .._kernels import curves as compiled
from .._results.doubts import vetted
from .._results.estimate import Estimate
from .._support import checks, memory
from .._support.checks import Floats, Seed
from ..points import Independent, Sobol
from ..points._engine import SeededEngine

BITS = 32  # of each coordinate; a position on the curve has d times as many
MAX_D = 2048


def _on_curve(leading: Floats, noise: Floats) -> Floats:
    """Cell centres at positions whose first 52 binary digits are `leading`'s, and the rest `noise`'s.

    A double cannot carry a position: in 16 dimensions 52 digits fix only three of each coordinate.
    """
    n, d = noise.shape
    words = np.zeros((n, d + d % 2 + 1), np.uint64)  # of 32 digits each, the highest first
    words[:, :d] = noise * 2.0**32
    top = (leading * 2.0**52).astype(np.uint64)
    words[:, 0] = top >> np.uint64(20)
    words[:, 1] = (top & np.uint64(2**20 - 1)) << np.uint64(12) | words[:, 1] & np.uint64(2**12 - 1)
    rising = np.zeros((n, d + d % 2), np.uint64)
    rising[:, :d] = words[:, d - 1 :: -1]
    cells = compiled.decode(rising[:, 0::2] | rising[:, 1::2] << np.uint64(32), d, BITS, True)
    return (cells + 0.5) / 2**BITS


def _dimension(d: int, n: int) -> int:
    d = checks.integer("d", d, 1, MAX_D)
    memory.require(48 * n * d, f"a sample of {n:,} points in {d:,} dimensions")
    return d


def to_cube(positions: ArrayLike, d: int) -> Floats:
    """Hilbert's map from positions in [0, 1] to the unit cube, to within 2^-33."""
    t = checks.floats("positions", positions)
    if t.ndim != 1 or not ((t >= 0) & (t <= 1)).all():
        raise ValueError(f"positions must be a list of numbers in [0, 1], not {checks.show(positions)}")
    at_end = np.repeat(t[:, None] == 1, _dimension(d, len(t)), axis=1)
    return _on_curve(np.minimum(t, 1 - 2**-53), at_end * (1 - 2**-53))


class CurveSampler(SeededEngine):
    """He and Owen's extensible grid: van der Corput's sequence, mapped along Hilbert's curve. Any n will do.

    With ``scramble``, the sequence gets Owen's nested scramble, and each point is uniform in the cube.
    """

    def __init__(self, d: int, rng: Seed = None, *, scramble: bool = True, seed: Seed = None) -> None:
        self.scramble = checks.flag("scramble", scramble)
        super().__init__(_dimension(d, 0), seed if rng is None else rng, scramble=scramble)

    def _random(self, n: int = 1, *, workers: int = 1) -> Floats:
        positions, length = Sobol("natural", "nested" if self.scramble else None).sequence(1)
        n, first = self._reserve(n, length), self.num_generated
        noise = np.zeros((n, self.d))
        if self.scramble:
            noise = Independent().sequence(self.d)[0].sample(self._seed ^ 1, first, n, self.d)
        return _on_curve(positions.sample(self._seed, first, n, 1)[:, 0], noise)


def _in_strata(strata: NDArray[np.intp], n: int, d: int, rng: np.random.Generator) -> Floats:
    positions = np.minimum((strata + rng.random(len(strata))) / n, 1 - 2**-53)
    return _on_curve(positions, rng.random((len(positions), d)))


def stratified_sample(n: int, d: int, rng: Seed = None) -> Floats:
    """One uniform point in each of n equal stretches of Hilbert's curve, in its order."""
    n = checks.integer("n", n, 1)
    d = _dimension(d, n)
    return _in_strata(np.arange(n), n, d, checks.generator(rng))


def adaptive_integral(f: OfState, n: int, d: int, *, replications: int = 32, rng: Seed = None) -> Estimate:
    """The integral of f over the unit cube from n strata of Hilbert's curve, oversampling those where f jumps.

    A pilot of n points measures how much f varies around each stratum. Each replication then spends a point
    on every stratum, and at most n more in proportion to that. The pilot is independent, so there is no bias.
    """
    checks.function("f", f, "x")
    replications = checks.integer("replications", replications, 1, checks.MAX_REPLICATIONS)
    rng = checks.generator(rng)
    pilot = stratified_sample(n, d, rng)
    neighbours = min(n, 3 * 2**d, 64)
    memory.require(24 * n * neighbours, f"a pilot of n={n:,}")
    nearest = KDTree(pilot).query(to_cube((np.arange(n) + 0.5) / n, d), range(1, neighbours + 1))[1]
    spread = np.ptp(returned("f", f(pilot), None, n)[nearest], axis=1)
    counts = 1 + (n * spread / (spread.sum() or 1)).astype(np.intp)
    strata = np.repeat(np.arange(n), counts)
    values = (returned("f", f(_in_strata(strata, n, d, rng)), None, len(strata)) for _ in range(replications))
    means = [np.sum(value / counts[strata]) / n for value in values]
    return vetted(Estimate(np.array(means), n, work=len(strata) / n))
