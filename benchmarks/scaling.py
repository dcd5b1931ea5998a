"""Memory for each chain, growth with the size of the job, awkward states, and the wait after Ctrl-C."""

import functools
from collections.abc import Iterator

import numpy as np

from arqmc import sorts

from .timing import by_turns, in_fresh_process, report, timer

SET_UP = "import os, signal, threading, time, arqmc\nfrom arqmc import models, sorts\n"
SET_UP += "signal.signal(signal.SIGINT, signal.default_int_handler)\n"


def job(arguments: str) -> list[float]:
    """Seconds, and bytes beyond what the imports took."""
    return in_fresh_process(
        f"{SET_UP}arqmc.estimate(models.AsianOption(), 64)\nbefore, start = peak(), time.perf_counter()\n"
        f"arqmc.estimate({arguments}, workers=1)\nprint(time.perf_counter() - start, peak() - before)"
    )


def memory() -> Iterator[list[object]]:
    for sort in ("Hilbert", "Batch", "Split", "HilbertBatch", "HilbertSplit"):
        yield [sort, job(f"models.AsianOption(), 2**22, sort=sorts.{sort}(), replications=1")[1] / 2**22]


def growth() -> Iterator[list[object]]:
    def queue(n: int = 1_000_003, customers: int = 11, replications: int = 2) -> list[float]:
        lattice = f"arqmc.points.Korobov({round(0.618034 * n)})"
        return job(f"models.MM1Queue(0.8, {customers}), {n}, points={lattice}, replications={replications}")

    usual = queue()
    for name, larger in (
        ("n", queue(n=10_000_019)),
        ("steps", queue(customers=101)),
        ("replications", queue(replications=20)),
    ):
        yield [name, *(np.array(larger) / usual)]


def awkward() -> Iterator[list[object]]:
    rng, n = np.random.default_rng(1), 2**20
    normal, order = rng.normal(size=n), sorts.Lexicographic().order
    for name, x in {
        "heavy tails": rng.standard_cauchy(n) ** 3,
        "tight clusters": rng.integers(40, size=n) + 1e-12 * rng.random(n),
        "every magnitude": 10 ** rng.uniform(-300, 300, n),
        "one outlier": np.append(normal[1:], 1e6),
        "already sorted": np.sort(normal),
        "all equal": np.full(n, 0.1),
    }.items():
        yield [name, by_turns(timer(functools.partial(order, x)), timer(lambda: order(normal)), 3)[2]]


def interrupts() -> Iterator[list[object]]:
    queue = "arqmc.estimate(models.MM1Queue(0.9, 10**8), 2**{}, workers={})"
    calls = [queue.format(*size) for size in ((10, 1), (21, 1), (21, 8), (25, 2))]
    for call in (*calls, "arqmc.points.Sobol(scramble='nested').sample(2**26, 8)"):
        (wait,) = in_fresh_process(
            f"{SET_UP}threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()\n"
            f"start = time.perf_counter()\ntry: {call}\n"
            "except KeyboardInterrupt: print(time.perf_counter() - start - 2)"
        )
        yield [call.replace("arqmc.", "").replace("models.", ""), wait]


if __name__ == "__main__":
    report("Bytes for each chain of the Asian option, at n = 2^22", ["sort", "bytes"], memory())
    report("Ten times the job, over the usual one", ["tenfold", "time", "memory"], growth())
    report("Time to order 2^20 states, over normal ones", ["states", "ratio"], awkward())
    report("Seconds from Ctrl-C to the prompt", ["call", "seconds"], interrupts())
