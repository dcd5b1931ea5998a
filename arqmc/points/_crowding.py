"""How much worse than independent points a lattice or net is on functions of two coordinates.

A pair's gain, as in Owen's (1997) gain coefficients, is the variance of such a function, with a jump in it, over
Monte Carlo's. It is below 1 for an even pair, and a fraction of n for two equal coordinates. A few bad pairs among
thousands do no harm, and cannot be avoided, so what counts is the mean gain among the first m coordinates, at its worst
over m. That is called the crowding here.
"""

import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Floats

AXES = 256  # the most whose pairs are looked at one by one
EVEN = 0.8  # the crowding above which a Latin hypercube does as well
HARMFUL = 2.5  # the crowding from which the built-in models do worse than by Monte Carlo
DIGITS = 5  # of a net's coordinates, that are looked at


class Crowding(NamedTuple):
    gain: float
    axis: int  # the later coordinate of the worst pair

    @property
    def is_even(self) -> bool:
        return self.gain <= EVEN

    @property
    def is_harmful(self) -> bool:
        return self.gain > HARMFUL

    @property
    def cost(self) -> str:
        return f"so the variance may be {self.gain:.0f} times Monte Carlo's"


def _means(with_earlier: Floats) -> Floats:
    """Among the first 1, 2, ... coordinates, from the sum of each coordinate's gains with those before it."""
    axes = np.arange(len(with_earlier))
    return np.cumsum(with_earlier) / np.maximum(axes * (axes + 1) / 2, 1)


def _worst(with_earlier: Floats) -> Crowding:
    means = _means(with_earlier)
    jumps = np.diff(with_earlier[: means.argmax() + 1], prepend=0)
    return Crowding(float(means.max()), int(np.argmax(jumps >= jumps.max() / 2)))


def _lattice_gains(ratios: NDArray[np.int64], n: int) -> Floats:
    """Of the lattices (1, ratio), from the continued fraction of ratio / n.

    A partial quotient q marks a vector of the dual lattice whose two frequencies have a product near n / q. A function
    with a jump has a share of its variance there that falls as the square of that product.
    """
    return squared_quotients(ratios, n) / (5 * n)


def _korobov_sums(a: int, n: int, axes: int) -> Floats:
    """A pair's gain depends on its lag alone, so any number of axes can be looked at."""
    return np.cumsum([0, *_lattice_gains(powers(a, n, axes)[1:], n)])


@functools.lru_cache(maxsize=256)
def of_korobov(a: int, n: int, axes: int) -> Crowding:
    return _worst(_korobov_sums(a, n, axes))


@functools.lru_cache(maxsize=256)
def even_axes(a: int, n: int, axes: int) -> int:
    """How many of a Korobov lattice's first axes are even together."""
    uneven = _means(_korobov_sums(a, n, axes)) > EVEN
    return int(uneven.argmax()) if uneven.any() else axes


def powers(a: int, n: int, count: int) -> NDArray[np.int64]:
    found = np.array([1 % n])
    while len(found) < count:
        found = np.concatenate([found, found * pow(a, len(found), n) % n])
    return found[:count]


@functools.lru_cache(maxsize=256)
def of_lattice(vector: tuple[int, ...], n: int) -> Crowding:
    residues = np.array([z % n for z in vector[:AXES]])
    inverses = np.array([pow(z, -1, n) for z in vector[:AXES]])
    later, earlier = np.tril_indices(len(residues), -1)
    gains = _lattice_gains(residues[later] * inverses[earlier] % n, n)
    return _worst(np.bincount(later, gains, len(residues)).astype(float))


def of_net(matrices: NDArray[np.uint64]) -> Crowding:
    """Two coordinates crowd where a sum of leading digits of one always equals such a sum of the other."""
    n, seen, with_earlier = 2 ** matrices.shape[1], defaultdict[int, float](float), []
    for matrix in matrices[:AXES]:
        sums, shares = [0], [0.0]
        for place, row in enumerate(rows_of(matrix, DIGITS)):
            shares += [0.75 / 8**place] * len(sums)  # of the variance, for each sum that ends at this digit
            sums += [row ^ earlier for earlier in sums]
        with_earlier.append(n * sum(share * seen[each] for each, share in zip(sums, shares, strict=True)))
        for each, share in zip(sums, shares, strict=True):
            seen[each] += share
    return _worst(np.array(with_earlier))


def rows_of(matrix: NDArray[np.uint64], count: int) -> list[int]:
    """The first rows of a generator matrix, each as an integer."""
    digits = matrix >> np.arange(63, 63 - count, -1, dtype=np.uint64)[:, None] & np.uint64(1)
    return (digits << np.arange(len(matrix), dtype=np.uint64)).sum(axis=1).tolist()


def independent(vectors: list[int]) -> int:
    """How many of these, from the first on, are linearly independent over GF(2)."""
    basis: list[int] = []
    for vector in vectors:
        for other in basis:
            vector = min(vector, vector ^ other)
        if not vector:
            break
        basis.append(vector)
    return len(basis)


def squared_quotients(z: NDArray[np.int64], n: int) -> NDArray[np.float64]:
    """The sum of the squared partial quotients of z / n, which is small when (1, z) is a good lattice."""
    large, small, total = np.full_like(z, n), np.minimum(z, n - z), np.zeros(len(z))
    while small.any():
        quotient, rest = np.divmod(large, np.maximum(small, 1))
        total += np.where(small > 0, quotient, 0) ** 2
        large, small = small, rest
    return total
