"""The chance that a queue climbs from 1 to 25 before it empties, with levels and with weight windows."""

from typing import Any

import numpy as np

import arqmc

UP, TOP = 0.3, 25
ODDS = (1 - UP) / UP
chain = arqmc.Chain(1, lambda x, u, j: x + np.where(u[:, 0] < UP, 1, -1), stop=lambda x, j: x == 0)


def length(x: Any, j: int) -> Any:
    return x


if __name__ == "__main__":
    exact = (ODDS - 1) / (ODDS**TOP - 1)
    with_levels = arqmc.splitting(chain, length, TOP, 2**11, homogeneous=True, replications=16, rng=1)
    windows = arqmc.WeightWindows(log_importance=lambda x, j: x * np.log(ODDS))
    without = arqmc.splitting(chain, length, TOP, 2**11, windows=windows, replications=16, rng=1)
    print(with_levels, without, f"exact: {exact:.4g}", sep="\n")
    assert all(abs(result.mean - exact) < 4 * result.stderr < 0.1 * exact for result in (with_levels, without))
