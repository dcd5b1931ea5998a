"""Curves by step, and the distribution of a final value."""

import functools
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from conftest import assert_near
from scipy import stats

import arqmc
from arqmc import Chain, ReliabilityWarning, distribution, estimate, models, points, sorts
from arqmc._results.density import Ecdf
from arqmc.inversion import exponential, normal

pytestmark = pytest.mark.filterwarnings("error::arqmc.ReliabilityWarning")
each_method = pytest.mark.parametrize("method", ["array", "rqmc", "mc"])

WALK = Chain(0, lambda x, u, j: x + normal(u[:, 0]), steps=4)
# It overshoots 2 by an exponential, after 1 + Poisson(2) steps.
PASSAGE = Chain(0, lambda x, u, j: x + exponential(u[:, 0]), stop=lambda x, j: x > 2, final=np.ones_like)
TIMED = Chain(0, PASSAGE.step, stop=PASSAGE.stop, cost=lambda x, j: x, final=np.sqrt)


@functools.cache
def two_uniforms(kind):
    """The sum of two, with its square as its cost."""
    if kind == "numba":
        return arqmc.NumbaChain(0.0, lambda x, u, j: x + u[0], steps=2, cost=lambda x, j: x * x)
    chain = Chain(0.0, lambda x, u, j: x + u[:, 0], steps=2, cost=lambda x, j: x * x)
    return arqmc.tune(chain, 256, rng=1) if kind == "tuned" else chain


@each_method
@pytest.mark.parametrize("kind", ["numpy", "numba", "tuned"])
def test_each_kind_of_chain(kind, method):
    chain, within = two_uniforms(kind), 0.005 if method == "mc" else 0.001
    assert_near(estimate(chain, 1024, method=method, by_step=True, rng=1), [1 / 3, 7 / 6], 2 * within)
    found = distribution(chain, 1024, method=method, rng=1)
    assert_near(found.cdf([0.6, 1.7]), [0.18, 0.955], within)
    assert_near(found.quantile(0.18), 0.6, 2 * within)
    assert_near(found.density(0.5), 0.5, 0.03)


@each_method
@pytest.mark.parametrize("chain", [models.MM1Queue(0.5, customers=5), models.RegenerativeQueue(0.5), TIMED])
def test_a_curve_adds_up_to_the_sum_on_any_workers(chain, method):
    run = functools.partial(estimate, chain, 256, method=method, replications=8, rng=1)
    curve = run(by_step=True, workers=1)
    np.testing.assert_allclose(curve.replicates.sum(axis=1), run().replicates, rtol=1e-12)
    np.testing.assert_array_equal(run(by_step=True, workers=3).replicates, curve.replicates)


def test_a_final_cost_counts_at_the_step_where_the_chain_stopped():
    curve = estimate(PASSAGE, 1024, by_step=True, rng=1)
    assert_near(curve[:8], stats.poisson.pmf(np.arange(8), 2), within=7e-4)
    assert curve.mean[-1] > 0
    bounded = Chain(0, PASSAGE.step, stop=PASSAGE.stop, steps=50, cost=lambda x, j: {"x": x, "live": x**0})
    curve = estimate(bounded, 256, by_step=True, rng=1)
    assert curve.mean.shape == (50, 2) and curve["live"].mean[[0, -1]].tolist() == [1, 0]


def test_a_curve_to_a_tolerance():
    curve = estimate(models.MM1Queue(0.5, customers=4), atol=2e-5, by_step=True, rng=1)
    assert 256 < curve.n < 2**16 and np.all(curve.confidence_interval()[1] - curve.mean <= 2e-5)


def test_a_curve_of_rare_events_is_flagged():
    rare = Chain(0, lambda x, u, j: u[:, 0], steps=20, cost=lambda x, j: x < 1e-4)
    with pytest.warns(ReliabilityWarning, match="along most of the curve, too often equal"):
        estimate(rare, 256, by_step=True, rng=1)


@each_method
def test_stopped_chains_count(method):
    found = distribution(PASSAGE, 1024, lambda x: x - 2, method=method, rng=1)
    assert_near(found.quantile([0.1, 0.9]), stats.expon.ppf([0.1, 0.9]), within=0.03)
    assert_near(found.density([0, 1]), stats.expon.pdf([0, 1]), within=0.08)
    assert found.density([-1, 1]).mean[0] == 0


@each_method
def test_a_compiled_chain_with_an_atom(method):
    """The second customer waits with chance 1/3, and then for an exponential time."""
    found = distribution(models.MM1Queue(0.5, customers=2), 1024, method=method, rng=1)
    assert_near(found.cdf(0), 2 / 3, within=0.004)
    assert (found.quantile(0.5).mean, found.quantile(0.5).stderr) == (0, 0)
    assert_near(found.density(1) / found.density(0.5), np.exp(-1), within=0.02)
    with pytest.warns(ReliabilityWarning, match="an atom at 0"):
        found.density(0)


def test_pooling_removes_the_bias_of_a_quantile():
    """The 99% quantile of 16 chains is their largest, near 3.7."""
    found = distribution(WALK, 16, replications=1024, rng=1)
    assert_near(found.quantile(0.99), stats.norm.ppf(0.99, scale=2), within=0.06)


def test_memory_does_not_grow_with_the_replications():
    few, many = (distribution(two_uniforms("numpy"), 4096, replications=m, rng=1) for m in (32, 256))
    assert len(pickle.dumps(many)) <= len(pickle.dumps(few)) and many.replications == 256
    grid = np.linspace(0.2, 1, 20)
    assert_near(many.cdf(grid), grid**2 / 2)
    assert many.cdf(grid).stderr.mean() < 0.45 * few.cdf(grid).stderr.mean()


def test_thinning_keeps_the_mean_of_the_cdf(rng):
    found = Ecdf.of_sample(rng.normal(size=300))
    thinned = [found.thinned(20, offset) for offset in (np.arange(500) + 0.5) / 500]
    assert max(len(each.values) for each in thinned) <= 20
    np.testing.assert_allclose(
        np.mean([each.cdf(found.values) for each in thinned], axis=0), found.cumulative, atol=1e-4
    )


def test_the_same_distribution_on_any_workers():
    run = functools.partial(distribution, models.AsianOption(), 64, functools.partial(np.sum, axis=1), rng=1)
    with ProcessPoolExecutor(2) as pool:
        results = [run(replications=64, workers=workers) for workers in (1, 3, pool)]
    for found in results[1:]:
        np.testing.assert_array_equal(np.concatenate(found.values), np.concatenate(results[0].values))


def test_a_discrete_distribution():
    found = distribution(Chain(0, lambda x, u, j: x + (u[:, 0] < 0.3), steps=6), 1024, rng=1)
    assert found.quantile([0.1, 0.5, 0.95]).mean.tolist() == stats.binom.ppf([0.1, 0.5, 0.95], 6, 0.3).tolist()
    assert_near(found.cdf(2) - found.cdf(1), stats.binom.pmf(2, 6, 0.3), within=4e-4)
    with pytest.raises(ValueError, match=r"take cdf\(k\) - cdf\(k - 1\)"):
        found.density(2)


def test_far_tails_are_flagged():
    found = distribution(WALK, 64, rng=1)
    for call, message in (
        (lambda: found.quantile(1e-4), "beyond the quantile"),
        (lambda: found.density(20), "too few"),
        (lambda: found.cdf(-20), "too often equal"),
    ):
        with pytest.warns(ReliabilityWarning, match=message):
            call()


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("say which number to follow", lambda: distribution(models.AsianOption(), 8)),
        (r"of returned shape \(8, 2\)", lambda: distribution(models.AsianOption(), 8, lambda x: x)),
        ("strictly between 0 and 1, not 99", lambda: distribution(WALK, 8).quantile(99)),
        ("t must be a number or a list", lambda: distribution(WALK, 8).cdf(np.nan)),
        ("needs error bars", lambda: distribution(WALK, 64, points=points.Sobol(scramble=None)).density(0)),
    ],
)
def test_refusals(message, call):
    with pytest.raises(ValueError, match=message):
        call()


def test_it_prints_plots_and_pickles():
    found = distribution(WALK, 1024, sort=sorts.ByKey(lambda x, j: x), rng=1)
    assert "99% quantile" in repr(found) and repr(pickle.loads(pickle.dumps(found))) == repr(found)
    assert found.to_frame().loc[0.5, "mean"] == pytest.approx(found.quantile(0.5).mean, rel=1e-12)
    for kind, exact in (("cdf", stats.norm.cdf), ("density", stats.norm.pdf)):
        t, values = found.plot(kind=kind).lines[0].get_data()
        errors = values - exact(t, scale=2)
        assert np.abs(errors).max() < 0.02 and np.sqrt(np.mean(errors**2)) < 0.004


def peaks(share, deviation, other_deviation, distance):
    """This share of N(0, deviation), and the rest of N(distance, other_deviation)."""

    def step(x, u, j):
        return np.where(u[:, 0] < share, deviation * normal(u[:, 1]), distance + other_deviation * normal(u[:, 1]))

    return distribution(Chain(0.0, step, d=2, steps=1), 4096, rng=1)


@pytest.mark.parametrize("shape", [(0.5, 1e-3, 1e-3, 1000), (0.5, 1e-12, 1, 1e9), (0.02, 1e-6, 1, 0.3)])
def test_a_narrow_peak_is_found_and_drawn(shape):
    share, deviation, other_deviation, distance = shape
    mixture, height = peaks(*shape), share * stats.norm.pdf(0, scale=deviation)
    assert_near(mixture.density(0), height, within=0.05 * height)
    t, drawn = mixture.plot(kind="density").lines[0].get_data()
    assert drawn[np.abs(t) < deviation].max() == pytest.approx(height, rel=0.15) and drawn.min() >= 0
    other = drawn[np.abs(t - distance) < 0.2 * other_deviation].max()
    assert other == pytest.approx((1 - share) * stats.norm.pdf(0, scale=other_deviation), rel=0.1)
    assert np.trapezoid(drawn, t) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("power", [2, 40], ids=["the chains run out", "the widths run out"])
def test_a_density_that_never_settles_is_flagged(power):
    steep = distribution(Chain(0.0, lambda x, u, j: u[:, 0] ** power, steps=1), 1024, rng=1)
    with pytest.warns(ReliabilityWarning, match="still changes in the narrowest window"):
        steep.density(0)


@pytest.mark.parametrize(
    ("rounded", "n"),
    [
        (lambda z: (1e4 + z).astype(np.float32).astype(float) - 1e4, 2**14),
        (lambda z: (1e4 + z).astype(np.float32) - 1e4, 256),
        (lambda z: z.round(2), 4096),
    ],
)
def test_rounded_values_have_a_density(rounded, n):
    found = distribution(Chain(0.0, lambda x, u, j: normal(u[:, 0]), steps=1), n, rounded, rng=1)
    assert_near(found.density([0, 1.2345]), stats.norm.pdf([0, 1.2345]), within=1 / n**0.75, slack=1e-5)


def test_an_atom_stands_out_among_rounded_values():
    chain = Chain(0.0, lambda x, u, j: np.maximum(1e4 + normal(u[:, 0]), 9999).astype(np.float32), steps=1)
    floored = distribution(chain, 4096, rng=1)
    assert_near(floored.density([9999.1, 1e4]), stats.norm.pdf([-0.9, 0]), within=3e-3)
    with pytest.warns(ReliabilityWarning, match="an atom at 9999"):
        floored.density(9999)


def test_many_integers_are_still_discrete():
    counts = distribution(Chain(0, lambda x, u, j: np.floor(1000 * u[:, 0]), steps=1), 1024, rng=1)
    with pytest.raises(ValueError, match="no density that shows"):
        counts.density(500)
