"""How the smoother spreads its masses over the particles, without a transition density.

A particle's mass is its filtering weight, times a noisy estimate of how likely the later observations are from its
state. That likelihood is much the same for neighbours, so they average their estimates. Groups get smaller in extent
as n grows, and so does the blur; a correction then takes it out of the first and second moments.
"""

import numpy as np

from ..._support.checks import Floats
from ...sorts import Hilbert

MOST_FOR_PRODUCTS = 8  # coordinates; beyond that, covariances are too many to keep, and variances must do
MOST_FOR_MOMENTS = 256  # and beyond this, too many to solve for


def pooled(states: Floats, weights: Floats, masses: Floats) -> Floats:
    """New masses, which sum to 1, and are far more even than the old ones."""
    result, masses = np.zeros(len(masses)), masses / masses.sum()
    alive = weights > 0
    states, weights, masses = states[:, alive], weights[alive], masses[alive]
    shared = _shared_in_groups(states, weights, masses)
    result[alive] = _with_moments_of(masses, shared, states)
    return result


def bytes_to_pool(n: int, dimension: int) -> int:
    features = dimension * (dimension + 3) // 2 if dimension <= MOST_FOR_PRODUCTS else 2 * dimension
    return 8 * n * (3 * features + 10)


def _shared_in_groups(states: Floats, weights: Floats, masses: Floats) -> Floats:
    """Each group of neighbours shares out its mass by weight. The more uneven the masses, the larger the groups."""
    # Never the filter's own sort, whose key may leave out a coordinate that matters here.
    order = Hilbert().order(states.T)
    count = 1 / np.sum(masses**2)
    ends = np.cumsum(weights[order])
    groups = np.empty(len(order), np.intp)
    groups[order] = (ends - weights[order] / 2) * (count / ends[-1])
    return weights / np.bincount(groups, weights)[groups] * np.bincount(groups, masses)[groups]


def _with_moments_of(masses: Floats, shared: Floats, states: Floats) -> Floats:
    """The least change to the shared masses, in chi-square, that gives them back the old means and covariances."""
    with np.errstate(all="ignore"):
        features = _standardized(states[:MOST_FOR_MOMENTS], shared)
        if len(features) <= MOST_FOR_PRODUCTS:
            first, second = np.triu_indices(len(features))
            products = features[first] * features[second]
        else:
            products = features**2
        features = np.vstack([features, _standardized(products, shared)])
    if not len(features):
        return shared
    slopes = np.linalg.lstsq((features * shared) @ features.T, features @ masses, rcond=1e-9)[0]
    corrected = shared * np.maximum(1 + slopes @ features, 0)
    return corrected / corrected.sum()


def _standardized(rows: Floats, masses: Floats) -> Floats:
    """With mean 0 and variance 1. Rows that are constant or infinite are left out."""
    deviations = rows - rows[:, [masses.argmax()]]  # so that a constant is exactly 0
    deviations -= (deviations @ masses)[:, None]
    deviations /= np.sqrt(deviations**2 @ masses)[:, None]
    return deviations[np.isfinite(deviations).all(axis=1)]
