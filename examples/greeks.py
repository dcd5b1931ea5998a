"""Delta, gamma and vega of a call on a geometric average, by finite differences on common draws."""

from typing import Any

import numpy as np
from scipy.special import ndtr

import arqmc

STRIKE, RATE, DATES = 100, 0.05, 12
BUMPS = [(100, 0.2), (101, 0.2), (99, 0.2), (100, 0.2001)]  # of the spot and the volatility


def option(spot: float, sigma: float) -> arqmc.Chain:
    def step(x: Any, u: Any, j: int) -> Any:
        log_price = x[:, 0] + (RATE - sigma**2 / 2) / DATES + sigma / DATES**0.5 * arqmc.inversion.normal(u[:, 0])
        return np.column_stack([log_price, x[:, 1] + log_price / DATES])

    return arqmc.Chain(
        [np.log(spot), 0], step, steps=DATES, final=lambda x: np.exp(-RATE) * np.maximum(np.exp(x[:, 1]) - STRIKE, 0)
    )


def greeks(p: Any) -> dict[str, float]:
    return {"price": p[0], "delta": (p[1] - p[2]) / 2, "gamma": p[1] - 2 * p[0] + p[2], "vega": (p[3] - p[0]) / 1e-4}


def exact_price(spot: float, sigma: float) -> float:
    """The average is lognormal."""
    mean = np.log(spot) + (RATE - sigma**2 / 2) * (DATES + 1) / (2 * DATES)
    deviation = sigma * np.sqrt((DATES + 1) * (2 * DATES + 1) / 6) / DATES
    z = (mean - np.log(STRIKE)) / deviation
    return np.exp(-RATE) * (np.exp(mean + deviation**2 / 2) * ndtr(z + deviation) - STRIKE * ndtr(z))


if __name__ == "__main__":
    result = arqmc.estimate(arqmc.together([option(*bump) for bump in BUMPS]), 2**12, rng=1).apply(greeks)
    exact = np.array(list(greeks([exact_price(*bump) for bump in BUMPS]).values()))
    print(result, f"exact: {exact}", sep="\n")
    assert np.all(abs(result.mean - exact) < 4 * result.stderr) and np.all(result.stderr < 0.01 * exact)
