"""Particle filters."""

import math

import numpy as np
import pytest
from conftest import assert_near
from scipy import stats

import arqmc
from arqmc import Chain, Estimate, sorts
from arqmc.inversion import normal


def linear_gaussian(d, steps=8):
    """x' = A x + noise, seen through unit noise. Gives A, the observations, and the Kalman filter's answers."""
    a, observed = 0.8 * np.eye(d) + 0.15 * np.eye(d, k=1), np.random.default_rng(1).normal(0, 1.5, (steps, d))
    mean, cover, log_likelihood, means = np.zeros(d), np.zeros((d, d)), 0, []
    for y in observed:
        mean, cover = a @ mean, a @ cover @ a.T + np.eye(d)
        log_likelihood += stats.multivariate_normal(mean, cover + np.eye(d)).logpdf(y)
        gain = cover @ np.linalg.inv(cover + np.eye(d))
        mean, cover = mean + gain @ (y - mean), cover - gain @ cover
        means.append(mean)
    return a, observed, log_likelihood, np.array(means)


def log_density(x, variance=1):
    return -(x**2 / variance + math.log(2 * math.pi * variance)).sum(axis=1) / 2


def bootstrap(d, n, **how):
    a, observed, exact, means = linear_gaussian(d)
    chain = Chain(np.zeros(d), lambda x, u, j: x @ a.T + normal(u), d=d, steps=len(observed))
    result = arqmc.particle_filter(chain, lambda x, j: log_density(x - observed[j - 1]), n, rng=1, **how)
    return result, Estimate(np.exp(result.log_likelihood.replicates - exact)), means


@pytest.mark.parametrize(
    ("d", "method", "error"), [(1, "array", 6e-4), (2, "array", 6e-3), (1, "mc", 0.012), (2, "mc", 0.03)]
)
def test_filter_against_kalman(d, method, error):
    result, ratio, means = bootstrap(d, 4096, method=method)
    assert_near(ratio, 1, error)
    np.testing.assert_allclose(result.means, means, atol=2 * error)


@pytest.mark.parametrize(("d", "how"), [(1, {}), (1, {"method": "mc"}), (2, {"sort": sorts.Batch()})])
def test_likelihood_is_unbiased_with_few_particles(d, how):
    assert_near(bootstrap(d, 16 * d**3, replications=1500, **how)[1], 1, 0.025)


def test_guided_proposal():
    a, observed, exact, _ = linear_gaussian(1)
    chain = Chain([0], lambda x, u, j: (x @ a.T + observed[j - 1]) / 2 + normal(u) / math.sqrt(2), steps=8)
    result = arqmc.particle_filter(
        chain, lambda x, j, before: log_density(observed[j - 1] - before @ a.T, 2), 1024, previous=True, rng=1
    )
    assert_near(result.log_likelihood, exact, 5e-4)
    assert result.effective_sizes[0] == pytest.approx(1024)


@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
def test_weights_stay_in_logs_and_may_vanish():
    chain = Chain(0, lambda x, u, j: x + u[:, 0], steps=4)
    result = arqmc.particle_filter(
        chain, lambda x, j: np.where((x < 0.25) | (j > 1), -5000 + x / 1e9, -np.inf), 256, rng=1
    )
    assert result.log_likelihood.mean == pytest.approx(math.log(0.25) - 20_000, abs=1e-6)
    np.testing.assert_allclose(result.effective_sizes, [64, 256, 256, 256])
    np.testing.assert_allclose(result.means, [0.125, 0.625, 1.125, 1.625], atol=1e-3)
    with pytest.raises(ValueError, match="vanish at step 3"):
        arqmc.particle_filter(chain, lambda x, j: np.where(j == 3, -np.inf, x), 64)
