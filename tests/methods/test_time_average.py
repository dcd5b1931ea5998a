"""`steady_state` of chains that are not coupled."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from conftest import assert_near, private_modules
from scipy import stats

import arqmc
from arqmc import Chain, Initial, ReliabilityWarning, models, steady_state
from arqmc._chains.base import Settings
from arqmc._chains.finite import StateCost
from arqmc._methods import jump_average, time_average
from arqmc._methods.time_average import BATCHES, MAX_STEPS, Window, find_drift, measure_mixing
from arqmc.inversion import normal
from benchmarks import long_run

pytestmark = pytest.mark.filterwarnings("error")  # so every test is one of false alarms, too
FEW = {"replications": 12, "rng": 1}


def state(x):
    return x


def halve(x, u, j):
    return x / 2 + normal(u[:, 0])


HALVING = Chain(100.0, halve)  # its stationary variance is 4 / 3


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(time_average, "MAX_STEPS", 2**12)
    monkeypatch.setattr(time_average, "MAX_WORK", 2**22)
    monkeypatch.setattr(jump_average, "MAX_WORK", 2**18)


@pytest.mark.parametrize(
    ("name", "within"), [("autoregression", [0.005, 0.1]), ("queue", 0.03), ("Gibbs sampler", [2e-3, 3e-4, 3e-4])]
)
def test_slow_chains_with_known_means(name, within):
    chain, cost, exact, _ = long_run.PROBLEMS[name]()
    result = steady_state(chain, cost, 256, **FEW)
    assert_near(result, exact, within)
    assert result.algorithm == "average" and 0 < result.burn_in < result.work


def test_the_burn_in_leaves_far_less_of_the_start_than_the_error_bar():
    """After j steps the mean is exactly 1000 * 0.9**j, and a net integrates it almost without error."""
    chain = Chain(1000.0, lambda x, u, j: 0.9 * x + u[:, 0] - 0.5)
    result = steady_state(chain, state, 1024, **FEW)
    bias = 1000 * 0.9**result.burn_in * 10 / (result.work - result.burn_in)
    assert bias < 0.2 * result.stderr and result.burn_in < 1000
    assert_near(result, 0, 1e-4)


def test_the_burn_in_of_a_queue_is_long_enough_whatever_the_pilots_seed():
    """Spitzer's identity gives each customer's exact mean wait. The standard error at this n is about 0.01."""
    k = np.arange(1, 10_000)
    waits = np.cumsum(0.9 * stats.beta.sf(1 / 1.9, k + 1, k) - stats.beta.sf(1 / 1.9, k, k + 1))
    for seed in range(20):
        pilot = measure_mixing(models.MM1Queue(0.9), Settings(), StateCost(state, ()), MAX_STEPS, seed)
        chosen = Window.chosen(pilot, 256, "array", None)
        assert 8.1 - waits[chosen.burn_in : chosen.steps].mean() < 0.005


def test_a_cost_that_is_flat_near_a_far_start():
    chain = Chain(1e30, lambda x, u, j: 0.8 * x + normal(u[:, 0]))
    assert_near(steady_state(chain, lambda x: x < 0, 256, **FEW), 0.5, 1e-3)


def test_a_slow_drift_that_is_too_small_for_the_pilot():
    """An offset of a three-hundredth of the cost's spread, which fades slowly."""

    def step(x, u, j):
        return u[:, 0] + 1e-3 * 0.99**j

    result = steady_state(Chain(0.0, step), state, 1024, **FEW)
    assert result.burn_in > 500
    assert_near(result, 0.5, 1e-6)


@pytest.mark.parametrize("method", ["array", "rqmc", "mc"])
def test_each_method_with_named_outputs(method):
    result = steady_state(HALVING, lambda x: {"square": x**2, "above": x > 0}, 512, method=method, **FEW)
    assert_near(result, [4 / 3, 0.5], [1e-3, 3e-4] if method == "array" else [6e-3, 2e-3])
    assert result.names == ("square", "above") and result.method == method


@pytest.mark.parametrize("tolerance", [{"atol": 1e-3}, {"rtol": 5e-4}])
@pytest.mark.parametrize(("model", "algorithm"), [(HALVING, "average"), ([[0.5, 0.5], [0.25, 0.75]], "backward")])
def test_a_tolerance(model, algorithm, tolerance):
    result = steady_state(model, (lambda x: x**2) if algorithm == "average" else [0, 2], rng=1, **tolerance)
    low, high = result.confidence_interval()
    assert (high - low) / 2 <= tolerance.get("atol", 5e-4 * result.mean) and result.algorithm == algorithm
    assert_near(result, 4 / 3)


def test_a_given_burn_in_is_kept_and_checked():
    result = steady_state(HALVING, np.square, 256, burn_in=30, **FEW)
    assert result.burn_in == 30
    assert_near(result, 4 / 3, 2e-3)
    with pytest.warns(ReliabilityWarning) as caught:
        steady_state(HALVING, lambda x: {"one": 0 * x + 1, "square": x**2}, 256, burn_in=2, **FEW)
    drifting, constant = (str(each.message) for each in caught)
    assert "output 'square' still drifts after a burn-in of 2 steps" in drifting
    assert "output 'one' are too often equal" in constant


def test_a_stationary_start_needs_no_burn_in():
    chain = Chain(Initial(lambda u: normal(u[:, 0]) * math.sqrt(4 / 3)), halve)
    result = steady_state(chain, np.square, 256, burn_in=0, **FEW)
    assert result.burn_in == 0 and result.algorithm == "average"
    assert_near(result, 4 / 3, 2e-3)


@pytest.mark.parametrize("period", [2, 3, 7, 20, 52])
def test_a_periodic_chain_gives_its_mean_over_the_cycle(period):
    def step(x, u, j):
        return np.column_stack([(x[:, 0] + 1) % period, x[:, 1] / 2 + normal(u[:, 0])])

    result = steady_state(Chain([0, 0], step), lambda x: (x[:, 0] == 0) + x[:, 1] ** 2, 256, **FEW)
    assert_near(result, 1 / period + 4 / 3, 4e-3)


def test_a_cycle_without_noise():
    with pytest.warns(ReliabilityWarning, match="too often equal"):
        result = steady_state(Chain(0, lambda x, u, j: (x + 1) % 5), state, 16, replications=2, rng=1)
    assert result.mean == pytest.approx(2, abs=1e-6) and result.work < 10_000


def test_a_step_that_cycles_with_j():
    seasonal = Chain(0.0, lambda x, u, j: x / 2 + 3 * math.cos(j) + u[:, 0])
    assert_near(steady_state(seasonal, state, 256, **FEW), 1, 1e-4)


def test_the_batches_weigh_the_steps_evenly_but_for_the_ends():
    steps = (BATCHES + 1) * 12
    weights = Window(0, 12, 0).batch_means(np.eye(steps)).mean(axis=0)
    np.testing.assert_allclose(weights[12:-12], 1 / (steps - 12))
    np.testing.assert_allclose([weights.sum(), *weights], [1, *weights[::-1]])


def test_the_test_for_drift_has_its_level(rng):
    alarms = [find_drift(rng.normal(size=(16, 9, 3))) is not None for _ in range(2000)]
    assert 0.003 < np.mean(alarms) < 0.016


WITHOUT_EQUILIBRIUM = {
    "random walk": Chain(0.0, lambda x, u, j: x + normal(u[:, 0])),
    "critical queue": Chain(0, lambda x, u, j: np.maximum(x + np.sign(u[:, 0] - 0.5), 0)),
    "overloaded queue": models.MM1Queue(1.1),
    "clock": Chain(0, lambda x, u, j: x + 1),
    "growing noise": Chain(0.0, lambda x, u, j: j * normal(u[:, 0])),
    "two modes": Chain(Initial(lambda u: u[:, 0] - 0.3), lambda x, u, j: np.sign(x) * (1 + u[:, 0])),
}


@pytest.mark.parametrize("name", WITHOUT_EQUILIBRIUM)
def test_a_chain_without_one_stationary_distribution(name, impatient):
    """The cost settles at once, so only the state shows it."""
    chain = WITHOUT_EQUILIBRIUM[name]
    with pytest.raises(ValueError, match=r"has not settled: after 4,096 steps, .*the state"):
        steady_state(chain, np.sin, 64, rng=1)
    with pytest.warns(ReliabilityWarning) as caught:
        steady_state(chain, np.sin, 64, burn_in=100, replications=4, rng=1)
    assert "has not settled" in str(caught[0].message)


def test_a_drift_that_never_ends_is_given_up_on(impatient):
    with pytest.warns(ReliabilityWarning, match="the cost still drifts"):
        steady_state(Chain(0.0, lambda x, u, j: u[:, 0] + 1e-5 * j), state, 256, **FEW)


@pytest.mark.parametrize("cost", [state, np.tanh])
@pytest.mark.parametrize(
    "step",
    [lambda x, u, j: 2 * x + u[:, 0], lambda x, u, j: x * x + u[:, 0], lambda x, u, j: x - x**3 + 3 * u[:, 0]],
    ids=["geometric", "infinite", "NaN"],
)
def test_an_explosion(step, cost):
    with pytest.raises(ValueError, match="the chain explodes"):
        steady_state(Chain(1.0, step), cost, 64, rng=1)


def test_heavy_tails_and_an_absorbing_state_settle():
    cauchy = Chain(0.0, lambda x, u, j: x / 2 + np.tan(np.pi * (u[:, 0] - 0.5)))  # of scale 2
    assert_near(steady_state(cauchy, lambda x: x < 2, 256, **FEW), 0.75, 1e-3)
    with pytest.warns(ReliabilityWarning, match="too often equal"):
        absorbed = steady_state(Chain(1, lambda x, u, j: x * (u[:, 0] < 0.9)), state, 256, **FEW)
    # The mean need not be exactly 0, since a chain outlives the burn-in with probability 0.9**burn_in.
    assert_near(absorbed, 0, 2e-4)
    assert 0.9**absorbed.burn_in < 1 / 256


def test_the_chains_own_end_and_costs_play_no_part():
    def never(*arguments):
        raise AssertionError

    ending = Chain(100.0, halve, steps=3, cost=never, final=never)
    results = [steady_state(chain, np.square, 64, **FEW).replicates for chain in (ending, HALVING)]
    np.testing.assert_array_equal(*results)
    assert ending.steps == 3 and ending.cost is never


def test_a_numba_chain():
    chain = arqmc.NumbaChain(100.0, lambda x, u, j: x / 2 + u[0], draws="normal")
    assert_near(steady_state(chain, np.square, 512, **FEW), 4 / 3, 1e-3)


def test_a_compiled_model_with_a_product_form():
    tandem = models.QueuesInSeries(1, (4, 3), steps=5)
    assert_near(steady_state(tandem, state, 512, **FEW), [1 / 3, 1 / 2], 2e-3)


def test_a_kernel_that_fixes_its_last_step():
    pair = arqmc.together([Chain(100.0, halve, steps=5), models.ClippedWalk(3, steps=5)])
    assert_near(steady_state(pair, lambda x: np.c_[x[:, 0] ** 2, x[:, 1]], 256, **FEW), [4 / 3, 2.5], 4e-3)


def test_a_tuned_chain_brings_its_settings():
    chain = Chain([9.0, 9.0], lambda x, u, j: x / 2 + normal(u), d=2, steps=4, final=lambda x: x.sum(axis=1) ** 2)
    rotations = np.array([np.eye(2), [[0.6, 0.8], [0.8, -0.6]]])
    tuned = arqmc.TunedChain(chain, arqmc.sorts.ByKey([3, 4]), None, rotations)
    result = steady_state(tuned, lambda x: (x @ [0.6, 0.8]) ** 2, 512, **FEW)
    assert_near(result, 4 / 3, 1e-3)
    assert result.sort is tuned.sort


@pytest.mark.parametrize("chain", [models.MM1Queue(0.5), arqmc.JumpChain(0, lambda x: (0.5, x > 0), [1, -1])])
def test_a_chain_that_is_rebuilt_for_the_long_run_keeps_its_tuned_points(chain):
    result = steady_state(arqmc.TunedChain(chain, points=arqmc.points.Korobov()), state, 256, **FEW)
    assert repr(result.points) == "Korobov()"


def test_a_queue_in_continuous_time():
    queue = arqmc.JumpChain(0, lambda x: np.c_[0.5 + 0 * x, x > 0], [1, -1])
    assert_near(steady_state(queue, lambda x: {"length": x, "idle": x == 0}, 256, **FEW), [1, 0.5], [5e-3, 1e-3])


def test_rates_without_a_bound():
    """Immigration and death, whose stationary distribution is Poisson."""
    model = {"x0": 0, "rates": lambda x: np.c_[3 + 0 * x, x], "jumps": [1, -1], "time": 1}
    result = steady_state(arqmc.JumpChain(**model), lambda x: np.c_[x, x == 0], 256, **FEW)
    assert_near(result, [3, math.exp(-3)], [6e-3, 6e-4])
    with pytest.raises(ValueError, match="above bound=6"):
        steady_state(arqmc.JumpChain(**model, bound=6), state, 256, **FEW)


def test_a_birth_process_never_settles(impatient):
    with pytest.raises(ValueError, match="has not settled"):
        steady_state(arqmc.JumpChain(1, lambda x: x[:, None], [1]), state, 64, rng=1)


def test_models_that_could_be_coupled_are_averaged_only_on_request():
    walk = models.ClippedWalk(3)
    assert steady_state(walk, state, 64, **FEW).algorithm == "forward"
    for options in ({"algorithm": "average"}, {"burn_in": 40}):
        result = steady_state(walk, state, 256, **options, **FEW)
        assert_near(result, 2.5, 2e-3)
        assert result.algorithm == "average"
    periodic = [[0, 1, 0], [0.3, 0, 0.7], [0, 1, 0]]
    assert_near(steady_state(periodic, {"top": [0, 0, 1]}, 256, "average", **FEW), 0.35, 1e-3)


@pytest.mark.parametrize(
    ("model", "options", "error", "cause"),
    [
        # Its first step draws a service and its second the next arrival, so no cycle can end at step 1.
        (models.RegenerativeQueue(0.5), {}, ValueError, "a chain stopped at step 2"),
        (Chain(0.0, halve, stop=lambda x, j: x > 3), {}, ValueError, "a chain stopped at step"),
        (models.AsianOption(), {}, ValueError, "step depends on j"),
        (np.eye(2), {"algorithm": "average"}, ValueError, "reducible"),
        (HALVING, {"algorithm": "forward"}, TypeError, "a transition matrix or a MonotoneChain"),
        (HALVING, {"t1": 3}, TypeError, "t1=3 is for coupling from the past"),
        (HALVING, {"burn_in": -1}, ValueError, "burn_in must be an integer from 0"),
        (HALVING, {"n": None}, TypeError, "needs n, .* or a tolerance"),
        (np.eye(1), {"burn_in": 5, "t1": 3}, ValueError, "burn_in=5 needs algorithm='average'.* t1=3"),
    ],
)
def test_refusals(model, options, error, cause):
    with pytest.raises(error, match=cause):
        steady_state(model, state, **{"n": 64, "rng": 1} | options)


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_workers_and_pickles():
    def run(workers):
        return steady_state(models.MM1Queue(0.3), np.sqrt, 64, workers=workers, **FEW)

    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        result = run(processes)
    for workers in (1, 3):
        np.testing.assert_array_equal(run(workers).replicates, result.replicates)
    assert not private_modules(result)
    assert f"after a burn-in of {result.burn_in}" in repr(pickle.loads(pickle.dumps(result)))
