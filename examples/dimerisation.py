"""The reaction 2A <-> B without a time step's bias, by uniformization, against its master equation."""

from typing import Any

import numpy as np
from scipy import linalg, stats

import arqmc

MONOMERS, BIND, SPLIT, TIME = 60, 0.02, 0.5, 1.0


def rates(dimers: Any) -> Any:
    free = MONOMERS - 2 * dimers
    return BIND * free * (free - 1) / 2, SPLIT * dimers


def event(dimers: Any, u: Any, j: int) -> Any:
    """Events come at one rate, FASTEST, in every state. Those that no reaction claims change nothing."""
    up, down = rates(dimers)
    return dimers + (u[:, 0] > 1 - up / FASTEST) - (u[:, 0] < down / FASTEST)


STATES = np.arange(MONOMERS // 2 + 1)
FASTEST = np.add(*rates(STATES)).max()
# The state after event j counts with the chance of exactly j events, and the start has no dimers.
chances = stats.poisson.pmf(np.arange(100), FASTEST * TIME)
chain = arqmc.Chain(0, event, steps=len(chances) - 1, cost=lambda dimers, j: chances[j] * dimers)

if __name__ == "__main__":
    result = arqmc.estimate(chain, 2**12, rng=1)

    up, down = rates(STATES)
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    exact = linalg.expm(TIME * generator)[0] @ STATES
    print(result, f"exact: {exact:.5f}", sep="\n")
    assert abs(result.mean - exact) < 4 * result.stderr < 0.002
