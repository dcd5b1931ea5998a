import math

import numpy as np
import pytest
from conftest import assert_near
from scipy import special

from arqmc import Chain, estimate, models, sorts

pytestmark = pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")


def lindley(x, u, j):
    time = -np.log1p(-u[:, 0])
    return x + 0.8 * time if j % 2 else np.maximum(x - time, 0)


def asian(x, u, j):
    dt = (231 if j == 1 else 1) / 365
    price = x[:, 0] * np.exp((math.log(1.09) - 0.02) * dt + 0.2 * math.sqrt(dt) * special.ndtri(u[:, 0]))
    return np.column_stack([price, ((j - 1) * x[:, 1] + price) / j])


def tandem(x, u, j):
    first, second = (
        (u[:, 0] <= 1.75 / 4) & (x[:, 0] > 0),
        (u[:, 0] > 1.75 / 4) & (u[:, 0] <= 0.75) & (x[:, 1] > 0),
    )
    return x + np.column_stack([1.0 * (u[:, 0] > 0.75) - first, 1.0 * first - second])


def uniform(x, u, j):
    y = 0.3 * x + 0.7 * u[:, 0]
    return (
        u[:, 0]
        if j == 1
        else np.select([y <= 0.3, y <= 0.7], [y**2 / 0.42, (2 * y - 0.3) / 1.4], 1 - (1 - y) ** 2 / 0.42)
    )


def six_costs(x):
    smooth = [x - 0.5, x**2 - 1 / 3, np.sin(2 * np.pi * x), np.exp(x) - np.e + 1]
    return np.column_stack([*smooth, np.maximum(x - 0.5, 0) - 1 / 8, (x <= 1 / 3) - 1 / 3])


TWINS = [
    (models.MM1Queue(0.8, 10), Chain(0, lindley, steps=18, cost=lambda x, j: x / 10 * (j % 2 == 0))),
    (
        models.RegenerativeQueue(0.8),
        Chain(0, lindley, stop=lambda x, j: x == 0, cost=lambda x, j: np.column_stack([x, x > 1]) * (j % 2 == 0)),
    ),
    (models.AsianOption(), Chain([100, 0], asian, steps=10, final=lambda x: np.maximum(x[:, 1] - 100, 0))),
    (
        models.QueuesInSeries(steps=40),
        Chain([0, 0], tandem, steps=40, cost=lambda x, j: np.column_stack([x.sum(axis=1), x[:, 1] > 4]) / 40),
    ),
    (models.UniformChain(), Chain(0, uniform, steps=5, final=six_costs)),
    (
        models.ClippedWalk(2, steps=6),
        Chain(0, lambda x, u, j: np.clip(x + 2 * special.ndtri(u[:, 0]), 0, 5), steps=6, final=lambda x: x),
    ),
]


@pytest.mark.parametrize("method", ["array", "rqmc", "mc"])
@pytest.mark.parametrize(("model", "twin"), TWINS, ids=[type(model).__name__ for model, _ in TWINS])
def test_a_model_equals_its_numpy_twin(model, twin, method):
    sort = sorts.ByKey(np.eye(model.x0.size)[0])
    ours, theirs = (estimate(chain, 2500, method=method, sort=sort, replications=2, rng=1) for chain in (model, twin))
    np.testing.assert_allclose(ours.replicates, theirs.replicates, rtol=1e-11, atol=1e-15)


@pytest.mark.parametrize(
    ("rho", "mean", "variance"), [(0.2, 0.04922, 0.0005393), (0.5, 0.48, 0.06307), (0.8, 2.48004, 3.1544)]
)
def test_queue(rho, mean, variance):
    assert_near(estimate(models.MM1Queue(rho), 2**12, rng=1), mean, np.sqrt(variance / 2**12 / 32 / 120), slack=5e-6)
    assert estimate(models.MM1Queue(rho), 2**12, method="mc", rng=1).path_variance == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize("d", [2, 4, 7, 500])
def test_queue_with_d_draws_a_step(d):
    assert_near(estimate(models.MM1Queue(0.8, d=d), 2**11, rng=1), 2.48004, 0.003)


@pytest.mark.parametrize("rho", [0.2, 0.5, 0.8])
def test_busy_cycle(rho):
    exact = np.array([(rho / (1 - rho)) ** 2, rho / (1 - rho) * math.exp(1 - 1 / rho)])
    assert_near(estimate(models.RegenerativeQueue(rho), 2**14, rng=1), exact, [0.004, 0.015] * exact)


@pytest.mark.parametrize(("arrival", "services", "threshold"), [(1, (1.75, 1.25), 4), (6, (10, 9, 7), 2)])
def test_queues_in_series(arrival, services, threshold):
    steps, total, count = 30, arrival + sum(services), len(services)
    law, exact = np.zeros((steps + 1,) * count), np.zeros(2)
    law.flat[0], grid = 1, np.indices(law.shape)
    for _ in range(steps):
        after = arrival * np.roll(law, 1, 0)
        for q, rate in enumerate(services):
            served = np.roll(law * (grid[q] > 0), -1, q)
            after += rate * (law * (grid[q] == 0) + (np.roll(served, 1, q + 1) if q + 1 < count else served))
        law = after / total
        exact += [np.sum(law * grid.sum(axis=0)) / steps, law[grid[-1] > threshold].sum() / steps]
    assert_near(estimate(models.QueuesInSeries(arrival, services, steps, threshold), 2**12, rng=1), exact, 1e-3)


@pytest.mark.parametrize(
    ("sort", "gain"),
    [
        *((sort, 2e4) for sort in (sorts.Batch(), sorts.Split(), sorts.Hilbert())),
        *((sort, 3e3) for sort in (sorts.HilbertBatch(), sorts.HilbertSplit(), sorts.ZOrder())),
        (sorts.Lexicographic(), 500),
    ],
    ids=repr,
)
def test_asian_option(sort, gain):
    assert_near(
        estimate(models.AsianOption(), 2**14, sort=sort, rng=1),
        9.81187,
        np.sqrt(161 / 2**14 / 32 / gain),
        5e-6,
    )


def test_other_asian_options():
    weekly = models.AsianOption(rate=0.05, sigma=0.15, times=np.arange(1, 14) / 52)
    assert_near(estimate(weekly, 2**14, rng=1), 2.19212, 1e-4, 5e-6)
    # So deep in the money, the option is a forward on the average.
    times = np.arange(181, 241) / 365
    daily = models.AsianOption(strike=10, times=times, discounted=True)
    assert_near(estimate(daily, 2**12, rng=1), (100 * np.mean(1.09**times) - 10) / 1.09 ** times[-1], 1e-3)


@pytest.mark.parametrize("premium", [3, 5, 10])
def test_ruin(premium):
    exact = 2 / premium * math.exp(-200 * (1 / 2 - 1 / premium))
    assert_near(estimate(models.Ruin(premium), 2**12, rng=1), exact, 0.004 * exact)


def test_uniform_chain_stays_uniform():
    assert_near(estimate(models.UniformChain(0.8), 2**12, replications=100, rng=1), 0, 1e-4)


@pytest.mark.parametrize("size", [1, 3, 20])
def test_finite_chain(size, rng):
    matrix = rng.random((size, size)) * (rng.random((size, size)) < 0.7) + np.eye(size)
    matrix /= matrix.sum(axis=1, keepdims=True)
    cost, final = rng.random((2, size, 2))
    laws = [np.linalg.matrix_power(matrix, j)[size - 1] for j in (1, 2, 3)]
    result = estimate(models.FiniteChain(matrix, size - 1, 3, cost, final), 2**12, rng=1)
    assert_near(result, sum(laws) @ cost + laws[-1] @ final, 1e-3, 1e-14)
