import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import arqmc
from arqmc import models, points, sorts

from ..jobs import Arrays, Job, Streams, job, monte_carlo, reference, sweep
from ..problems import (
    MATRICES,
    QUEUES,
    by_named_method,
    by_setting,
    daily_asian,
    named_method,
    state_costs,
    total_then_last,
)
from ..settings import Settings

ARRAY_METHODS = ("Array-Korobov-Baker", "Array-Sobol")
THREE_METHODS = ("Classical-Korobov-Baker", *ARRAY_METHODS)
ASIAN_METHODS = ("Classical-Korobov", "Classical-Sobol", *THREE_METHODS)
EARLY_DATES = (10, 60, 120)
RHOS = (0.2, 0.5, 0.8)
LATTICES = ("Array-Korobov", "Array-Korobov-Baker")
CLASSICAL_HORIZONS = {5: 10, 1: 80, 0.5: 300}  # by sigma; about those that the arrays use
BITS = (31, 52)
# For three queues. The paper's own sentence, (total, third, second), is the one in Table 6.
QUEUE_SORTS = {
    "total, then the formula's weights": sorts.Lexicographic([[1, 1, 1], [3, 2, 1]]),
    "last queue first": sorts.Lexicographic([[0, 0, 1], [0, 1, 0], [1, 0, 0]]),
}
TIES = ("quicksort", "random")
FORWARD_HORIZONS = {"P1": 9, "P2": 20}  # the paper's; P3 agrees as it is
WALK_KEYS = {"lower copy": [1, 0], "upper copy": [0, 1]}


def as_printed(matrix: Any) -> arqmc.Chain:
    """Algorithm 1 applies each new draw after the earlier ones, so it couples forward."""
    return arqmc.Chain(
        np.arange(len(matrix)),
        lambda x, u, j: arqmc.inversion.finite(u, matrix[x.astype(int)]),
        stop=lambda x, j: np.ptp(x, axis=1) == 0,
        final=lambda x: x[:, 0],
    )


def total_over_threshold(queues: models.QueuesInSeries) -> arqmc.Chain:
    """Table 6's chain, but the threshold is on the number in the whole system, not in the last queue."""
    edges = np.cumsum(queues.services) / (queues.arrival + sum(queues.services))
    # An event is a service at one of the queues, or else an arrival.
    moves = np.eye(len(edges) + 1, len(edges), 1) - np.eye(len(edges) + 1, len(edges))
    moves[-1, 0] = 1

    def step(x: Any, u: Any, j: int) -> Any:
        moved = x + moves.take(np.searchsorted(edges, u[:, 0]), axis=0)
        return np.where(functools.reduce(np.minimum, moved.T)[:, None] < 0, x, moved)

    steps = queues.steps or 0
    return arqmc.Chain(queues.x0, step, steps=steps, cost=lambda x, j: (sum(x.T) > queues.threshold) / steps)


def total_cost(streams: Streams, case: str, method: str, ks: list[int], m: int) -> Arrays:
    chain = total_over_threshold(QUEUES[case])
    if method == "reference":
        return monte_carlo(streams, chain, ks[-1], 8)
    return by_named_method(streams, chain, method, total_then_last(chain.x0.size), ks, m)


def algorithm1(streams: Streams, name: str, n: int) -> Arrays:
    matrix = MATRICES[name]
    printed = arqmc.estimate(as_printed(matrix), n, sort=sorts.ByKey(np.ones(len(matrix))), rng=streams(0))
    backward = arqmc.steady_state(matrix, lambda x: x, n, rng=streams(1), workers=1)
    return {"as printed": printed.replicates, "corrected": backward.replicates}


def _tie_breaker(ties: str, rng: np.random.Generator) -> Callable[[Any, int], Any]:
    if ties == "random":
        return lambda x, j: x.sum(axis=1) + rng.random(len(x)) / 2
    # Python objects get NumPy's plain quicksort, which is unstable, and the same on every processor.
    return lambda x, j: np.argsort(np.argsort(x.sum(axis=1).astype(object), kind="quicksort"))


def coupling_ties(streams: Streams, method: str, ties: str, ks: list[int], m: int) -> Arrays:
    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        n, _, which = named_method(method, k)
        sort = sorts.ByKey(_tie_breaker(ties, rng.spawn(1)[0]))
        setting: dict[str, Any] = {"points": which, "sort": sort, "replications": m, "workers": 1}
        return arqmc.steady_state(MATRICES["P2"], state_costs, n, rng=rng, **setting)

    return sweep(streams, ks, run)


def without_restarts(streams: Streams, name: str, method: str, ks: list[int], m: int) -> Arrays:
    """The forward algorithm's first pass alone: the first copy counts, whether or not all have met."""
    cumulative = MATRICES[name].cumsum(axis=1)[:, :-1]
    edges = np.unique(cumulative)
    # Where each state goes, for a draw between two edges.
    moves = (cumulative <= np.r_[0, edges][:, None, None]).sum(axis=2, dtype=float)
    copies = arqmc.Chain(
        np.arange(len(cumulative)),
        lambda x, u, j: moves[np.searchsorted(edges, u), x.astype(int)],
        steps=FORWARD_HORIZONS[name],
        final=lambda x: state_costs(x[:, 0].astype(int)),
    )
    return by_named_method(streams, copies, method, sorts.ByKey(np.ones(len(cumulative))), ks, m)


def walk_keys(streams: Streams, method: str, key: str, ks: list[int], m: int) -> Arrays:
    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        n, _, which = named_method(method, k)
        setting: dict[str, Any] = {"points": which, "sort": sorts.ByKey(WALK_KEYS[key]), "replications": m}
        return arqmc.steady_state(
            models.ClippedWalk(5), lambda x: x, n, "forward", t1=10, rng=rng, workers=1, **setting
        )

    return sweep(streams, ks, run)


def whole_lattice(streams: Streams, rho: float, method: str, ks: list[int], m: int) -> Arrays:
    """The printed multipliers, with 2^k points in place of the prime below."""

    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        which = named_method(method, k)[2]
        return arqmc.estimate(models.MM1Queue(rho), 2**k, points=which, replications=m, rng=rng, workers=1)

    return sweep(streams, ks, run)


def classical_forward(streams: Streams, sigma: float, t1: int, ks: list[int], m: int) -> Arrays:
    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        n, method, which = named_method("Classical-Korobov-Baker", k)
        setting: dict[str, Any] = {"method": method, "points": which, "replications": m, "workers": 1}
        return arqmc.steady_state(models.ClippedWalk(sigma), lambda x: x, n, "forward", t1=t1, rng=rng, **setting)

    return sweep(streams, ks, run)


def jobs(settings: Settings) -> Iterator[Job]:
    sizes, large = settings.sizes("findings"), settings.sizes("findings-bits")
    few = settings.sizes("findings-few").ks

    def finding(function: Callable[..., Arrays], *name: object, **parameters: Any) -> Job:
        return job(function, "findings", *name, **{"ks": sizes.ks, "m": sizes.m, **parameters})

    for name in MATRICES:
        yield job(algorithm1, "findings", "algorithm1", name, name=name, n=2 ** sizes.ks[0])
    for bits in BITS:
        setting = {"chain": models.UniformChain(), "points": points.Sobol(bits=bits)}
        yield finding(by_setting, "bits", bits, ks=large.ks, m=large.m, **setting)
    yield finding(by_setting, "joe-kuo", chain=models.MM1Queue(0.8), method="rqmc")
    for rho, method in itertools.product(RHOS, LATTICES):
        ks = settings.sizes("findings-lattice").ks
        yield finding(whole_lattice, "lattice", rho, method, rho=rho, method=method, ks=ks)
    for sigma, t1 in CLASSICAL_HORIZONS.items():
        yield finding(classical_forward, "classical", sigma, sigma=sigma, t1=t1, ks=few)
    for case in QUEUES:
        for method in ("reference", *THREE_METHODS):
            yield finding(total_cost, "total", case, method, case=case, method=method, ks=few)
    for dates in EARLY_DATES:
        early = daily_asian(dates, last_day=120)
        yield reference("findings", "expiry", dates, chain=early, settings=settings)
        for method in ASIAN_METHODS:
            yield finding(
                by_named_method, "expiry", dates, method, chain=early, method=method, sort=sorts.ByKey([1, 0])
            )
    for method in ARRAY_METHODS:
        for label, sort in QUEUE_SORTS.items():
            yield finding(by_named_method, "queues", label, method, chain=QUEUES["queues=3"], method=method, sort=sort)
        for ties in TIES:
            yield finding(coupling_ties, "ties", ties, method, method=method, ties=ties)
        for name in FORWARD_HORIZONS:
            ks = settings.sizes("findings-restarts").ks
            yield finding(without_restarts, "restarts", name, method, name=name, method=method, ks=ks)
        for key in WALK_KEYS:
            yield finding(walk_keys, "walk", key, method, method=method, key=key, ks=few)
