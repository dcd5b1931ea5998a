"""What a user's own chain costs."""

import importlib
import itertools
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


def births_in_numpy(rate: float) -> arqmc.Chain:
    def step(x: Any, u: Any, j: int) -> Any:
        return np.maximum(x + inversion.poisson(u[:, 0], rate) - inversion.poisson(u[:, 1], 0.1 * x), 0)

    return arqmc.Chain(100, step, d=2, steps=20, final=lambda x: x)


def births(rate: float, as_parameter: bool) -> arqmc.NumbaChain:
    def closed(x: Any, u: Any, j: int) -> Any:
        return max(x + inversion.poisson(u[0], rate) - inversion.poisson(u[1], 0.1 * x), 0)

    def given(x: Any, u: Any, j: int, rate: float) -> Any:
        return max(x + inversion.poisson(u[0], rate) - inversion.poisson(u[1], 0.1 * x), 0)

    if as_parameter:
        return arqmc.NumbaChain(100, given, d=2, steps=20, final=lambda x: x, parameters=rate)
    return arqmc.NumbaChain(100, closed, d=2, steps=20, final=lambda x: x)


def sweep() -> list[object]:
    rates = itertools.count(3.0)
    given, closed = timer(lambda: births(next(rates), True), 1e6), timer(lambda: births(next(rates), False), 1e6)
    return list(by_turns(given, closed, 3)[:2])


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
    for name, chain in (("Numba", births(2.0, False)), ("Numba with parameters", births(2.0, True))):
        yield [f"tau-leaping in {name}", "NumPy", *by_turns(steps(chain, 20), steps(births_in_numpy(2.0), 20)), ""]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(Path(inventory.__file__).with_name("cython_chain"), folder, dirs_exist_ok=True)
        subprocess.run(
            [sys.executable, "setup.py", "-q", "build_ext", "-i"], cwd=folder, check=True, capture_output=True
        )
        sys.path.insert(0, folder)
        in_cython = importlib.import_module("stock").Inventory(inventory.LOW, inventory.HIGH, inventory.PERIODS)
    report(
        "Nanoseconds for one chain and step at n = 2^16",
        ["work", "peer", "ours", "peer's", "ratio", "aim"],
        rows(in_cython),
    )
    report("Milliseconds to make a NumbaChain for one more value", ["by parameters=", "by a closure"], [sweep()])
