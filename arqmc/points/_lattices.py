"""Randomly shifted rank-1 lattices (Korobov 1959; Cranley and Patterson 1976), and the searches that find good ones.

Point i of a lattice is the fractional part of i z / n, for a generating vector z. Korobov's search picks one multiplier
whose powers make up z. The component-by-component construction (Sloan and Reztsov 2002) picks each entry in turn. Both
make a shortlist by small partial quotients, which mark a good lattice in two dimensions, and choose from it by the
weighted P2 criterion.
"""

import functools
import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._kernels import points as compiled
from .._kernels.parts import Source
from .._support import checks, memory
from .._support.names import described
from . import _crowding
from ._base import OrderedPointSet, Request
from ._crowding import squared_quotients

SHORT_PATH = 32  # axes that a warning takes a path without a bound to use

KOROBOV_AXES = 16  # the dimensions that a Korobov multiplier is judged on
BUDGET = 2**26  # points visited in a search, which keeps it near a tenth of a second
SPREAD_CANDIDATES = 8192  # their continued fractions take a few milliseconds
GOLDEN_CANDIDATES = 256  # on each side of the golden section, where the partial quotients start small
MIN_SHORTLIST, MAX_SHORTLIST = 4, 512  # a choice at any n, and no more than a small n has use for
JUDGED_LAGS = 5  # nearby coordinates matter most, and the shortlist looks only at those


class _Lattice(OrderedPointSet):
    vector: NDArray[np.int64] | None
    _searches = True  # so `vector` is only for show
    _in_result = False

    def _vector_for(self, request: Request) -> list[int]:
        raise NotImplementedError

    def prepared(self, request: Request) -> Self:
        kept = super().prepared(request)
        kept._in_result = True
        if self._searches:
            kept.vector = np.array(self._vector_for(request))
        return kept

    def _accept(self, request: Request) -> None:
        super()._accept(request)
        if self._searches and not self._in_result:
            self.vector = np.array(self._vector_for(request))


class Korobov(_Lattice):
    r"""Korobov's lattice, randomly shifted: any n, and any number of dimensions.

    Parameters
    ----------
    a : int, optional
        The multiplier, which shares no factor with n. By default a search finds a good one for each n.
    baker : bool
        As for `PointSet`.
    window : int, optional
        After every so many coordinates the points change places at random, which keeps far coordinates from
        repeating each other. This is Latin supercube sampling [2]_. By default they never do.
    scramble_ranks : bool, optional
        As for `Sobol`.

    Attributes
    ----------
    vector : ndarray of int or None
        The start of the last one used. That of a result's ``points`` is always the one that it ran with.

    Notes
    -----
    It is the `Lattice` with the vector :math:`(1, a, a^2, \dots) \bmod n` [1]_. Its coordinates repeat with the period
    of :math:`a`, which is always short where n has many small factors, as 5040 does. It warns where that matters.

    References
    ----------
    .. [1] N. M. Korobov, "The approximate computation of multiple integrals", Doklady Akademii Nauk SSSR 124 (1959),
       1207-1210.
    .. [2] A. B. Owen, "Latin supercube sampling for very high-dimensional simulations", ACM Transactions on Modeling
       and Computer Simulation 8 (1998), 71-102. :doi:`10.1145/272991.273010`

    Examples
    --------
    >>> lattice = arqmc.points.Korobov(306)
    >>> lattice.sample(1021, 3, rng=1).shape, lattice.vector.tolist()
    ((1021, 3), [1, 306, 725])
    """

    window: int | None = None  # also for pickles that hold none

    def __init__(
        self, a: int | None = None, baker: bool = True, window: int | None = None, *, scramble_ranks: bool | None = None
    ) -> None:
        super().__init__(baker, scramble_ranks)
        self.a = None if a is None else checks.integer("a", a, 1, 2**63)
        self.window = None if window is None else checks.integer("window", window, 1)
        self.vector = None

    @property
    def needs_all_chains(self) -> bool:
        return self.window is not None

    def _doubles_per_point(self, request: Request) -> float:
        return 0 if self.window is None else request.d // self.window / 2 + 1

    def _multiplier(self, request: Request) -> int:
        if self.a is None:
            return korobov(request.n, min(request.axes or KOROBOV_AXES, KOROBOV_AXES))
        _check_coprime(f"the multiplier a={self.a}", self.a, request.n)
        return self.a % request.n

    def _vector_for(self, request: Request) -> list[int]:
        axes = min(request.axes or KOROBOV_AXES, checks.MAX_DIMENSION)
        return _crowding.powers(self._multiplier(request), request.n, axes).tolist()

    def make_source(self, request: Request) -> Source:
        n, a = request.n, self._multiplier(request)
        if self.window is None:
            return compiled.Lattice(n, request.matched_axes, self.baker, multiplier=a)
        return compiled.PaddedLattice(n, request.matched_axes, self.baker, a, self.window, request.d // self.window + 2)

    def _warning(self, request: Request) -> str | None:
        a, axes = self._multiplier(request), min(request.axes or SHORT_PATH, checks.MAX_DIMENSION)
        crowding = _crowding.of_korobov(a, request.n, min(axes, self.window or axes))
        if not crowding.is_harmful:
            return None
        return (
            f"with the multiplier {a} and n={request.n}, coordinates {crowding.axis} apart repeat each other, "
            f"or nearly, {crowding.cost}; leave points= to the default, or take a prime n and Korobov()"
        )


class Lattice(_Lattice):
    r"""A rank-1 lattice, randomly shifted.

    Parameters
    ----------
    vector : array_like of int, optional
        Positive integers, one for each dimension, that share no factor with n. By default a search builds a
        good vector for each n, and the attribute shows the last one used. That of a result's ``points`` is
        always the one that it ran with.
    baker : bool
        As for `PointSet`.
    max_n : int, optional
        The n that the vector was built for. A larger one is refused, and one that does not divide it warns.
    scramble_ranks : bool, optional
        As for `Sobol`.

    Notes
    -----
    With the vector :math:`z` and a uniform shift :math:`\Delta`, point :math:`i` is

    .. math:: u_i = (i z / n + \Delta) \bmod 1.

    The search goes component by component, by the weighted :math:`P_2` criterion [1]_.

    References
    ----------
    .. [1] P. L'Ecuyer and C. Lemieux, "Variance reduction via lattice rules", Management Science 46 (2000), 1214-1235.

    Examples
    --------
    >>> x = arqmc.points.Lattice([1, 55]).sample(89, 2, rng=1)
    >>> round(float(x.prod(axis=1).mean()), 2)
    0.25
    """

    def __init__(
        self,
        vector: ArrayLike | None = None,
        baker: bool = True,
        max_n: int | None = None,
        *,
        scramble_ranks: bool | None = None,
    ) -> None:
        super().__init__(baker, scramble_ranks)
        self.max_n = None if max_n is None else checks.integer("max_n", max_n, 1, 2**63)
        self.vector = None
        self._searches = vector is None
        if vector is not None:
            given = checks.integers("vector", vector, 1)
            if given.size == 0 or given.min() < 1 or int(given.max()) >= 2**63:
                raise ValueError(f"vector must hold positive 63-bit integers, not {checks.show(vector)}")
            self.vector = given.astype(np.int64)

    def __repr__(self) -> str:
        return described(self, vector=None if self._searches else self.vector)  # a search's find is no setting

    def _vector_for(self, request: Request) -> list[int]:
        if self._searches or self.vector is None:
            return list(component_by_component(request.n, self._bounded_axes(request)))
        return self.vector[: request.axes].tolist()

    def make_source(self, request: Request) -> Source:
        n = request.n
        if n > (self.max_n or n):
            raise ValueError(f"this lattice has at most {self.max_n} points, not {n}")
        vector = self._vector_for(request)
        if len(vector) < (request.axes or 0):
            raise ValueError(f"this lattice has at most {len(vector)} dimensions, not {request.axes}")
        for axis, z in enumerate(vector):
            _check_coprime(f"vector[{axis}]={z}", z, n)
        # An array takes the points in order of their first coordinate.
        unit = pow(vector[0], -1, n) if request.matched_axes else 1
        return compiled.Lattice(n, request.matched_axes, self.baker, [z * unit % n for z in vector])

    def _warning(self, request: Request) -> str | None:
        n, vector = request.n, self._vector_for(request)[: request.axes or SHORT_PATH]
        built_for = None if self._searches else self.max_n
        if built_for and built_for % n and len(vector) > 1:
            sizes = "the powers of two below it" if built_for.bit_count() == 1 else "its divisors"
            return (
                f"this lattice was built for n={built_for} and at most for {sizes}, so at n={n} it may be worse "
                "than independent points; take such an n, or Lattice(), which searches for each n"
            )
        crowding = _crowding.of_lattice(tuple(vector), n)
        if not crowding.is_harmful:
            return None
        return (
            f"at n={n}, coordinate {crowding.axis} of this lattice repeats an earlier one, or nearly, {crowding.cost}; "
            f"leave points= to the default{f', or take n={built_for}, which it was built for' if built_for else ''}"
        )


def _check_coprime(what: str, z: int, n: int) -> None:
    if (factor := math.gcd(z, n)) > 1:
        raise ValueError(
            f"{what} shares the factor {factor} with n={n}, so coordinates would repeat; "
            "change either, or leave it to the search"
        )


@functools.lru_cache(maxsize=256)
def korobov(n: int, axes: int) -> int:
    candidates = _candidates(n)
    if axes < 2 or len(candidates) == 1:
        return 1
    power, quotients = candidates, squared_quotients(candidates, n)
    for lag in range(2, min(axes, JUDGED_LAGS + 1)):
        power = power * candidates % n
        quotients += squared_quotients(power, n) / lag

    def criterion(a: int) -> float:
        products = _unit_products(n)
        return [_weigh(products, n, pow(a, axis, n), axes, keep=True) for axis in range(axes)][-1]

    return min(_shortlist(candidates, quotients, n, axes), key=criterion)


@functools.lru_cache(maxsize=256)
def component_by_component(n: int, axes: int) -> tuple[int, ...]:
    candidates, vector, products = _candidates(n), [1], _unit_products(n)
    quotients = np.zeros(len(candidates))
    while len(vector) < axes:
        _weigh(products, n, vector[-1], axes, keep=True)
        quotients += squared_quotients(candidates * pow(vector[-1], -1, n) % n, n)
        shortlist = _shortlist(candidates, quotients, n, axes)
        vector.append(min(shortlist, key=lambda z: _weigh(products, n, z, axes, keep=False)))
    return tuple(vector)


def _unit_products(n: int) -> NDArray[np.float64]:
    memory.require(4 * n, f"the search for a lattice of n={n:,}")
    return np.ones(n // 2 + 1)


def _weigh(products: NDArray[np.float64], n: int, z: int, axes: int, *, keep: bool) -> float:
    # Small weights in many dimensions leave the criterion to the low-order projections.
    return compiled.weigh_lattice(products, n, z % n, 2 * math.pi**2 / axes, keep)


def _candidates(n: int) -> NDArray[np.int64]:
    """Units modulo n up to n / 2: all of them, or a well-spread few thousand and those near the golden section."""
    golden = (3 - math.sqrt(5)) / 2
    spread = (np.arange(SPREAD_CANDIDATES) * math.sqrt(2) % 1 * (n / 2)).astype(np.int64) + 1
    near = np.clip(round(n * golden) + np.arange(-GOLDEN_CANDIDATES, GOLDEN_CANDIDATES + 1), 1, max(1, n // 2))
    candidates = np.unique(np.concatenate([spread, near]))
    return candidates[np.gcd(candidates, n) == 1]


def _shortlist(candidates: NDArray[np.int64], quotients: NDArray[np.float64], n: int, axes: int) -> list[int]:
    length = min(MAX_SHORTLIST, max(MIN_SHORTLIST, BUDGET // (n * axes)))
    return candidates[np.argsort(quotients, kind="stable")[:length]].tolist()
