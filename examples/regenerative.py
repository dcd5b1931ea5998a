"""The long-run wait in an M/M/1 queue: its mean by regenerative cycles, and its 99% quantile."""

from typing import Any

import numpy as np

import arqmc
from arqmc.inversion import exponential

LOAD = 0.5


def next_wait(x: Any, u: Any, j: int) -> Any:
    return np.maximum(x + exponential(u[:, 0]) - exponential(u[:, 1]) / LOAD, 0)


# A cycle ends with the first customer who does not wait.
cycle = arqmc.Chain(0.0, next_wait, d=2, stop=lambda x, j: x == 0, cost=lambda x, j: {"wait": x, "customers": x**0})
# By the hundredth customer the empty start is forgotten, to far below the error bar.
long_run = arqmc.Chain(0.0, next_wait, d=2, steps=100)

if __name__ == "__main__":
    totals = arqmc.estimate(cycle, 2**13, rng=1)
    mean = totals["wait"] / totals["customers"]
    quantile = arqmc.distribution(long_run, 2**12, rng=1).quantile(0.99)

    for result, exact in ((mean, LOAD / (1 - LOAD)), (quantile, np.log(LOAD / 0.01) / (1 - LOAD))):
        print(result, f"exact: {exact:.4f}", sep="\n")
        assert abs(result.mean - exact) < 4 * result.stderr < 0.015 * exact
