"""Particle filters and their smoother."""

import math
import pickle

import numpy as np
import pytest
from conftest import assert_near

import arqmc
from arqmc import Chain, Estimate, ReliabilityWarning, particle_filter, sorts
from arqmc._kernels.weights import weigh, weighted_means
from arqmc._methods.particle_filter import pooled, weighted
from arqmc.inversion import normal
from benchmarks.state_space import growth, linear_gaussian, regimes

pytestmark = pytest.mark.filterwarnings("error")  # so every test is one of false alarms, too
doubtful = pytest.mark.usefixtures("recwarn")


def run(model, n, **how):
    return particle_filter(model.chain, model.log_weight, n, **{"rng": 1} | how)


def ratio(result, model):
    return Estimate(np.exp(result.log_likelihood.replicates - model.exact.log_likelihood))


def errors(curve, exact):
    """A replicate's root mean square error, and the same of the mean in standard errors, which should be about 1."""
    size = np.sqrt(np.mean((curve.replicates - exact) ** 2))
    return size, np.linalg.norm(curve.mean - exact) / np.linalg.norm(curve.stderr)


def walk(observed):
    chain = Chain(0.0, lambda x, u, j: x + normal(u[:, 0]), steps=len(observed))
    return chain, lambda x, j: -((observed[j - 1] - x) ** 2) / 2


@pytest.mark.parametrize(
    ("d", "method", "error"), [(1, "array", 3e-4), (2, "array", 3e-3), (1, "mc", 0.012), (2, "mc", 0.03)]
)
def test_filter_against_kalman(d, method, error):
    model = linear_gaussian(d, 8)
    result = run(model, 4096, method=method)
    assert_near(result.log_likelihood, model.exact.log_likelihood, error)
    assert_near(result.filtered, model.exact.filtered, 2 * error)
    np.testing.assert_allclose(result.means, result.filtered.mean)
    assert result.smoothed is None


@doubtful
@pytest.mark.parametrize(("d", "how"), [(1, {}), (1, {"method": "mc"}), (2, {"sort": sorts.Batch()})])
def test_likelihood_is_unbiased_with_few_particles(d, how):
    model = linear_gaussian(d, 6, first_spread=1)
    assert_near(ratio(run(model, 8 * d**3, replications=1000, **how), model), 1, 0.025)


@doubtful
def test_the_interval_is_centred_on_the_mean_likelihood():
    model = linear_gaussian(2, 15)
    logs = run(model, 32, replications=600).log_likelihood
    assert_near(logs, model.exact.log_likelihood, 0.08)
    assert logs.replicates.mean() < model.exact.log_likelihood - 6 * logs.stderr


def test_a_random_start_and_missing_observations():
    model = linear_gaussian(2, 10, first_spread=2, missing=slice(3, 6))
    result = run(model, 2048, smooth=True, replications=16)
    assert_near(result.log_likelihood, model.exact.log_likelihood, 5e-3)
    assert_near(result.smoothed, model.exact.smoothed, 0.015)
    assert result.effective_sizes[3:6].tolist() == [2048] * 3


def test_guided_proposal():
    observed = np.array([0.3, 1.1, 0.8, 2.0])
    chain = Chain(0, lambda x, u, j: (x + observed[j - 1]) / 2 + normal(u[:, 0]) / math.sqrt(2), steps=4)

    def log_weight(x, j, before):
        return -((observed[j - 1] - before) ** 2 / 2 + math.log(2)) / 2

    result = particle_filter(chain, log_weight, 1024, previous=True, smooth=True, rng=1)
    prior = np.minimum.outer(range(1, 5), range(1, 5))
    solved = np.linalg.solve(prior + np.eye(4), observed)
    assert_near(result.log_likelihood, -(observed @ solved + np.linalg.slogdet(prior + np.eye(4))[1]) / 2, 2e-4)
    assert_near(result.smoothed, prior @ solved, 3e-3)
    assert result.effective_sizes[0] == pytest.approx(1024)


@pytest.mark.parametrize(
    ("model", "error"),
    [(linear_gaussian(1, 60), 0.025), (linear_gaussian(2, 30), 0.045), (growth(20), 0.1), (regimes(10, 30), 0.05)],
    ids=["1", "2", "two modes", "discrete"],
)
def test_smoother_against_the_exact_one(model, error):
    """Tracing ancestors alone has several times these errors."""
    result = run(model, 1024, smooth=True, replications=12)
    size, in_stderrs = errors(result.smoothed, model.exact.smoothed)
    assert size < error and in_stderrs < 1.6
    np.testing.assert_allclose(result.smoothed.mean[-1], result.filtered.mean[-1])


def test_smoothed_expectations_of_named_functions():
    model = linear_gaussian(1, 12)
    result = run(
        model, 2048, of=lambda x, j: {"square": x[:, 0] ** 2, "step": j + x[:, 0]}, smooth=True, replications=16
    )
    assert_near(result.smoothed["square"], model.exact.smoothed_squares[:, 0], 0.015)
    np.testing.assert_allclose(result.filtered["step"].mean, np.arange(1, 13) + result.means[:, 0])
    np.testing.assert_allclose(result.means, model.exact.filtered, atol=3e-3)


@pytest.mark.parametrize(("d", "narrowing"), [(1, 1), (2, 30), (5, 1), (12, 1), (70, 1)])
def test_pooling_keeps_the_moments(rng, d, narrowing):
    """Also where the later observations leave a small part of the cloud, so that the correction is cut off at 0."""
    states, weights = rng.normal(size=(d, 2000)), rng.random(2000)
    masses = weights * rng.poisson(2 * np.exp(-narrowing * (states[0] - 0.5) ** 2))
    masses /= masses.sum()
    even = pooled(states, weights, masses)
    np.testing.assert_allclose([states @ even, states**2 @ even], [states @ masses, states**2 @ masses], atol=1e-5)
    assert even.min() >= 0 and (d > 64 or even @ even < 0.9 * masses @ masses)


def test_pooling_does_not_blur_discrete_states(rng):
    states = rng.integers(8, size=(1, 500)).astype(float)
    masses = rng.poisson(states[0] % 2) / 1.0
    even = pooled(states, np.ones(500), masses)
    for value in range(8):
        np.testing.assert_allclose(even[states[0] == value], masses[states[0] == value].mean() / masses.sum())


@pytest.mark.parametrize("n", [1, 7, 8, 129, 1003])
def test_the_compiled_sums(rng, n):
    logs, rows = rng.normal(size=n), rng.normal(size=(3, 2 * n))[:, ::2]
    weights, log_mean, effective_size = weigh(logs - 5000)
    assert log_mean + 5000 == pytest.approx(np.log(np.exp(logs).mean()))
    assert effective_size == pytest.approx(np.exp(logs).sum() ** 2 / np.exp(2 * logs).sum())
    np.testing.assert_allclose(weighted_means(rows, weights), np.average(rows, axis=1, weights=np.exp(logs)))


@doubtful
def test_weights_stay_in_logs_and_may_vanish():
    chain = Chain(0, lambda x, u, j: x + u[:, 0], steps=4)
    result = particle_filter(chain, lambda x, j: np.where((x < 0.25) | (j > 1), -5000 + x / 1e9, -np.inf), 256, rng=1)
    assert result.log_likelihood.mean == pytest.approx(math.log(0.25) - 20_000, abs=1e-6)
    np.testing.assert_allclose(result.effective_sizes, [64, 256, 256, 256])
    np.testing.assert_allclose(result.means, [0.125, 0.625, 1.125, 1.625], atol=1e-3)
    with pytest.raises(ValueError, match="vanish at step 3"):
        particle_filter(chain, lambda x, j: np.where(j == 3, -np.inf, x), 64)


@pytest.mark.parametrize("of", [None, lambda x, j: x + 0 * np.sin(x)])
@pytest.mark.parametrize("shape", [(), (2,)])
def test_a_particle_at_infinity_counts_for_nothing(of, shape):
    def step(x, u, j):
        return np.where(u < 0.7, u, np.inf).reshape(x.shape)

    def log_weight(x, j):
        return np.where(np.isfinite(x).reshape(len(x), -1).all(axis=1), 0, -np.inf)

    chain = Chain(np.zeros(shape), step, d=math.prod(shape), steps=3)
    with np.errstate(all="raise"):
        result = particle_filter(chain, log_weight, 1000, of=of, smooth=True, method="mc", rng=1)
    assert_near(result.filtered, 0.35, 3e-3)
    assert_near(result.smoothed, 0.35, 3e-3)
    np.testing.assert_allclose(result.means, 0.35, atol=0.01)


def test_a_collapse_is_named():
    with pytest.warns(ReliabilityWarning, match=r"collapsed at step 3, to an effective size of 1\.[12] "):
        particle_filter(*walk([0.3, 1.1, 25, 2]), 4096, rng=1)


def test_few_particles_are_enough_amid_the_cloud_but_not_at_its_edge():
    sharp, outlying = linear_gaussian(1, 10, noise=0.02), linear_gaussian(1, 6, outlier=5)
    result = run(sharp, 256)
    assert result.effective_sizes.min() < 4
    assert_near(result.filtered, sharp.exact.filtered, 0.01)
    with pytest.warns(ReliabilityWarning, match="collapsed at step 4"):
        assert run(outlying, 1024).effective_sizes.min() > 5


def test_a_likelihood_that_few_replicates_carry():
    chain = Chain(0, lambda x, u, j: normal(u[:, 0]), steps=200)
    with pytest.warns(ReliabilityWarning, match="log-likelihood have a variance of"):
        particle_filter(chain, lambda x, j: -2 * x**2, 32, method="mc", replications=16, rng=1)


def test_an_event_that_no_particle_sees():
    with pytest.warns(ReliabilityWarning, match="too often equal"):
        particle_filter(*walk([0.3, 1.1]), 256, of=lambda x, j: x > 9, rng=1)


def test_nothing_observed_is_no_cause_for_doubt():
    assert particle_filter(walk([0, 0])[0], lambda x, j: 0, 64, rng=1).log_likelihood.mean == 0


def test_weights_given_for_their_logs():
    with pytest.warns(ReliabilityWarning, match="log_weight returned booleans"):
        particle_filter(walk([0, 0])[0], lambda x, j: x > 0, 64, method="mc", replications=4, rng=1)


def test_a_state_without_a_mean():
    chain = Chain(0, lambda x, u, j: np.where(u[:, 0] < 0.5, np.inf, u[:, 0]), steps=2)
    with pytest.warns(ReliabilityWarning, match="particles at infinity have weight"):
        result = particle_filter(chain, lambda x, j: -np.log1p(1 / x), 256, smooth=True, rng=1)
    assert result.filtered is None and "inf" in repr(result)
    assert_near(result.log_likelihood, 2 * math.log(1 - math.log(4 / 3)), 1e-4)


def test_one_replication_is_quiet_and_is_the_first_of_many():
    alone = particle_filter(*walk([0.3, 25]), 256, replications=1, rng=1).log_likelihood
    with pytest.warns(ReliabilityWarning):
        assert alone.mean == particle_filter(*walk([0.3, 25]), 256, rng=1).log_likelihood.replicates[0]


@pytest.mark.parametrize(
    ("log_weight", "of", "message"),
    [
        (lambda x, j: -np.sum(x**2), None, "one number at step 1, which depends on the states"),
        (lambda x, j: np.nan, None, "NaN at step 1; for a missing observation, return 0"),
        (lambda x, j: x[:, None], None, r"log_weight returned shape \(8, 1\)"),
        (lambda x, j: x, lambda x, j: x.mean(), "of returned one number"),
        (lambda x, j: x, lambda x, j: {f"x{j}": x}, "all must have the same"),
        (lambda x, j: x, lambda x, j: x * np.nan, "of returned NaN at step 1"),
    ],
)
def test_mistaken_callbacks(log_weight, of, message):
    with pytest.raises(ValueError, match=message):
        particle_filter(walk([0, 0])[0], log_weight, 8, of=of, rng=1)


def test_a_callback_may_change_what_it_is_given():
    chain, log_weight = walk([0.3, 1.1, 0.8])

    def careless(x, j):
        logs = log_weight(x, j)
        x[:] = 0
        return logs

    first, second = (particle_filter(chain, each, 64, smooth=True, rng=1) for each in (log_weight, careless))
    np.testing.assert_array_equal(first.smoothed.replicates, second.smoothed.replicates)


def test_a_tuned_chain_brings_its_settings():
    model, turn = linear_gaussian(2, 8), np.array([[[0.6, 0.8], [-0.8, 0.6]]])
    tuned = model._replace(chain=arqmc.TunedChain(model.chain, sorts.ByKey([1, 1]), arqmc.points.Korobov(), turn))
    result = run(tuned, 1021, smooth=True, replications=16)
    assert_near(result.log_likelihood, model.exact.log_likelihood, 0.02)
    assert_near(result.smoothed, model.exact.smoothed, 0.02)
    assert isinstance(result.filtered.sort, sorts.ByKey) and isinstance(result.filtered.points, arqmc.points.Korobov)
    assert isinstance(run(tuned, 64, sort=sorts.Split(), replications=1).filtered.sort, sorts.Split)


def test_a_result_pickles_and_prints():
    result = run(linear_gaussian(2, 30), 1024, sort=sorts.ByKey(lambda x, j: x[:, 0]), smooth=True, replications=4)
    stored = pickle.dumps(result)
    assert b"arqmc._" not in stored and repr(pickle.loads(stored)) == repr(result)
    np.testing.assert_array_equal(pickle.loads(stored).smoothed.replicates, result.smoothed.replicates)
    assert len(repr(result).splitlines()) < 20 and "log_likelihood" in repr(result)
    np.testing.assert_array_equal(result.to_frame()["smoothed", "mean"], result.smoothed.mean.ravel())


@doubtful
def test_more_replications_lessen_the_bias_of_a_ratio():
    """With so few particles, the plain average of the replications is over ten standard errors out."""
    observed = np.array([2.0, 2.5])
    result = particle_filter(*walk(observed), 8, method="mc", smooth=True, replications=3000, rng=1)
    prior = np.array([[1.0, 1], [1, 2]])
    smoothed = prior @ np.linalg.solve(prior + np.eye(2), observed)
    assert_near(result.filtered, [1, smoothed[1]], 0.012)
    assert_near(result.smoothed[-1], smoothed[1], 0.012)
    assert_near(result.smoothed, smoothed, 0.012, slack=0.02)
    np.testing.assert_allclose(result.means, result.filtered.mean)


def test_replications_are_weighted_by_the_likelihood_of_nearby_steps(rng):
    values, increments = rng.normal(size=(32, 400)), 0.2 * rng.normal(size=(32, 400))
    replicates, dof = weighted(values, increments)
    weights = np.exp(increments[:, :5].sum(axis=1))
    without = [np.average(np.delete(values[:, 4], k), weights=np.delete(weights, k)) for k in range(32)]
    fifth = Estimate(replicates[:, 4])
    assert fifth.mean == pytest.approx(np.average(values[:, 4], weights=weights))
    assert fifth.stderr == pytest.approx(np.sqrt(31 * np.var(without)))
    # The likelihood of all the steps has a log of variance 16, and would leave about two effective replications.
    assert 10 < dof < 20 and replicates.mean(axis=0).std() < 1.8 / math.sqrt(32)


@doubtful
def test_thirty_coordinates_of_which_the_sort_sees_few():
    def step(x, u, j):
        x[:, j - 1] = normal(u[:, 0])
        return x

    def total(x, j):
        return x.sum(axis=1) / math.sqrt(30)

    def log_weight(x, j):
        return -((total(x, j) - 3) ** 2) / 2 if j == 30 else 0.0

    result = particle_filter(Chain(np.zeros(30), step, steps=30), log_weight, 4096, of=total, replications=16, rng=1)
    assert_near(result.filtered[-1], 1.5, 0.015)
