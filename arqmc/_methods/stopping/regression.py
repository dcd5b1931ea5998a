"""Least squares on functions of the state."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..._support.checks import Floats

MOST_TERMS = 70

Features = Callable[[Floats], Floats]


class Monomials:
    """Products of standardized coordinates, from rows (coordinates, n) to rows (terms, n).

    The degree drops where it would give too many terms.
    """

    def __init__(self, x: Floats, degree: int) -> None:
        varies = np.ptp(x, axis=1) > 0
        self.axes, self.centre = np.flatnonzero(varies), x[varies].mean(axis=1, keepdims=True)
        self.scale = np.abs(x[varies] - self.centre).mean(axis=1, keepdims=True)
        while degree > 1 and math.comb(len(self.axes) + degree, degree) > MOST_TERMS:
            degree -= 1
        self.terms = [
            term
            for size in range(degree + 1)
            for term in itertools.combinations_with_replacement(range(len(self.axes)), size)
        ]

    def __call__(self, x: Floats) -> Floats:
        z, rows = (x[self.axes] - self.centre) / self.scale, np.empty((len(self.terms), x.shape[1]))
        row_of = dict(zip(self.terms, rows, strict=True))
        rows[0] = 1
        for term in self.terms[1:]:
            np.multiply(row_of[term[:-1]], z[term[-1]], out=row_of[term])
        return rows


class Fit:
    """The combination of features that best predicts y from the rows x."""

    def __init__(self, features: Features, x: Floats, y: Floats) -> None:
        design = features(x)
        size = np.abs(design).max(axis=1) + np.finfo(float).tiny
        self.features, self.weights = features, np.linalg.lstsq(design.T / size, y)[0] / size

    def __call__(self, x: Floats) -> Floats:
        # Not a BLAS product, whose last bits can depend on its threads.
        return np.einsum("t,tn->n", self.weights, self.features(x))
