"""Coupling from the past, and large sparse chains: python -m benchmarks.coupling."""

import time
from typing import Any

import numpy as np

import arqmc
from examples import ising

from .timing import in_fresh_process, report

REPLICATIONS = 64

SPARSE = """
import time, numpy as np, arqmc
from scipy import sparse
size, entries, n, steps = {size}, 4, 2**16, 100
rng = np.random.default_rng(1)
targets = (np.arange(size, dtype=np.int32)[:, None] + np.int32([-2, -1, 1, 2])).clip(0, size - 1)
laws, values = rng.dirichlet(np.ones(entries), size), np.arange(size, dtype=float)
matrix = sparse.csr_array((laws.ravel(), targets.ravel(), entries * np.arange(size + 1, dtype=np.int32)))

def by_hand():
    edges, x = laws.cumsum(axis=1)[:, :-1], np.full(n, size // 2)
    for _ in range(steps):
        x = targets[x, (rng.random((n, 1)) > edges[x]).sum(axis=1)]
    return values[x].mean()

before, start = peak(), time.perf_counter()
chain = arqmc.models.FiniteChain(matrix, size // 2, steps, final=values)
built = time.perf_counter()
arqmc.estimate(chain, n, replications=8, workers=1, rng=1)
ran, memory = time.perf_counter(), peak() - before
for _ in range(8):
    by_hand()
print(memory / matrix.nnz, built - start, (ran - built) / (time.perf_counter() - ran))
"""


def walk_matrix(size: int, up: float) -> Any:
    matrix = up * np.eye(size, k=1) + (1 - up) * np.eye(size, k=-1)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def state(x: Any) -> Any:
    return x


def energy(spins: Any) -> Any:
    return ising.per_site(spins)["energy"]


WALK = arqmc.MonotoneChain(0, 14, lambda x, u, j: np.clip(x + np.where(u[:, 0] < 0.4, 1, -1), 0, 14))
# The model, its cost, and n.
MODELS: dict[str, tuple[Any, Any, int]] = {
    "3 states (P1 of cftp2010)": ([[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]], state, 2**12),
    "4 states (P2)": ([[0.7, 0, 0.3, 0], [0.5, 0, 0.5, 0], [0, 0.4, 0, 0.6], [0, 0.2, 0, 0.8]], state, 2**12),
    "16 states (P3)": (walk_matrix(16, 0.2), state, 2**12),
    "12 states, dense and random": (np.random.default_rng(1).dirichlet(np.ones(12), 12), state, 2**12),
    "walk of 15 states, as a matrix": (walk_matrix(15, 0.4), state, 2**12),
    "walk of 15 states, as a MonotoneChain": (WALK, state, 2**8),
    "ClippedWalk(1)": (arqmc.models.ClippedWalk(1), state, 2**10),
    "Ising, 4 by 4": (ising.ising(4), energy, 2**8),
}


def run(model: Any, cost: Any, n: int, algorithm: str | None, method: str = "array") -> tuple[float, float, str]:
    """Seconds with any pilot, the variance, and the algorithm that ran."""
    start = time.perf_counter()
    result = arqmc.steady_state(model, cost, n, algorithm, method=method, replications=REPLICATIONS, workers=1, rng=1)
    return time.perf_counter() - start, result.stderr**2, result.algorithm


def against_the_default(name: str) -> list[object]:
    model, cost, n = MODELS[name]
    seconds, variance, chosen = run(model, cost, n, None)
    other_seconds, other_variance, _ = run(model, cost, n, "forward" if chosen == "backward" else "backward")
    mc_seconds, mc_variance, _ = run(model, cost, n, None, "mc")
    work = seconds * variance
    ratios = other_seconds / seconds, other_seconds * other_variance / work, mc_seconds * mc_variance / work
    return [name, n, chosen, *ratios]


if __name__ == "__main__":
    for algorithm in ("backward", "forward"):  # the first calls import SciPy
        arqmc.steady_state(walk_matrix(3, 0.4), state, 64, algorithm)
    headers = ["model", "n", "default", "the other's time", "its time x variance", "Monte Carlo's time x variance"]
    report("steady_state: ratios to the default algorithm", headers, map(against_the_default, MODELS))

    headers = ["states", "peak bytes an entry", "seconds to build", "time over Monte Carlo in NumPy"]
    rows = [[f"{size:,}", *in_fresh_process(SPARSE.format(size=size))] for size in (10**5, 10**6)]
    report("A sparse FiniteChain with 4 entries a row", headers, rows)
