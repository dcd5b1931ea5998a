"""A put that may be exercised on 50 dates. A binomial tree values it at 4.478."""

from typing import Any

import numpy as np

import arqmc

RATE, SIGMA, DT = 0.06, 0.2, 1 / 50


def step(x: Any, u: Any, j: int) -> Any:
    return x * np.exp((RATE - SIGMA**2 / 2) * DT + SIGMA * np.sqrt(DT) * arqmc.inversion.normal(u[:, 0]))


def payoff(x: Any, j: int) -> Any:
    return np.exp(-RATE * j * DT) * np.maximum(40 - x, 0)


if __name__ == "__main__":
    result = arqmc.optimal_stopping(arqmc.Chain(36.0, step, steps=50), payoff, 2**13, rng=1)
    print(result)
    assert 4.474 < result.mean < 4.478 + 4 * result.stderr
