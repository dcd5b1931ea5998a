"""Time to a given accuracy on the suite's chains: variance times seconds, on one thread.

The peers are Monte Carlo, Sobol' points with PCA, and an earlier commit, built in the folder that is the argument.
"""

import functools
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import gmean

import arqmc
from paper.report import style

from .pca import PEERS
from .suite import SUITE, Array
from .timing import OUTPUT, report

N = 2**15
PLOTTED_SIZES = (2**9, 2**11, 2**13)  # besides N
TURNS, A_TURN = 10, 12  # replications in all are their product
EARLIER = """
import json, sys, time, arqmc
from benchmarks.suite import SUITE
assert not hasattr(arqmc, "tune"), "the earlier commit is not built"
for line in sys.stdin:
    name, n, seed, count = json.loads(line)
    chain, start = SUITE[name](), time.perf_counter()
    replicates = arqmc.estimate(chain, n, replications=count, rng=seed).replicates
    print(json.dumps([replicates.tolist(), time.perf_counter() - start]), flush=True)
"""

# From n and a seed to one turn's replicates, and its seconds.
Contender = Callable[[int, int], tuple[Array, float]]


class Measured(NamedTuple):
    """Of one replicate."""

    mean: float
    variance: float
    seconds: float

    @property
    def cost(self) -> float:
        return self.variance * self.seconds


def clocked(run: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return run(), time.perf_counter() - start


def ours(chain: arqmc.BaseChain, method: str, n: int, seed: int) -> tuple[Array, float]:
    return clocked(lambda: arqmc.estimate(chain, n, method=method, replications=A_TURN, rng=seed).replicates)


def with_pca(name: str, n: int, seed: int) -> tuple[Array, float]:
    rng = np.random.default_rng(seed)
    return clocked(lambda: [PEERS[name].replicate(n, rng) for _ in range(A_TURN)])


def earlier(server: Any, name: str, n: int, seed: int) -> tuple[Array, float]:
    print(json.dumps([name, n, seed, A_TURN]), file=server.stdin, flush=True)
    replicates, seconds = json.loads(server.stdout.readline())
    return replicates, seconds


def by_turns(contenders: dict[str, Contender], n: int, turns: int) -> dict[str, Measured]:
    rounds = [{label: run(n, seed) for label, run in contenders.items()} for seed in range(turns)]
    measured = {}
    for label in contenders:
        replicates = np.concatenate([each[label][0] for each in rounds])
        seconds = statistics.median(each[label][1] for each in rounds) / A_TURN
        measured[label] = Measured(replicates.mean(), replicates.var(ddof=1), seconds)
    return measured


def measure(name: str, server: Any) -> tuple[list[dict[str, Measured]], float]:
    """What each contender gives at each size, with N last, and the seconds that tuning took."""
    chain = SUITE[name]()
    tuned, tuning_seconds = clocked(lambda: arqmc.tune(chain, N, rng=1))
    contenders: dict[str, Contender] = {
        "Monte Carlo": functools.partial(ours, chain, "mc"),
        "defaults": functools.partial(ours, chain, "array"),
        "tuned": functools.partial(ours, tuned, "array"),
    }
    if name in PEERS:
        contenders["Sobol' with PCA"] = functools.partial(with_pca, name)
    smaller = [by_turns(contenders, n, TURNS // 2) for n in PLOTTED_SIZES]
    full = by_turns(contenders | {"earlier": functools.partial(earlier, server, name)}, N, TURNS)
    for label, other in full.items():  # or the contenders would not be solving one problem
        error = np.sqrt((other.variance + full["tuned"].variance) / (TURNS * A_TURN))
        assert abs(other.mean - full["tuned"].mean) < 5 * error, (name, label)
    return [*smaller, full], tuning_seconds


def table(title: str, columns: dict[str, dict[str, float]]) -> None:
    rows: list[list[object]] = [[name, *(column.get(name, "") for column in columns.values())] for name in SUITE]
    rows.append(["geometric mean", *(gmean(list(column.values())) for column in columns.values())])
    report(title, ["chain", *columns], rows)


def print_tables(at_n: dict[str, dict[str, Measured]], tuning_seconds: dict[str, float]) -> None:
    def ratios(what: str, top: str, bottom: str) -> dict[str, float]:
        return {name: getattr(m[top], what) / getattr(m[bottom], what) for name, m in at_n.items() if top in m}

    table(
        "How many times sooner a given accuracy is reached, at n = 2^15",
        {
            f"{way}, against {peer}": ratios("cost", peer, way)
            for peer in ("Monte Carlo", "Sobol' with PCA", "earlier")
            for way in ("defaults", "tuned")
        },
    )
    table(
        "Variances, and the price of tuning",
        {
            "Monte Carlo's over the defaults'": ratios("variance", "Monte Carlo", "defaults"),
            "the defaults' over tuned": ratios("variance", "defaults", "tuned"),
            "earlier over tuned": ratios("variance", "earlier", "tuned"),
            "tuning, in default replications": {n: tuning_seconds[n] / m["defaults"].seconds for n, m in at_n.items()},
        },
    )


def plot(curves: dict[str, list[dict[str, Measured]]]) -> None:
    figure, panels = style.panels(3, 3)
    for axes, (name, sizes) in zip(panels, curves.items(), strict=False):
        for index, label in enumerate(sizes[0]):
            seconds, errors = [m[label].seconds for m in sizes], [m[label].variance ** 0.5 for m in sizes]
            axes.loglog(seconds, errors, label=label, **style.look(index))
        axes.set(title=name, xlim=(2e-4, 0.2), xlabel="seconds for one replicate", ylabel="its standard deviation")
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    panels[-1].remove()
    style.save(style.legend(figure), OUTPUT / "soonest")


if __name__ == "__main__":
    path = os.pathsep.join([sys.argv[1], str(Path(__file__).parents[1])])  # its arqmc, and our suite
    command, pipe = [sys.executable, "-P", "-W", "ignore", "-c", EARLIER], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | {"PYTHONPATH": path}) as server:
        results = {name: measure(name, server) for name in SUITE}
    print_tables({name: sizes[-1] for name, (sizes, _) in results.items()}, {n: r[1] for n, r in results.items()})
    plot({name: sizes for name, (sizes, _) in results.items()})
    print("\nThe plot is results/benchmarks/soonest.png")
