"""What one output's noisy levels say of their limit, by probabilistic Richardson extrapolation.

Let h be the length of a step over the finest level's. An expansion of the bias is a sum of powers of h with independent
normal coefficients, whose standard deviations fall by a fixed ratio from each term to the next. Under each expansion
and each size of the bias, the levels and the limit are jointly normal. The limit's conditional mean is then
Richardson's extrapolation, damped for each term that the noise hides. Expansions and sizes are averaged by Bayes's
rule.

Every constant here bears on the interval's coverage.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._support.checks import Floats

TERMS = 5
AHEAD = 2  # levels beyond the finest, that a round may add
RATIOS = 2.0 ** -np.array([1.5, 2.5, 3.5, 5, 7, 10])  # of each term to the one before, at the finest level
MAX_RATIO = 4  # a level so coarse that the terms grow this fast already says nothing, and more would only lose digits
WRONG_ORDER = 1e-3  # the prior probability that a given order is wrong

MIN_LEVELS = 4  # three give an order and a limit, and one more checks them
MAX_FITTED = 7  # the finest levels; coarser ones say little more
SIZES = 2.0 ** np.arange(-12, 4.1)  # the sizes tried for the finest level's bias, over the last differences
LEAST_ERROR = 1e-14  # a level without noise is taken to have this relative error
RESOLUTION = 1e-7  # the linear algebra cannot tell a smaller share of the levels' differences from zero
UNSTABLE = 1e4  # a coarse level whose error is this many times the last differences is left out
# A level may be too coarse for any expansion. The log of its distance from the next then has this prior density.
TOO_COARSE = 0.01
MISFIT = 40  # a chi-square that 6 degrees of freedom pass once in a million times
NEGLIGIBLE = 1e-6  # an expansion with a lower posterior probability is left out

# The prior is only a guess, and a run stops when its interval looks narrow, so a 95% interval gets this margin.
CREDIBILITY, SAFETY = 0.97, 1.25

SIGNIFICANT = 5  # two differences of this many standard errors give the order to within about 0.3
SHRINKING = 0.85  # differences that fall more slowly than this, an order of 0.1 to 0.2, might as well diverge
SAME_ORDER = 0.2  # the gap within which two orders count as one


class Expansion(NamedTuple):
    """Terms h ** (order + k gap), for k = 0, 1, ..."""

    order: float
    gap: float
    prior: float
    hidden: float = 0.0  # the size of a term of half the order, which will lead only at far more steps
    spread: float = 0.0  # the standard deviation of the order
    roughness: float = 0.0  # the size of a term of the leading order that is drawn anew at each level


# The priors are a judgement. benchmarks/extrapolation.py measures the coverage that they give.
EXPANSIONS = (
    Expansion(1, 1, 0.3),  # Euler's scheme and tau-leaping
    Expansion(0.5, 0.5, 0.2),  # barriers and extremes that are watched on the grid
    Expansion(2, 1, 0.08),
    Expansion(2, 2, 0.08),  # symmetric rules, such as the trapezoid
    Expansion(1, 0.5, 0.05),
    Expansion(1.5, 0.5, 0.03),
    Expansion(1, 1, 0.06, hidden=0.1),  # Euler's scheme with a distant barrier
    Expansion(2, 1, 0.08, hidden=0.3),  # a symmetric rule on Euler's paths
    *(Expansion(order, order, 0.01, roughness=1) for order in (0.5, 1, 2)),  # a kink that falls between grid points
    # Any other order. These lie a factor 1.26 apart, so that their spreads meet, and those below 1/2 are rare.
    *(
        Expansion(order, min(max(order, 0.5), 1), 0.005 * min(2 * order, 1) ** 2, spread=0.12 * order)
        for order in np.geomspace(0.125, 4, 16).tolist()
    ),
)


class Priors(NamedTuple):
    """The first axis of each array runs over the expansions and their ratios."""

    terms: Floats  # [expansion, level, term], for the levels that were run and those ahead
    log_priors: Floats
    orders: Floats


@functools.lru_cache(32)
def priors(levels: int, order: float | None) -> Priors:
    expansions = list(EXPANSIONS)
    if order is not None:
        expansions = [each._replace(prior=WRONG_ORDER * each.prior) for each in expansions]
        expansions += [Expansion(order, gap, 1 / 3) for gap in (min(order, 1), 1, min(order, 2))]
    pairs = [(each, ratio ** max(each.gap, 1)) for each in expansions for ratio in RATIOS]
    return Priors(
        np.array([_terms(each, ratio, levels) for each, ratio in pairs]),
        np.log([each.prior for each, _ in pairs]),
        np.round([each.order for each, _ in pairs], 6).astype(float),
    )


def _terms(expansion: Expansion, ratio: float, levels: int) -> Floats:
    order, gap, _, hidden, spread, roughness = expansion
    h = 2.0 ** np.arange(levels - 1, -1 - AHEAD, -1)[:, None]
    powers = h**order * np.minimum(ratio * h**gap, MAX_RATIO) ** np.arange(TERMS)
    # An order that is off by e multiplies the first term by h ** e, whose Taylor series in e these begin.
    shifts = powers[:, :1] * (spread * np.log(h)) ** [1, 2, 3, 4] / [1, 1, 2, 6]
    # The last term stands for all the rest, and so has a coefficient of its own at each level.
    rest = np.diag(powers[:, -1] + roughness * powers[:, 0])
    return np.hstack([hidden * h ** (order / 2), powers[:, :-1], shifts, rest])


class Posterior(NamedTuple):
    """Of the limit."""

    weights: Floats  # of the levels' means in the estimate
    radius: float  # the half-width of its 95% interval; infinite if the differences do not shrink, or no expansion fits
    expected: Floats  # the exact means of the levels and of those ahead, under the likeliest expansion
    order: float  # NaN if no bias shows
    dropped: int = 0  # the coarsest levels, which were not fitted

    @property
    def settles(self) -> bool:
        return self.radius < math.inf


def posterior(means: Floats, errors: Floats, order: float | None, *, is_forecast: bool = False) -> Posterior:
    """From the finest levels, down to one that is likelier to be too coarse for any expansion than to fit theirs.

    Means that are a forecast follow an expansion, so they are spared that test.
    """
    count, y = len(means), means - means[-1]
    if not y.any() and not errors.any():
        return _finest(means, 0.0)
    unit = max(np.abs(y[-3:]).max(), errors[-1], LEAST_ERROR * abs(means[-1])) or np.abs(y).max() or errors.max()
    errors = np.maximum(errors, np.maximum(LEAST_ERROR * np.abs(means), RESOLUTION * np.maximum(np.abs(y), unit)))
    steps, noises = np.diff(y), np.hypot(errors[1:], errors[:-1])
    scores = np.abs(steps) / noises
    if scores[-1] > SIGNIFICANT and abs(steps[-1]) >= SHRINKING * np.abs(steps[-3:-1]).max():
        return _finest(means, math.inf)

    if_too_coarse = math.log(TOO_COARSE) + math.log(unit) - np.log(np.hypot(steps, noises))
    best, most = None, -math.inf
    for dropped in range(max(count - MAX_FITTED, 0), count - MIN_LEVELS + 1):
        if errors[dropped:].max() < UNSTABLE * unit and (
            found := _fit(y[dropped:] / unit, errors[dropped:] / unit, order)
        ):
            evidence = found[1] + if_too_coarse[:dropped].sum()
            if evidence < most:
                break
            best, most = found[0]._replace(dropped=dropped), evidence
            if is_forecast:
                break
    if best is None:
        return _finest(means, math.inf)
    shown = _order_shown(steps[best.dropped :], scores[best.dropped :], best.order)
    return Posterior(
        np.pad(best.weights, (best.dropped, 0)),
        best.radius * unit,
        np.concatenate([means[: best.dropped], means[-1] + unit * best.expected]),
        shown if scores.max() > SIGNIFICANT else math.nan,
        best.dropped,
    )


def _finest(means: Floats, radius: float) -> Posterior:
    """No extrapolation."""
    return Posterior(np.eye(len(means))[-1], radius, np.pad(means, (0, AHEAD), "edge"), math.nan)


def _order_shown(steps: Floats, scores: Floats, likeliest: float) -> float:
    """The order that the differences keep steadily to, unless the likeliest expansion has a usual order near it."""
    clear = np.where(scores > SIGNIFICANT, steps, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):
        apparent = np.log2(clear[:-1] / clear[1:])
        errors = np.hypot(1 / scores[:-1], 1 / scores[1:]) / math.log(2)
    last = np.flatnonzero(np.isfinite(apparent))[-2:]
    if len(last) < 2 or np.ptp(apparent[last]) > SAME_ORDER + errors[last].sum():
        return float(likeliest)
    shown = np.average(apparent[last], weights=errors[last] ** -2)
    return float(likeliest if likeliest in (0.5, 1, 2) and abs(shown - likeliest) < SAME_ORDER else shown)


def _fit(y: Floats, errors: Floats, order: float | None) -> tuple[Posterior, float] | None:
    """For levels in units of their last differences, with their log marginal likelihood. None if no expansion fits."""
    terms, log_priors, orders = priors(len(y), order)

    # The limit has a flat prior, which takes out the levels' weighted mean. What is left is whitened and diagonalized.
    pooling = errors**-2 / np.sum(errors**-2)
    centre = (pooling @ terms[:, : len(y)])[:, None]
    offsets = np.concatenate([terms - centre, -centre], axis=1)  # the levels, those ahead and the limit
    left, singular, right = np.linalg.svd(offsets[:, : len(y)] / errors[:, None], full_matrices=False)
    reading = left.transpose(0, 2, 1) @ ((np.eye(len(y)) - pooling) / errors[:, None])
    seen = offsets @ right.transpose(0, 2, 1)
    unseen = np.sum((offsets[:, -1:] - seen[:, -1:] @ right) ** 2, axis=(1, 2))  # of the limit

    # From here on, the axes run over expansions, sizes and singular directions.
    prior, singular, data = SIZES[:, None] ** 2, singular[:, None], (reading @ y)[:, None]
    variances = 1 + prior * singular**2
    chi_squares = np.sum(data**2 / variances, axis=2)
    logs = log_priors[:, None] - (chi_squares + np.log(variances).sum(axis=2)) / 2
    chances = np.exp(logs - logs.max())
    scaling = np.log(math.sqrt(2 * math.pi) * errors).sum() + math.log(np.sum(errors**-2)) / 2
    evidence = logs.max() + math.log(chances.sum()) - scaling
    chances /= chances.sum()
    if np.sum(chances * chi_squares) > MISFIT:
        return None
    gains = prior * singular / variances
    weights = pooling + np.einsum("fk,fkl->l", np.einsum("fs,fsk->fk", chances, gains) * seen[:, -1], reading)
    weights[-1] += 1 - weights.sum()  # rounding here would be multiplied by the levels' common value

    # Each likely pair of expansion and size gives the limit a normal distribution.
    expansion, size = np.nonzero(chances > NEGLIGIBLE)
    centres = pooling @ y + np.einsum("mtk,mk->mt", seen[expansion], (gains * data)[expansion, size])
    bias_variances = SIZES[size] ** 2 * (
        np.sum(seen[expansion, -1] ** 2 / variances[expansion, size], axis=1) + unseen[expansion]
    )
    spreads = np.sqrt(1 / np.sum(errors**-2) + bias_variances)
    radius = SAFETY * _credible_radius(chances[expansion, size], centres[:, -1] - weights @ y, spreads)
    distinct, which = np.unique(orders, return_inverse=True)
    likeliest = distinct[np.bincount(which, chances.sum(axis=1)).argmax()]
    return Posterior(weights, radius, centres[chances[expansion, size].argmax(), :-1], likeliest), evidence


def _credible_radius(chances: Floats, means: Floats, deviations: Floats) -> float:
    """The distance from 0 within which a mixture of normal distributions has the probability CREDIBILITY."""
    from scipy.special import ndtr

    low, high = float(deviations.min()), float(np.max(np.abs(means) + 4 * deviations))
    while high > 1.01 * low:
        middle = math.sqrt(low * high)
        inside = chances @ (ndtr((middle - means) / deviations) - ndtr((-middle - means) / deviations))
        low, high = (middle, high) if inside < CREDIBILITY * chances.sum() else (low, middle)
    return high
