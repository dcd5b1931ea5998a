import numpy as np
import pytest
from conftest import assert_near, python
from scipy import special

from arqmc import MonotoneChain, models, steady_state
from arqmc._methods.coupling import forward

P1 = [[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]]
P2 = [[0.7, 0, 0.3, 0], [0.5, 0, 0.5, 0], [0, 0.4, 0, 0.6], [0, 0.2, 0, 0.8]]
P3 = 0.2 * np.eye(16, k=1) + 0.8 * np.eye(16, k=-1) + np.diag([0.8] + [0] * 14 + [0.2])
# Coupled forward, its copies would meet only at 0 or 4, and give the wrong law.
LADDER = MonotoneChain(0, 4, lambda x, u, j: np.clip(x + np.where(u[:, 0] < 0.35, 1, -1), 0, 4))
LADDER_MEAN = np.average(np.arange(5), weights=(0.35 / 0.65) ** np.arange(5))
# A short horizon makes most chains restart.
ALGORITHMS = [{"algorithm": "backward"}, {"algorithm": "forward"}, {"t1": 2}, {"t1": 2, "restarts": "same"}]


def costs(x):
    return np.column_stack([x, (x - 2) * (x - 5), np.sin(3 * x)])


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("method", ["array", "rqmc", "mc"])
class TestStationaryMeans:
    @pytest.mark.parametrize(
        ("matrix", "exact"),
        [
            (P1, [0.9516129, 4.8709677, -0.0287697]),
            (P2, [1.8, 2.2, 0.164709]),
            (P3, [0.3333333, 8.2222222, 0.0169888]),
        ],
        ids=["P1", "P2", "P3"],
    )
    def test_matrices(self, matrix, exact, method, algorithm):
        assert_near(steady_state(matrix, costs, 1024, method=method, rng=1, **algorithm), exact, [0.01, 0.03, 0.003])

    def test_monotone_chain(self, method, algorithm):
        assert_near(steady_state(LADDER, lambda x: x, 1024, method=method, rng=1, **algorithm), LADDER_MEAN, 0.009)


@pytest.mark.parametrize("algorithm", ALGORITHMS[:2], ids=str)
def test_clipped_walk(algorithm):
    grid = np.linspace(0, 5, 801)
    edges = np.concatenate([[-np.inf], (grid[1:] + grid[:-1]) / 2, [np.inf]])
    law = np.linalg.matrix_power(np.diff(special.ndtr((edges - grid[:, None]) / 2)), 64)[0]
    result = steady_state(models.ClippedWalk(2), lambda x: np.column_stack([x, x**2]), 2048, rng=1, **algorithm)
    assert_near(result, [2.5, law @ grid**2], [0.002, 0.01], 1e-4)


def test_a_vector_state():
    pair = MonotoneChain([0, 0], [4, 4], lambda x, u, j: np.clip(x + np.where(u < 0.35, 1, -1), 0, 4), d=2)
    assert_near(steady_state(pair, lambda x: x, 512, "forward", rng=1), LADDER_MEAN, 0.01)


@pytest.mark.parametrize(("model", "steps"), [(P1, 2.06), (P2, 3.65), (P3, 24.4), (models.ClippedWalk(1), 19.0)])
def test_work_is_the_coupling_time(model, steps):
    assert steady_state(model, lambda x: x, 2048, "backward", method="mc", rng=1).work == pytest.approx(
        steps, rel=0.012
    )


def test_the_pilot_finds_a_horizon_that_pays():
    result = steady_state(P1, lambda x: x, 4096, "forward", rng=1)
    assert 7 <= result.t1 <= result.work <= 12
    assert result.stderr < np.sqrt(0.63 / 4096 / 32 / 200)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("matrix", [P1, P2, P3], ids=["P1", "P2", "P3"])
@pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")
def test_numbering_the_maps_changes_no_bit(matrix, algorithm):
    numbered = steady_state(matrix, costs, 2048, replications=3, rng=1, **algorithm)
    in_full = steady_state(matrix, costs, 2048, replications=3, rng=1, sort=numbered.sort, **algorithm)
    np.testing.assert_array_equal(numbered.replicates, in_full.replicates)
    assert numbered.work == in_full.work


@pytest.mark.parametrize("algorithm", ALGORITHMS[:2], ids=str)
def test_a_matrix_with_too_many_maps_to_number(algorithm):
    matrix = np.random.default_rng(1).dirichlet(np.ones(12), 12)
    exact = np.linalg.matrix_power(matrix, 99)[0] @ np.arange(12)
    assert_near(steady_state(matrix, lambda x: x, 1024, rng=1, **algorithm), exact, 0.02)


def test_repeating_the_pass_equals_keeping_the_draws(monkeypatch):
    kept = steady_state(LADDER, lambda x: x, 256, "forward", t1=9, rng=1)
    monkeypatch.setattr(forward, "HISTORY_BYTES", 0)
    np.testing.assert_array_equal(
        steady_state(LADDER, lambda x: x, 256, "forward", t1=9, rng=1).replicates, kept.replicates
    )


@pytest.mark.slow
def test_forward_at_a_million_chains_stays_under_a_gigabyte():
    peak = python(
        f"""
import re, arqmc
arqmc.steady_state({P3.tolist()}, lambda x: x, 2**20, "forward", t1=40, replications=1)
arqmc.steady_state(arqmc.models.ClippedWalk(1.5), lambda x: x, 2**20, "forward", t1=40, replications=1)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    )
    assert int(peak) < 600_000


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ([[0, 1], [1, 0]], "periodic, with period 2"),
        (np.eye(3), "reducible"),
    ],
)
def test_chains_that_cannot_coalesce(model, cause):
    with pytest.raises(ValueError, match=f"cannot coalesce.*{cause}"):
        steady_state(model, lambda x: x, 2**20)
