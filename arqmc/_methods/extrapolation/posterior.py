"""What one output's noisy levels say of their limit.

Under each form and size of the bias, the levels and the limit are jointly normal. The limit's conditional mean is then
Richardson's extrapolation, damped for each term that the noise hides. Forms and sizes are averaged by Bayes's rule.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats
from .expansions import AHEAD, forms

MIN_LEVELS = 4  # three give an order and a limit, and one more checks them
MAX_FITTED = 7  # the finest levels; coarser ones say little more
SIZES = 2.0 ** np.arange(-12, 4.1)  # of the bias at the finest level, as tried, in units of the last differences
ROUNDING = 1e-14  # relative to the levels: their least error, if they have no noise
RESOLUTION = 1e-7  # relative to their differences: the least error that the linear algebra keeps apart from zero
UNSTABLE = 1e4  # a coarse level whose error is this many times the last differences is left out
MISFIT = 40  # a chi-square that 6 degrees of freedom pass once in a million times
NEGLIGIBLE = 1e-6  # a posterior probability

# The prior is only a guess, and a run stops when its interval looks narrow, so a 95% interval gets this margin.
CREDIBILITY, SAFETY = 0.97, 1.25

SIGNIFICANT, PRECISE = 5, 30  # standard errors; the order that two precise differences give is good to about 0.05
SHRINKING = 0.85  # differences that fall more slowly than this, an order of 0.1 to 0.2, might as well diverge
SAME_ORDER = 0.2  # the gap within which two orders count as one


class Posterior(NamedTuple):
    """Of the limit. Levels that were not fitted have no weight."""

    weights: Floats  # of the levels' means in the estimate
    radius: float  # the half-width of its 95% interval; infinite if the differences do not shrink, or no form fits
    expected: Floats  # the exact means of the levels and of those ahead, under the likeliest form
    order: float  # NaN if no bias shows

    @property
    def settles(self) -> bool:
        return self.radius < math.inf


def posterior(means: Floats, errors: Floats, order: float | None) -> Posterior:
    """From as many of the finest levels as some form fits."""
    count, y = len(means), means - means[-1]
    if not y.any() and not errors.any():
        return _finest(means, 0.0)
    unit = max(np.abs(y[-3:]).max(), errors[-1], ROUNDING * abs(means[-1])) or np.abs(y).max() or errors.max()
    errors = np.maximum(errors, np.maximum(ROUNDING * np.abs(means), RESOLUTION * np.maximum(np.abs(y), unit)))
    steps = np.diff(y)
    scores = np.abs(steps) / np.hypot(errors[1:], errors[:-1])
    clear = scores > SIGNIFICANT
    shrinks = not clear[-1] or abs(steps[-1]) < SHRINKING * np.abs(steps[-3:-1]).max()
    for dropped in range(max(count - MAX_FITTED, 0), count - MIN_LEVELS + 1) if shrinks else ():
        if errors[dropped:].max() < UNSTABLE * unit and (
            fit := _fit(y[dropped:] / unit, errors[dropped:] / unit, order)
        ):
            shown = _order_shown(np.where(scores > PRECISE, steps, np.nan), fit.order) if clear.any() else math.nan
            expected = np.concatenate([means[:dropped], means[-1] + unit * fit.expected])
            return Posterior(np.pad(fit.weights, (dropped, 0)), fit.radius * unit, expected, shown)
    return _finest(means, math.inf)


def _finest(means: Floats, radius: float) -> Posterior:
    """No extrapolation."""
    return Posterior(np.eye(len(means))[-1], radius, np.pad(means, (0, AHEAD), "edge"), math.nan)


def _order_shown(steps: Floats, likeliest: float) -> float:
    """The order that the differences keep steadily to, unless the likeliest form has a usual order near it."""
    with np.errstate(invalid="ignore"):
        apparent = np.log2(steps[:-1] / steps[1:])
    apparent = apparent[np.isfinite(apparent)][-2:]
    steady = len(apparent) == 2 and np.ptp(apparent) < SAME_ORDER
    if not steady or (likeliest in (0.5, 1, 2) and abs(apparent.mean() - likeliest) < SAME_ORDER):
        return float(likeliest)
    return float(apparent.mean())


def _fit(y: Floats, errors: Floats, order: float | None) -> Posterior | None:
    """For levels in units of their last differences. None if no form fits them."""
    terms, log_priors, orders = forms(len(y), order)

    # The limit has a flat prior, which takes out the levels' weighted mean. What is left is whitened and diagonalized.
    pooling = errors**-2 / np.sum(errors**-2)
    centre = (pooling @ terms[:, : len(y)])[:, None]
    offsets = np.concatenate([terms - centre, -centre], axis=1)  # the levels, those ahead and the limit
    left, singular, right = np.linalg.svd(offsets[:, : len(y)] / errors[:, None], full_matrices=False)
    reading = left.transpose(0, 2, 1) @ ((np.eye(len(y)) - pooling) / errors[:, None])
    seen = offsets @ right.transpose(0, 2, 1)
    unseen = np.sum((offsets[:, -1:] - seen[:, -1:] @ right) ** 2, axis=(1, 2))  # of the limit

    # From here on, the axes run over forms, sizes and singular directions.
    prior, singular, data = SIZES[:, None] ** 2, singular[:, None], (reading @ y)[:, None]
    variances = 1 + prior * singular**2
    chi_squares = np.sum(data**2 / variances, axis=2)
    logs = log_priors[:, None] - (chi_squares + np.log(variances).sum(axis=2)) / 2
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    if np.sum(chances * chi_squares) > MISFIT:
        return None
    gains = prior * singular / variances
    weights = pooling + np.einsum("fk,fkl->l", np.einsum("fs,fsk->fk", chances, gains) * seen[:, -1], reading)
    weights[-1] += 1 - weights.sum()  # rounding here would be multiplied by the levels' common value

    # Each likely pair of form and size gives the limit a normal distribution.
    form, size = np.nonzero(chances > NEGLIGIBLE)
    centres = pooling @ y + np.einsum("mtk,mk->mt", seen[form], (gains * data)[form, size])
    bias_variances = SIZES[size] ** 2 * (np.sum(seen[form, -1] ** 2 / variances[form, size], axis=1) + unseen[form])
    spreads = np.sqrt(1 / np.sum(errors**-2) + bias_variances)
    radius = SAFETY * _credible_radius(chances[form, size], centres[:, -1] - weights @ y, spreads)
    distinct, which = np.unique(orders, return_inverse=True)
    likeliest = distinct[np.bincount(which, chances.sum(axis=1)).argmax()]
    return Posterior(weights, radius, centres[chances[form, size].argmax(), :-1], likeliest)


def _credible_radius(chances: Floats, means: Floats, deviations: Floats) -> float:
    """The distance from 0 within which a mixture of normal distributions has the probability CREDIBILITY."""
    from scipy.special import ndtr

    low, high = float(deviations.min()), float(np.max(np.abs(means) + 4 * deviations))
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        inside = chances @ (ndtr((middle - means) / deviations) - ndtr((-middle - means) / deviations))
        low, high = (middle, high) if inside < CREDIBILITY * chances.sum() else (low, middle)
    return high
