"""A call under the variance-gamma model: a Brownian motion that runs on a gamma clock."""

from typing import Any

import numpy as np
from scipy import stats

import arqmc
from arqmc.inversion import gamma, normal

SPOT, STRIKE, RATE, STEPS = 100, 101, 0.1, 8
THETA, SIGMA, NU = -0.1436, 0.12136, 0.3
START = np.log(SPOT) + RATE + np.log(1 - THETA * NU - SIGMA**2 * NU / 2) / NU  # with the whole year's drift


def step(x: Any, u: Any, j: int) -> Any:
    elapsed = NU * gamma(u[:, 0], 1 / (STEPS * NU))
    return x + THETA * elapsed + SIGMA * np.sqrt(elapsed) * normal(u[:, 1])


chain = arqmc.Chain(START, step, d=2, steps=STEPS, final=lambda x: np.exp(-RATE) * np.maximum(np.exp(x) - STRIKE, 0))


def price_given(clock: float) -> float:
    """Given the clock, the stock is lognormal."""
    mean, deviation = START + THETA * clock, SIGMA * np.sqrt(clock)
    z = (mean - np.log(STRIKE)) / deviation
    return np.exp(-RATE) * (
        np.exp(mean + deviation**2 / 2) * stats.norm.cdf(z + deviation) - STRIKE * stats.norm.cdf(z)
    )


if __name__ == "__main__":
    result = arqmc.estimate(chain, 2**13, rng=1)
    exact = stats.gamma(1 / NU, scale=NU).expect(price_given, ub=30)
    print(result, f"exact: {exact:.5f}", sep="\n")
    assert abs(result.mean - exact) < 4 * result.stderr < 0.01
