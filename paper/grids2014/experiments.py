import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

import arqmc

from ..jobs import Arrays, Job, Streams, job, sweep, to_rounding
from ..settings import Settings

DIMENSIONS = (2, 3, 8, 16)
INTEGRANDS = ("smooth", "cusp", "discontinuous")
# Curves, each with a base for van der Corput's sequence. Sierpiński's exists in two dimensions only.
SAMPLERS = (("hilbert", 2), ("hilbert", 3), ("hilbert", 5), ("peano", 3), ("sierpinski", 2), ("lebesgue", 2))
BASES = (2, 3, 5)
MOST_DIGITS = 27  # k d: the exact discrepancy takes time n^d


def integrands(x: NDArray[np.float64]) -> NDArray[np.float64]:
    excess = x.sum(axis=1) - x.shape[1] / 2
    return np.array([excess, np.maximum(excess, 0), excess > 0])


def integrals(d: int) -> NDArray[np.float64]:
    """Exactly. The cusp's comes from integrating the Irwin-Hall distribution function."""
    terms = ((-1) ** k * math.comb(d, k) * (Fraction(d, 2) - k) ** (d + 1) for k in range(d // 2 + 1))
    return np.array([0, float(sum(terms) / math.factorial(d + 1)), 0.5])


@to_rounding
def extensible(streams: Streams, d: int, top: int, m: int) -> Arrays:
    """Errors at n = 1, 2, 4, ... along one sequence for each repetition."""
    n, rng, exact = 2 ** np.arange(top + 1), streams(0), integrals(d)
    samples = (arqmc.curves.CurveSampler(d, rng).random(n[-1]) for _ in range(m))
    means = np.array([integrands(x).cumsum(axis=1)[:, n - 1] / n for x in samples])
    return {"k": np.arange(top + 1), "n": n, "replicates": means.transpose(2, 0, 1) - exact}


@to_rounding
def near_the_jump(streams: Streams, d: int, adaptive: bool, ks: list[int], m: int) -> Arrays:
    """A smooth function, cut off by a ball. Plain sampling gets the 2 n points that the adaptive may use."""

    def f(x: NDArray[np.float64]) -> NDArray[np.float64]:
        return (1 + x.sum(axis=1)) * (np.sum(x**2, axis=1) < 0.8)

    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        if adaptive:
            return arqmc.curves.adaptive_integral(f, 2**k, d, replications=m, rng=rng)
        means = [f(arqmc.curves.stratified_sample(2 ** (k + 1), d, rng)).mean() for _ in range(m)]
        return arqmc.Estimate(np.array(means), 2**k, work=2)

    return sweep(streams, ks, run)


def uneven_sizes(ks: list[int]) -> NDArray[np.intp]:
    """A third above 2^k. In binary that is 1010..., so van der Corput's points fall into many blocks."""
    return 4 * 2 ** np.array(ks) // 3


def samplers(d: int) -> list[tuple[str, int]]:
    return [(curve, base) for curve, base in SAMPLERS if d == 2 or curve != "sierpinski"]


@to_rounding
def other_curves(streams: Streams, d: int, curve: str, base: int, ks: list[int], m: int) -> Arrays:
    """As `extensible`, along any curve and in any base, at uneven sizes."""
    n, rng = uneven_sizes(ks), streams(0)
    samples = (arqmc.curves.CurveSampler(d, rng, curve=curve, base=base).random(n[-1]) for _ in range(m))
    means = np.array([integrands(x).cumsum(axis=1)[:, n - 1] / n for x in samples])
    return {"k": ks, "n": n, "replicates": means.transpose(2, 0, 1) - integrals(d)}


def discrepancies(streams: Streams, d: int, ks: list[int]) -> Arrays:
    """Along Hilbert's curve, for each size: of the points i / n, then of van der Corput's in each of the BASES."""

    def point_sets(n: int) -> Iterator[NDArray[np.float64]]:
        yield arqmc.curves.to_cube(np.arange(n) / n, d)
        for base in BASES:
            yield arqmc.curves.CurveSampler(d, scramble=False, base=base).random(n)

    sizes = uneven_sizes(ks)
    return {"k": ks, "n": sizes, "star": [list(map(arqmc.curves.star_discrepancy, point_sets(n))) for n in sizes]}


def illustrations(streams: Streams) -> Arrays:
    return {"scrambled": arqmc.curves.CurveSampler(2, streams(0)).random(256)}


def jobs(settings: Settings) -> Iterator[Job]:
    sizes = settings.sizes("grids2014")
    for d in DIMENSIONS:
        yield job(extensible, "grids2014", "extensible", d, d=d, top=sizes.ks[-1], m=sizes.m)
    sizes = settings.sizes("grids2014-adaptive")
    for d in DIMENSIONS[:2]:
        for name in ("plain", "adaptive"):
            yield job(near_the_jump, "grids2014", name, d, d=d, adaptive=name == "adaptive", ks=sizes.ks, m=sizes.m)
    sizes = settings.sizes("grids2014-text")
    for d in DIMENSIONS[:2]:
        yield job(discrepancies, "grids2014", "star", d, d=d, ks=[k for k in sizes.ks if k * d <= MOST_DIGITS])
        for curve, base in samplers(d):
            setting = {"d": d, "curve": curve, "base": base, "ks": sizes.ks, "m": sizes.m}
            yield job(other_curves, "grids2014", "curve", curve, base, d, **setting)
    yield job(illustrations, "grids2014", "illustrations")
