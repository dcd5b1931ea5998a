"""A whole step against NumPy's sorts and a NumPy loop; points against SciPy and QMCPy."""

import functools
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import qmcpy
from scipy import stats

import arqmc
from arqmc import models, points, sorts

from .suite import SUITE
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
    for work, ours, name, peer in (
        ("M/M/1 step, ρ = 0.8", steps(queue, n, 1), "np.sort", sort),
        ("M/M/1 step, ρ = 0.2", steps(models.MM1Queue(0.2), n, 1), "np.sort", sort),
        ("M/M/1 step, ρ = 0.8", steps(queue, n, 1), "NumPy loop", by_hand[True]),
        ("M/M/1 step, ρ = 0.8", steps(queue, n, 1), "NumPy loop, shift alone", by_hand[False]),
        ("M/M/1, Monte Carlo", steps(queue, n, 1, method="mc"), "np.sort", sort),
        ("M/M/1, classical RQMC", steps(queue, n, 1, method="rqmc"), "np.sort", sort),
        ("Asian step, defaults", steps(option, n, many), "np.argsort", argsort),
        ("Asian step, Hilbert", steps(option, n, many, sort=sorts.Hilbert()), "np.argsort", argsort),
        ("Asian step, batch", steps(option, n, many, sort=sorts.Batch()), "np.argsort", argsort),
        ("Asian step, split", steps(option, n, many, sort=sorts.Split()), "np.argsort", argsort),
        ("Hilbert(2, 16).encode", timer(lambda: curve.encode(cells), n), "np.sort", sort),
    ):
        yield [work, f"2^{k}", name, *by_turns(ours, peer, rounds)]


def added_by_matching(chain: arqmc.BaseChain, n: int) -> Timer:
    array, plain = steps(chain, n, 2), steps(chain, n, 2, method="mc")
    return lambda: array() - plain()


def matching(server: Any) -> Iterator[list[object]]:
    n = 2**15
    for name in ("heston_asian", "tandem", "basket", "autoregression"):
        chain = SUITE[name]()
        work = f"matching, {name}, {chain.x0.size} coordinates"
        yield [work, "2^15", "np.argsort", *by_turns(added_by_matching(chain, n), faster_numpy(server, "argsort", n))]


def others() -> Iterator[list[object]]:
    n, generator = 2**16, np.random.default_rng(1)
    queue, short, option = models.MM1Queue(0.8), models.MM1Queue(0.8, customers=11), models.AsianOption()

    def numbers(draw: Callable[[], object]) -> Timer:
        return timer(draw, 8 * n)

    sobol, uniforms = (
        numbers(lambda: points.Sobol().sample(n, 8, 1)),
        numbers(lambda: points.Independent().sample(n, 8, 1)),
    )
    for work, ours, name, peer in (
        ("Sobol().sample(n, 8)", sobol, "SciPy", numbers(lambda: stats.qmc.Sobol(8, rng=1).random(n))),
        ("Sobol().sample(n, 8)", sobol, "QMCPy", numbers(lambda: qmcpy.DigitalNetB2(8, seed=1)(n))),
        ("Independent().sample(n, 8)", uniforms, "NumPy", numbers(lambda: generator.random((n, 8)))),
        ("M/M/1 on two workers", steps(queue, n, 8, workers=2), "one worker", steps(queue, n, 8)),
    ):
        yield [work, "2^16", name, *by_turns(ours, peer)]
    yield ["M/M/1 step", "2^24", "n = 2^20", *by_turns(steps(short, 2**24, 1), steps(short, 2**20, 2), 1)]
    yield ["Asian step, defaults", "2^24", "n = 2^20", *by_turns(steps(option, 2**24, 1), steps(option, 2**20, 1), 1)]


if __name__ == "__main__":
    without_avx512 = os.environ | {"NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR"}
    command, pipe = [sys.executable, "-W", "ignore", "-c", SERVER], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=without_avx512) as numpy_server:
        rows = [*against_sorts(numpy_server, 16), *against_sorts(numpy_server, 20), *matching(numpy_server), *others()]
    report("Nanoseconds for one chain and step, or one number", ["work", "n", "peer", "ours", "peer's", "ratio"], rows)
