"""Point sets from elsewhere, and the pilot that checks them."""

import functools
import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.parts import Source
from .._kernels.tables import Tables
from .._support import checks, memory
from .._support.checks import Floats
from .._support.names import described
from .._support.warnings import warn
from ._base import OrderedPointSet, PointSet, Request

EDGE = 2.0**-53  # the least distance from 0 and 1, as in the library's own points
PATH_AXES = 8  # in each piece of a path that has no bound
PILOT_POINTS = 4096
MAX_SAMPLES = 48
# Standard errors. Student's distribution for MAX_SAMPLES samples gives the second a chance of 1e-11.
SUSPECT, CERTAIN = 4.5, 9.0


class Custom(OrderedPointSet):
    """Any other randomized point set.

    A run first checks, on a few samples, that the points follow ``rng`` and are uniform.

    Parameters
    ----------
    sample : callable
        ``sample(n, d, rng)`` returns one randomization, of shape (n, d), with all its randomness from the
        `numpy.random.Generator` ``rng``. Array-RQMC calls it at every step, and orders the rows by their first
        coordinate. A value of exactly 0 or 1 is moved just inside.
    baker : bool
        As for `PointSet`.
    scramble_ranks : bool, optional
        As for `Sobol`.

    Examples
    --------
    >>> from scipy.stats import qmc
    >>> halton = arqmc.points.Custom(lambda n, d, rng: qmc.Halton(d, seed=rng).random(n))
    >>> result = arqmc.estimate(arqmc.models.MM1Queue(0.5, customers=5), 256, points=halton, rng=1)
    >>> bool(result.stderr < 2e-3)
    True
    """

    needs_all_chains = True
    holds_gil = True

    def __init__(
        self,
        sample: Callable[[int, int, np.random.Generator], ArrayLike],
        baker: bool = False,
        *,
        scramble_ranks: bool | None = None,
    ) -> None:
        super().__init__(baker, scramble_ranks)
        self.function = checks.function("sample", sample, "n, d, rng")

    def __repr__(self) -> str:
        return described(self, sample=self.function)

    def _doubles_per_point(self, request: Request) -> float:
        return 4 * _width(request)

    def prepared(self, request: Request) -> Self:
        memory.require(8 * request.n * self._doubles_per_point(request), f"checking {self!r} at n={request.n:,}")
        _check_pilot(lambda seed: self._table(request, seed, 0), request)
        return super().prepared(request)

    def make_source(self, request: Request) -> Source:
        # A step's draws may lie across two pieces, and each block of chains reads both.
        kept = 0 if _width(request) == request.axes else 2
        return Tables(functools.lru_cache(kept)(functools.partial(self._table, request)), request.n, _width(request))

    def _table(self, request: Request, seed: int, piece: int) -> Floats:
        """One randomization, an axis to a row."""
        rng = np.random.default_rng([seed, piece])
        points = _checked(self.function(request.n, _width(request), rng), request.n, _width(request))
        if piece:  # or a path would meet the same row of every piece, and the pieces would be correlated
            points = points[rng.permutation(request.n)]
        if request.matched_axes:
            points = points[np.argsort(points[:, 0], kind="stable")]
        table = np.array(points.T, order="C")
        if self.baker:
            drawn = table[request.matched_axes :]
            drawn[:] = 2 * np.minimum(drawn, 1 - drawn)
        return table.clip(EDGE, 1 - EDGE, out=table)


def as_run(points: PointSet) -> PointSet:
    """The points that a run uses. The loop never calls `sample`, so a subclass's own goes through `Custom`."""
    if not points._has_own_sample:
        return points
    return Custom(points.sample, scramble_ranks=getattr(points, "scramble_ranks", None))


def _width(request: Request) -> int:
    """The dimensions of a sample. A path too long for one is made of independent pieces."""
    if request.axes is not None and request.axes <= checks.MAX_DIMENSION:
        return request.axes
    return max(PATH_AXES, request.d)


def _checked(sample: object, n: int, d: int) -> Floats:
    name = f"the result of sample({n}, {d}, rng)"
    points = checks.floats(name, sample)
    if points.shape != (n, d) and not (d == 1 and points.shape == (n,)):
        raise ValueError(f"{name} must have shape ({n}, {d}), a point to a row, not {points.shape}")
    if not 0 <= points.min() <= points.max() <= 1:
        raise ValueError(f"{name} must lie between 0 and 1, but has {points[~((points >= 0) & (points <= 1))][0]}")
    return points.reshape(n, d)


def _check_pilot(table: Callable[[int], Floats], request: Request) -> None:
    """Refuse points that would bias the estimate. Most sets pass on a few samples; a refusal takes many."""
    first = table(0)
    follows_rng = np.array_equal(first, table(0))
    few = min(max(2, PILOT_POINTS // request.n), MAX_SAMPLES)
    least, scores = [], []
    for seed in range(MAX_SAMPLES):
        points = table(seed) if seed else first
        least.append(points[request.matched_axes :].min(axis=1))
        scores.append(_scores(points, request.matched_axes))
        fixed, mean = np.ptp(least, axis=0) == 0, np.mean(scores, axis=0)
        if len(scores) == few and not fixed.any() and np.abs(mean).max() < SUSPECT / math.sqrt(few * request.n):
            break
    else:
        if fixed.any():
            raise ValueError(
                f"sample must be randomized by its rng, but column {request.matched_axes + fixed.argmax()} had the "
                f"same least value in {MAX_SAMPLES} samples; scramble or shift the points with rng, "
                "as qmc.Halton(d, seed=rng) does"
            )
        error = np.std(scores, axis=0, ddof=1) / math.sqrt(MAX_SAMPLES)
        _check_scores(np.abs(mean) / np.maximum(error, 1e-12), request.matched_axes)
    if not follows_rng:
        warn(
            "sample gave different points for the same rng, so a seed does not fix the result, and the error bar "
            "holds only if its calls are independent; take all its randomness from rng"
        )


def _scores(table: Floats, matched_axes: int) -> Floats:
    """For each drawn axis, averages of functions that have mean 0 and variance 1 at a uniform point.

    They are the first four Legendre polynomials, then its products with the first axis and with the one before.
    """
    line = math.sqrt(3) * (2 * table - 1)
    scores = np.zeros((6, len(table)))
    for axis in range(matched_axes, len(table)):
        z, square = line[axis], line[axis] ** 2
        second, third = 5**0.5 / 2 * (square - 1), (7 / 3) ** 0.5 / 6 * z * (5 * square - 9)
        fourth = (35 * square**2 - 90 * square + 27) / 24
        scores[:4, axis] = z.mean(), second.mean(), third.mean(), fourth.mean()
        if axis:
            scores[4:, axis] = (z * line[0]).mean(), (z * line[axis - 1]).mean()
    return scores[:, matched_axes:]


def _check_scores(errors: Floats, matched_axes: int) -> None:
    faulty = np.argwhere(errors > CERTAIN)
    if len(faulty):
        score, column = int(faulty[0, 0]), matched_axes + int(faulty[0, 1])
        fault = "is not uniform" if score < 4 else f"is correlated with column {0 if score == 4 else column - 1}"
        raise ValueError(
            f"sample must give points that are uniform over the unit cube, but over {MAX_SAMPLES} samples "
            f"column {column} {fault}, so the estimate would be biased"
        )
