"""Optimal stopping."""

import math

import numpy as np
import pytest
from conftest import assert_near

import arqmc
from arqmc import Chain
from arqmc.inversion import normal


def bermudan_tree(dates=50, between=60):
    dt = 1 / (dates * between)
    up = math.exp(0.2 * math.sqrt(dt))
    chance, values = (math.exp(0.06 * dt) - 1 / up) / (up - 1 / up), 0
    for step in range(dates * between, 0, -1):
        if step % between == 0:
            values = np.maximum(values, 40 - 36 * up ** np.arange(-step, step + 1, 2))
        values = math.exp(-0.06 * dt) * (chance * values[1:] + (1 - chance) * values[:-1])
    return values[0]


STOCK = Chain(36, lambda x, u, j: x * np.exp(0.04 / 50 + 0.2 / math.sqrt(50) * normal(u[:, 0])), steps=50)


def put(x, j):
    return math.exp(-0.06 * j / 50) * np.maximum(40 - x, 0)


@pytest.mark.parametrize(("method", "error", "loss"), [("array", 4e-4, 0.004), ("mc", 0.01, 0.01)])
def test_put_against_a_tree(method, error, loss):
    result, exact = arqmc.optimal_stopping(STOCK, put, 4096, method=method, rng=1), bermudan_tree()
    assert exact == pytest.approx(4.478, abs=5e-4)
    assert_near(result, exact - loss / 2, error, loss / 2)


def test_a_poor_rule_is_still_a_lower_bound():
    assert 3.9 < arqmc.optimal_stopping(STOCK, put, 1024, basis=lambda x, j: np.ones(len(x)), rng=1).mean < 4.44
    overfitted = arqmc.optimal_stopping(STOCK, put, 1024, training_n=32, rng=1)
    assert overfitted.confidence_interval()[1] < 4.478


def test_stopping_a_chain_that_ends_by_itself():
    """Take a uniform less 1, or draw again, three times at most; a draw under 0.2 must be taken."""
    chain = Chain(0, lambda x, u, j: u[:, 0], steps=3, stop=lambda x, j: x < 0.2)
    value = 0.5
    for _ in range(2):
        value = 0.02 + (value - 0.2) * value + (1 - value**2) / 2
    assert_near(arqmc.optimal_stopping(chain, lambda x, j: x - 1, 1024, rng=1), value - 1, 1e-4, 1e-5)
