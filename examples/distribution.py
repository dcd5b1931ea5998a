"""The whole distribution function of a state, not only its mean."""

from typing import Any

import numpy as np
from scipy.special import ndtr

import arqmc


def step(x: Any, u: Any, j: int) -> Any:
    return 0.9 * x + arqmc.inversion.normal(u[:, 0])


chain = arqmc.Chain(0.0, step, steps=50)

if __name__ == "__main__":
    deviation = np.sqrt((1 - 0.81**50) / (1 - 0.81))
    errors = {}
    for method in ("mc", "array"):
        *_, states = arqmc.simulate(chain, 2**16, method=method, rng=1)
        errors[method] = arqmc.diagnostics.star_discrepancy(ndtr(states / deviation))
        print(f"{method}: the distribution function is off by at most {errors[method]:.1e}")
    assert errors["array"] < 6e-4 < errors["mc"]
