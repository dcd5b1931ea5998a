import math

import numpy as np
import pytest
from conftest import assert_near
from scipy import linalg, stats

import arqmc
from arqmc import Chain, Estimate, WeightWindows, models, points, sorts
from arqmc.inversion import normal

METHODS = pytest.mark.parametrize("method", ["array", "mc"])


def linear_gaussian(d, steps=8):
    """x' = A x + noise, seen through unit noise. Gives A, the observations, and the Kalman filter's answers."""
    a, observed = 0.8 * np.eye(d) + 0.15 * np.eye(d, k=1), np.random.default_rng(1).normal(0, 1.5, (steps, d))
    mean, cover, log_likelihood, means = np.zeros(d), np.zeros((d, d)), 0, []
    for y in observed:
        mean, cover = a @ mean, a @ cover @ a.T + np.eye(d)
        log_likelihood += stats.multivariate_normal(mean, cover + np.eye(d)).logpdf(y)
        gain = cover @ np.linalg.inv(cover + np.eye(d))
        mean, cover = mean + gain @ (y - mean), cover - gain @ cover
        means.append(mean)
    return a, observed, log_likelihood, np.array(means)


def log_density(x, variance=1):
    return -(x**2 / variance + math.log(2 * math.pi * variance)).sum(axis=1) / 2


def bootstrap(d, n, **how):
    a, observed, exact, means = linear_gaussian(d)
    chain = Chain(np.zeros(d), lambda x, u, j: x @ a.T + normal(u), d=d, steps=len(observed))
    result = arqmc.particle_filter(chain, lambda x, j: log_density(x - observed[j - 1]), n, rng=1, **how)
    return result, Estimate(np.exp(result.log_likelihood.replicates - exact)), means


@pytest.mark.parametrize(
    ("d", "method", "error"), [(1, "array", 6e-4), (2, "array", 6e-3), (1, "mc", 0.012), (2, "mc", 0.03)]
)
def test_filter_against_kalman(d, method, error):
    result, ratio, means = bootstrap(d, 4096, method=method)
    assert_near(ratio, 1, error)
    np.testing.assert_allclose(result.means, means, atol=2 * error)


@pytest.mark.parametrize(("d", "how"), [(1, {}), (1, {"method": "mc"}), (2, {"sort": sorts.Batch()})])
def test_likelihood_is_unbiased_with_few_particles(d, how):
    assert_near(bootstrap(d, 16 * d**3, replications=1500, **how)[1], 1, 0.025)


def test_guided_proposal():
    a, observed, exact, _ = linear_gaussian(1)
    chain = Chain([0], lambda x, u, j: (x @ a.T + observed[j - 1]) / 2 + normal(u) / math.sqrt(2), steps=8)
    result = arqmc.particle_filter(
        chain, lambda x, j, before: log_density(observed[j - 1] - before @ a.T, 2), 1024, previous=True, rng=1
    )
    assert_near(result.log_likelihood, exact, 5e-4)
    assert result.effective_sizes[0] == pytest.approx(1024)


@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
def test_weights_stay_in_logs_and_may_vanish():
    chain = Chain(0, lambda x, u, j: x + u[:, 0], steps=4)
    result = arqmc.particle_filter(
        chain, lambda x, j: np.where((x < 0.25) | (j > 1), -5000 + x / 1e9, -np.inf), 256, rng=1
    )
    assert result.log_likelihood.mean == pytest.approx(math.log(0.25) - 20_000, abs=1e-6)
    np.testing.assert_allclose(result.effective_sizes, [64, 256, 256, 256])
    np.testing.assert_allclose(result.means, [0.125, 0.625, 1.125, 1.625], atol=1e-3)
    with pytest.raises(ValueError, match="vanish at step 3"):
        arqmc.particle_filter(chain, lambda x, j: np.where(j == 3, -np.inf, x), 64)


def walk(up, **ends):
    return Chain(1, lambda x, u, j: x + np.where(u[:, 0] < up, 1, -1), stop=lambda x, j: x == 0, **ends)


def height(x, j):
    return x


RUIN = 3 / (4**16 - 1)  # from 1 to 16, rising with chance 0.2


@METHODS
@pytest.mark.parametrize(("levels", "homogeneous"), [(range(2, 17, 2), False), (16, True)])
def test_splitting_birth_death(method, levels, homogeneous):
    result = arqmc.splitting(
        walk(0.2), height, levels, 2048, homogeneous=homogeneous, method=method, replications=24, rng=1
    )
    assert_near(result, RUIN, RUIN * (0.025 if method == "array" else 0.06))
    assert result.levels[-1] == 16 and len(result.levels) >= 8


@METHODS
@pytest.mark.parametrize("twisted", [False, True])
def test_weight_windows(method, twisted):
    up = 0.6 if twisted else 0.2
    ratio = (
        (lambda x, j, before: np.where(x > before, math.log(0.2 / up), math.log(0.8 / (1 - up)))) if twisted else None
    )
    windows = WeightWindows(lambda x, j: x * math.log(4), ratio)
    assert_near(
        arqmc.splitting(walk(up), height, 16, 512, windows=windows, method=method, rng=1),
        RUIN,
        (0.03 if method == "array" else 0.07) * RUIN,
    )


def test_splitting_tandem_overflow():
    """The second queue reaches 16 before the system empties."""
    arrival, first, top, room = 0.1, 0.5, 16, 40
    system, target = np.eye(room * top), np.zeros(room * top)
    for a, b in np.ndindex(room, top):
        moves = (
            ((min(a + 1, room - 1), b), arrival),
            ((a - 1, b + 1) if a else (a, b), first),
            ((a, max(b - 1, 0)), 0.4),
        )
        for (c, d), chance in moves if a + b else ():
            if d == top:
                target[a * top + b] += chance
            else:
                system[a * top + b, c * top + d] -= chance
    exact = linalg.solve(system, target)[top]

    def step(x, u, j):
        arrives, passes = u[:, 0] < arrival, (u[:, 0] >= arrival) & (u[:, 0] < 0.6) & (x[:, 0] > 0)
        return np.column_stack([x[:, 0] + arrives - passes, np.maximum(x[:, 1] + passes - (u[:, 0] >= 0.6), 0)])

    def score(x, j):
        return np.where(x[:, 1] >= top, top + 1, np.minimum(x.sum(axis=1), top))

    chain = Chain([1, 0], step, stop=lambda x, j: x.sum(axis=1) == 0)
    assert exact < 1e-9
    assert_near(
        arqmc.splitting(chain, score, top + 1, 2048, homogeneous=True, replications=12, rng=1),
        exact,
        0.08 * exact,
    )


@pytest.mark.parametrize("how", [{"levels": [2, 3.5, 3.7, 6]}, {"levels": 6, "windows": WeightWindows(height)}])
def test_splitting_keeps_each_chains_clock(how):
    """The chance of a rise depends on the step, time runs out, and a rise can pass two levels."""
    law, exact = np.eye(7)[1], 0
    for j in range(1, 10):
        law = np.roll(law, 1) * 0.05 * j + np.roll(law, -1) * (1 - 0.05 * j)
        exact, law[[0, 6]] = exact + law[6], 0
    chain = Chain(1, lambda x, u, j: x + np.where(u[:, 0] < 0.05 * j, 1, -1), steps=9, stop=lambda x, j: x == 0)
    assert_near(arqmc.splitting(chain, height, n=1024, replications=100, rng=1, **how), exact, 0.015 * exact)


def test_a_level_that_nobody_reaches():
    with pytest.warns(arqmc.ReliabilityWarning, match="no chain reached level 30 in 4 of 4"):
        assert arqmc.splitting(walk(0.2), height, [2, 30, 31], 64, replications=4, rng=1).mean == 0


def bermudan_tree(dates=50, between=60):
    dt = 1 / (dates * between)
    up = math.exp(0.2 * math.sqrt(dt))
    chance, values = (math.exp(0.06 * dt) - 1 / up) / (up - 1 / up), 0
    for step in range(dates * between, 0, -1):
        if step % between == 0:
            values = np.maximum(values, 40 - 36 * up ** np.arange(-step, step + 1, 2))
        values = math.exp(-0.06 * dt) * (chance * values[1:] + (1 - chance) * values[:-1])
    return values[0]


STOCK = Chain(36, lambda x, u, j: x * np.exp(0.04 / 50 + 0.2 / math.sqrt(50) * normal(u[:, 0])), steps=50)


def put(x, j):
    return math.exp(-0.06 * j / 50) * np.maximum(40 - x, 0)


@pytest.mark.parametrize(("method", "error", "loss"), [("array", 4e-4, 0.004), ("mc", 0.01, 0.01)])
def test_put_against_a_tree(method, error, loss):
    result, exact = arqmc.optimal_stopping(STOCK, put, 4096, method=method, rng=1), bermudan_tree()
    assert exact == pytest.approx(4.478, abs=5e-4)
    assert_near(result, exact - loss / 2, error, loss / 2)


def test_a_poor_rule_is_still_a_lower_bound():
    assert 3.9 < arqmc.optimal_stopping(STOCK, put, 1024, basis=lambda x, j: np.ones(len(x)), rng=1).mean < 4.44
    overfitted = arqmc.optimal_stopping(STOCK, put, 1024, training_n=32, rng=1)
    assert overfitted.confidence_interval()[1] < 4.478


def test_stopping_a_chain_that_ends_by_itself():
    """Take a uniform less 1, or draw again, three times at most; a draw under 0.2 must be taken."""
    chain = Chain(0, lambda x, u, j: u[:, 0], steps=3, stop=lambda x, j: x < 0.2)
    value = 0.5
    for _ in range(2):
        value = 0.02 + (value - 0.2) * value + (1 - value**2) / 2
    assert_near(arqmc.optimal_stopping(chain, lambda x, j: x - 1, 1024, rng=1), value - 1, 1e-4, 1e-5)


def test_deterministic_array_finds_the_transient_law():
    matrix = np.array([[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]])
    chain, unscrambled = models.FiniteChain(matrix, steps=7, final=np.eye(3)), points.Sobol(scramble=None)
    for n in (2**8, 2**12, 2**16):
        result = arqmc.estimate(chain, n, points=unscrambled)
        np.testing.assert_allclose(result.mean, np.linalg.matrix_power(matrix, 7)[0], atol=5 / n)
    assert np.isnan(result.stderr).all() and "deterministic" in repr(result)


def test_deterministic_steps_take_successive_blocks():
    chain = Chain(0, lambda x, u, j: u[:, 0], steps=5)
    blocks = points.Sobol("natural", None).sample(128, 2).reshape(8, 16, 2)
    for states, block in zip(arqmc.simulate(chain, 16, points=points.Sobol(scramble=None)), blocks, strict=False):
        np.testing.assert_array_equal(states, block[np.argsort(block[:, 0]), 1])
    assert arqmc.estimate(models.AsianOption(), 2**14, points=points.Sobol(scramble=None)).mean == pytest.approx(
        9.81187, abs=0.01
    )
