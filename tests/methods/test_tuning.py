"""Tuned chains and learned sorts."""

import pickle
import tracemalloc

import numpy as np
import pytest
from conftest import assert_near
from scipy import special

import arqmc
from arqmc import Chain, Initial, TunedChain, estimate, inversion, models, points, sorts, tune
from arqmc._driver.sensitivity import PILOT_SIZE, PILOT_STATES, run_pilot, sensitivities
from arqmc._engine.stepper import Dynamics

pytestmark = pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")

# Four correlated walks, of which a weighted sum alone matters. The draws share its effect evenly.
WEIGHTS, LOADS = np.array([1, -2, 0.5, 1]), np.random.default_rng(1).normal(size=(8, 4))
WALKS_MEAN = np.linalg.norm(LOADS * WEIGHTS) / np.sqrt(2 * np.pi)


def walk(x, u, j):
    return x + inversion.normal(u) * LOADS[j - 1]


def call(x):
    return np.maximum(x @ WEIGHTS, 0)


WALKS = Chain(np.zeros(4), walk, d=4, steps=8, final=call)


@pytest.fixture(scope="module")
def tuned():
    return tune(WALKS, 2**14, 1)


def cosine(key, direction):
    return abs(key @ direction) / np.linalg.norm(key) / np.linalg.norm(direction)


def test_tuning_finds_the_one_direction_of_state_and_draws(tuned):
    assert_near(estimate(tuned, 4096, rng=1), WALKS_MEAN, estimate(WALKS, 4096, rng=1).stderr / 6)
    assert all(cosine(tuned.arrangement[j, :, 0], LOADS[j] * WEIGHTS) > 0.99 for j in range(8))


def test_it_prints_what_was_tried_and_pickles(tuned):
    lines = repr(tuned).splitlines()
    assert [line for line in lines if line.startswith("*  ") and "rotated" in line]
    assert [line for line in lines if line.split()[:4] == ["default", "as", "written", "default"]]
    assert "Classical" not in repr(tuned)
    copy = pickle.loads(pickle.dumps(tuned))
    np.testing.assert_array_equal(*(estimate(each, 256, rng=1).replicates for each in (tuned, copy)))


def test_what_is_given_wins(tuned):
    result = estimate(tuned, 256, sort=sorts.Split(), points=points.Stratified(), rng=1)
    assert (repr(result.sort), repr(result.points)) == ("Split()", "Stratified()")
    assert_near(result, WALKS_MEAN, 0.05)
    kept = tune(WALKS, 256, 1, sort=sorts.Split(), points=points.Stratified(), replications=4)
    assert (repr(kept.sort), repr(kept.points)) == ("Split()", "Stratified()")
    assert tune(models.AsianOption(), 233, 1, points=points.Lattice([1, 144]), replications=4).points.vector[1] == 144


@pytest.mark.parametrize(("method", "n"), [("array", 1000), ("rqmc", 1024), ("mc", 4096)])
def test_a_tuned_chain_runs_at_any_size_and_under_any_method(tuned, method, n):
    assert_near(estimate(tuned, n, method=method, rng=1), WALKS_MEAN, 0.02)


def test_the_seed_alone_decides():
    queues = models.QueuesInSeries(steps=6)
    assert repr(tune(queues, 512, 3, workers=1, replications=8)) == repr(
        tune(queues, 512, 3, workers=2, replications=8)
    )


@pytest.mark.parametrize(
    "pilot", [lambda chain: tune(chain, 64, 7, replications=2), lambda chain: arqmc.learn_sort(chain, 64, rng=7)]
)
def test_a_pilot_shares_no_draw_with_a_run_of_the_same_seed(pilot):
    seen = []
    chain = Chain([0, 0], lambda x, u, j: seen.append(u.copy()) or x + u, d=2, steps=2, final=lambda x: x.prod(axis=1))
    pilot(chain)
    piloted = np.concatenate(seen)
    seen.clear()
    estimate(chain, 64, rng=7)
    assert not np.isin(np.concatenate(seen), piloted).any()


def test_no_bias_at_small_n_under_the_seed_of_the_run():
    """Each seed tunes and then runs. Two uniforms are added until their sum passes 1, which takes cosh(1) steps."""
    race = Chain(
        [0, 0], lambda x, u, j: x + u, d=2, stop=lambda x, j: x.sum(axis=1) > 1, cost=lambda x, j: x[:, 0] ** 0
    )
    means = [estimate(tune(race, 16, seed, replications=1), 16, rng=seed).mean for seed in range(40)]
    assert_near(arqmc.Estimate(means), np.cosh(1), 0.003)


def test_it_says_when_classical_rqmc_does_better():
    """Six smooth steps, each with a coordinate of its own, are a plain integral."""

    def step(x, u, j):
        x[:, j - 1] = u[:, 0]
        return x

    chain = Chain(np.zeros(6), step, steps=6, final=lambda x: np.prod(1 + np.cos(2 * np.pi * x) / 2, axis=1))
    assert "Classical RQMC would do better" in repr(tune(chain, 2**14, 1, replications=8))


def test_a_periodic_step_gets_an_unfolded_lattice():
    circle = Chain(0.0, lambda x, u, j: x + np.exp(np.sin(2 * np.pi * u[:, 0])), steps=3, final=lambda x: x)
    assert_near(estimate(tune(circle, 256, 1), 256, rng=1), 3 * special.i0(1), 1e-13, 1e-13)


def test_a_chain_without_variance_keeps_the_defaults():
    still = tune(Chain([1, 2], lambda x, u, j: x, steps=2, final=lambda x: x), 256, 1)
    assert (still.sort, still.points, still.arrangement) == (None, None, None) and "all equal" in repr(still)


def test_a_chain_without_a_cost_is_tuned_for_its_last_state():
    def step(x, u, j):
        return walk(x, u, j) if j < 8 else np.outer(call(x), np.ones(4))

    plain = Chain(np.zeros(4), step, d=4, steps=8, stop=lambda x, j: x[:, 0] > 9)
    costless, paid = (
        tune(each, 1024, 1, replications=8) for each in (plain, Chain(**vars(plain) | {"final": lambda x: x}))
    )
    assert repr(costless) == repr(paid) and "learned" in repr(costless) and costless.final is None


def test_compiled_chains_that_stop_with_several_outputs():
    assert_near(estimate(tune(models.RegenerativeQueue(0.5), 2048, 1), 2048, rng=1), [1, np.exp(-1)], 0.01)


def test_integer_states_and_a_random_start():
    def step(x, u, j):
        return x + inversion.poisson(u, [1, 2]) * [1, -1]

    start = Initial(lambda u: np.floor(3 * u), d=2)
    chain = Chain(start, step, d=2, steps=4, final=lambda x: {"sum": x.sum(axis=1), "square": x.sum(axis=1) ** 2})
    result = estimate(tune(chain, 1024, 1, replications=16), 1024, rng=1)
    assert_near(result["square"], 4 / 3 + 12 + 4, 0.05)


@pytest.mark.parametrize(
    "chain",
    [Chain([0, 0], lambda x, u, j: u, d=2, steps=1), models.MM1Queue(0.9, d=2)],
    ids=["uniform", "exponential"],
)
def test_a_rotation_is_that_of_the_normal_draws(chain, rng):
    u = np.vstack([rng.random((500, 2)), [[1e-12, 0.5], [1 - 1e-7, 0.3]]]).T
    rotation = np.array([[0.6, -0.8], [0.8, 0.6]])
    states = np.full((chain.x0.size, u.shape[1]), 50.0)
    ours = Dynamics(TunedChain(chain, arrangement=rotation[None])).move(states, u, 1)
    expected = Dynamics(chain).move(states, special.ndtr(rotation @ special.ndtri(u)), 1)
    np.testing.assert_allclose(ours.states, expected.states, rtol=1e-7, atol=1e-13)


def test_an_arrangement_that_would_change_the_law_is_refused(tuned):
    with pytest.raises(ValueError, match="permutation or an orthogonal matrix"):
        estimate(TunedChain(WALKS, arrangement=np.array([[0, 0, 1, 2]])), 8)
    with pytest.raises(ValueError, match="takes d=1 draws, but was tuned for 4"):
        estimate(TunedChain(models.MM1Queue(0.5), arrangement=tuned.arrangement), 8)


def test_together_keeps_the_draws_common_and_the_first_tuning(tuned):
    wider = Chain(np.zeros(4), lambda x, u, j: walk(x, u[:, :4], j), d=5, steps=8, final=call)
    result = estimate(arqmc.together([tuned, wider]), 4096, rng=1)
    np.testing.assert_array_equal(*result.replicates.T)
    assert_near(result, WALKS_MEAN, 2 * estimate(tuned, 4096, rng=1).stderr)


def test_a_learned_sort_is_unbiased_and_beats_the_default():
    learned = arqmc.learn_sort(WALKS, 2048, rng=1)
    assert_near(estimate(WALKS, 4096, sort=learned, rng=1), WALKS_MEAN, estimate(WALKS, 4096, rng=1).stderr / 2)
    x = np.random.default_rng(1).normal(size=(500, 4))
    assert abs(np.corrcoef(learned.key(x, 4), x @ WEIGHTS)[0, 1]) > 0.99
    line = arqmc.learn_sort(WALKS, 512, degree=1, rng=1)
    np.testing.assert_array_equal(line.order(x, 4), np.argsort(line.key(x, 4)))


@pytest.mark.parametrize("output", [0, 1])
def test_a_learned_sort_follows_its_output(output):
    chain = Chain([0, 0], lambda x, u, j: x + inversion.normal(u), d=2, steps=4, final=lambda x: x**2)
    keys = arqmc.learn_sort(chain, 1024, output=output, rng=1).weights
    assert all(cosine(keys[j, 0], np.eye(2)[output]) > 0.99 for j in (1, 2, 3))


def test_costs_past_the_pilots_steps_go_to_the_chains_that_paid_them(rng):
    """A rare few outlive step 2. Each then pays its own second coordinate twice, as the sort shuffles them."""
    chain = Chain(
        [0, 0],
        lambda x, u, j: np.column_stack([u[:, 0], u[:, 1] if j == 1 else x[:, 1]]),
        d=2,
        steps=4,
        stop=lambda x, j: (j == 2) & (x[:, 0] > 0.012),
        cost=lambda x, j: x[:, 1],
    )
    pilot = run_pilot(chain, 4096, 1024, rng)
    assert len(pilot.states) == 3 and 40 < pilot.states[2].shape[1] < 60
    np.testing.assert_allclose(pilot.last_returns[0], 2 * pilot.states[2][1])


def test_learning_on_chains_that_stop():
    cycle = models.RegenerativeQueue(0.5)
    assert_near(estimate(cycle, 2048, sort=arqmc.learn_sort(cycle, output=1, rng=1), rng=1), [1, np.exp(-1)], 0.01)


def test_one_coordinate_is_found_where_no_regression_can_see_it():
    """The cost oscillates in the first coordinate, and the other three only echo the draws."""

    def step(x, u, j):
        z = inversion.normal(u[:, 0])
        return np.column_stack([x[:, 0] + z, np.sin(x[:, :3] * [5, 7, 11] + z[:, None]) + x[:, 1:] ** 2 / 4])

    chain = Chain(np.zeros(4), step, steps=4, final=lambda x: np.cos(12 * x[:, 0]))
    np.testing.assert_array_equal(tune(chain, 2**14, 1).sort.key, [1, 0, 0, 0])


@pytest.mark.parametrize("start", [-np.inf, 0])
def test_an_infinite_coordinate(start):
    """A running maximum, and the time of a first passage, which is infinite until then."""

    def step(x, u, j):
        moved = x[:, 0] + inversion.normal(u[:, 0])
        return np.column_stack([moved, np.maximum(x[:, 1], moved), np.minimum(x[:, 2], np.where(moved > 1, j, np.inf))])

    chain = Chain([0, start, np.inf], step, steps=4, final=lambda x: x[:, 1] - x[:, 0] + (x[:, 2] < 3))
    assert_near(estimate(tune(chain, 4096, 1), 1024, rng=1) - estimate(chain, 1024, rng=2), 0, 0.002)


def test_many_coordinates_take_little_memory():
    chain = Chain(np.zeros(200), lambda x, u, j: x + u, d=200, steps=1, final=lambda x: x.sum(axis=1) ** 2)
    tracemalloc.start()
    try:
        sensitivities(chain, PILOT_SIZE, PILOT_STATES, np.random.default_rng(1))
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_tuning_costs_a_fraction_of_a_run():
    moves = []
    chain = Chain(np.zeros(4), lambda x, u, j: moves.append(len(x)) or walk(x, u, j), d=4, steps=8, final=call)
    tune(chain, 2**15, 1)
    assert sum(moves) < 12 * 8 * 2**15
