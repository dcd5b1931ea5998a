"""Splitting, by levels and by weight windows."""

import math

import numpy as np
import pytest
from conftest import assert_near
from scipy import linalg

import arqmc
from arqmc import Chain, WeightWindows

METHODS = pytest.mark.parametrize("method", ["array", "mc"])


def walk(up, **ends):
    return Chain(1, lambda x, u, j: x + np.where(u[:, 0] < up, 1, -1), stop=lambda x, j: x == 0, **ends)


def height(x, j):
    return x


RUIN = 3 / (4**16 - 1)  # from 1 to 16, rising with chance 0.2


@METHODS
@pytest.mark.parametrize(("levels", "homogeneous"), [(range(2, 17, 2), False), (16, True)])
def test_splitting_birth_death(method, levels, homogeneous):
    result = arqmc.splitting(
        walk(0.2), height, levels, 2048, homogeneous=homogeneous, method=method, replications=24, rng=1
    )
    assert_near(result, RUIN, RUIN * (0.025 if method == "array" else 0.06))
    assert result.levels[-1] == 16 and len(result.levels) >= 8


@METHODS
@pytest.mark.parametrize("twisted", [False, True])
def test_weight_windows(method, twisted):
    up = 0.6 if twisted else 0.2
    ratio = (
        (lambda x, j, before: np.where(x > before, math.log(0.2 / up), math.log(0.8 / (1 - up)))) if twisted else None
    )
    windows = WeightWindows(lambda x, j: x * math.log(4), ratio)
    assert_near(
        arqmc.splitting(walk(up), height, 16, 512, windows=windows, method=method, rng=1),
        RUIN,
        (0.03 if method == "array" else 0.07) * RUIN,
    )


def test_splitting_tandem_overflow():
    """The second queue reaches 16 before the system empties."""
    arrival, first, top, room = 0.1, 0.5, 16, 40
    system, target = np.eye(room * top), np.zeros(room * top)
    for a, b in np.ndindex(room, top):
        moves = (
            ((min(a + 1, room - 1), b), arrival),
            ((a - 1, b + 1) if a else (a, b), first),
            ((a, max(b - 1, 0)), 0.4),
        )
        for (c, d), chance in moves if a + b else ():
            if d == top:
                target[a * top + b] += chance
            else:
                system[a * top + b, c * top + d] -= chance
    exact = linalg.solve(system, target)[top]

    def step(x, u, j):
        arrives, passes = u[:, 0] < arrival, (u[:, 0] >= arrival) & (u[:, 0] < 0.6) & (x[:, 0] > 0)
        return np.column_stack([x[:, 0] + arrives - passes, np.maximum(x[:, 1] + passes - (u[:, 0] >= 0.6), 0)])

    def score(x, j):
        return np.where(x[:, 1] >= top, top + 1, np.minimum(x.sum(axis=1), top))

    chain = Chain([1, 0], step, stop=lambda x, j: x.sum(axis=1) == 0)
    assert exact < 1e-9
    assert_near(
        arqmc.splitting(chain, score, top + 1, 2048, homogeneous=True, replications=12, rng=1),
        exact,
        0.08 * exact,
    )


@pytest.mark.parametrize("how", [{"levels": [2, 3.5, 3.7, 6]}, {"levels": 6, "windows": WeightWindows(height)}])
def test_splitting_keeps_each_chains_clock(how):
    """The chance of a rise depends on the step, time runs out, and a rise can pass two levels."""
    law, exact = np.eye(7)[1], 0
    for j in range(1, 10):
        law = np.roll(law, 1) * 0.05 * j + np.roll(law, -1) * (1 - 0.05 * j)
        exact, law[[0, 6]] = exact + law[6], 0
    chain = Chain(1, lambda x, u, j: x + np.where(u[:, 0] < 0.05 * j, 1, -1), steps=9, stop=lambda x, j: x == 0)
    assert_near(arqmc.splitting(chain, height, n=1024, replications=100, rng=1, **how), exact, 0.015 * exact)


def test_a_level_that_nobody_reaches():
    with pytest.warns(arqmc.ReliabilityWarning, match="no chain reached level 30 in 4 of 4"):
        assert arqmc.splitting(walk(0.2), height, [2, 30, 31], 64, replications=4, rng=1).mean == 0
