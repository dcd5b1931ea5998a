"""The time of a curve over the steps, as a multiple of the time of their sum."""

from functools import partial

import numpy as np

import arqmc
from arqmc.inversion import normal

from .timing import by_turns, report, timer

if __name__ == "__main__":
    chains = {
        "compiled, 400 steps": arqmc.models.MM1Queue(0.8, customers=201),
        "compiled, stopping": arqmc.models.RegenerativeQueue(0.8),
        "Numba, 400 steps": arqmc.NumbaChain(
            0.0, lambda x, z, j: 0.9 * x + z[0], steps=400, cost=lambda x, j: (x, x * x), draws="normal"
        ),
        "NumPy, 400 steps": arqmc.Chain(
            0.0, lambda x, u, j: 0.9 * x + normal(u[:, 0]), steps=400, cost=lambda x, j: np.abs(x)
        ),
    }
    settings = [("array", 2**8), ("array", 2**12), ("rqmc", 2**12), ("mc", 2**12)]
    rows = []
    for name, chain in chains.items():
        runs = [partial(arqmc.estimate, chain, n, method=method, workers=1, rng=1) for method, n in settings]
        rows.append([name, *(by_turns(timer(partial(run, by_step=True)), timer(run), rounds=5)[2] for run in runs)])
    report("by_step=True over the sum, in time", ["chain", *(f"{method}, n = {n}" for method, n in settings)], rows)
