"""When not to trust an error bar."""

import math
from typing import TypeVar

import numpy as np

from .._support.checks import Floats
from .._support.warnings import warn
from .estimate import Estimate

MOST_EQUAL = 0.5  # the share of replicates that may have one value
FEWEST_FOR_SKEW = 16

E = TypeVar("E", bound=Estimate)


def vetted(result: E) -> E:
    """The result, after any warning that its replicates call for."""
    if (reason := doubt(result)) is not None:
        warn(reason)
    return result


def doubt(result: Estimate) -> str | None:
    m = len(result.replicates)
    if m == 1:
        return None if result.deterministic else "one replication gives no standard error; use several"
    if result.along is not None:
        return None
    for output, values in enumerate(result.replicates.reshape(m, -1).T):
        whose = "the replicates" + (f" of output {output}" if result.replicates.ndim > 1 else "")
        equal = np.unique(values, return_counts=True)[1].max()
        if equal > max(1, MOST_EQUAL * m):
            return (
                f"{whose} are too often equal ({equal} of {m}) to trust the standard error; "
                "unless the cost is constant, raise n"
            )
        if m >= FEWEST_FOR_SKEW and _heavy_tailed(values):
            return (
                f"{whose} are too heavy-tailed to trust the standard error; use more replications, "
                "or on a smooth cost Sobol(scramble='nested')"
            )
    return None


def _skewness(values: Floats) -> float:
    deviations = (values - values.mean()) / np.ptp(values)
    return np.mean(deviations**3) / np.mean(deviations**2) ** 1.5


def _heavy_tailed(values: Floats) -> bool:
    """One replicate carries most of the variance, or the skew is strong even without the two farthest.

    Skew is what spoils Student's interval, and it does less harm as m grows. benchmarks/coverage.py shows
    what these thresholds catch.
    """
    m, skewness = len(values), _skewness(values)
    if abs(skewness) > 0.75 * (m - 2) / math.sqrt(m - 1):
        return True
    trimmed = np.sort(values if skewness > 0 else -values)[:-2]
    return abs(skewness) > 1.6 * math.sqrt(max(m / 32, 1)) and _skewness(trimmed) > 0.7
