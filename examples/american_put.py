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
    result = arqmc.optimal_stopping(arqmc.Chain(36.0, step, steps=50), payoff, 2**11, rng=1)
    print(result)
    assert abs(result.mean - 4.478) < 0.001

    prices = np.linspace(30, 40, 1001)
    boundary = {j: prices[result.rule(prices, j)].max() for j in (10, 20, 30, 40, 49)}
    for j, price in boundary.items():
        print(f"on date {j}, exercise below {price:.2f}")
    assert sorted(boundary.values()) == list(boundary.values())  # it rises towards the strike
