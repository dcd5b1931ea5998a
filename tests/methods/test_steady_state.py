import itertools
import pickle

import numpy as np
import pytest
from conftest import assert_near, python
from scipy import sparse, special

from arqmc import MonotoneChain, inversion, models, points, sorts, steady_state, tune
from arqmc._methods import propp_wilson
from arqmc._methods.couplings import Coupled, _in_turns, _probes_meet, is_monotone

P1 = [[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]]
P2 = [[0.7, 0, 0.3, 0], [0.5, 0, 0.5, 0], [0, 0.4, 0, 0.6], [0, 0.2, 0, 0.8]]
# A short horizon makes most chains restart.
ALGORITHMS = [{"algorithm": "backward"}, {"algorithm": "forward"}, {"t1": 2}, {"t1": 2, "restarts": "same"}]
METHODS = ["array", "rqmc", "mc"]

quiet = pytest.mark.filterwarnings("ignore::arqmc.ReliabilityWarning")


def state(x):
    return x


def costs(x):
    return np.column_stack([x, (x - 2) * (x - 5), np.sin(3 * x)])


def walk_matrix(size, up):
    matrix = up * np.eye(size, k=1) + (1 - up) * np.eye(size, k=-1)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def walk_chain(size, up):
    return MonotoneChain(0, size - 1, lambda x, u, j: np.clip(x + np.where(u[:, 0] < up, 1, -1), 0, size - 1))


def stationary_distribution(matrix):
    size = len(matrix)
    return np.linalg.solve((np.eye(size) - matrix + 1).T, np.ones(size))


def exact_mean(matrix, cost=state):
    return stationary_distribution(np.array(matrix)) @ cost(np.arange(len(matrix)))


def variance_reduction(result, matrix):
    """Over Monte Carlo, in the variance of the mean state."""
    variance = exact_mean(matrix, np.square) - exact_mean(matrix) ** 2
    return variance / result.n / np.var(result.replicates.reshape(len(result.replicates), -1)[:, 0], ddof=1)


P3 = walk_matrix(16, 0.2)
# Coupled forward, its copies would meet only at 0 or 4, and give the wrong law.
LADDER, LADDER_MATRIX = walk_chain(5, 0.35), walk_matrix(5, 0.35)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("method", METHODS)
class TestStationaryMeans:
    @pytest.mark.parametrize("matrix", [P1, P2, P3], ids=["P1", "P2", "P3"])
    def test_matrices(self, matrix, method, algorithm):
        result = steady_state(matrix, costs, 1024, method=method, rng=1, **algorithm)
        assert_near(result, exact_mean(matrix, costs))
        assert variance_reduction(result, matrix) > (0.4 if method == "mc" or "t1" in algorithm else 1)

    def test_monotone_chain(self, method, algorithm):
        result = steady_state(LADDER, state, 1024, method=method, replications=16, rng=1, **algorithm)
        assert_near(result, exact_mean(LADDER_MATRIX))
        assert variance_reduction(result, LADDER_MATRIX) > 0.4


@pytest.mark.parametrize(
    ("model", "matrix", "algorithm", "method", "least"),
    [
        (P1, P1, "backward", "array", 50),
        (P1, P1, "backward", "rqmc", 4),
        (P1, P1, "forward", "array", 100),
        (P1, P1, "forward", "rqmc", 4),
        (P2, P2, "backward", "array", 20),
        (P2, P2, "forward", "array", 50),
        (P3, P3, "backward", "array", 10),
        (P3, P3, "forward", "array", 80),
        (LADDER, LADDER_MATRIX, "forward", "array", 80),
    ],
)
def test_the_points_and_the_sort_bring_their_gain(model, matrix, algorithm, method, least):
    assert variance_reduction(steady_state(model, state, 1024, algorithm, method=method, rng=1), matrix) > least


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("model", [LADDER_MATRIX, LADDER], ids=["matrix", "monotone"])
@pytest.mark.parametrize("algorithm", ALGORITHMS[::3], ids=str)
@quiet
def test_no_bias_at_small_n(model, method, algorithm):
    """Here a process that took another's draws would show."""
    result = steady_state(model, state, 8, method=method, replications=300, rng=1, workers=1, **algorithm)
    assert_near(result, exact_mean(LADDER_MATRIX), 0.028)


def draws_of_each_replay(**options):
    """The columns of uniforms that a chain's step saw in a run, each once. Its copies meet at once if u < 0.3."""
    seen = {}

    def step(x, u, j):
        seen.setdefault(u[:, 0].tobytes(), u[:, 0].copy())
        return np.where(u[:, 0] < 0.3, 0, x)

    steady_state(MonotoneChain(0, 1, step), state, 64, t1=1, replications=1, rng=1, **options)
    return list(seen.values())


@quiet
def test_classical_restarts_take_further_coordinates_of_their_own_point():
    # The second coordinate of this lattice is 3 times the first, but for a shift.
    lattice = points.Korobov(3, baker=False)
    for restarts in ("same", "mc"):
        seen = draws_of_each_replay(method="rqmc", points=lattice, restarts=restarts)
        start = max(i for i, u in enumerate(seen) if len(u) == 64)
        first, second = seen[start], seen[start + 1]
        shifts = np.exp(2j * np.pi * (second - 3 * first[first >= 0.3]))
        assert np.allclose(shifts, shifts[0]) == (restarts == "same")


@pytest.mark.parametrize("method", METHODS[:2])
def test_restarts_that_keep_to_the_method_keep_a_gain(method):
    same, mc = (
        variance_reduction(steady_state(P1, state, 4096, t1=1, restarts=restarts, method=method, rng=1), P1)
        for restarts in ("same", "mc")
    )
    assert same > 4 * mc


def test_the_share_that_restarts():
    # The two states stay apart only if 0.4 < u < 0.9.
    result = steady_state([[0.9, 0.1], [0.4, 0.6]], state, 4096, t1=3, rng=1)
    assert result.restarted == pytest.approx(0.5**3, abs=1e-3)
    assert "forward from 3 steps back, 1" in repr(pickle.loads(pickle.dumps(result)))


@pytest.mark.parametrize("algorithm", ALGORITHMS[:2], ids=str)
def test_clipped_walk(algorithm):
    grid = np.linspace(0, 5, 401)
    edges = np.concatenate([[-np.inf], (grid[1:] + grid[:-1]) / 2, [np.inf]])
    law = stationary_distribution(np.diff(special.ndtr((edges - grid[:, None]) / 2)))
    result = steady_state(models.ClippedWalk(2), lambda x: {"x": x, "square": x**2}, 2048, rng=1, **algorithm)
    assert_near(result, [2.5, law @ grid**2], [0.002, 0.01], 1e-4)
    assert result.names == ("x", "square")


def test_a_vector_state():
    pair = MonotoneChain([0, 0], [4, 4], lambda x, u, j: np.clip(x + np.where(u < 0.35, 1, -1), 0, 4), d=2)
    assert_near(steady_state(pair, state, 512, rng=1), exact_mean(LADDER_MATRIX), 0.01)


# Two stocks share three shelves. Now and then the shelves are divided anew, and both stocks are topped up by one.
SHELVES = np.array([[0, 3], [1, 2], [2, 1], [3, 0]])
STOCKS = np.array([pair for pair in itertools.product(range(4), repeat=2) if sum(pair) <= 3])


def restock(x, u, j):
    event = (8 * u).astype(int)
    sold = np.maximum(x - (event == [0, 1]), 0)
    moved = np.where(x[:, :1] > 0, x + np.array([-1, 1]), x)
    return np.where(event < 2, sold, np.where(event < 4, moved, np.minimum(x + 1, SHELVES[event[:, 0] % 4])))


def mean_stocks():
    after = [restock(STOCKS, np.full((len(STOCKS), 1), (event + 0.5) / 8), 1) for event in range(8)]
    return stationary_distribution(np.mean([(x[:, None] == STOCKS).all(axis=2) for x in after], axis=0)) @ STOCKS


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
def test_several_maximal_or_minimal_states(algorithm):
    stocks = MonotoneChain([[0, 0]], SHELVES, restock, several=True)
    assert_near(steady_state(stocks, state, 1024, replications=12, rng=1, **algorithm), mean_stocks(), 0.015)
    debts = MonotoneChain(-SHELVES, [[0, 0]], lambda x, u, j: -restock(-x, u, j), several=True)
    assert_near(steady_state(debts, state, 1024, replications=12, rng=1, **algorithm), -mean_stocks(), 0.015)


@pytest.mark.parametrize(
    ("bottom", "top", "several", "cause"),
    [
        ([0, 0], SHELVES, False, "give several=True"),
        ([0, 0], SHELVES, True, "each be a list of states of one shape"),
        ([[0, 0], [3, 3]], SHELVES, True, r"each bottom must lie below some top, but \[3. 3.\]"),
        ([[1, 0]], SHELVES, True, r"each top must lie above some bottom, but \[0. 3.\]"),
    ],
)
def test_extremes_that_do_not_fit(bottom, top, several, cause):
    with pytest.raises(ValueError, match=cause):
        MonotoneChain(bottom, top, restock, several=several)


def order_up(x, u, j):
    return np.maximum(np.where(x < 1, 4, x) - inversion.exponential(u[:, 0]), 0)


def shift(x, u):
    return x + np.where(u[:, 0] < 0.35, 1, -1)


BROKEN_ASSUMPTIONS = {
    r"not monotone: \S+ <= \S+, but u = \[\S+\] takes them to": MonotoneChain(0, 4, order_up),
    # The copies from 0 and 4 keep their order, and meet at once: only the states between them swap.
    r"not monotone: 1. <= [34]., but": MonotoneChain(
        0, 4, lambda x, u, j: np.where(x == 1, 4, np.where(u[:, 0] < 0.5, 1, 3)) * (u[:, 0] > 0.2)
    ),
    r"takes 4. to 5., which is not between": MonotoneChain(0, 4, lambda x, u, j: np.maximum(shift(x, u), 0)),
    r"takes 0. to -1., which is not between": MonotoneChain(0, 4, lambda x, u, j: np.minimum(shift(x, u), 4)),
    r"to \[2., 1.\], which is not between": MonotoneChain([[0, 0]], SHELVES[[0, 1, 3]], restock, several=True),
    "must not depend on j": MonotoneChain(0, 4, lambda x, u, j: np.clip(shift(x, u) + (j > 500), 0, 4)),
    "only on a chain's own x and u": MonotoneChain(
        0, 4, lambda x, u, j: np.clip(shift(x, np.random.default_rng().random(u.shape)), 0, 4)
    ),
}


@pytest.mark.parametrize("cause", BROKEN_ASSUMPTIONS)
def test_a_broken_assumption_is_shown(cause):
    for seed in range(5):
        with pytest.raises(ValueError, match=cause):
            steady_state(BROKEN_ASSUMPTIONS[cause], state, 64, rng=seed)


@pytest.mark.parametrize("algorithm", ["backward", "forward"])
@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda x, u, j: np.clip(shift(x, u), 0, 5), "it reached 5"),
        (lambda x, u, j: np.clip(shift(x, u), -1, 4), "it reached -1"),
        (lambda x, u, j: (4 - x) * (u[:, 0] > 0.5), r"took \[0.\]|took 0. to 4."),
    ],
)
def test_the_run_itself_sees_what_the_pilot_missed(step, cause, algorithm, monkeypatch):
    monkeypatch.setattr(propp_wilson, "check_monotone", lambda copies, seed: None)
    with pytest.raises(ValueError, match=f"not monotone.*(?:{cause})"):
        steady_state(MonotoneChain(0, 4, step), state, 256, algorithm, rng=1)


def test_rounding_breaks_no_assumption():
    # In floating point, this may put two close states out of order.
    chain = MonotoneChain(0, 1, lambda x, u, j: np.round(x + (u[:, 0] - x) * 0.7, 12))
    assert_near(steady_state(chain, state, 128, rng=1), 0.5, 0.003)
    # In single precision, the top is a little above 0.1.
    chain = MonotoneChain(0, 0.1, lambda x, u, j: np.clip(np.float32(x + u[:, 0] - 0.5), 0, 0.1))
    assert_near(steady_state(chain, state, 128, rng=1), 0.05, 0.003)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("algorithm", ["backward", "forward"])
def test_as_many_samples_as_states_is_no_cause_for_a_warning(algorithm, rng):
    matrix = rng.dirichlet(np.ones(32), 32)
    assert_near(steady_state(matrix, state, 32, algorithm, rng=1), exact_mean(matrix), 0.4)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
def test_no_step_sees_a_uniform_on_the_edge(algorithm):
    def lindley(x, u, j):
        assert u.min() > 0 and u.max() < 1
        return np.clip(x - 0.5 * np.log(u[:, 0]) + np.log(u[:, 1]), 0, 5)

    result = steady_state(MonotoneChain(0, 5, lindley, d=2), state, 256, replications=12, rng=1, **algorithm)
    assert_near(result, 0.4890, 0.025)


@pytest.mark.parametrize(("model", "steps"), [(P1, 2.06), (P2, 3.65), (P3, 24.4), (models.ClippedWalk(1), 19.0)])
def test_work_is_the_coupling_time(model, steps):
    assert steady_state(model, state, 2048, "backward", method="mc", rng=1).work == pytest.approx(steps, rel=0.012)


def test_the_pilot_finds_a_horizon_that_pays():
    result = steady_state(P1, state, 4096, "forward", rng=1)
    assert 7 <= result.t1 <= result.work <= 12
    assert variance_reduction(result, P1) > 200
    assert steady_state(P1, state, 4096, "forward", method="mc", rng=1).work < 0.7 * result.work


@pytest.mark.parametrize(
    ("model", "n", "method", "algorithm"),
    [
        (P1, 1024, "array", "backward"),
        (P3, 1024, "array", "forward"),
        (P3, 64, "array", "backward"),
        (P3, 1024, "mc", "backward"),
        (LADDER, 64, "array", "forward"),
        (walk_matrix(100, 0.1), 64, "mc", "forward"),
    ],
)
@quiet
def test_the_default_algorithm_suits_the_model(model, n, method, algorithm):
    chosen = steady_state(model, state, n, method=method, replications=2, rng=1)
    assert chosen.algorithm == algorithm
    named = steady_state(model, state, n, algorithm, method=method, replications=2, rng=1)
    np.testing.assert_array_equal(chosen.replicates, named.replicates)


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
@pytest.mark.parametrize("matrix", [P1, P2, P3], ids=["P1", "P2", "P3"])
@quiet
def test_numbering_the_maps_changes_no_bit(matrix, algorithm):
    numbered = steady_state(matrix, costs, 2048, replications=3, rng=1, **algorithm)
    by_sum = sorts.ByKey(lambda x, j: x.sum(axis=1))
    in_full = steady_state(matrix, costs, 2048, replications=3, rng=1, sort=by_sum, **algorithm)
    np.testing.assert_array_equal(numbered.replicates, in_full.replicates)
    assert numbered.work == in_full.work


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
def test_a_matrix_with_too_many_maps_to_number(algorithm):
    matrix = np.random.default_rng(1).dirichlet(np.ones(12), 12)
    assert_near(steady_state(matrix, state, 1024, rng=1, **algorithm), exact_mean(matrix), 0.025)


def test_which_matrices_are_monotone(rng):
    verdicts = []
    for _ in range(100):
        matrix = rng.multinomial(4, np.ones(3) / 3, size=3) / 4
        verdicts.append(bool((np.diff(matrix.cumsum(axis=1), axis=0) <= 0).all()))
        assert is_monotone(sparse.csr_array(matrix)) == verdicts[-1]
    assert 3 < sum(verdicts) < 50


def test_a_large_monotone_matrix_needs_two_copies():
    # A walk that is sent back to 0 with probability 0.2. Its stationary law is geometric.
    size = 100_000
    rows = np.arange(size)
    targets = np.column_stack([np.maximum(rows - 1, 0), np.minimum(rows + 1, size - 1), 0 * rows])
    matrix = sparse.coo_array((np.tile([0.5, 0.3, 0.2], size), (rows.repeat(3), targets.ravel())))
    ratio = 1 - np.sqrt(0.4)
    assert_near(steady_state(matrix, state, 1024, rng=1), ratio / (1 - ratio), 0.002)


@pytest.mark.parametrize(
    "matrix",
    [
        [[0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0.5, 0]],
        [[0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5]],
    ],
    ids=["three", "four"],
)
@pytest.mark.parametrize("algorithm", ["backward", "forward"])
def test_an_ergodic_matrix_whose_copies_never_meet_under_inversion(matrix, algorithm):
    result = steady_state(matrix, costs, 1000, algorithm, rng=1)
    assert_near(result, exact_mean(matrix, costs), [0.005, 0.025, 0.002])


@pytest.mark.parametrize("size", [2, 5, 8])
def test_the_coupling_of_last_resort_has_the_lazy_law_and_meets(size, rng):
    matrix = rng.dirichlet(np.ones(size), size)
    pieces = _in_turns(sparse.csr_array(matrix))
    rebuilt = sparse.csr_array((pieces.probabilities, pieces.targets, pieces.starts)).toarray()
    np.testing.assert_allclose(rebuilt, (matrix + np.eye(size)) / 2)
    cycle = sparse.csr_array(np.roll(np.eye(size), 1, axis=1))
    assert _probes_meet(Coupled(_in_turns(cycle)), 1)


def test_a_transient_state_may_cost_anything():
    matrix = [[0, 0.5, 0.5], [0, 0.9, 0.1], [0, 0.4, 0.6]]
    assert_near(steady_state(matrix, [np.inf, 0, 1], 1024, rng=1), 0.2, 1e-3)


@quiet
def test_a_tuned_chain_runs_as_the_plain_one():
    for chain in (models.FiniteChain(P1, steps=3, final=[0, 1, 2]), models.ClippedWalk(3, steps=3)):
        tuned, plain = (steady_state(each, state, 64, replications=2, rng=1) for each in (tune(chain, 64, 1), chain))
        np.testing.assert_array_equal(tuned.replicates, plain.replicates)


@pytest.mark.parametrize("restarts", ["mc", "same"])
def test_repeating_the_pass_equals_keeping_the_draws(restarts, monkeypatch):
    def run():
        return steady_state(LADDER, state, 256, t1=9, restarts=restarts, replications=8, rng=1).replicates

    kept = run()
    monkeypatch.setattr(propp_wilson, "HISTORY_BYTES", 0)
    np.testing.assert_array_equal(run(), kept)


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
        ([[0, 1], [1, 0]], "cannot coalesce.*periodic, with period 2"),
        (np.eye(3), "cannot coalesce.*reducible"),
        (sparse.identity(50_000, format="csr"), "cannot coalesce.*50,000 closed classes"),
        (MonotoneChain(0, 1, lambda x, u, j: x), "cannot coalesce.*still apart"),
        ([[1 - 1e-12, 1e-12], [1e-12, 1 - 1e-12]], "cannot coalesce.*mixes too slowly"),
        (
            sparse.eye_array(70_000, format="csr")[np.r_[1:70_000, 0]] / 2 + sparse.eye_array(70_000) / 2,
            "copy from each",
        ),
    ],
    ids=["periodic", "reducible", "large", "apart", "slow", "too many copies"],
)
def test_what_cannot_be_sampled_is_refused(model, cause):
    with pytest.raises(ValueError, match=cause):
        steady_state(model, state, 2**10)
