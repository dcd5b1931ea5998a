"""Exact jump chains against their peers: Gillespie's direct method and the master equation.

Times are processor seconds of the whole call, pilots included. Gillespie's are projected: the measured time of a path,
times the paths that the measured variance calls for. With `coverage RUNS`, it counts the intervals that hold the exact
mean instead.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import arqmc

from .networks import COMPILED_RATES, LARGEST_STATES, NETWORKS, UNSEEN
from .timing import report

SEEDS = 3
TIMED_PATHS = 4000
COVERAGE_SECONDS = 30  # for each network


def seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def ours(model: dict[str, Any], rtol: float, seed: int) -> tuple[float, arqmc.Estimate]:
    return seconds(lambda: arqmc.estimate(arqmc.JumpChain(**model), rtol=rtol, rng=seed, workers=1, progress=False))


@numba.njit
def direct_method(rates: Any, start: Any, jumps: Any, end: float, paths: int, rng: Any) -> Any:
    """The last state of each path, and the integral of its first coordinate. No Python is called between paths."""
    finals, areas, x = np.empty((paths, len(start))), np.zeros(paths), start.copy()
    for path in range(paths):
        x[:], clock = start, 0.0
        while True:
            a = rates(x)
            total = sum(a)
            wait = rng.standard_exponential() / total if total > 0 else np.inf
            areas[path] += x[0] * min(wait, end - clock)
            if (clock := clock + wait) > end:
                break
            position, event = total * rng.random() - a[0], 0
            while position > 0 and event < len(a) - 1:
                event += 1
                position -= a[event]
            for species in range(len(x)):
                x[species] += jumps[event, species]
        finals[path] = x
    return finals, areas


def gillespie(name: str, model: dict[str, Any], mean: float, rtol: float) -> float:
    """Compiling is not timed. A model with a `cost` has its first coordinate for that."""
    start = np.atleast_1d(np.array(model["x0"], float))
    jumps = np.array(model["jumps"], float).reshape(-1, len(start))
    arguments = numba.njit(COMPILED_RATES[name]), start, jumps, float(model["time"])
    direct_method(*arguments, 1, np.random.default_rng(0))
    taken, (finals, areas) = seconds(lambda: direct_method(*arguments, TIMED_PATHS, np.random.default_rng(1)))
    values = areas if "cost" in model else model["final"](finals.reshape(-1, *np.shape(model["x0"])))
    assert abs(values.mean() - mean) < 5 * values.std() / TIMED_PATHS**0.5, "the peer simulates another model"
    return taken / TIMED_PATHS * values.var() * (1.96 / (rtol * mean)) ** 2


def master_equation(model: dict[str, Any], largest: Any) -> tuple[float, int]:
    """The mean, and the number of states. It finds those that can be reached without passing the `largest`."""
    shape, size = np.shape(model["x0"]), np.size(model["x0"])
    jumps, sides = np.reshape(model["jumps"], (-1, size)).astype(int), np.broadcast_to(largest, size) + 1
    front = known = np.atleast_1d(np.ravel_multi_index(np.reshape(model["x0"], size), sides))
    first, sources, targets, flows = front[0], [], [], []
    while len(front):
        states = np.transpose(np.unravel_index(front, sides))
        rates = model["rates"](states.reshape(-1, *shape).astype(float))
        rates = np.broadcast_arrays(*rates) if isinstance(rates, tuple) else rates.T
        for rate, jump in zip(rates, jumps, strict=True):
            moves = (rate > 0) & (states + jump < sides).all(axis=1)
            sources.append(front[moves])
            targets.append(np.ravel_multi_index((states[moves] + jump).T, sides))
            flows.append(rate[moves].astype(float))
        reached = np.unique(np.concatenate(targets[-len(jumps) :]))
        front = reached[known[np.minimum(np.searchsorted(known, reached), len(known) - 1)] != reached]
        known = np.insert(known, np.searchsorted(known, front), front)
    rows, columns = (np.searchsorted(known, np.concatenate(each)) for each in (sources, targets))
    generator = sparse.csr_array((np.concatenate(flows), (rows, columns)), shape=(len(known),) * 2)
    generator -= sparse.diags_array(generator.sum(axis=1))
    states = np.transpose(np.unravel_index(known, sides)).reshape(-1, *shape).astype(float)
    values = model["cost" if "cost" in model else "final"](states).astype(float)
    if "cost" in model:  # a further state adds up the cost
        generator = sparse.block_array([[generator, values[:, None]], [None, np.zeros((1, 1))]], format="csr")
        values = np.append(0 * values, 1)
    return expm_multiply(model["time"] * generator, values)[np.searchsorted(known, first)], len(known)


def row(make: Callable[[], dict[str, Any]], exact: float | None, rtol: float) -> list[object]:
    name, model = make.__name__, make()
    times, results = zip(*(ours(model, rtol, seed) for seed in range(SEEDS)), strict=True)
    taken, mean = float(np.exp(np.log(times).mean())), exact or results[0].mean
    solved: list[object] = ["too many", ""]
    if name in LARGEST_STATES:
        solver, (value, states) = seconds(lambda: master_equation(model, LARGEST_STATES[name]))
        assert abs(value / mean - 1) < rtol, "the master equation is cut off too soon"
        solved = [f"{states:,}", f"{solver:.2g} s"]
    direct = gillespie(name, model, mean, rtol)
    return [name, f"{rtol:g}", f"{taken:.2g} s", f"{float(f'{direct:.2g}'):,g} s", *solved[::-1]]


def coverage(make: Callable[[], dict[str, Any]], exact: float, rtol: float, runs: int) -> list[object]:
    """A slow network gets fewer runs."""
    start, covered = time.process_time(), list[bool]()
    while len(covered) < runs and time.process_time() - start < COVERAGE_SECONDS:
        low, high = ours(make(), rtol, len(covered))[1].confidence_interval()
        covered.append(low <= exact <= high)
    return [make.__name__, len(covered), sum(covered)]


if __name__ == "__main__":
    ours(next(iter(NETWORKS))(), 0.1, 0)  # SciPy's imports are paid for once in a process
    if sys.argv[1:2] == ["coverage"]:
        known = {make: (exact, rtol) for make, (exact, rtol) in (NETWORKS | UNSEEN).items() if exact}
        rows = (coverage(make, *target, int(sys.argv[2])) for make, target in known.items())
        report("Intervals that hold the exact mean", ["network", "runs", "covered"], rows)
    else:
        headers = ["network", "tolerance", "arqmc", "Gillespie in Numba", "master equation", "its states"]
        report(
            "Seconds to a relative tolerance", headers, (row(make, *goal) for make, goal in (NETWORKS | UNSEEN).items())
        )
