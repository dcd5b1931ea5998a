"""The particle filter against the particles package's SQMC: python -m benchmarks.filtering PYTHON.

PYTHON is the interpreter of an environment with particles, which needs NumPy 1.
"""

import sys
import time
from typing import Any

import numpy as np

import arqmc

from .timing import in_fresh_process, report

MU, RHO, SIGMA, STEPS = -1.02, 0.9702, 0.178, 100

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


if __name__ == "__main__":
    chain, rng = arqmc.Chain(0, step, steps=STEPS), np.random.default_rng(1)
    returns = np.exp(np.concatenate(list(arqmc.simulate(chain, 1, rng=rng))) / 2) * rng.normal(size=STEPS)

    def log_weight(x: Any, j: int) -> Any:
        return -0.5 * (x + returns[j - 1] ** 2 * np.exp(-x) + np.log(2 * np.pi))

    rows = []
    for k, runs in ((10, 100), (14, 40)):
        ours: list[float] = []
        theirs: list[float] = []
        our_time = their_time = 0.0
        for _ in range(4):
            code = PEER.format(mu=MU, rho=RHO, sigma=SIGMA, data=returns.tolist(), n=2**k, runs=runs)
            seconds, *logs = in_fresh_process(code, sys.argv[1])
            start = time.perf_counter()
            ours += list(
                arqmc.particle_filter(chain, log_weight, 2**k, replications=runs, rng=rng).log_likelihood.replicates
            )
            our_time, their_time, theirs = (
                our_time + time.perf_counter() - start,
                their_time + seconds,
                theirs + logs,
            )
        means = (f"{np.mean(values):.4f}" for values in (ours, theirs))
        rows.append([f"2^{k}", len(ours), *means, our_time / their_time, np.var(ours) / np.var(theirs)])
    headers = ["n", "runs", "our log-likelihood", "theirs", "ratio of times", "ratio of variances"]
    report("Stochastic volatility, 100 observations", headers, rows)
