"""Gene expression by tau-leaping in Numba: the protein's mean and standard deviation over time."""

from typing import Any

import numpy as np

import arqmc
from arqmc.inversion import binomial, poisson

TRANSCRIPTION, TRANSLATION, RNA_DECAY, PROTEIN_DECAY = 2.0, 1.5, 0.1, 0.05  # each rate times the leap
START, LEAPS = (5, 0), 40


def leap(x: Any, u: Any, j: int) -> Any:
    rna, protein = x
    return (
        rna + poisson(u[0], TRANSCRIPTION) - binomial(u[1], rna, RNA_DECAY),
        protein + poisson(u[2], TRANSLATION * rna) - binomial(u[3], protein, PROTEIN_DECAY),
    )


def exact_curves() -> Any:
    """The rates are linear, so the leaps' first two moments obey a closed recursion."""
    drift, decay = (
        np.array([[1 - RNA_DECAY, 0], [TRANSLATION, 1 - PROTEIN_DECAY]]),
        np.array([RNA_DECAY, PROTEIN_DECAY]),
    )
    mean, covariance, curves = np.array(START), np.zeros((2, 2)), []
    for _ in range(LEAPS):
        noise = np.diag([TRANSCRIPTION, TRANSLATION * mean[0]] + mean * decay * (1 - decay))
        mean, covariance = drift @ mean + [TRANSCRIPTION, 0], drift @ covariance @ drift.T + noise
        curves.append([mean[1], np.sqrt(covariance[1, 1])])
    return np.array(curves)


if __name__ == "__main__":
    chain = arqmc.NumbaChain(START, leap, d=4, steps=LEAPS, cost=lambda x, j: (x[1], x[1] ** 2))
    moments = arqmc.estimate(chain, 2**11, by_step=True, rng=1)
    result = moments.apply(lambda m: {"mean": m[:, 0], "deviation": np.sqrt(m[:, 1] - m[:, 0] ** 2)})
    print(result)  # result.plot() draws both curves

    exact = exact_curves()
    assert np.all(abs(result.mean - exact) < 4.5 * result.stderr) and np.all(result.stderr < 0.005 * exact)
