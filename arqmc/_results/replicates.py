"""What a sample of replicates says: its mean, its error, and when that error cannot be trusted.

Student's interval fails if most replicates are equal, as for a rare event, or if they are strongly skewed. Each column
of a sample is judged on its own, and no verdict changes under a shift or a scaling of the cost. benchmarks/coverage.py
measures what the thresholds catch, and their false alarms.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Floats
from .._support.labels import Labels

# Replicates are tied if only the rounding of their sums parts them: a tiny share of their range, or a few last bits.
TIE_OF_RANGE, TIE_OF_SIZE = 1e-9, 8 * np.finfo(float).eps
# So many must differ from a value that most replicates have. Their number is a Poisson count, and Student's interval
# for such a count mostly fails on seeing fewer.
MIN_DIFFERENT = 5
MIN_FOR_SKEW = 16  # replicates; the skewness of fewer is mostly noise
# A tail is long if it reaches this many interquartile ranges from the median: 4 standard deviations of a normal.
LONG_TAIL = 3
TAIL_SHARE = 64  # the tail's length is read at one replicate in this many, so that it does not grow with their number
# With this share of the greatest possible skewness, (m - 2) / sqrt(m - 1), one value carries most of the variance.
DOMINANT_SKEW = 0.75
# For 32 normal replicates, this skewness is four standard errors out. The harm of skew falls as 1 / sqrt(m).
STRONG_SKEW, USUAL_COUNT = 1.6, 32
# This much skew must remain without the two farthest replicates. A symmetric sample with two outliers has less.
REMAINING_SKEW = 0.7

JUDGED_POINTS = 7  # so many points of a curve are judged, and the number is odd since they vote
# A net that gives a cost exactly but for one digit is out by less than this many standard deviations of a path, over n.
MAX_SLIP = 2
# Replicates that differ by one count, of an event that is not rare. Student's interval then misses about as seldom as
# it should, once this many have the less common count.
MIN_OFF_BY_ONE = 4


def sample_mean(replicates: Floats) -> Floats:
    """Exact where the replicates are equal."""
    return replicates[0] + (replicates - replicates[0]).mean(axis=0)


def standard_error(replicates: Floats) -> Floats:
    m = len(replicates)
    # hypot does not underflow, so a probability of 1e-200 keeps its error bar.
    return np.hypot.reduce(np.abs(replicates - sample_mean(replicates)), axis=0) / (math.sqrt(m * (m - 1)) or math.nan)


def student_quantile(dof: Any, p: ArrayLike = 0.975) -> Any:
    """By default, the half-width of a 95% interval in standard errors."""
    from scipy.special import stdtrit  # SciPy is slow to import, and a run may never need it

    return stdtrit(dof, p)


def tie_width(values: Floats) -> Floats:
    return TIE_OF_RANGE * np.ptp(values, axis=0) + TIE_OF_SIZE * np.abs(values).max(axis=0)


def from_median(values: Floats) -> Floats:
    """Each replicate less the middle one, and exactly 0 where they are tied."""
    deviations = values - np.sort(values, axis=0)[len(values) // 2]
    return np.where(np.abs(deviations) > tie_width(values), deviations, 0.0)


def mostly_equal(values: Floats) -> NDArray[np.bool_]:
    """Whether most replicates have one value, and too few differ from it to measure an error."""
    m = len(values)
    return (m > 1) & (np.count_nonzero(from_median(values), axis=0) < min(MIN_DIFFERENT, m / 2))


def skewness(values: Floats) -> Floats:
    """0 where the replicates are all equal."""
    spread = np.ptp(values, axis=0)
    deviations = (values - sample_mean(values)) / np.where(spread > 0, spread, 1)
    squares = np.where(spread > 0, np.sum(deviations**2, axis=0), 1)
    return math.sqrt(len(values)) * np.sum(deviations**3, axis=0) / squares**1.5


def is_skewed(values: Floats, *, by_outlier: bool = True) -> NDArray[np.bool_]:
    """Whether the skew is strong even without the two farthest replicates, or one outlier carries most of the variance.

    Skew is what spoils Student's interval. Long tails on both sides, which a scrambled net gives a smooth cost, do
    no harm. Without `by_outlier`, neither an outlier nor a few exceptions to a common value count.
    """
    m = len(values)
    if m < MIN_FOR_SKEW:
        return np.zeros(values.shape[1:], bool)
    values = from_median(values)
    skew = skewness(values)
    ordered = np.sort(np.where(skew > 0, values, -values), axis=0)
    quartiles = ordered[-1 - m // 4] - ordered[m // 4]
    two_tailed = (quartiles > 0) & (ordered[m // 2] - ordered[m // TAIL_SHARE] > LONG_TAIL * quartiles)
    strong = (np.abs(skew) > STRONG_SKEW * math.sqrt(max(m / USUAL_COUNT, 1))) & (
        skewness(ordered[:-2]) > REMAINING_SKEW
    )
    dominant = np.abs(skew) > DOMINANT_SKEW * (m - 2) / math.sqrt(m - 1)
    return ~two_tailed & (strong | dominant if by_outlier else strong & (quartiles > 0))


def skewed_reach(values: Floats, quantile: float) -> tuple[Floats, Floats]:
    """How many standard errors an interval reaches below and above the mean.

    That is Student's quantile, but on the side of one long tail it is the larger one of Hall's (1992) transformation.
    Used everywhere, that would lower the coverage of symmetric replicates with long tails.
    """
    skewed, skew = is_skewed(values, by_outlier=False), skewness(values)
    a = np.where(skewed, np.abs(skew), 1) / math.sqrt(len(values))
    far = np.maximum(3 / a * (1 - np.cbrt(1 - a * (quantile + a / 6))), quantile)
    return np.where(skewed & (skew < 0), far, quantile), np.where(skewed & (skew > 0), far, quantile)


def doubt(
    replicates: Floats, labels: Labels, n: int, single_paths: Callable[[], Floats] | None, certain: ArrayLike
) -> str | None:
    """Why the error bar of two or more replicates may mislead, or None.

    `single_paths` gives the costs of a few independent paths. It is called only before a fault is reported, to tell a
    rare event from a cost that the points give exactly. Outputs that are known to be `certain` are not judged.
    """
    outputs = labels.outputs
    curves = replicates.reshape(len(replicates), -1, len(outputs)).T
    costs = functools.cache(lambda: _path_costs(single_paths, len(outputs)))
    for k, (output, curve) in enumerate(zip(outputs, curves, strict=True)):
        fault = None if np.broadcast_to(certain, len(outputs))[k] else _fault_of_curve(curve)
        if fault is not None and (paths := costs()) is not None and not mostly_equal(paths[k]):
            exact = _is_exact(curve, paths[k], n)
            fault = None if exact else _fault_of_curve(curve, common=True)
        if fault is not None:
            whose = "" if output is None else f" of output {output!r}"
            return f"the replicates{whose} are{'' if len(curve) == 1 else ', along most of the curve,'} {fault}"
    return None


def _path_costs(single_paths: Callable[[], Floats] | None, outputs: int) -> Floats | None:
    """A row for each output, of the total costs of single paths."""
    if single_paths is not None:
        with contextlib.suppress(Exception):  # a user's callback need not work on one chain
            paths = single_paths()
            return paths.reshape(len(paths), -1, outputs).sum(axis=1).T
    return None


def _is_exact(curve: Floats, costs: Floats, n: int) -> bool:
    """Whether the paths' costs are all different, and the replicates agree to within the share of one ordinary path.

    Where some paths are tied the cost may be a count, and stratification fixes that only to within one.
    """
    continuous = np.diff(np.sort(costs)).min() > tie_width(costs)
    return bool(continuous and np.ptp(curve, axis=1).max() < MAX_SLIP * costs.std() / n)


def _fault_of_curve(curve: Floats, *, common: bool = False) -> str | None:
    """A fault of the points that hold most of the error. A curve may well be certain at others, or thin out."""
    errors = np.cumsum(np.abs(np.diff(from_median(curve.T).T)).sum(axis=1))
    if len(curve) == 1 or errors[-1] == 0:
        return _fault(curve[-1], common)
    judged = np.searchsorted(errors, errors[-1] * (np.arange(JUDGED_POINTS) + 0.5) / JUDGED_POINTS)
    faults = [fault for point in judged if (fault := _fault(curve[point], common)) is not None]
    return faults[-1] if 2 * len(faults) > len(judged) else None


def _fault(values: Floats, common: bool) -> str | None:
    """`common` says that single paths differ in their costs, so that the cost is no rare event."""
    m, deviations = len(values), from_median(values)
    others = deviations[deviations != 0]
    equal = m - len(others)
    if equal <= max(1, m / 2):
        if not is_skewed(values):
            return None
        return (
            "too heavy-tailed to trust the standard error; use more replications, "
            "or on a smooth cost Sobol(scramble='nested')"
        )
    # Slips to both sides leave the usual value inside the interval. A net gives a linear cost those.
    if deviations.min() < 0 < deviations.max():
        return None
    # Replicates with two values are a count, and its size says all that their skew could.
    if len(others) >= (MIN_OFF_BY_ONE if common else MIN_DIFFERENT) and np.ptp(others) <= tie_width(values):
        return None
    if len(others) >= MIN_DIFFERENT and not is_skewed(values):
        return None
    advice = "use more replications"
    if not common:
        advice = f"if the cost is a rare event, raise n or use splitting; if not, {advice}"
    if equal == m:
        advice += ", unless the cost is constant or these points give it exactly"
    return f"too often equal ({equal} of {m}) to trust the standard error; {advice}"
