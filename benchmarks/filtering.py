"""The particle filter against the particles package's SQMC: python -m benchmarks.filtering PYTHON.

PYTHON is the interpreter of an environment with particles, which needs NumPy 1.
"""

import sys
import time
from typing import Any

import numpy as np
from scipy import stats

import arqmc

from .timing import in_fresh_process, report

MU, RHO, SIGMA, STEPS = -1.02, 0.9702, 0.178, 100
SERIES = 6

PEER = """
import time, numpy as np, particles
from particles import state_space_models as ssm
def run(data, n):
    model = ssm.Bootstrap(ssm=ssm.StochVol(mu={mu}, rho={rho}, sigma={sigma}), data=np.array(data))
    smc = particles.SMC(fk=model, N=n, qmc=True)
    smc.run()
    return smc.logLt
run([0.1, 0.2], 16)
for data, n, runs in {tasks}:
    start = time.perf_counter()
    variance = np.var([run(data, n) for _ in range(runs)])
    print(time.perf_counter() - start, variance)
"""


def step(x: Any, u: Any, j: int) -> Any:
    z = SIGMA * arqmc.inversion.normal(u[:, 0])
    return MU + (z / np.sqrt(1 - RHO**2) if j == 1 else RHO * (x - MU) + z)


CHAIN = arqmc.Chain(0, step, steps=STEPS)


def series(rng: np.random.Generator) -> list[float]:
    states = np.concatenate(list(arqmc.simulate(CHAIN, 1, rng=rng)))
    return (np.exp(states / 2) * rng.normal(size=STEPS)).tolist()


def ours(returns: list[float], n: int, runs: int, rng: np.random.Generator) -> tuple[float, float]:
    """Seconds, and the variance of the log-likelihood."""

    def log_weight(x: Any, j: int) -> Any:
        return -0.5 * (x + returns[j - 1] ** 2 * np.exp(-x) + np.log(2 * np.pi))

    start = time.perf_counter()
    logs = arqmc.particle_filter(CHAIN, log_weight, n, replications=runs, rng=rng).log_likelihood.replicates
    return time.perf_counter() - start, float(np.var(logs))


if __name__ == "__main__":
    # The variances are heavy-tailed and depend on the data, so the ratios are averaged over several series.
    generator, rows = np.random.default_rng(1), []
    for k, runs in ((10, 24), (14, 8)):
        tasks = [(series(generator), 2**k, runs) for _ in range(SERIES)]
        theirs = in_fresh_process(PEER.format(mu=MU, rho=RHO, sigma=SIGMA, tasks=tasks), sys.argv[1])
        logs = np.log(np.array([ours(*task, generator) for task in tasks]) / np.reshape(theirs, (-1, 2)))
        half = stats.t.ppf(0.975, SERIES - 1) * stats.sem(logs[:, 1])
        low, high = np.exp(logs[:, 1].mean() + np.array([-half, half]))
        rows.append([f"2^{k}", runs, *np.exp(logs.mean(axis=0)), f"{low:.2f} to {high:.2f}"])
    headers = ["n", "runs a series", "ratio of times", "ratio of variances", "its 95% interval"]
    report(f"Stochastic volatility: geometric means over {SERIES} series of {STEPS} observations", headers, rows)
