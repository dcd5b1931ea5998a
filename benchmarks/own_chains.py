"""What a user's own chain costs, and inversion against SciPy."""

import functools
import importlib
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

import arqmc
from arqmc import inversion
from examples import inventory

from .timing import Timer, by_turns, report, timer

N = 2**16


def steps(chain: Any, count: int, method: str = "array") -> Timer:
    return timer(lambda: arqmc.estimate(chain, N, method=method, replications=2, rng=1, workers=1), 2 * N * count)


def asian_step(x: Any, u: Any, j: int) -> Any:
    price = x[:, 0] * np.exp(0.001 + 0.03 * special.ndtri(u[:, 0]))
    return np.column_stack([price, x[:, 1] + (price - x[:, 1]) / j])


def asian_by_hand() -> float:
    """A batch sort by np.argsort, with the points' own order found once."""

    def order(x: Any) -> Any:
        batches = np.argsort(x[:, 0]).reshape(256, -1)
        return np.take_along_axis(batches, np.argsort(x[batches, 1]), axis=1).ravel()

    x, rng = np.tile([100.0, 0], (N, 1)), np.random.default_rng(1)
    by_rank = order(stats.qmc.Sobol(2, scramble=False).random(N))
    for j in range(1, 21):
        x = asian_step(x[order(x)], stats.qmc.Sobol(3, rng=rng).random(N)[by_rank, 2:], j)
    return np.maximum(x[:, 1] - 100, 0).mean()


def rows(cython_chain: arqmc.CompiledChain) -> Iterator[list[object]]:
    asian = arqmc.Chain([100, 0], asian_step, steps=20, final=lambda x: np.maximum(x[:, 1] - 100, 0))
    yield [
        "NumPy chain, two coordinates",
        "hand-written loop",
        *by_turns(steps(asian, 20), timer(asian_by_hand, 20 * N)),
        1 / 1.5,
    ]
    for name, chain, aim in (
        ("NumPy", inventory.chain, ""),
        ("Numba", inventory.with_numba(), 2.0),
        ("Cython", cython_chain, 2.0),
    ):
        for method in ("array", "mc"):
            built_in = steps(arqmc.models.MM1Queue(0.8, customers=51), 100, method)
            yield [
                f"inventory in {name}, {method}",
                "MM1Queue",
                *by_turns(steps(chain, 100, method), built_in),
                aim,
            ]
    rng = np.random.default_rng(1)
    u, means = rng.random(N), 10 ** rng.uniform(-1, 6, N)
    for name, ours, law, parameters, aim in (
        ("normal", inversion.normal, stats.norm, (), ""),
        ("exponential", inversion.exponential, stats.expon, (), ""),
        ("Poisson, mean 20", inversion.poisson, stats.poisson, (20,), 0.05),
        ("Poisson, means 0.1 to 1e6", inversion.poisson, stats.poisson, (means,), 0.05),
        ("binomial(200, 0.3)", inversion.binomial, stats.binom, (200, 0.3), ""),
    ):
        timers = (timer(functools.partial(quantile, u, *parameters), N) for quantile in (ours, law.ppf))
        yield [name, "SciPy's ppf", *by_turns(next(timers), next(timers), 3), aim]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(Path(inventory.__file__).with_name("cython_chain"), folder, dirs_exist_ok=True)
        subprocess.run(
            [sys.executable, "setup.py", "-q", "build_ext", "-i"], cwd=folder, check=True, capture_output=True
        )
        sys.path.insert(0, folder)
        in_cython = importlib.import_module("stock").Inventory(inventory.LOW, inventory.HIGH, inventory.PERIODS)
    report(
        "Nanoseconds for one chain and step, or one number, at n = 2^16",
        ["work", "peer", "ours", "peer's", "ratio", "aim"],
        rows(in_cython),
    )
