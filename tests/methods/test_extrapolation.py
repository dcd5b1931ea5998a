"""Extrapolation, on models with known limits and on levels whose bias is written down."""

import pickle
import warnings
from unittest import mock

import numpy as np
import pytest
from conftest import private_modules

import arqmc
from arqmc import ReliabilityWarning, extrapolate
from arqmc._chains.base import Settings
from arqmc._driver.cost_model import CostModel, Work
from arqmc._engine.plan import RunOptions
from arqmc._methods.levels import Levels, Size, weighted_sum
from arqmc._methods.richardson import posterior

pytestmark = pytest.mark.filterwarnings("error::arqmc.ReliabilityWarning")


def with_bias(bias, noise=1.0):
    """Chains of one step, whose means are bias(steps), a number or a list of them."""

    def make(steps):
        def final(x):
            return np.add.outer(noise * x, bias(steps))

        return arqmc.Chain(0, lambda x, u, j: arqmc.inversion.normal(u[:, 0]), steps=1, final=final)

    return make


def euler(steps):
    def step(x, u, j):
        return x - x / steps + arqmc.inversion.normal(u[:, 0]) / steps**0.5

    return arqmc.Chain(1, step, steps=steps, final=lambda x: {"x": x, "square": x * x})


def assert_holds(result, exact, tolerance):
    low, high = result.confidence_interval()
    assert np.all((low <= exact) & (exact <= high)), result
    assert np.all((high - low) / 2 <= tolerance), result


@pytest.fixture(scope="module")
def moments():
    return extrapolate(euler, atol=1e-3, rng=1)


def test_eulers_scheme_with_named_outputs(moments):
    assert_holds(moments, [np.exp(-1), (1 + np.exp(-2)) / 2], 1e-3)
    assert moments.names == ("x", "square") and moments.order.tolist() == [1, 1]
    assert list(moments.levels)[:4] == [4, 8, 16, 32]
    assert moments.levels[4]["x"].mean == pytest.approx(0.75**4, abs=1e-3)


def test_tau_leaps_go_to_the_exact_curve():
    times = np.array([0, 3, 10])

    def make(leaps):
        return arqmc.JumpChain(100, lambda x: (1, 0.1 * x), [1, -1], times, final=lambda x: x, leaps=leaps)

    result = extrapolate(make, rtol=3e-3, rng=1)
    assert_holds(result, 10 + 90 * np.exp(-times / 10), 3e-3 * result.mean)
    assert len(result.plot().lines) == 1 + len(result.levels)


@pytest.mark.parametrize(
    ("bias", "order"),
    [
        (lambda s: s**-0.5 - 1 / s, 0.5),
        (lambda s: s**-0.75, 0.75),
        (lambda s: 1 / s + 2 / s**2, 1),
        (lambda s: 1 / s - 12 / s**2, 1),
        (lambda s: 10 * s**-1.6, 1.6),
        (lambda s: 10 / s**2, 2),
        (lambda s: 0, np.nan),
    ],
)
def test_it_finds_the_order(bias, order):
    result = extrapolate(with_bias(bias), atol=1e-3, rng=1)
    assert_holds(result, 0, 1e-3)
    assert result.order == pytest.approx(order, abs=0.05, nan_ok=True)


def test_the_interval_covers_over_many_orders_and_sizes(rng):
    steps, covered = 2.0 ** np.arange(2, 8), 0
    for _ in range(100):
        order, size = rng.choice([0.5, 1, 1.6, 2]), 10 ** rng.uniform(0, 4)
        means = size * steps**-order * (1 + rng.normal() * steps ** -min(order, 1)) + rng.normal(size=6)
        fit = posterior(means, np.ones(6), None)
        covered += abs(fit.weights @ means) <= fit.radius < 400
    assert covered >= 93


def test_without_noise_the_weights_are_richardsons():
    steps = 2.0 ** np.arange(4, 8)
    fit = posterior(3 + 1 / steps + 1 / steps**2, np.zeros(4), 1)
    np.testing.assert_allclose(fit.weights @ np.transpose([steps**0, 1 / steps, 16 / steps**2]), [1, 0, 0], atol=1e-5)


def test_a_scheme_that_is_not_random():
    def make(steps):
        return arqmc.Chain(1, lambda x, u, j: x + x / steps, steps=steps, final=lambda x: x)

    assert_holds(extrapolate(make, atol=1e-6, n=2), np.e, 1e-6)


def test_each_output_has_its_own_order_and_one_may_be_constant():
    def make(steps):
        chain = with_bias(lambda s: [1 + s**-0.5, 2 + s**-2.0])(steps)
        return arqmc.Chain(0, chain.step, steps=1, final=lambda x: np.column_stack([chain.final(x), 0 * x]))

    with pytest.warns(ReliabilityWarning, match="output 2 are too often equal"):
        result = extrapolate(make, rtol=1e-3, rng=1)
    assert_holds(result, [1, 2, 0], 1e-3 * result.mean)
    np.testing.assert_array_equal(result.order, [0.5, 2, np.nan])


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(scale):
    result = extrapolate(with_bias(lambda s: scale * (1 + 1 / s), scale), rtol=1e-3, rng=1)
    assert_holds(result, scale, 1e-3 * result.mean)


def test_unstable_coarse_levels_are_left_out():
    assert_holds(extrapolate(with_bias(lambda s: 1e100 if s < 16 else 1 / s), atol=1e-3, rng=1), 0, 1e-3)


def test_a_level_that_is_too_coarse_does_not_decide_the_order():
    """A stiff equation's first level is far off, yet not so far that an order of 4 could not explain it."""
    steps = 2.0 ** np.arange(4, 11)
    means = np.where(steps > 16, 500 / steps + 14000 / steps**2, 4.5e8)
    fit = posterior(means, np.where(steps > 16, 0.2, 1e3), None)
    # The order shown is not the limit's 1. With this much noise only the first three differences are clear of it, and
    # the second term still weighs on those: they fall at the orders 1.48 and 1.32.
    assert fit.dropped == 1 and 1.32 < fit.order < 1.48 and abs(fit.weights @ means) < fit.radius < 2


def test_precise_levels_that_fit_an_expansion_are_all_kept():
    steps = 2.0 ** np.arange(2, 9)
    assert posterior(1000 / steps + 900 / steps**2, np.full(7, 0.01), None).dropped == 0


@pytest.mark.parametrize("bias", [np.log, np.sqrt, lambda s: (-1) ** np.log2(s)])
def test_levels_that_do_not_settle(bias):
    with pytest.warns(ReliabilityWarning, match="do not settle"):
        result = extrapolate(with_bias(bias), atol=1, rng=1)
    assert result.confidence_interval() == (-np.inf, np.inf) and (2 * result).bias == np.inf
    assert "unbounded" in repr(result) and max(result.levels) <= 1024


def test_a_tolerance_out_of_reach():
    with pytest.warns(ReliabilityWarning, match="tolerance was not reached"):
        result = extrapolate(with_bias(lambda s: 1 / s), atol=1e-13, max_n=2048, rng=1)
    assert_holds(result, 0, 1e-3)
    assert max(level.n for level in result.levels.values()) == 2048


def test_a_wrong_order_is_noticed():
    with pytest.warns(ReliabilityWarning, match="order of 0.5, not the given 1"):
        result = extrapolate(with_bias(lambda s: s**-0.5), atol=0.01, order=1, rng=1)
    assert_holds(result, 0, 0.01)


def test_an_event_that_no_chain_meets():
    def make(steps):
        return arqmc.Chain(0, lambda x, u, j: u[:, 0], steps=1, final=lambda x: x < 1e-12)

    with pytest.warns(ReliabilityWarning, match="too often equal"):
        extrapolate(make, rtol=0.1, rng=1)


def test_the_bias_follows_indexing_and_arithmetic(moments):
    first, second = moments.bias
    assert moments["square"].bias == pytest.approx(second) and second > 0
    assert (3 * moments["x"] - moments["square"] + arqmc.Estimate([1.0, 2.0])).bias == pytest.approx(3 * first + second)
    assert np.log(moments).bias == pytest.approx(moments.bias / moments.mean, rel=1e-3)
    low, high = arqmc.Estimate(moments.replicates, dof=moments.dof).confidence_interval()
    np.testing.assert_allclose(moments.to_frame()[["low", "high"]].T, [low - moments.bias, high + moments.bias])


def test_it_prints_plots_and_pickles(moments):
    assert all(f"{steps} steps" in repr(moments) for steps in moments.levels)
    assert moments.plot().containers[0][0].get_xdata().tolist() == list(moments.levels)
    assert not private_modules(moments) and repr(pickle.loads(pickle.dumps(moments))) == repr(moments)


def test_the_shared_keywords():
    make, options = with_bias(lambda s: 1 / s), {"atol": 0.02, "rng": 1, "method": "mc", "replications": 20, "n": 1000}
    result = extrapolate(make, 3, **options)
    assert_holds(result, 0, 0.02)
    assert len(result.replicates) == 20 and result.method == "mc" and result.levels[3].n % 1000 == 0
    assert np.array_equal(extrapolate(make, 3, workers=2, **options).replicates, result.replicates)


def test_error_bars_that_are_small_by_chance_borrow_from_their_neighbours():
    def errors(*spreads):
        runs = (arqmc.Estimate(spread * np.sqrt(3) * np.array([-1.0, -1, 1, 1]), n=8) for spread in spreads)
        options = RunOptions.checked(Settings(), "array", None, None, None, 1)
        levels = Levels(lambda steps: (euler(steps), Settings()), 4, [8], options, Work(CostModel(1.5)))
        with mock.patch("arqmc._methods.levels.total_cost", lambda *_: next(runs)):
            for place in range(len(spreads)):
                levels.run(place, Size(8, 4))
        return levels.table()[1].ravel()

    assert errors(1, 1, 0.5, 1) == pytest.approx([1, 1, np.sqrt(3.25 / 4), 1])
    assert errors(1, 0, 1, 2)[1] == pytest.approx(2)  # equal replicates
    assert errors(1, 0.01, 1, 1)[1] == pytest.approx(0.051, rel=0.01)  # too small for chance
    assert errors(1e50, 1, 1, 1) == pytest.approx([1e50, *3 * [np.sqrt(12 / 4)]])  # an unstable level


def test_a_slower_term_beneath_a_faster_one_is_allowed_for():
    """It is a quarter of the bias at 64 steps, and the levels' noise hides it."""
    steps = 2.0 ** np.arange(2, 7)
    means = 1000 / steps + 40 / steps**0.5
    fit = posterior(means, np.full(5, 0.5), None)
    assert abs(fit.weights @ means) < fit.radius


@pytest.mark.parametrize(
    ("cost", "atol", "is_few"),
    [
        (arqmc.inversion.normal, 2e-3, True),
        (lambda u: u < 1e-3, 5e-5, False),
        (lambda u: np.exp(3 * arqmc.inversion.normal(u)), 5, False),
    ],
    ids=["normal", "a small count", "skewed"],
)
def test_few_replications_are_taken_only_where_they_give_an_error_bar(cost, atol, is_few):
    def make(steps):
        return arqmc.Chain(0, lambda x, u, j: u[:, 0], steps=1, final=cost)

    with mock.patch.object(Levels, "run", autospec=True, side_effect=Levels.run) as draw, warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        extrapolate(make, atol=atol, method="mc", rng=1)
    sizes = [call.args[2] for call in draw.call_args_list]
    assert sizes[4].n > 1024 and (sizes[4].replications < 16) == is_few


def test_the_interval_covers_where_the_noise_is_the_whole_error():
    results = [extrapolate(with_bias(lambda s: 0), atol=5e-3, method="mc", rng=seed) for seed in range(40)]
    lows, highs = np.transpose([result.confidence_interval() for result in results])
    assert np.sum((lows <= 0) & (highs >= 0)) >= 38 and np.max(highs - lows) <= 1e-2
    assert 0.7 < np.sqrt(np.mean([(result.mean / result.stderr) ** 2 for result in results])) < 1.6


def with_a_decoy(steps):
    """A Brownian motion, beside a coordinate that does not matter and whose unit depends on the steps."""

    def step(x, u, j):
        return np.column_stack([steps * u[:, 1], x[:, 1] + arqmc.inversion.normal(u[:, 0]) / steps**0.5])

    return arqmc.Chain([0, 0], step, d=2, steps=steps, final=lambda x: np.cos(x[:, 1]))


def test_a_long_run_tunes_every_level_for_its_own_steps():
    result = extrapolate(with_a_decoy, 2, atol=2e-6, order=1, rng=1)
    assert_holds(result, np.exp(-0.5), 2e-6)
    for steps, level in result.levels.items():
        untuned = arqmc.estimate(with_a_decoy(steps), level.n // 16, rng=1)
        assert level.stderr * np.sqrt(level.dof + 1) < untuned.stderr * np.sqrt(32) / 16**0.75 / 3
        assert len(level.sort.weights) == steps


def test_given_settings_are_not_tuned():
    sort, points = arqmc.sorts.ByKey([0, 1]), arqmc.points.Sobol(scramble="shift")
    for make, options in (
        (with_a_decoy, {"sort": sort, "points": points}),
        (lambda steps: arqmc.TunedChain(with_a_decoy(steps), sort, points), {}),
    ):
        result = extrapolate(make, 2, atol=5e-6, order=1, rng=1, **options)
        assert {(repr(level.sort), repr(level.points)) for level in result.levels.values()} == {
            (repr(sort), repr(points))
        }


def test_variances_of_independent_runs_add(rng):
    parts = [arqmc.Estimate(rng.normal(size=count)) for count in (16, 25)]
    total = weighted_sum(np.array([2, -1]), parts, parts[0])
    assert total.mean == pytest.approx(2 * parts[0].mean - parts[1].mean)
    assert total.stderr == pytest.approx(np.hypot(2 * parts[0].stderr, parts[1].stderr))


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (euler, {}, "needs a tolerance"),
        (euler(4), {"atol": 1}, "not a chain itself"),
        (lambda steps: None, {"atol": 1}, r"make\(4\) must return a chain"),
        (euler, {"atol": -1}, "atol"),
        (euler, {"atol": 1, "order": 0}, "order"),
        (euler, {"atol": 1, "steps": 0.5}, "steps"),
        (euler, {"atol": 1, "replications": 1}, "replications"),
        (euler, {"atol": 1, "method": "qmc"}, "method"),
        (with_bias(np.zeros), {"atol": 1}, r"make\(8\) has outputs of shape \(8,\)"),
    ],
)
def test_bad_arguments_are_named(make, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        extrapolate(make, **options)
