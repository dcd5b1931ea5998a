"""Optimal stopping. Where a lattice can value the rule itself, no simulation's noise hides what it gives away."""

import copy
import math
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from conftest import assert_near, private_modules
from scipy.special import ndtr

import arqmc
from arqmc import Chain, Initial, ReliabilityWarning, models, optimal_stopping
from arqmc._methods.least_squares import select
from arqmc.inversion import normal
from benchmarks import stopping_problems as problems

MARKET = problems.Market(36.0, 0.06, 0.0, 0.2, 1, 10)
PUT = problems.put(10)
OFFERS = Chain(0.0, lambda x, u, j: u[:, 0], steps=3)


def offer(x, j):
    return x


def average_less_price(x, j):
    return x[:, 1] - x[:, 0]


def learned(chain, payoff, **options):
    with pytest.warns(ReliabilityWarning, match="one replication"):
        return optimal_stopping(chain, payoff, 1024, replications=1, rng=1, **options).rule


def loss(problem, **options):
    """The share of the value that the rule gives away."""
    return 1 - problem.worth(learned(problem.chain, problem.payoff, **options)) / problem.value


def test_the_lattice_agrees_with_a_tree_and_a_formula():
    steps = 3000
    up = math.exp(0.2 / math.sqrt(steps))
    chance, values = (math.exp(0.06 / steps) - 1 / up) / (up - 1 / up), 0
    for step in range(steps, 0, -1):
        if step % 60 == 0:
            values = np.maximum(values, 40 - 36 * up ** np.arange(-step, step + 1, 2))
        values = math.exp(-0.06 / steps) * (chance * values[1:] + (1 - chance) * values[:-1])
    assert problems.put().value == pytest.approx(values[0], abs=3e-4)
    spread = 0.6 * math.sqrt(5)
    black_scholes = 100 * ndtr(0.05 / spread + spread / 2) - 100 * math.exp(-0.05) * ndtr(0.05 / spread - spread / 2)
    assert problems.volatile_call().value == pytest.approx(black_scholes, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "most"), [(problems.put, 2e-5), (problems.strangle, 5e-5), (problems.volatile_call, 1e-4)]
)
def test_the_default_rule_is_all_but_the_best(make, most):
    assert -1e-12 < loss(make()) < most


def test_a_small_array_learns_well():
    assert loss(PUT, training_n=256) < 3e-4


def test_the_max_call_on_two_assets():
    call = problems.max_call(2)
    result = optimal_stopping(call.chain, call.payoff, 4096, upper=True, replications=8, rng=1)
    worth = call.worth(result.rule)
    assert call.value == pytest.approx(13.902, abs=1e-3) and worth > 13.9
    assert_near(result, worth, 0.012)
    assert 0 < result.upper.mean - result.mean < 0.0005 * call.value


def test_the_max_call_on_five_assets():
    call = problems.max_call(5)
    result = optimal_stopping(call.chain, call.payoff, 2**14, rng=1)
    low, high = result.confidence_interval()
    assert 26.109 < low < high < 26.292  # Andersen and Broadie's interval


@pytest.mark.parametrize("make", [problems.secretary, problems.coin_tosses, problems.house])
def test_problems_that_are_no_options(make):
    problem = make()
    assert_near(optimal_stopping(problem.chain, problem.payoff, 2048, replications=12, rng=1), problem.value, 2e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda value, x, j: value - 1e-9 * j,
        lambda value, x, j: value + 1e-7 * x,
        lambda value, x, j: value - 0.02 * j,
        lambda value, x, j: value - 1e6,
        lambda value, x, j: value * 1e170,
        lambda value, x, j: value * 1e-170,
        lambda value, x, j: value.astype(np.float32),
        lambda value, x, j: np.where((x < 33) & (j < 10), -1e9, value),
        lambda value, x, j: value * (j % 5 == 0),
        lambda value, x, j: MARKET.discount(j) * (x < 33),
    ],
)
def test_the_rule_does_not_depend_on_how_the_payoff_is_written(change):
    def payoff(x, j):
        return change(PUT.payoff(x, j), x, j)

    best, held = MARKET.value(payoff), MARKET.value(payoff, lambda x, j: np.full(len(x), j == 10))
    assert best - MARKET.value(payoff, learned(PUT.chain, payoff)) < 1e-3 * (best - held)


def test_one_number_is_the_payoff_of_every_chain_unless_it_depends_on_them():
    assert_near(optimal_stopping(OFFERS, lambda x, j: 0.6 if j == 3 else x, 1024, rng=1), (1 + 0.68**2) / 2, 1e-4)
    with pytest.raises(ValueError, match=r"payoff returned shape \(\) at step 1"):
        optimal_stopping(OFFERS, lambda x, j: x.max(), 64)


@pytest.mark.parametrize("options", [{"points": arqmc.points.Sobol()}, {"method": "rqmc"}, {"method": "mc"}])
def test_the_points_and_the_method_serve_only_to_value_the_rule(options):
    result = optimal_stopping(PUT.chain, PUT.payoff, 1024, rng=1, **options)
    assert PUT.worth(result.rule) == PUT.worth(learned(PUT.chain, PUT.payoff))
    assert_near(result, PUT.value, 6e-4 if "points" in options else 0.02)


def test_a_given_basis_is_called_only_where_stopping_may_pay():
    assert loss(PUT, basis=lambda x, j: np.c_[np.vander(x, 4), np.log(40 - x)]) < 3e-4
    assert loss(PUT, basis=lambda x, j: np.ones(len(x))) > 0.01


def test_selection_leaves_out_terms_that_fit_only_noise(rng):
    def products():
        terms = rng.normal(size=(30, 100))
        rows = np.vstack([terms, 3 * terms[4] - 2 * terms[17] + rng.normal(size=100)])
        return rows @ rows.T

    weights = np.array([select(products(), products()).pooled for _ in range(20)])
    assert np.count_nonzero(weights, axis=1).mean() < 4
    np.testing.assert_allclose(weights.mean(axis=0)[[4, 17]], [3, -2], atol=0.06)


def test_the_bounds_of_a_poor_rule_hold_the_value_between_them():
    result = optimal_stopping(PUT.chain, PUT.payoff, 1024, training_n=2, upper=True, replications=16, rng=1)
    assert_near(result, PUT.worth(result.rule), 2e-3)
    assert result.confidence_interval()[1] < PUT.value < result.upper.confidence_interval()[1] < 1.2 * PUT.value


@pytest.mark.parametrize(("method", "error"), [("array", 5e-3), ("rqmc", 5e-3), ("mc", 0.015)])
@pytest.mark.parametrize("first", [False, True])
@pytest.mark.filterwarnings("ignore:.*the replicates are too")
def test_the_upper_bounds_of_stopping_last_and_of_stopping_first(method, error, first):
    """A basis of zeros stops wherever the payoff is positive. Either rule's martingale is known."""

    def payoff(x, j):
        return x + 2 - 0.1 * j if first else x - 2

    a, b = np.meshgrid(*[(np.arange(500) + 0.5) / 500] * 2)
    maxima = 2 + np.max([0 * a + 0.4, 0.8 - a, 1.2 - a - b], axis=0) if first else np.maximum(a, b).clip(0.5) - 2
    result = optimal_stopping(
        OFFERS, payoff, 2**12, basis=lambda x, j: 0 * x, upper=True, method=method, replications=24, rng=1
    )
    assert_near(result.upper, maxima.mean(), error)


def test_an_upper_bound_that_rests_on_a_rare_path_is_reported():
    """The rule stops at once. It misses a prize that about one of a run's 256 outer paths shows."""

    def payoff(x, j):
        return 1 + x if j == 1 else 1e3 * (x > 0.996)

    frozen = Chain(0.0, lambda x, u, j: u[:, 0] if j == 1 else x, steps=2)
    with pytest.warns(ReliabilityWarning, match="for the upper bound, the replicates are too heavy-tailed"):
        for seed in range(5):
            optimal_stopping(frozen, payoff, 1024, training_n=16, upper=True, method="mc", rng=seed)


def test_inner_arrays_give_a_tighter_bound_than_monte_carlo():
    def run(**options):
        return optimal_stopping(PUT.chain, PUT.payoff, 1024, replications=12, rng=1, **options)

    array, mc = run(upper=True), run(upper=True, method="mc")
    assert 0 <= 10 * (array.upper.mean - array.mean) < mc.upper.mean - mc.mean
    np.testing.assert_array_equal(array.replicates, run().replicates)


def test_stopping_a_chain_that_ends_by_itself():
    """Take a uniform less 1, or draw again, three times at most; a draw under 0.2 must be taken."""
    chain = Chain(0, lambda x, u, j: u[:, 0], steps=3, stop=lambda x, j: x < 0.2)
    value = 0.5
    for _ in range(2):
        value = 0.02 + (value - 0.2) * value + (1 - value**2) / 2
    result = optimal_stopping(chain, lambda x, j: x - 1, 1024, upper=True, rng=1)
    assert_near(result, value - 1, 1e-4, 1e-5)
    assert_near(result.upper, value - 1, 2e-4, 1e-4)


def test_a_random_start():
    """It stands for a first date, on which one may not stop."""
    start = Initial(lambda u: 36 * np.exp(MARKET.drift + MARKET.spread * normal(u[:, 0])))
    chain = Chain(start, PUT.chain.step, steps=9)
    result = optimal_stopping(chain, lambda x, j: PUT.payoff(x, j + 1), 1024, upper=True, replications=12, rng=1)
    exact = MARKET.value(lambda x, j: PUT.payoff(x, j) * (j > 1))
    assert_near(result, exact, 1e-3)
    assert_near(result.upper, exact, 2e-3, 1e-3)


@pytest.mark.parametrize("arrangement", [np.array([[1, 0]]), np.array([[[0.6, 0.8], [-0.8, 0.6]]])])
def test_a_tuned_chain_of_matrices_with_a_wild_coordinate(arrangement):
    def step(x, u, j):
        return np.c_[PUT.chain.step(x[:, 0, 0], u[:, :1], j), np.tan(np.pi * (u[:, 1] - 0.5)) ** 3][:, None]

    sort = arqmc.sorts.ByKey([1, 0])
    chain = arqmc.TunedChain(Chain([[36.0, 0]], step, d=2, steps=10), sort, arrangement=arrangement)
    result = optimal_stopping(chain, lambda x, j: PUT.payoff(x[:, 0, 0], j), 1024, upper=True, replications=8, rng=1)
    assert result.sort is sort and result.rule([[30.0, 1.0]], 5) and not result.rule([[38.0, 1.0]], 5)
    assert_near(result, PUT.value, 4e-3, 1e-3)
    assert result.upper.mean - result.mean < 0.01


def test_a_compiled_chain_with_normal_draws_on_other_processes():
    def run(workers):
        return optimal_stopping(
            models.AsianOption(), average_less_price, 256, training_n=4096, upper=True, replications=6, rng=1,
            workers=workers,
        )  # fmt: skip

    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        here, there = run(1), run(processes)
    np.testing.assert_array_equal(here.upper.replicates, there.upper.replicates)
    assert here.upper.mean - here.mean < 0.005 * here.mean


def test_the_rule_takes_one_state_or_any_array_of_them():
    rule, x = learned(OFFERS, offer), np.linspace(0.003, 0.993, 100)
    for j, threshold in enumerate([1, 5 / 8, 1 / 2, 0]):
        np.testing.assert_array_equal(rule(x.reshape(4, 25), j).ravel(), x > threshold)
    assert rule(0.7, 1) is np.True_ and rule([], 1).shape == (0,)
    with pytest.raises(ValueError, match="j must be an integer from 0 to 3"):
        rule(x, 4)
    with pytest.raises(ValueError, match="x has a NaN state"):
        rule(np.nan, 1)
    with pytest.raises(ValueError, match=r"states of shape \(2,\) along its last axes"):
        learned(models.AsianOption(), average_less_price, training_n=64)(np.ones((2, 5)), 1)


def test_a_payoff_that_has_changed_since_the_run_is_refused():
    fee = 0.0
    rule = learned(OFFERS, lambda x, j: x - fee * j)
    fee = 0.1
    with pytest.raises(ValueError, match=r"at step 1, payoff gave .* changed since the run"):
        rule(0.7, 1)
    assert rule(0.7, 1, payoff=offer)


@pytest.mark.parametrize(
    ("name", "function"), [("payoff", lambda x, j: x - x.mean()), ("basis", lambda x, j: np.c_[x / x.mean(), x**0])]
)
def test_functions_that_look_across_the_chains_are_reported(name, function):
    with pytest.warns(ReliabilityWarning, match=f"{name} gave .* each chain's own x"):
        optimal_stopping(PUT.chain, n=256, replications=4, rng=1, **{"payoff": PUT.payoff, name: function})


def test_the_result_pickles_with_its_rule_and_prints(monkeypatch):
    result, x = optimal_stopping(OFFERS, lambda x, j: x, 256, upper=True, rng=1), np.linspace(0, 1, 50)
    assert isinstance(result, arqmc.Estimate) and not private_modules(result)
    assert [line.split()[0] for line in repr(result).splitlines()][:4] == ["StoppingValue", "mean", "upper", "run"]
    for twin in (pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result)))), copy.deepcopy(result)):
        assert repr(twin) == repr(result)
        np.testing.assert_array_equal(twin.rule(x, 1), x > 5 / 8)

    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    bare = pickle.loads(pickle.dumps(result))
    with pytest.raises(ValueError, match="payoff did not survive its pickle"):
        bare.rule(x, 1)
    np.testing.assert_array_equal(bare.rule(x, 1, payoff=offer), x > 5 / 8)
