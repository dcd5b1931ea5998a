"""Chains in continuous time, against matrix exponentials and closed forms."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from conftest import assert_near, private_modules
from scipy import integrate, linalg, stats

import arqmc
from arqmc import JumpChain, estimate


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


def test_dimerisation_runs_as_on_its_one_free_coordinate():
    """Case 003-01."""
    both = JumpChain([100, 0], dimerisation, [[-2, 1], [2, -1]], 10, final=lambda x: x[:, 0])
    alone = JumpChain(100, lambda x: (0.0005 * x * (x - 1), 0.01 * ((100 - x) / 2)), [-2, 2], 10, final=identity)
    results = [estimate(chain, 1024, replications=16, rng=1) for chain in (both, alone)]
    assert_near(results[0], 52.214271, within=0.002)
    np.testing.assert_allclose(results[0].replicates, results[1].replicates, rtol=1e-12)


def test_a_network_with_a_conservation_law():
    """Each of 20 molecules moves among three forms on its own."""
    moves = np.array([[-1, 1, 0], [0, -1, 1], [1, 0, -1]])
    chain = JumpChain([20, 0, 0], lambda x: x * [1, 0.5, 0.2], moves, 1, final=lambda x: x[:, 1:])
    result = estimate(chain, 1024, replications=16, rng=1)
    assert_near(result, 20 * linalg.expm(moves * [[1], [0.5], [0.2]])[0, 1:], within=0.01)
    leaping = JumpChain([20, 0, 0], lambda x: x * [1, 0.5, 0.2], moves, 1, final=lambda x: x[:, 1:], leaps=2)
    assert estimate(leaping, 64, rng=1).sort.key.tolist() == [[1, 0, 0], [0, 1, 0]]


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


@pytest.mark.parametrize("mean", [1e-4, 3, 60, 3000])
@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
def test_the_weights_are_exact_on_a_poisson_process(mean):
    def final(x):
        return np.column_stack([x, x == 0, x == 3, 0 * x])

    def cost(x):
        return np.column_stack([0 * x, 0 * x, 0 * x, x])

    chain = JumpChain(0, lambda x: [mean / 2], [1], 2, cost=cost, final=final, bound=mean / 2)
    exact = [mean, *stats.poisson.pmf([0, 3], mean), mean]
    np.testing.assert_allclose(estimate(chain, 2**50, replications=2, rng=1).mean, exact, rtol=1e-9, atol=1e-13)


def test_a_chain_that_cannot_move():
    assert estimate(JumpChain(3, lambda x: 0 * x, [1], 2, cost=identity), 8).mean == pytest.approx(6)


def test_without_a_time_it_has_only_a_steady_state():
    queue = JumpChain(0, lambda x: (0.5, 1.0 * (x > 0)), [1, -1], final=identity)
    assert_near(arqmc.steady_state(queue, identity, 256, replications=16, rng=1), 1, within=0.01)
    with pytest.raises(ValueError, match="give it a time"):
        estimate(queue, 8)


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
        ((0, lambda x: (1e8 * (x == 0), 1e8 * x), [1, -1], 1), {}, "the rates are stiff.* give leaps="),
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
        ((0, immigration_death, [1, -1], 1), {"changes": [-1]}, "changes must"),
        (([9, 1], lambda x: (x[:, 0] * x[:, 1] / x.sum(), x[:, 1]), [[-1, 1], [0, -1]], 1), {}, "rates .* axis=1"),
        ((5, immigration_death, [1, -1], 9), {"stop": lambda x: x > x.mean()}, "stop .* each state alone"),
        ((1, lambda x: (2 * x, x), [1, -1]), {"stop": lambda x: x == 0}, "may never halt: chains still run"),
        ((3, lambda x: [x], [-1]), {"stop": lambda x: x > 5}, "may never halt: no event can happen in the state 0"),
    ],
)
def test_bad_models_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        estimate(JumpChain(*arguments, final=identity, **options), 8)


def test_a_changed_attribute_counts_and_pickles_name_public_modules():
    chain = JumpChain(0, immigration_death, [1, -1], 1, final=identity)
    chain.time = 20
    assert not private_modules(chain)
    assert_near(estimate(pickle.loads(pickle.dumps(chain)), 256, rng=1), 10 * (1 - np.exp(-2)), within=0.02)


@pytest.mark.parametrize(("method", "within"), [("array", 1e-5), ("mc", 1e-3)])
def test_together_keeps_similar_chains_close(method, within):
    def chain(rate):
        return JumpChain(0, lambda x: (rate, 0.1 * x), [1, -1], [5, 10], final=moments)

    both = arqmc.together({"low": chain(1), "high": chain(1.001)})
    result = estimate(both, 2**14 if method == "array" else 2**12, method=method, replications=16, rng=1)
    assert_near(result["high.x"] - result["low.x"], 0.01 * (1 - np.exp([-0.5, -1])), within=10 * within)
    with pytest.raises(ValueError, match="the same list"):
        arqmc.together([chain(1), arqmc.models.MM1Queue(0.5)])


def test_together_with_chains_of_other_kinds_and_ends():
    decays = [JumpChain(3, identity, [-1], time, final=identity) for time in (1, 2)]
    until_gone = JumpChain(2, identity, [-1], cost=lambda x: 1, stop=lambda x: x == 0)
    uniform = arqmc.Chain(0, lambda x, u, j: u[:, 0], steps=1, final=np.square)
    result = estimate(arqmc.together([*decays, until_gone, uniform]), 1024, replications=16, rng=1)
    assert_near(result, [3 / np.e, 3 / np.e**2, 1.5, 1 / 3], within=0.01)
    assert_near(estimate(arqmc.together([until_gone, until_gone]), 64, rng=1), 1.5, slack=1e-12)


def test_a_tuned_chain_keeps_its_mean():
    chain = JumpChain([0, 0], lambda x: (2, x[:, 0], x[:, 1]), [[1, 0], [-1, 1], [0, -1]], 1, final=lambda x: x[:, 1])
    tuned = arqmc.tune(chain, 256, rng=1, replications=2)
    assert_near(estimate(tuned, 256, rng=1), 2 - 4 / np.e, within=0.01)


@pytest.mark.parametrize("wrap", [identity, arqmc.TunedChain, lambda chain: arqmc.together([chain, chain])])
@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("simulate", lambda chain: arqmc.simulate(chain, 8)),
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


def test_a_leap_shares_itself_among_the_intervals_that_it_spans():
    chain = JumpChain(0, lambda x, t: [10.0 if t < 0.3 else 2.0], [1], 1, final=identity, changes=[0.3], leaps=2)
    assert_near(estimate(chain, 1024, rng=1), 3 + 1.4, within=0.002)


def test_leaps_that_stop_go_to_the_exact_mean():
    """The time until the last of five molecules decays, or until time 4."""

    def make(leaps):
        return JumpChain(5, identity, [-1], 4, cost=lambda x: 1, stop=lambda x: x == 0, leaps=leaps)

    low, high = arqmc.extrapolate(make, atol=0.01, rng=1).confidence_interval()
    assert low < integrate.quad(lambda t: 1 - (1 - np.exp(-t)) ** 5, 0, 4)[0] < high


@pytest.mark.parametrize("leaps", [None, 4])
def test_a_curve_takes_no_memory_for_each_chain(leaps):
    chain = JumpChain(
        0, immigration_death, [1, -1], np.linspace(0, 9, 101), leaps=leaps, final=lambda x: x[:, None] <= np.arange(101)
    )
    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="ignore"):
            estimate(chain, 8192, replications=2, rng=1)
        assert tracemalloc.get_traced_memory()[1] < 2e8  # a number for each would take 7e8
    finally:
        tracemalloc.stop()
