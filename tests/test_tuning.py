"""Tuned chains and learned sorts."""

import numpy as np
from conftest import assert_near

import arqmc
from arqmc import Chain, estimate, models


def test_a_learned_sort_is_unbiased_and_beats_the_default():
    """Four correlated walks, whose weighted sum alone matters."""
    weights, loads = np.array([1, -2, 0.5, 1]), np.random.default_rng(1).normal(size=(12, 4))
    chain = Chain(
        np.zeros(4),
        lambda x, u, j: x + arqmc.inversion.normal(u) * loads[j - 1],
        steps=12,
        final=lambda x: np.maximum(x @ weights, 0),
    )
    learned = estimate(chain, 4096, sort=arqmc.learn_sort(chain, rng=1), rng=1)
    assert_near(learned, np.linalg.norm(loads @ weights) / np.sqrt(2 * np.pi), estimate(chain, 4096, rng=1).stderr / 2)


def test_learning_on_chains_that_stop():
    cycle = models.RegenerativeQueue(0.5)
    assert_near(estimate(cycle, 2048, sort=arqmc.learn_sort(cycle, output=1, rng=1), rng=1), [1, np.exp(-1)], 0.01)
