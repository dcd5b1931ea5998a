"""Sampling along a space-filling curve: the extensible grids of He and Owen (2016).

Points that are evenly spread on the unit interval stay evenly spread when the curve maps them into the cube. They come
from strata, or from van der Corput's sequence with Owen's (1995) nested uniform scramble.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from .._results.estimate import Estimate, check_replicates
from .._support import checks, memory
from .._support.callbacks import OfState, returned
from .._support.checks import Floats, Seed
from ..points import Independent, Sobol
from ..points._engine import SeededEngine
from ._maps import MAPS

MAX_D = 2048  # a position has 32 bits for each coordinate, and a key at most 65,536
MAX_NEIGHBOURS = 64  # of a stratum in the pilot: 3 * 2^d surround it, but soon cost too much to find

MAX_BASE = 256  # a scrambled digit costs as many hashes as the base
LENGTH = 2**32


def _check_dimension(curve: str, d: int, n: int) -> int:
    """The dimension, if the curve has it and n points in it fit in memory."""
    d = checks.integer("d", d, 1, MAX_D)
    if checks.choice("curve", curve, MAPS) == "sierpinski" and d != 2:
        raise ValueError(f"Sierpiński's curve fills the square, so d must be 2, not {d}")
    memory.require((160 if curve == "peano" else 48) * n * d, f"a sample of {n:,} points in {d:,} dimensions")
    return d


def to_cube(positions: ArrayLike, d: int, *, curve: str = "hilbert") -> Floats:
    """A space-filling curve's map from the unit interval to the unit cube.

    Parameters
    ----------
    positions : array_like of shape (n,)
        Numbers in [0, 1].
    d : int
        The dimension.
    curve : {"hilbert", "peano", "sierpinski", "lebesgue"}, optional
        Peano's cells have base 3. Sierpiński's curve is for d = 2, and ends where it starts. Lebesgue's is the Z
        curve, taken without the segments that join its jumps, since those have no volume.

    Returns
    -------
    ndarray of shape (n, d)
        Points, each the centre of a cell about 2^-32 wide.

    Notes
    -----
    The map preserves measure, so a uniform position gives a uniform point [1]_.

    References
    ----------
    .. [1] H. Sagan, *Space-Filling Curves*, Springer, 1994. :doi:`10.1007/978-1-4612-0871-6`

    Examples
    --------
    >>> arqmc.curves.to_cube([0, 0.25, 0.5, 1], 2).round(6).tolist()
    [[0.0, 0.0], [0.0, 0.5], [0.5, 0.5], [1.0, 0.0]]
    """
    t = checks.floats("positions", positions)
    if t.ndim != 1 or not ((t >= 0) & (t <= 1)).all():
        raise ValueError(f"positions must be a list of numbers in [0, 1], not {checks.show(positions)}")
    at_end = np.repeat(t[:, None] == 1, _check_dimension(curve, d, len(t)), axis=1)
    return MAPS[curve](np.minimum(t, 1 - 2**-53), at_end * (1 - 2**-53))


class CurveSampler(SeededEngine):
    r"""He and Owen's extensible grid: van der Corput's sequence, mapped along a curve.

    It is a `scipy.stats.qmc.QMCEngine`: ``random(n)`` gives the next n points, of shape (n, d), for any n.

    Parameters
    ----------
    d : int
        The dimension.
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw it from.
    scramble : bool, optional
        Whether the sequence gets Owen's nested scramble, which makes each point uniform in the cube.
    seed : int or numpy.random.Generator, optional
        SciPy's older name for ``rng``.
    curve : str, optional
        As for `to_cube`.
    base : int, optional
        The sequence's base, up to 256. The first base^k points lie one in each of base^k equal parts of the curve.
    optimization : None
        SciPy passes it when it copies an engine.

    Notes
    -----
    With the scramble [2]_, the average of f over the first n points is unbiased. Along Hilbert's curve and for
    :math:`d \ge 3`, its variance is :math:`O(n^{-1-2/d})` if f is Lipschitz, and :math:`O(n^{-1-1/d})` if f also jumps
    across a regular boundary (Theorem 4.6 of [1]_).

    References
    ----------
    .. [1] Z. He and A. B. Owen, "Extensible grids: uniform sampling on a space filling curve", Journal of the Royal
       Statistical Society B 78, 2016.
    .. [2] A. B. Owen, "Randomly permuted (t,m,s)-nets and (t,s)-sequences", Lecture Notes in Statistics 106, 1995.
       :doi:`10.1007/978-1-4612-2552-2_19`

    Examples
    --------
    >>> x = arqmc.curves.CurveSampler(2, 1, curve="peano", base=3).random(9)
    >>> len(np.unique(np.floor(3 * x), axis=0))  # one point in each cell of a 3 by 3 grid
    9
    """

    curve, base = "hilbert", 2  # also for pickles that hold neither

    def __init__(
        self,
        d: int,
        rng: Seed = None,
        *,
        scramble: bool = True,
        seed: Seed = None,
        curve: str = "hilbert",
        base: int = 2,
        optimization: None = None,
    ) -> None:
        self.scramble = checks.flag("scramble", scramble)
        self.curve, self.base = curve, checks.integer("base", base, 2, MAX_BASE)
        rng = seed if rng is None else rng
        super().__init__(_check_dimension(curve, d, 0), rng, optimization, scramble=scramble, curve=curve, base=base)

    def _positions(self, n: int) -> Floats:
        if self.base == 2:  # the first coordinate of Sobol's sequence, which is compiled
            source, length = Sobol("natural", "nested" if self.scramble else None).sequence(1)
            return source.sample(self._seed, self.num_generated, self._reserve(n, length), 1)[:, 0]
        seed = self._seed if self.scramble else None
        return van_der_corput(self.num_generated, self._reserve(n, LENGTH), self.base, seed)

    def _random(self, n: int = 1, *, workers: int = 1) -> Floats:
        positions = self._positions(n)
        trailing = np.zeros((len(positions), _check_dimension(self.curve, self.d, len(positions))))
        if self.scramble:
            trailing = Independent().sequence(self.d)[0].sample(self._seed ^ 1, self.num_generated, *trailing.shape)
        return MAPS[self.curve](positions, trailing)


def _in_strata(curve: str, strata: NDArray[np.intp], n: int, d: int, rng: np.random.Generator) -> Floats:
    positions = np.minimum((strata + rng.random(len(strata))) / n, 1 - 2**-53)
    return MAPS[curve](positions, rng.random((len(positions), d)))


def stratified_sample(n: int, d: int, rng: Seed = None, *, curve: str = "hilbert") -> Floats:
    r"""One uniform point in each of n equal parts of a curve, for any n.

    Parameters
    ----------
    n, d : int
        The number of points, and their dimension.
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw it from.
    curve : str, optional
        As for `to_cube`.

    Returns
    -------
    ndarray of shape (n, d)
        The points, in the curve's order.

    Notes
    -----
    With :math:`H` the curve and :math:`U_i` independent uniforms, the estimator

    .. math:: \hat\mu = \frac{1}{n} \sum_{i=1}^n f\left(H\left(\frac{i - 1 + U_i}{n}\right)\right)

    is unbiased. Along Hilbert's curve its variance is :math:`O(n^{-1-2/d})` for a Lipschitz f, as on a stratified grid
    (Theorem 4.3 of [1]_).

    References
    ----------
    .. [1] Z. He and A. B. Owen, "Extensible grids: uniform sampling on a space filling curve", Journal of the Royal
       Statistical Society B 78, 2016.

    Examples
    --------
    >>> x = arqmc.curves.stratified_sample(1000, 2, 1, curve="sierpinski")
    >>> round(float(x.prod(axis=1).mean()), 2)
    0.25
    """
    n = checks.integer("n", n, 1)
    d = _check_dimension(curve, d, n)
    return _in_strata(curve, np.arange(n), n, d, checks.generator(rng))


def adaptive_integral(
    f: OfState, n: int, d: int, *, replications: int = 32, rng: Seed = None, curve: str = "hilbert"
) -> Estimate:
    r"""The integral of f over the unit cube from n strata of a curve, oversampling those where f jumps.

    A pilot of n points measures how much f varies around each stratum. Each replication then spends a point
    on every stratum, and at most n more in proportion to that. The pilot is independent, so there is no bias.

    Parameters
    ----------
    f : callable
        ``f(x)`` gives a number for each row of x, of shape (points, d).
    n, d : int
        The number of strata, and the dimension.
    replications : int, optional
        Independent samples, from which the error comes.
    rng : int or numpy.random.Generator, optional
        The seed, or the generator to draw it from.
    curve : str, optional
        As for `to_cube`.

    Returns
    -------
    Estimate
        Its ``work`` is the mean number of points in a stratum.

    Notes
    -----
    With :math:`n_i` uniform points :math:`X_{ik}` in stratum i, a replicate is

    .. math:: \hat\mu = \frac{1}{n} \sum_{i=1}^n \frac{1}{n_i} \sum_{k=1}^{n_i} f(X_{ik}).

    Section 4.3 of [1]_ takes the strata on the discontinuity as known, and shows that oversampling them restores the
    rate :math:`n^{-1-2/d}` of a Lipschitz f. Here the pilot finds them.

    References
    ----------
    .. [1] Z. He and A. B. Owen, "Extensible grids: uniform sampling on a space filling curve", Journal of the Royal
       Statistical Society B 78, 2016.

    Examples
    --------
    >>> quarter = arqmc.curves.adaptive_integral(lambda x: (x**2).sum(axis=1) < 1, 1024, 2, rng=1)
    >>> round(4 * quarter.mean, 2)
    3.14
    """
    checks.function("f", f, "x")
    replications = checks.integer("replications", replications, 1, checks.MAX_REPLICATIONS)
    rng = checks.generator(rng)
    pilot = stratified_sample(n, d, rng, curve=curve)
    neighbours = min(n, 3 * 2**d, MAX_NEIGHBOURS)
    memory.require(24 * n * neighbours, f"a pilot of n={n:,}")
    nearest = KDTree(pilot).query(to_cube((np.arange(n) + 0.5) / n, d, curve=curve), range(1, neighbours + 1))[1]
    spread = np.ptp(returned("f", f(pilot), None, n)[nearest], axis=1)
    counts = 1 + (n * spread / (spread.sum() or 1)).astype(np.intp)
    strata = np.repeat(np.arange(n), counts)
    values = (returned("f", f(_in_strata(curve, strata, n, d, rng)), None, len(strata)) for _ in range(replications))
    means = [np.sum(value / counts[strata]) / n for value in values]
    return check_replicates(Estimate(np.array(means), n, work=len(strata) / n))


def _hashed(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's output for these states."""
    keys = keys * np.uint64(0x9E3779B97F4A7C15)
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return keys ^ keys >> np.uint64(31)


def van_der_corput(first: int, n: int, base: int, seed: int | None) -> Floats:
    """The n points from number `first` on. With a seed they are scrambled, in a way that does not depend on `first`."""
    places = math.ceil(52 / math.log2(base))
    rest, numerators = np.arange(first, first + n, dtype=np.uint64), np.zeros(n, np.uint64)
    # A point's key is a hash of its digits so far. It gives each possible next digit a hash, and the ranks of those
    # are the random permutation that scrambles that digit.
    keys = _hashed(np.full(n, seed or 0, np.uint64))
    for _ in range(places):
        rest, digits = np.divmod(rest, np.uint64(base))
        if seed is not None:
            own = _hashed(keys + digits + np.uint64(1))
            digits = np.zeros(n, np.uint64)
            for other in range(1, base + 1):
                digits += _hashed(keys + np.uint64(other)) < own
            keys = own
        numerators = numerators * np.uint64(base) + digits
    return np.minimum(numerators / float(base**places), 1 - 2**-53)
