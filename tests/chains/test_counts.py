"""Exact jump chains on counts, against the master equation and closed forms."""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from conftest import assert_near
from scipy import linalg, stats

import arqmc
from arqmc import JumpChain, ReliabilityWarning, estimate, points, sorts
from arqmc._kernels.clock import Clock
from arqmc._support import memory
from benchmarks import networks

pytestmark = pytest.mark.filterwarnings("error")  # so every test is one of false alarms, too
EVERY_WAY = [{}, {"method": "mc"}, {"method": "rqmc", "points": points.Sobol()}, {"sort": sorts.Lexicographic()}]


def identity(x):
    return x


def test_the_clock_of_one_rate_is_poissons():
    clock = Clock()
    for ticks in range(1, 6000):
        clock.tick(5000.0)
        assert clock.has_ticked_by(1) == pytest.approx(stats.poisson.sf(ticks - 1, 5000), abs=3e-12)


def test_the_clock_of_many_rates_is_a_pure_birth_process(rng):
    rates, clock = 100 * 10 ** rng.uniform(0, 2, 500), Clock()
    counts = linalg.expm(np.diag(np.append(-rates, 0)) + np.diag(rates, 1))[0]
    reached = [clock.tick(rate) or clock.has_ticked_by(1) for rate in rates]
    np.testing.assert_allclose(reached, 1 - np.cumsum(counts)[:-1], atol=1e-11)


def test_few_states_are_as_accurate_as_the_master_equation():
    pairs = np.arange(51)
    generator = np.diag(0.0005 * (100 - 2 * pairs[:-1]) * (99 - 2 * pairs[:-1]), 1) + np.diag(0.01 * pairs[1:], -1)
    exact = linalg.expm(50 * (generator - np.diag(generator.sum(axis=1))))[0] @ (100 - 2 * pairs)
    chain = JumpChain(**networks.dimerisation())
    for result in (estimate(chain, 2**40, rng=1), estimate(chain, 2**50, rng=1), estimate(chain, rtol=1e-11, rng=1)):
        assert result.mean == pytest.approx(exact, rel=2e-11) and result.n > 2**30


@pytest.mark.parametrize("n", [1, 3])
def test_there_is_no_bias_at_the_smallest_n(n):
    """The fast state sets the clock only when a chain is in it, so the clock depends on the paths."""
    generator = np.array([[-2.0, 2, 0], [150, -400, 250], [1, 0, -1]])

    def rates(x):
        return 2 * (x == 0) + 250 * (x == 1), 150 * (x == 1), x == 2

    result = estimate(JumpChain(0, rates, [1, -1, -2], 1, final=identity), n, replications=4000, rng=1)
    assert_near(result, linalg.expm(generator)[0] @ [0, 1, 2], within=0.016 / n**0.5)


@pytest.mark.parametrize("make", [networks.birth_death, networks.repairs, networks.enzyme, networks.toggle])
def test_networks_meet_their_tolerances(make):
    exact, rtol = networks.NETWORKS[make]
    assert_near(estimate(JumpChain(**make()), rtol=rtol, rng=1), exact, within=rtol * exact / 2)


def test_a_table_that_forgets_its_states_stays_right():
    """Hardly two chains share a state. Each molecule decays on its own."""
    chain = JumpChain([40] * 6, lambda x: x * np.arange(1, 7) / 6, -np.eye(6), 1, final=identity)
    assert_near(estimate(chain, 4096, replications=8, rng=1), 40 * np.exp(-np.arange(1, 7) / 6), within=0.01)


def test_a_rare_event_is_sought_under_a_tolerance_and_warned_of_at_a_small_n():
    arrivals = JumpChain(0, lambda x: [1], [1], 1, final=lambda x: {"rare": x >= 12, "usual": x < 12})
    assert estimate(arrivals, rtol=0.01, rng=1)["rare"].mean == pytest.approx(stats.poisson.sf(11, 1), rel=0.02)
    for final in (lambda x: x >= 12, lambda x: x < 12):
        with pytest.warns(ReliabilityWarning, match="too often equal"):
            estimate(JumpChain(0, lambda x: [1], [1], 1, final=final), 1024, rng=1)


def test_a_conserved_total_among_a_curves_outputs_costs_nothing():
    def chain(final):
        return JumpChain(**networks.dimerisation() | {"time": [0, 10, 50], "final": final})

    alone = estimate(chain(lambda x: x[:, 0]), rtol=1e-5, rng=1)
    both = estimate(chain(lambda x: np.c_[x[:, 0], x @ [1, 2] / 3]), rtol=1e-5, rng=1)
    assert (both.n, len(both.replicates)) == (alone.n, len(alone.replicates))
    np.testing.assert_allclose(both.mean[:, 1], 100 / 3, rtol=1e-12)


@pytest.mark.parametrize("options", EVERY_WAY)
def test_a_first_passage(options):
    """A gambler's ruin from 2, between 0 and 5. Its time is the games over their rate."""

    def final(x):
        return np.c_[x == 5, 0 * x]

    model = {"cost": lambda x: np.c_[0 * x, 1 + 0 * x], "final": final, "stop": lambda x: (x == 0) | (x == 5)}
    result = estimate(JumpChain(2, lambda x: (2, 2), [1, -1], **model), 1024, replications=16, rng=1, **options)
    assert_near(result, [0.4, 2 * 3 / 4], within=0.012)


@pytest.mark.parametrize("options", EVERY_WAY)
def test_a_stop_before_a_time(options):
    """It halts at the second arrival. Rates and costs are not asked for beyond that."""

    def one(x):
        assert x.max() < 2
        return 1 + 0 * x

    times = np.array([0, 1, 3])
    chain = JumpChain(0, one, [1], times, cost=one, final=identity, stop=lambda x: x >= 2)
    arrivals = 2 - (2 + times) * np.exp(-times)  # which is also the mean time spent, as their rate is 1
    assert_near(estimate(chain, 1024, replications=16, rng=1, **options), 2 * arrivals, within=0.012)


@pytest.mark.parametrize("options", EVERY_WAY)
def test_rates_that_change(options):
    seen = set()

    def rates(x, t):
        seen.add(t)
        return (6 if 1 < t < 2 else 0), x

    chain = JumpChain(0, rates, [1, -1], [1, 1.5, 2, 4], final=identity, changes=[2, 1, 7])
    top = 6 * (1 - 1 / np.e)
    result = estimate(chain, 1024, replications=16, rng=1, **options)
    assert_near(result, [0, 6 * (1 - np.exp(-0.5)), top, top / np.e**2], within=0.02 if options else 0.003)
    assert seen == {0.5, 1.5, 3}


def test_a_change_before_an_endless_wait():
    chain = JumpChain(1, lambda x, t: [1 if t < 1 else 4], [-1], cost=lambda x: 1, stop=lambda x: x == 0, changes=1)
    assert estimate(chain, 2**40, rng=1).mean == pytest.approx(1 - 0.75 / np.e, rel=1e-10)


def test_a_smooth_profile_is_the_limit_of_many_changes():
    def make(k):
        return JumpChain(0, lambda x, t: (3 * t * t, x), [1, -1], 1, final=identity, changes=np.arange(1, k) / k)

    low, high = arqmc.extrapolate(make, atol=1e-4, rng=1).confidence_interval()
    assert low < 3 - 6 / np.e < high


@pytest.mark.parametrize("options", EVERY_WAY[:2])
@pytest.mark.parametrize("unit", [0.1, 0.3, 1 / 763, math.pi])
def test_jumps_that_doubles_do_not_hold(unit, options):
    def mean(step):
        chain = JumpChain(3 * step, lambda x: (0.5, x > 0), [step, -step], 20, final=lambda x: x / step)
        return estimate(chain, 256, replications=4, rng=1, **options).mean

    assert mean(unit) == pytest.approx(mean(1), rel=1e-9)


def test_rates_below_zero_by_rounding():
    assert_near(estimate(JumpChain(0.3, lambda x: 10 * x, [-0.1], 1, final=identity), 1024, rng=1), 0.3 / np.e, 1e-4)
    shares = JumpChain([0, 0], lambda x: 2 * [10 * (1 - x[:, 0] - x[:, 1])], np.eye(2) / 10, 1, final=identity)
    assert_near(estimate(shares, 1024, rng=1), (1 - np.exp(-2)) / 2, 1e-4)


def test_species_and_events_are_matched_by_label():
    x0, jumps = pd.Series({"A": 10, "B": 0}), pd.DataFrame({"B": [1, -1], "A": [-1, 1]}, ["out", "back"])

    def rates(x):
        return {"back": 0 * x[:, 1], "out": 0.5 * x[:, 0]}

    for table in (jumps, jumps.T):
        assert_near(
            estimate(JumpChain(x0, rates, table, 1, final=lambda x: x[:, 0]), 1024, rng=1), 10 / np.e**0.5, 1e-3
        )
    with pytest.raises(ValueError, match="labels"):
        JumpChain(x0, rates, jumps.rename(columns={"B": "C"}), 1)


def test_growth_and_dead_paths_are_no_obstacle():
    assert_near(estimate(JumpChain(100, identity, [1], 3, final=identity), 64, rng=1), 100 * np.e**3, 1, slack=1e-7)
    assert_near(estimate(JumpChain(100, identity, [-1], 20_000, cost=identity), 64, rng=1), 100, 0.1, slack=1e-9)


def test_a_long_line_of_species():
    jumps = np.eye(500, k=1) - np.eye(500)
    chain = JumpChain(np.eye(500)[0], identity, jumps, 2, final=lambda x: x[:, 2])
    assert estimate(chain, 2**30, replications=2, rng=1).mean == pytest.approx(stats.poisson.pmf(2, 2))


def two_fast_regimes(x):
    return 0.02 * (x == 0), 0.01 * (x == 0), 300 * (x == 1), 2000 * (x == 2)


@pytest.mark.slow
def test_the_workers_change_nothing():
    chain = JumpChain(0, two_fast_regimes, [1, 2, -1, -2], 1, cost=identity)
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        runs = [estimate(chain, 256, rng=1, workers=workers) for workers in (1, 4, processes)]
    assert all(np.array_equal(run.replicates, runs[0].replicates) and run.work == runs[0].work for run in runs)


def test_a_table_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "free", lambda: 1e8)
    with pytest.raises(MemoryError, match=r"a table of .* states"):
        estimate(JumpChain(**networks.repressilator()), 2**40)


def test_the_bound_and_the_steps_answer():
    chain = JumpChain(0, lambda x: (3, x > 0), [1, -1], 100)
    assert chain.bound == 4 and 400 < chain.steps < 600
    chain.bound = 10
    assert chain.bound == 10 and 1000 < chain.steps < 1300


@pytest.mark.parametrize("options", EVERY_WAY[:2])
def test_the_distribution_at_a_time(options):
    chain, values = JumpChain(0, lambda x: (4, x), [1, -1], 1), np.arange(6)
    result = arqmc.distribution(chain, 1024 if options else 2**30, rng=1, **options).cdf(values)
    assert_near(result, stats.poisson.cdf(values, 4 * (1 - 1 / np.e)), within=0.004 if options else 1e-9)


def test_the_distribution_of_the_state_in_which_it_halts():
    chain = JumpChain(2, lambda x: (1, 1), [1, -1], stop=lambda x: (x == 0) | (x == 5))
    assert_near(arqmc.distribution(chain, 2**20, rng=1).cdf(0), 0.6, within=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_slow_state_shows_in_the_long_run(seed):
    """A queue of capacity 20, whose server fails at the rate 1e-5 and is repaired at 1e-2."""

    def rates(x):
        waiting, down = x.T
        return 0.5 * (waiting < 20), (waiting > 0) * (1 - down), 1e-5 * (1 - down), 1e-2 * down

    chain = JumpChain([0, 0], rates, [[1, 0], [-1, 0], [0, 1], [0, -1]])
    assert_near(arqmc.steady_state(chain, lambda x: x[:, 0], 1024, rng=seed), 1.01859, within=0.002)


def test_the_long_run_to_a_tolerance_and_with_a_given_burn_in():
    chain = JumpChain(50, lambda x: (3, x), [1, -1])
    assert_near(arqmc.steady_state(chain, lambda x: {"x": x, "none": x == 0}, rtol=1e-8, rng=1), [3, np.e**-3], 2e-8)
    with pytest.warns(ReliabilityWarning, match="the cost still drifts after a burn-in of 10 steps"):
        arqmc.steady_state(chain, identity, 256, burn_in=10, rng=1)
    with pytest.raises(ValueError, match="leave out stop="):
        arqmc.steady_state(JumpChain(5, identity, [-1], stop=lambda x: x == 0), identity, 8)


def test_the_other_calls_that_take_an_exact_chain():
    chain = JumpChain([0, 0], lambda x: (2, x[:, 0], x[:, 1]), [[1, 0], [-1, 1], [0, -1]], 1, final=lambda x: x[:, 1])
    assert_near(estimate(chain, 1024, sort=arqmc.learn_sort(chain, 512, rng=1), rng=1), 2 - 4 / np.e, within=0.004)
    assert_near(estimate(arqmc.tune(chain, 256, 1, points=points.Sobol()), 1024, rng=1), 2 - 4 / np.e, within=0.004)
    table = arqmc.compare(chain, [1024], replications=16, rng=1).set_index("method")
    assert table.vrf["array"] > 5 and abs(table["mean"] - (2 - 4 / np.e)).max() < 0.03
