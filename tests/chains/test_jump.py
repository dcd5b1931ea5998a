"""Chains in continuous time, against matrix exponentials and closed forms."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from conftest import assert_near, private_modules
from scipy import linalg, stats

import arqmc
from arqmc import JumpChain, estimate
from arqmc._chains.base import MAX_RESTARTS, BoundExceeded, restarting
from arqmc._kernels.jumps import JumpTable


def identity(x):
    return x


def moments(x):
    return {"x": x, "square": x * x}


def dimerisation(x):
    return np.column_stack([0.0005 * x[:, 0] * (x[:, 0] - 1), 0.01 * x[:, 1]])


def immigration_death(x):
    return 1, 0.1 * x


def generator(rates, jumps, size):
    """On the counts below `size`. Jumps out of them are left out."""
    matrix = np.zeros((size, size))
    for rate, jump in zip(rates(np.arange(size, dtype=float)), jumps, strict=True):
        matrix += np.broadcast_to(rate, size)[:, None] * np.eye(size, k=jump)
    return matrix - np.diag(matrix.sum(axis=1))


def exact_moments(x0, rates, jumps, time, size):
    probabilities = linalg.expm(time * generator(rates, jumps, size))[x0]
    return probabilities @ np.arange(size), probabilities @ np.arange(size) ** 2


# Cases 001-01, 002-01 and 004-01 of the DSMTS (Evans, Gillespie and Wilkinson 2008).
DSMTS = {
    "birth-death": (100, lambda x: (0.1 * x, 0.11 * x), [1, -1], 10, 250),
    "immigration-death": (0, immigration_death, [1, -1], 50, 60),
    "batch immigration": (0, lambda x: (1, 0.2 * x), [5, -1], 50, 150),
}


@pytest.mark.parametrize("case", DSMTS)
def test_the_dsmts_moments(case):
    x0, rates, jumps, time, size = DSMTS[case]
    result = estimate(JumpChain(x0, rates, jumps, time, final=moments), 1024, replications=16, rng=1)
    exact = exact_moments(x0, rates, jumps, time, size)
    assert_near(result, exact, within=0.004 * np.array(exact))


def test_dimerisation_is_sorted_exactly_though_it_has_two_species():
    """Case 003-01. The same draws give the same paths as on its one free coordinate."""
    both = JumpChain([100, 0], dimerisation, [[-2, 1], [2, -1]], 10, final=lambda x: x[:, 0])
    alone = JumpChain(100, lambda x: (0.0005 * x * (x - 1), 0.01 * ((100 - x) / 2)), [-2, 2], 10, final=identity)
    results = [estimate(chain, 1024, replications=16, rng=1) for chain in (both, alone)]
    assert_near(results[0], 52.214271, within=0.02)
    np.testing.assert_allclose(results[0].replicates, results[1].replicates, rtol=1e-13)


def test_a_network_with_a_conservation_law():
    """Each of 20 molecules moves among three forms on its own."""
    moves = np.array([[-1, 1, 0], [0, -1, 1], [1, 0, -1]])
    chain = JumpChain([20, 0, 0], lambda x: x * [1, 0.5, 0.2], moves, 1, final=lambda x: x[:, 1:])
    result = estimate(chain, 1024, replications=16, rng=1)
    assert_near(result, 20 * linalg.expm(moves * [[1], [0.5], [0.2]])[0, 1:], within=0.01)
    assert result.sort.key.tolist() == [[1, 0, 0], [0, 1, 0]]


@pytest.mark.parametrize("method", ["array", "rqmc", "mc"])
def test_a_curve_of_an_integral_and_a_final_cost_from_a_random_start(method):
    times, start = np.array([3, 0, 0.2, 8]), arqmc.Initial(lambda u: arqmc.inversion.poisson(u[:, 0], 4))
    chain = JumpChain(
        start,
        immigration_death,
        [1, -1],
        times,
        cost=lambda x: {"area": x, "both": 2 * x},
        final=lambda x: {"both": x, "area": 0 * x},
    )
    result = estimate(chain, 1024, method=method, replications=16, rng=1)
    mean, area = 10 - 6 * np.exp(-times / 10), 10 * times - 60 * (1 - np.exp(-times / 10))
    assert_near(result, np.column_stack([area, 2 * area + mean]), within=0.3)
    assert result.names == ("area", "both") and result.along[0] == "time" and result.along[1].tolist() == list(times)


@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
@pytest.mark.parametrize("mean", [1e-4, 3, 60])
def test_the_weights_are_exact_on_a_poisson_process(mean):
    def final(x):
        return np.column_stack([x, x == 0, x == 3, 0 * x])

    def cost(x):
        return np.column_stack([0 * x, 0 * x, 0 * x, x])

    chain = JumpChain(0, lambda x: [mean / 2], [1], 2, cost=cost, final=final, bound=mean / 2)
    exact = [mean, *stats.poisson.pmf([0, 3], mean), mean]
    np.testing.assert_allclose(estimate(chain, 2, replications=2).mean, exact, rtol=1e-10)


def test_a_chain_that_cannot_move():
    with pytest.warns(arqmc.ReliabilityWarning, match="equal"):
        assert estimate(JumpChain(3, lambda x: 0 * x, [1], 2, cost=identity), 8).mean == pytest.approx(6)


def rarely_fast(x):
    """From 0, a chain seldom enters 1, which it leaves at once for 2."""
    return 1e-3 * (x == 0), 30.0 * (x == 1)


def is_two(x):
    return x == 2


def outgrown(**options):
    chain = JumpChain(0, rarely_fast, [1, 1], 1, final=is_two, **options)
    return chain._with_bound(1e-3, chain._key)  # as if the pilot had never seen state 1


RARELY_FAST = linalg.expm(np.array([[-1e-3, 1e-3, 0], [0, -30, 30], [0, 0, 0]]))[0, 2]


def test_a_run_that_passes_the_bound_starts_again():
    chain = outgrown()
    result = estimate(chain, 4096, replications=16, rng=1)
    assert_near(result, RARELY_FAST, within=2e-4)
    assert chain.bound == 1e-3 and result.work > 30
    assert np.array_equal(
        estimate(chain=chain, n=4096, replications=16, rng=1, workers=2).replicates, result.replicates
    )


@pytest.mark.slow
def test_it_starts_again_on_other_processes():
    with ProcessPoolExecutor(1) as pool:
        there = estimate(outgrown(), 1024, replications=4, rng=1, workers=pool)
    assert there.work > 30


@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
def test_every_call_that_runs_starts_again():
    chain = outgrown()
    assert estimate(chain, atol=5e-4, rng=1).work > 30
    assert estimate(arqmc.together([chain, JumpChain(0, lambda x: [1], [1], 1, final=identity)]), 256, rng=1).work > 30
    assert estimate(arqmc.TunedChain(chain), 256, rng=1).work > 30
    assert arqmc.tune(chain, 256, rng=1, replications=2).bound >= 30
    assert len(arqmc.compare(chain, [256], replications=4, rng=1)) == 3


def test_restarts_end():
    bounds = []

    @restarting
    def run(chain):
        bounds.append(chain.bound)
        raise BoundExceeded(chain._key, 1.5 * chain.bound)

    with pytest.raises(ValueError, match=r"keeps rising.*may explode"):
        run(outgrown())
    np.testing.assert_allclose(bounds, 1e-3 * 1.5 ** np.arange(MAX_RESTARTS + 1))


def test_without_a_time_it_has_only_a_steady_state():
    queue = JumpChain(0, lambda x: (0.5, 1.0 * (x > 0)), [1, -1], final=identity)
    assert_near(arqmc.steady_state(queue, identity, 256, replications=16, rng=1), 1, within=0.01)
    with pytest.raises(ValueError, match="give it a time"):
        estimate(queue, 8)


def test_the_table_of_states_agrees_with_numpy_as_it_fills_and_starts_afresh(rng):
    moves, described = np.array([[-1.0, 0, 1], [2, 0, 0]]), []

    def describe(x):
        return np.column_stack([np.sin(x[0]) ** 2 / 2, 1 - np.cos(x[1]) ** 2 / 2, x[0] * x[1]])

    table = JumpTable(lambda x: described.append(x.shape[1]) or describe(x), moves)
    for n, values in [(500, 3), (500, 3), (50_000, 10_000), (50_000, 10_000), (50_000, 10_000), (10, 3)]:
        x, u = rng.integers(values, size=(2, n)) / 2, rng.random(n)
        moved, means = table.step(x, u)
        assert np.array_equal(moved, x + moves[:, np.sum(u[:, None] >= describe(x)[:, :2], axis=1)])
        assert means == pytest.approx([np.mean(x[0] * x[1])])
    assert described[0] == 9 and described[1] > 49_000


def test_a_given_bound_that_is_passed_is_refused():
    with pytest.raises(ValueError, match=r"total rate is 1\.6 in the state 6\.0, above bound=1\.5"):
        estimate(JumpChain(0, immigration_death, [1, -1], 10, final=identity, bound=1.5), 256)


def test_a_bound_that_equals_the_total_on_paper_is_taken():
    chain = JumpChain(0, lambda x: (0.1, 0.2), [1, -1], 10, final=identity, bound=0.3)
    assert_near(estimate(chain, 256, rng=1), -1, within=0.01)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((1, lambda x: [x * x], [1], 10), {}, "may explode"),
        ((1, lambda x: [2**x], [1], 10), {}, "may explode"),
        ((0, lambda x: (1e8 * (x == 0), 1e8 * x), [1, -1], 1), {}, "stiff, give leaps="),
        ((2, lambda x: (1, x - 0.5), [1, -1], 10), {}, r"negative rate, -0\.5, for event 1 in the state 0"),
        ((2, lambda x: (1, x - 0.5), [1, -1], 10), {"leaps": 4}, "negative rate"),
        ((0, lambda x: (1, x * np.nan), [1, -1], 1), {}, "NaN"),
        ((0, lambda x: np.array([x + 1, x]), [1, -1], 1), {}, r"rates returned shape \(2, 512\)"),
        ((0, lambda x: (1, x, x), [1, -1], 1), {}, "3 entries, but jumps has 2"),
        (([0, 0], identity, [[1, 0, 0], [0, 1, -1]], 1), {}, "a row for each event"),
        ((0, immigration_death, [1, -1], -1), {}, "time must"),
        ((0, immigration_death, [1, -1], [[1, 2]]), {}, "time must"),
        ((0, immigration_death, [1, -1], 1), {"bound": 0}, "bound must"),
        ((0, immigration_death, [1, -1], 1), {"leaps": 0}, "leaps must"),
        ((0, immigration_death, [1, -1]), {"leaps": 4}, "needs a time"),
    ],
)
def test_bad_models_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        JumpChain(*arguments, **options)


def test_stiff_rates_get_a_warning_that_points_to_leaps():
    with pytest.warns(arqmc.ReliabilityWarning, match="about 50,000 steps.*leaps="):
        JumpChain(0, lambda x: (5e4 * (x == 0), 5e4 * x), [1, -1], 1, bound=5e4)


def test_a_changed_attribute_counts_and_pickles_name_public_modules():
    chain = JumpChain(0, immigration_death, [1, -1], 1, final=identity)
    chain.time = 20
    assert not private_modules(chain)
    assert_near(estimate(pickle.loads(pickle.dumps(chain)), 256, rng=1), 10 * (1 - np.exp(-2)), within=0.02)


def test_together_puts_similar_chains_on_one_clock():
    def chain(rate):
        return JumpChain(0, lambda x: (rate, 0.1 * x), [1, -1], [5, 10], final=moments)

    low, high = chain(1), chain(1.1)
    assert low.bound != high.bound
    both = arqmc.together({"low": low, "high": high})
    assert both.chains[0].bound == both.chains[1].bound
    result = estimate(both, 1024, replications=16, rng=1)
    assert_near(result["high.x"] - result["low.x"], 1 - np.exp([-0.5, -1]), within=0.005)
    with pytest.raises(ValueError, match="the same list"):
        arqmc.together([low, arqmc.models.MM1Queue(0.5)])


def test_a_tuned_chain_keeps_its_mean():
    chain = JumpChain([0, 0], lambda x: (2, x[:, 0], x[:, 1]), [[1, 0], [-1, 1], [0, -1]], 1, final=lambda x: x[:, 1])
    tuned = arqmc.tune(chain, 256, rng=1, replications=2)
    assert_near(estimate(tuned, 256, rng=1), 2 - 4 / np.e, within=0.01)


@pytest.mark.parametrize("wrap", [identity, arqmc.TunedChain, lambda chain: arqmc.together([chain, chain])])
@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("simulate", lambda chain: arqmc.simulate(chain, 8)),
        ("distribution", lambda chain: arqmc.distribution(chain, 8)),
        ("Population", lambda chain: arqmc.Population(chain, 8)),
        ("by_step", lambda chain: estimate(chain, 8, by_step=True)),
        ("splitting", lambda chain: arqmc.splitting(chain, lambda x, j: x, 3, 8)),
        ("particle_filter", lambda chain: arqmc.particle_filter(chain, lambda x, j: x, 8)),
        ("optimal_stopping", lambda chain: arqmc.optimal_stopping(chain, lambda x, j: x, 8)),
    ],
)
def test_calls_that_take_steps_for_times_refuse(name, call, wrap):
    with pytest.raises(TypeError, match=f"{name}.* cannot take an exact JumpChain"):
        call(wrap(JumpChain(0, immigration_death, [1, -1], 1, final=identity)))


def test_leaps_follow_eulers_recursion_for_linear_rates():
    means = 10 + 90 * 0.8 ** np.arange(6)  # after each leap of length 2
    times = [0, 1, 4, 10]
    model = 100, immigration_death, [1, -1]
    assert_near(
        estimate(JumpChain(*model, times, final=identity, leaps=5), 1024, rng=1),
        np.interp(times, 2 * np.arange(6), means),
        within=0.01,
        slack=1e-12,
    )
    chain = JumpChain(*model, 10, cost=identity, leaps=5)
    assert_near(estimate(chain, 1024, by_step=True, rng=1), means[:-1] + means[1:], within=0.01)
    np.testing.assert_allclose([x.mean() for x in arqmc.simulate(chain, 1024, rng=1)], means[1:], atol=0.1)
    partial = estimate(JumpChain(*model, [1, 10], cost=identity, leaps=5), 1024, rng=1)
    assert_near(partial, [(3 * means[0] + means[1]) / 4, np.trapezoid(means, dx=2)], within=0.02)


def test_a_leap_may_leave_a_negative_count_which_rates_do_not_see():
    def pairs(x):
        assert x.min() >= 0
        return x * (x - 1) / 2

    first, second = arqmc.simulate(JumpChain(2, pairs, [-2], 2, leaps=2), 1024, rng=1)
    assert first.min() < -2
    # One leap fires Poisson(1) pairs. Only the chains that stayed at 2 move again.
    assert second.mean() == pytest.approx(-2 / np.e, abs=0.02)


def test_a_walk_may_be_negative_in_its_leaps():
    chain = JumpChain(0, lambda x: (1 + (x < 0), 2), [1, -1], 2, final=identity, leaps=2)
    assert_near(estimate(chain, 1024, rng=1), -2 + stats.skellam.cdf(-1, 1, 2), within=0.005)
