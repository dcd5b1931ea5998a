"""`extrapolate`: its time against QMCPy's multilevel methods; with `synthetic` or `models`, its coverage over seeds.

The times take about ten minutes, and so does `python -m benchmarks.extrapolation models 40`.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import qmcpy

import arqmc

from .discretized import MODELS, asian
from .timing import report

TOLERANCES = (1e-4, 2e-5)
SEEDS = range(10)
MLMC_TOLERANCE = 2e-3  # its time at the others is projected from this one, as 1 / tolerance ** 2

# In units of the tolerance.
BIASES: dict[str, Callable[[int], float]] = {
    "none": lambda s: 0,
    "order 1/2": lambda s: 1000 / s**0.5 - 800 / s,
    "order 1": lambda s: 7400 / s + 6500 / s**2,
    "order 1.6": lambda s: 800 / s**1.6,
    "order 2": lambda s: 1300 / s**2,
    "order 1, with a change of sign": lambda s: 300 / s - 3600 / s**2,
    "order 1, alternating in sign": lambda s: 50 * (-1) ** s.bit_length() / s,
    "order 1 beneath order 2": lambda s: 5000 / s**2 - 40 / s,
    "order 1/2 beneath order 1": lambda s: 1000 / s + 10 / s**0.5,
    "diverging, as log(steps)": np.log,
}
NOISE = 0.1  # the standard error from 2^18 chains


def multilevel(criterion: Any, paths: str, tolerance: float, seed: int) -> float:
    """QMCPy's own option, with its defaults but for a 95% interval."""
    is_plain = criterion is qmcpy.CubMLMC
    sampler = qmcpy.IIDStdUniform(seed=seed) if is_plain else qmcpy.DigitalNetB2(seed=seed, replications=32)
    option = qmcpy.FinancialOption(sampler, start_price=2, strike_price=2, interest_rate=0.05, decomp_type=paths)
    return criterion(option, abs_tol=tolerance, alpha=0.05).integrate()[0]


def ours(order: float | None, tolerance: float, seed: int) -> float:
    return arqmc.extrapolate(asian, atol=tolerance, order=order, rng=seed, progress=False).mean


def timed(solve: Callable[[float, int], float], tolerance: float, seed: int) -> tuple[float, bool]:
    """The seconds, and whether the error is within the tolerance."""
    start = time.perf_counter()
    value = solve(tolerance, seed)
    return time.perf_counter() - start, abs(value - MODELS[asian][0]) <= tolerance


def race() -> Iterator[list[object]]:
    plain, _ = timed(partial(multilevel, qmcpy.CubMLMC, "PCA"), MLMC_TOLERANCE, 1)
    for tolerance in TOLERANCES:
        solvers = {
            "extrapolate": partial(ours, None),
            "extrapolate(order=2)": partial(ours, 2),
            "CubMLQMC, principal components": partial(multilevel, qmcpy.CubMLQMC, "PCA"),
            "CubMLQMCCont, principal components": partial(multilevel, qmcpy.CubMLQMCCont, "PCA"),
        }
        if tolerance == max(TOLERANCES):  # at the finer one, it would take too long
            solvers["CubMLQMC, step by step"] = partial(multilevel, qmcpy.CubMLQMC, "Cholesky")
        seconds, within = np.transpose([[timed(each, tolerance, seed) for each in solvers.values()] for seed in SEEDS])
        for name, times, hits in zip(solvers, seconds, within, strict=True):
            yield [f"{tolerance:g}", name, int(hits.sum()), times.mean(), times.max(), times.mean() / seconds[0].mean()]
        projected = plain * (MLMC_TOLERANCE / tolerance) ** 2
        yield [f"{tolerance:g}", "CubMLMC, projected", "", projected, "", projected / seconds[0].mean()]


def coverage(name: str, make: Callable[[int], Any], exact: float, tolerance: float, seeds: range) -> list[object]:
    """A run that warns counts as not covering."""
    covered, warned, orders, finest, errors = 0, 0, [], [], []
    for seed in seeds:
        with warnings.catch_warnings(record=True, action="always", category=arqmc.ReliabilityWarning) as caught:
            result = arqmc.extrapolate(make, atol=tolerance, rng=seed, progress=False)
        low, high = result.confidence_interval()
        covered, warned = covered + (low <= exact <= high and not caught), warned + bool(caught)
        errors.append(abs(result.mean - exact) / tolerance)
        orders.append(result.order)
        finest.append(max(result.levels))
    return [name, len(seeds), covered, warned, float(np.median(orders)), int(np.median(finest)), max(errors)]


def synthetic(name: str, seeds: range) -> list[object]:
    """The runs are replaced by normal replicates, whose variance falls like n ** -1.5, so they take no time."""

    def total_cost(chain: Any, n: int, options: Any) -> arqmc.Estimate:
        deviation = 4 * NOISE * (2**14 / n) ** 0.75
        return arqmc.Estimate(
            options.rng.normal(BIASES[name](chain.steps), deviation, options.runs), n=n, work=chain.steps
        )

    def make(steps: int) -> arqmc.BaseChain:
        """Its dimensions suggest that rate, and it has nothing left to tune."""
        return arqmc.TunedChain(arqmc.Chain([0, 0], lambda x, u, j: x, d=2, steps=steps))

    with mock.patch("arqmc._methods.levels.total_cost", total_cost):
        return coverage(name, make, 0, 1, seeds)


if __name__ == "__main__":
    columns = ["seeds", "covered", "warned", "median order", "median finest steps", "largest error over tolerance"]
    if len(sys.argv) == 1:
        headers = ["tolerance", "method", "within it", "mean seconds", "longest", "mean over ours"]
        report(f"A continuous Asian option, on one core, over {len(SEEDS)} seeds", headers, race())
    elif sys.argv[1] == "synthetic":
        report("Synthetic levels", ["bias", *columns], (synthetic(name, range(int(sys.argv[2]))) for name in BIASES))
    else:
        rows = (coverage(make.__name__, make, *target, range(int(sys.argv[2]))) for make, target in MODELS.items())
        report("The models of discretized.py", ["model", *columns], rows)
