"""Exact samples of the Ising model on a square grid with free edges, checked against a sum over all its states.

A heat-bath sweep keeps states in order, so the copies from all spins down and all spins up enclose the others.
"""

from typing import Any

import numpy as np

import arqmc

BETA = 0.3


def neighbours(spins: Any) -> Any:
    """The sum of the spins next to each site, on grids of shape (n, side, side)."""
    padded = np.pad(spins, ((0, 0), (1, 1), (1, 1)))
    return padded[:, :-2, 1:-1] + padded[:, 2:, 1:-1] + padded[:, 1:-1, :-2] + padded[:, 1:-1, 2:]


def ising(side: int) -> arqmc.MonotoneChain:
    is_black = np.indices((side, side)).sum(axis=0) % 2 == 0

    def sweep(spins: Any, u: Any, j: int) -> Any:
        # A spin turns up with probability 1 / (1 + exp(-2 BETA field)). Sites of one colour do not interact.
        thresholds = np.log(u / (1 - u)).reshape(spins.shape) / (2 * BETA)
        for colour in (is_black, ~is_black):
            spins = np.where(colour, np.where(neighbours(spins) > thresholds, 1.0, -1.0), spins)
        return spins

    up = np.ones((side, side))
    return arqmc.MonotoneChain(-up, up, sweep, d=side**2)


def per_site(spins: Any) -> dict[str, Any]:
    return {
        "energy": -(spins * neighbours(spins)).mean(axis=(1, 2)) / 2,
        "magnetization": np.abs(spins.mean(axis=(1, 2))),
    }


def enumerated(side: int) -> Any:
    digits = np.arange(2 ** (side**2))[:, None] >> np.arange(side**2) & 1
    values = per_site(2.0 * digits.reshape(-1, side, side) - 1)
    return np.average(list(values.values()), axis=1, weights=np.exp(-BETA * side**2 * values["energy"]))


if __name__ == "__main__":
    result, exact = arqmc.steady_state(ising(4), per_site, 2**9, rng=1), enumerated(4)
    print(result)
    print(f"by enumeration: {exact.round(4)}")
    assert np.all(np.abs(result.mean - exact) < 4 * result.stderr) and np.all(result.stderr < 0.003)
