"""A particle filter for a random walk seen through noise. Its observations are jointly normal, which is the check."""

from typing import Any

import numpy as np
from scipy import stats

import arqmc

STEPS = 30
times = np.arange(1, STEPS + 1)
law = stats.multivariate_normal(cov=np.minimum.outer(times, times) + np.eye(STEPS))
observed = np.random.default_rng(0).normal(size=STEPS).cumsum()
chain = arqmc.Chain(0.0, lambda x, u, j: x + arqmc.inversion.normal(u[:, 0]), steps=STEPS)


def log_weight(x: Any, j: int) -> Any:
    return -((observed[j - 1] - x) ** 2 + np.log(2 * np.pi)) / 2


if __name__ == "__main__":
    result = arqmc.particle_filter(chain, log_weight, 2**12, rng=1)
    print(result.log_likelihood, f"exact: {law.logpdf(observed):.4f}", sep="\n")
    print(f"last filtered mean {result.means[-1]:.3f}, least effective size {result.effective_sizes.min():.0f}")
    assert abs(result.log_likelihood.mean - law.logpdf(observed)) < 4 * result.log_likelihood.stderr < 0.005
