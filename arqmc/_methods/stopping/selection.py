"""Least squares that takes its terms one at a time, and as many as help on data that it has not seen."""

from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats

COLLINEAR = 1e-9  # the share of a term's square that must be new


class Selection(NamedTuple):
    """Weights of all the terms, zero for those left out."""

    trial: Floats  # fitted without the held-out data, which can therefore judge it
    rival: Floats  # the same terms on the held-out data alone
    final: Floats  # and on all the data


def select(seen: Floats, held_out: Floats) -> Selection:
    """From two matrices of the sums of products of the terms and, last, of what they should predict."""
    size = np.sqrt(np.where(seen.diagonal() > 0, seen.diagonal(), 1))
    seen, held_out = seen / size / size[:, None], held_out / size / size[:, None]
    fits = _forward_fits(seen)
    residuals = np.column_stack([-fits, np.ones(len(fits))])
    errors = np.sum(residuals @ held_out * residuals, axis=1)
    trial = fits[np.argmax(errors <= errors.min() + COLLINEAR * errors[0])]
    taken = np.flatnonzero(trial)

    def refitted(products: Floats) -> Floats:
        weights = np.zeros(len(trial))
        weights[taken] = np.linalg.lstsq(products[np.ix_(taken, taken)], products[taken, -1])[0]
        return weights

    units = size[-1] / size[:-1]
    return Selection(units * trial, units * refitted(held_out), units * refitted(seen + held_out))


def _forward_fits(products: Floats) -> Floats:
    """Row k holds the weights after k terms, each the one that took most off the squared error."""
    count = len(products) - 1
    unexplained, covariances = products.diagonal()[:-1].copy(), products[-1, :-1].copy()
    directions = np.zeros((count, count))  # orthonormal combinations of the terms
    overlaps = np.zeros((count, count))  # of each direction with each term
    fits = [np.zeros(count)]
    for k in range(count):
        gains = np.where(unexplained > COLLINEAR, covariances**2 / np.maximum(unexplained, COLLINEAR), 0)
        if gains.max() < COLLINEAR:
            break
        term = np.argmax(gains >= (1 - 1e-4) * gains.max())  # so that rounding does not choose among equals
        length = np.sqrt(unexplained[term])
        directions[k] = -overlaps[:k, term] @ directions[:k] / length
        directions[k, term] += 1 / length
        overlaps[k] = (products[term, :-1] - overlaps[:k, term] @ overlaps[:k]) / length
        weight = covariances[term] / length
        fits.append(fits[-1] + weight * directions[k])
        covariances -= weight * overlaps[k]
        unexplained -= overlaps[k] ** 2
        unexplained[term] = 0
    return np.array(fits)
