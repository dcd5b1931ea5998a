"""A whole step against NumPy's sorts and a NumPy loop; points against SciPy and QMCPy."""

import functools
import os
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import qmcpy
from scipy import stats

import arqmc
from arqmc import models, points, sorts

from .timing import Timer, by_turns, report, timer

SERVER = """
import sys
from benchmarks.speed import own_numpy
for line in sys.stdin:
    name, n = line.split()
    print(own_numpy(name, int(n))(), flush=True)
"""


def own_numpy(name: str, n: int) -> Timer:
    x = np.random.default_rng(1).normal(size=n)
    return timer(lambda: getattr(np, name)(x), n)


def faster_numpy(server: Any, name: str, n: int) -> Timer:
    """On some processors NumPy sorts faster without AVX-512, so a second process times it that way."""
    here = own_numpy(name, n)

    def measure() -> float:
        print(name, n, file=server.stdin, flush=True)
        return min(float(server.stdout.readline()), here())

    return measure


def steps(chain: arqmc.BaseChain, n: int, replications: int, **how: Any) -> Timer:
    def run() -> object:
        return arqmc.estimate(chain, n, replications=replications, rng=1, **{"workers": 1, **how})

    return timer(run, n * replications * (chain.steps or 0))


def queue_by_hand(n: int, scramble: bool) -> float:
    """Array-RQMC in NumPy: with SciPy's scrambled points as ours are, or with a digital shift alone."""
    rng, wait, total = np.random.default_rng(1), np.zeros(n), 0.0
    net = (stats.qmc.Sobol(1, scramble=False).random(n)[:, 0] * 2**52).astype(np.uint64)
    for j in range(1, 199):
        wait.sort()
        if scramble:
            u = stats.qmc.Sobol(1, bits=52, rng=rng).random(n)[:, 0]
        else:
            u = (net ^ rng.integers(2**52, dtype=np.uint64)) * 2.0**-52
        time = -np.log(1 - u)
        wait = wait + 0.8 * time if j % 2 else np.maximum(wait - time, 0)
        total += 0 if j % 2 else wait.mean() / 100
    return total


def against_sorts(server: Any, k: int) -> Iterator[list[object]]:
    n, queue, option = 2**k, models.MM1Queue(0.8), models.AsianOption()
    sort, argsort, rounds = (
        faster_numpy(server, "sort", n),
        faster_numpy(server, "argsort", n),
        9 if k < 20 else 3,
    )
    cells, curve = np.random.default_rng(1).integers(2**16, size=(n, 2)), arqmc.curves.Hilbert(2, 16)
    by_hand = {flag: timer(functools.partial(queue_by_hand, n, flag), 198 * n) for flag in (True, False)}
    many = 8 if k < 20 else 3  # a run sets up once, so one replication would overstate it
    for work, ours, name, peer, target in (
        ("M/M/1 step, ρ = 0.8", steps(queue, n, 1), "np.sort", sort, 1.0),
        ("M/M/1 step, ρ = 0.2", steps(models.MM1Queue(0.2), n, 1), "np.sort", sort, 1.0),
        ("M/M/1 step, ρ = 0.8", steps(queue, n, 1), "NumPy loop", by_hand[True], 0.5),
        ("M/M/1 step, ρ = 0.8", steps(queue, n, 1), "NumPy loop, shift alone", by_hand[False], ""),
        ("M/M/1, Monte Carlo", steps(queue, n, 1, method="mc"), "np.sort", sort, 0.5),
        ("M/M/1, classical RQMC", steps(queue, n, 1, method="rqmc"), "np.sort", sort, 0.5),
        ("Asian step, Hilbert", steps(option, n, many, sort=sorts.Hilbert()), "np.argsort", argsort, 1.0),
        ("Asian step, batch", steps(option, n, many, sort=sorts.Batch()), "np.argsort", argsort, 1.25),
        ("Asian step, split", steps(option, n, many, sort=sorts.Split()), "np.argsort", argsort, 3.0),
        ("Hilbert(2, 16).encode", timer(lambda: curve.encode(cells), n), "np.sort", sort, 0.4),
    ):
        yield [work, f"2^{k}", name, *by_turns(ours, peer, rounds), target]


def others() -> Iterator[list[object]]:
    n, queue = 2**16, models.MM1Queue(0.8)
    sobol = timer(lambda: points.Sobol().sample(n, 8, 1), 8 * n)
    yield [
        "Sobol().sample(n, 8)",
        "2^16",
        "SciPy",
        *by_turns(sobol, timer(lambda: stats.qmc.Sobol(8, rng=1).random(n), 8 * n)),
        1 / 3,
    ]
    yield [
        "Sobol().sample(n, 8)",
        "2^16",
        "QMCPy",
        *by_turns(sobol, timer(lambda: qmcpy.DigitalNetB2(8, seed=1)(n), 8 * n)),
        "",
    ]
    uniforms, generator = timer(lambda: points.Independent().sample(n, 8, 1), 8 * n), np.random.default_rng(1)
    yield [
        "Independent().sample(n, 8)",
        "2^16",
        "NumPy",
        *by_turns(uniforms, timer(lambda: generator.random((n, 8)), 8 * n)),
        "",
    ]
    yield [
        "M/M/1 on two workers",
        "2^16",
        "one worker",
        *by_turns(steps(queue, n, 8, workers=2), steps(queue, n, 8)),
        1 / 1.8,
    ]
    short = models.MM1Queue(0.8, customers=11)
    yield [
        "M/M/1 step",
        "2^24",
        "n = 2^20",
        *by_turns(steps(short, 2**24, 1), steps(short, 2**20, 2), 1),
        2.0,
    ]
    option = models.AsianOption()
    yield [
        "Asian step, default sort",
        "2^24",
        "n = 2^20",
        *by_turns(steps(option, 2**24, 1), steps(option, 2**20, 1), 1),
        2.0,
    ]


if __name__ == "__main__":
    without_avx512 = os.environ | {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
    command, pipe = [sys.executable, "-W", "ignore", "-c", SERVER], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=without_avx512) as numpy_server:
        rows = [*against_sorts(numpy_server, 16), *against_sorts(numpy_server, 20), *others()]
    report(
        "Nanoseconds for one chain and step, or one number",
        ["work", "n", "peer", "ours", "peer's", "ratio", "aim"],
        rows,
    )
