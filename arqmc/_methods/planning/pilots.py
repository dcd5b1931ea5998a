"""What pilot runs say of the replicates at a larger n: their variance, and whether they are skewed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._results import jackknife
from ..._support.checks import Floats

# The variance falls like n ** -slope. These are the prior's means, and its standard deviation.
SLOPES = {"array": 1.5, "rqmc": 1.3, "mc": 1.0}
SLOPE_SPREAD = 0.25
MIN_SLOPE, MAX_SLOPE = 1.0, 3.0  # Monte Carlo's, and a scrambled net's on a smooth function
MISFIT = 0.1  # the variance of a log variance about the power law, besides its sampling error


class PowerLaw(NamedTuple):
    """The variance of one replicate of each output is exp(level) * n ** -slope."""

    level: Floats
    slope: Floats

    @classmethod
    def fitted(
        cls, sizes: Sequence[int], samples: Sequence[Floats], method: str | None, prior: float | None = None
    ) -> "PowerLaw":
        """By weighted least squares, with a normal prior on the slope. Each sample has a column for each output."""
        errors = np.array([jackknife.standard_error(sample) for sample in samples])
        counts, x = np.array([[len(sample)] for sample in samples]), np.log(sizes)[:, None]
        # The logarithm of a sample variance has a bias of -1 / dof, and a variance of 2 / dof.
        y = 2 * np.log(np.where(errors > 0, errors, 1)) + np.log(counts) + 1 / (counts - 1)
        weights = np.where(errors > 0, 1 / (2 / (counts - 1) + MISFIT), 1e-12)
        x_mean, y_mean = ((weights * each).sum(axis=0) / weights.sum(axis=0) for each in (x, y))
        fall, spread = (-weights * (x - x_mean) * y).sum(axis=0), (weights * (x - x_mean) ** 2).sum(axis=0)
        prior = prior or SLOPES.get(method or "", SLOPES["array"])
        slope = (fall + prior / SLOPE_SPREAD**2) / (spread + 1 / SLOPE_SPREAD**2)
        slope = np.clip(slope, MIN_SLOPE, MIN_SLOPE if method == "mc" else MAX_SLOPE)
        return cls(np.where(errors[-1] > 0, y_mean + slope * x_mean, -np.inf), slope)

    def log_variance(self, n: int) -> Floats:
        return self.level - self.slope * math.log(n)


def has_ties(sample: Floats) -> bool:
    """Whether it looks like a small count, of which a few more could all be equal."""
    return len(np.unique(sample)) < len(sample) * 3 / 4


def pooled_skewness(samples: Sequence[Floats]) -> float:
    """The size of the skewness that samples of different scales share."""
    deviations = [(sample - sample.mean()) / np.ptp(sample) for sample in samples if np.ptp(sample) > 0]
    if not deviations:
        return 0.0
    return abs(float(np.mean(np.concatenate([each / each.std() for each in deviations]) ** 3)))
