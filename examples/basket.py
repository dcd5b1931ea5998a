"""Tuning: a call on the geometric mean of four assets that share a risk factor."""

from typing import Any

import numpy as np
from scipy.special import ndtr

import arqmc

STEPS = 12
LOADINGS = np.random.default_rng(0).normal(0.02, 0.06, (STEPS, 4))  # by month and asset


def step(x: Any, u: Any, j: int) -> Any:
    return x + arqmc.inversion.normal(u) * LOADINGS[j - 1]


chain = arqmc.Chain(np.zeros(4), step, steps=STEPS, final=lambda x: np.maximum(np.exp(x.mean(axis=1)) - 1, 0))

if __name__ == "__main__":
    default = arqmc.estimate(chain, 2**14, rng=1)
    tuned = arqmc.estimate(arqmc.tune(chain, 2**14, rng=1), 2**14, rng=1)
    sigma = np.linalg.norm(LOADINGS.mean(axis=1))
    exact = np.exp(sigma**2 / 2) * ndtr(sigma) - 0.5
    print(default, tuned, f"exact: {exact:.7f}", sep="\n")
    print(f"tuning divides the variance by {(default.stderr / tuned.stderr) ** 2:.0f}")
    assert abs(tuned.mean - exact) < 4 * tuned.stderr < 4 * default.stderr
