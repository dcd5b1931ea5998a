"""Runs to a tolerance."""

import itertools
import re

import numpy as np
import pytest
from conftest import assert_near

import arqmc
from arqmc import Chain, Estimate, ReliabilityWarning, estimate, inversion, points, sorts
from arqmc._chains.base import Settings
from arqmc._driver.sequential import StoppingRule, Tolerance
from arqmc._driver.solve import Goal, solve
from arqmc._engine.plan import RunOptions

pytestmark = pytest.mark.filterwarnings("error::arqmc.ReliabilityWarning")  # so every test is one of false alarms, too

# Only the sum of three walks matters, and it ends as a standard normal.
WALKS = Chain(
    [0, 0, 0], lambda x, u, j: x + inversion.normal(u) / 3, d=3, steps=3, final=lambda x: np.maximum(x.sum(axis=1), 0)
)
WALKS_MEAN = (2 * np.pi) ** -0.5


def half_width(result):
    return result.confidence_interval()[1] - result.mean


def normal_run(slope, calls=None):
    def run(n, options):
        result = Estimate(options.rng.normal(size=options.runs) * n ** (-slope / 2), n=n)
        if calls is not None:
            calls.append(result)
        return result

    return run


def to_tolerance(estimator, tolerance, seed, replications=None):
    options = RunOptions.checked(Settings(), "array", None, None, replications, seed)
    return solve(estimator, options, Goal(None, tolerance, 2**24))


def test_the_mean_is_unbiased_over_every_sequence_of_skewed_replicates(rng):
    """Each is 1 with chance 0.2, and else 0. The rule stops early on few ones, so the plain mean is too low."""
    rule, ours, plain = StoppingRule(Tolerance(0.45), 10, None), 0.0, 0.0
    for values in itertools.product((0.0, 1.0), repeat=8):
        batches = [Estimate(values[:4])]
        for look in (4, 6):
            if not rule.goes_on(np.array(values[:look])[:, None])[0]:
                break
            batches.append(Estimate(values[look : look + 2]))
        chance = 0.2 ** sum(values) * 0.8 ** (8 - sum(values))
        ours += chance * rule.result(batches, rng).mean
        plain += chance * np.concatenate([batch.replicates for batch in batches]).mean()
    assert plain < 0.18 and ours == pytest.approx(0.2, abs=0.002)


def test_intervals_cover_and_meet_the_tolerance():
    results = [to_tolerance(normal_run(1.5), Tolerance(1e-4), seed) for seed in range(200)]
    widths = np.array([half_width(result) for result in results])
    assert widths.max() <= 1e-4 and 0.92 <= np.mean(np.abs([result.mean for result in results]) < widths) < 0.98


@pytest.mark.parametrize("slope", [1.1, 1.5, 2.2])
def test_the_work_is_near_the_least_whatever_the_slope(slope):
    """A run of 24 replications at n = 2^17 would just do."""
    tolerance, work = Tolerance(2.07 * 2 ** (-17 * slope / 2) / 24**0.5), []
    for seed in range(20):
        calls = []
        to_tolerance(normal_run(slope, calls), tolerance, seed)
        work.append(sum(len(call.replicates) * (call.n + 1000) for call in calls) / (24 * 2**17))
    assert np.mean(work) < 1.7


def test_no_pilot_is_reported():
    calls = []
    result = to_tolerance(normal_run(1.5, calls), Tolerance(1e-4), 1)
    last = np.concatenate([call.replicates for call in calls if call.n == result.n])
    assert calls[0].n < result.n and np.ptp(result.replicates - last) < 1e-18


def test_it_starts_again_when_the_pilots_were_far_out():
    def run(n, options):
        return Estimate(options.rng.normal(size=options.runs) / n * (1e-6 if n < 1024 else 1), n=n)

    result = to_tolerance(run, Tolerance(1e-6), 1)
    assert half_width(result) <= 1e-6 and result.n >= 2**17


@pytest.mark.parametrize("replications", [3, 40])
def test_given_replications_hold_even_if_it_goes_on(replications):
    results = [to_tolerance(normal_run(1), Tolerance(1e-3), seed, replications=replications) for seed in range(30)]
    assert {len(result.replicates) for result in results} == {replications}
    assert max(map(half_width, results)) <= 1e-3 and any("the mean of 2 runs" in repr(each) for each in results)


def test_it_tunes_for_a_tight_tolerance_only():
    loose, tight = (estimate(WALKS, atol=atol, rng=1) for atol in (1e-2, 1e-4))
    assert "would not pay" in repr(loose) and "draws rotated" in repr(tight) and isinstance(tight.sort, sorts.Learned)
    assert_near(tight, WALKS_MEAN, 1e-4 / 2)
    assert estimate(WALKS, tight.n, replications=len(tight.replicates), rng=1).stderr > 3 * tight.stderr
    assert 0 < int(re.search(r"pilots +(\d+)%", repr(tight))[1]) < 100


def test_what_is_given_holds():
    sizes = []
    chain = Chain(**vars(WALKS) | {"step": lambda x, u, j: sizes.append(len(x)) or WALKS.step(x, u, j)})
    given = {"sort": sorts.Split(), "points": points.Stratified(), "replications": 20}
    result = estimate(chain, 1500, atol=1e-3, max_n=50_000, rng=1, **given)
    assert (repr(result.sort), repr(result.points), len(result.replicates)) == ("Split()", "Stratified()", 20)
    assert sizes[0] == 1500 and max(sizes) <= 50_000 and result.n % 1500 == 0 and half_width(result) <= 1e-3
    kept = estimate(arqmc.TunedChain(WALKS, sorts.ByKey([1, 1, 1])), atol=2e-4, rng=1)
    assert isinstance(kept.sort, sorts.ByKey) and "tuning" not in repr(kept)


def test_the_workers_change_nothing():
    one, two = (estimate(WALKS, atol=2e-4, rng=2, workers=workers) for workers in (1, 2))
    assert "settings" in repr(one) and repr(one) == repr(two)
    np.testing.assert_array_equal(one.replicates, two.replicates)


@pytest.mark.parametrize(("constant", "tolerance"), [(0, {"atol": 1e-3}), (1, {"atol": 1e-3}), (1, {"rtol": 1e-3})])
def test_a_constant_output_beside_others_costs_nothing(constant, tolerance):
    chain = Chain(0.0, lambda x, u, j: u[:, 0], steps=1, final=lambda x: np.c_[np.exp(x), 0 * x + constant])
    with pytest.warns(ReliabilityWarning, match="output 1 are too often equal"):  # it might be a rare event's
        result = estimate(chain, rng=1, **tolerance)
    assert result.n == 1024 and result.mean[1] == constant


def test_a_rare_output_beside_others_is_sought_under_a_relative_tolerance():
    chain = Chain(0.0, lambda x, u, j: u[:, 0], steps=1, final=lambda x: np.c_[np.exp(x), x < 1e-5])
    assert estimate(chain, rtol=0.5, rng=1).mean[1] == pytest.approx(1e-5, rel=0.5)


def test_max_n_bounds_the_work():
    paths = []
    chain = Chain(0.0, lambda x, u, j: paths.append(len(x)) or inversion.normal(u[:, 0]), steps=1, final=np.cos)
    with pytest.warns(ReliabilityWarning, match="not reached at n=4,096"):
        estimate(chain, atol=1e-13, max_n=5000, rng=1)
    assert max(paths) == 4096 and sum(paths) < 64 * 4096


def test_a_curve_whose_length_varies_from_batch_to_batch():
    coin = Chain(0.0, lambda x, u, j: u[:, 0], stop=lambda x, j: x < 0.5, cost=lambda x, j: 1 + 0 * x)
    for seed in range(4):
        curve = estimate(coin, atol=2e-3, method="mc", by_step=True, rng=seed)
        assert half_width(curve).max() <= 2e-3 and abs(curve.mean[:5] - 0.5 ** np.arange(5)).max() < 4e-3


def test_one_bar_shows_the_whole_call():
    ticks = []
    estimate(WALKS, atol=3e-4, rng=1, progress=ticks.append)
    assert sum(ticks) == 100 and min(ticks) >= 0 and max(ticks) < 30
