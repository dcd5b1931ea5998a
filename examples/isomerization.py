"""Reversible isomerization by tau-leaping. It starts in equilibrium, so the first species stays at 100 on average."""

from typing import Any

import numpy as np

import arqmc

RATES, TAU = np.array([1, 1e-4]), 1.6 / 8


def leap(x: Any, u: Any, j: int) -> Any:
    firings = arqmc.inversion.poisson(u, TAU * RATES * np.maximum(x, 0))
    change = firings[:, 1] - firings[:, 0]
    return x + np.column_stack([change, -change])


chain = arqmc.Chain([100, 1e6], leap, d=2, steps=8, final=lambda x: x[:, 0])

if __name__ == "__main__":
    # The two species add up to a constant, so the first says it all.
    result = arqmc.estimate(chain, 2**14, sort=arqmc.sorts.ByKey([1, 0]), rng=1)
    print(result)
    assert abs(result.mean - 100) < 4 * result.stderr < 0.005
