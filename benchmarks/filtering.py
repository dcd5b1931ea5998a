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
model = ssm.Bootstrap(ssm=ssm.StochVol(mu={mu}, rho={rho}, sigma={sigma}), data=np.array({data}))
def run():
    smc = particles.SMC(fk=model, N={n}, qmc=True)
    smc.run()
    return smc.logLt
run()
start = time.perf_counter()
logs = [run() for _ in range({runs})]
print(time.perf_counter() - start, *logs)
"""


def step(x: Any, u: Any, j: int) -> Any:
    z = SIGMA * arqmc.inversion.normal(u[:, 0])
    return MU + (z / np.sqrt(1 - RHO**2) if j == 1 else RHO * (x - MU) + z)


def on_new_data(n: int, runs: int, rng: np.random.Generator) -> tuple[float, float]:
    """Our time and variance over theirs, on one simulated series."""
    chain = arqmc.Chain(0, step, steps=STEPS)
    returns = np.exp(np.concatenate(list(arqmc.simulate(chain, 1, rng=rng))) / 2) * rng.normal(size=STEPS)

    def log_weight(x: Any, j: int) -> Any:
        return -0.5 * (x + returns[j - 1] ** 2 * np.exp(-x) + np.log(2 * np.pi))

    code = PEER.format(mu=MU, rho=RHO, sigma=SIGMA, data=returns.tolist(), n=n, runs=runs)
    seconds, *theirs = in_fresh_process(code, sys.argv[1])
    start = time.perf_counter()
    ours = arqmc.particle_filter(chain, log_weight, n, replications=runs, rng=rng).log_likelihood.replicates
    return (time.perf_counter() - start) / seconds, float(np.var(ours) / np.var(theirs))


if __name__ == "__main__":
    # The variances are heavy-tailed and depend on the data, so the ratios are averaged over several series.
    generator, rows = np.random.default_rng(1), []
    for k, runs in ((10, 40), (14, 12)):
        logs = np.log([on_new_data(2**k, runs, generator) for _ in range(SERIES)])
        half = stats.t.ppf(0.975, SERIES - 1) * stats.sem(logs[:, 1])
        low, high = np.exp(logs[:, 1].mean() + np.array([-half, half]))
        rows.append([f"2^{k}", runs, *np.exp(logs.mean(axis=0)), f"{low:.2f} to {high:.2f}"])
    headers = ["n", "runs a series", "ratio of times", "ratio of variances", "its 95% interval"]
    report(f"Stochastic volatility: geometric means over {SERIES} series of {STEPS} observations", headers, rows)
