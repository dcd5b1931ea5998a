"""The forms that the bias may have as the steps grow, each with its prior probability.

With h the length of a step over the finest level's, a form is a sum of powers of h with independent normal
coefficients, whose standard deviations fall by a fixed ratio from each term to the next.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats

TERMS = 5
AHEAD = 2  # levels beyond the finest, that a round may add
RATIOS = 2.0 ** -np.array([1.5, 2.5, 3.5, 5, 7, 10])  # at the finest level: from barely asymptotic to a pure power
MAX_RATIO = 4  # a level so coarse that the terms grow this fast already says nothing, and more would only lose digits
WRONG_ORDER = 1e-3  # the prior probability that a given order is wrong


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


class Forms(NamedTuple):
    """The first axis of each array runs over the expansions and their ratios."""

    terms: Floats  # [form, level, term], for the levels that were run and those ahead
    log_priors: Floats
    orders: Floats


@functools.lru_cache(32)
def forms(levels: int, order: float | None) -> Forms:
    expansions = list(EXPANSIONS)
    if order is not None:
        expansions = [each._replace(prior=WRONG_ORDER * each.prior) for each in expansions]
        expansions += [Expansion(order, gap, 1 / 3) for gap in (min(order, 1), 1, min(order, 2))]
    pairs = [(each, ratio ** max(each.gap, 1)) for each in expansions for ratio in RATIOS]
    return Forms(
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
