from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import arqmc
from arqmc import models, points, sorts

from ..jobs import Arrays, Job, Streams, job, reference, sweep
from ..problems import MATRICES, QUEUES, by_named_method, by_setting, daily_asian, named_method, state_costs
from ..settings import by_scale

ARRAY_METHODS = ("Array-Korobov-Baker", "Array-Sobol")
BITS = (31, 52)
# For three queues. The paper's own sentence, (total, third, second), is the one in Table 6.
QUEUE_SORTS = {
    "total, then the formula's weights": sorts.Lexicographic([[1, 1, 1], [3, 2, 1]]),
    "last queue first": sorts.Lexicographic([[0, 0, 1], [0, 1, 0], [1, 0, 0]]),
}
TIES = ("quicksort", "random")
WALK_KEYS = {"lower copy": [1, 0], "upper copy": [0, 1]}


def as_printed(matrix: Any) -> arqmc.Chain:
    """Algorithm 1 applies each new draw after the earlier ones, so it couples forward."""
    return arqmc.Chain(
        np.arange(len(matrix)),
        lambda x, u, j: arqmc.inversion.finite(u, matrix[x.astype(int)]),
        stop=lambda x, j: np.ptp(x, axis=1) == 0,
        final=lambda x: x[:, 0],
    )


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
        return arqmc.steady_state(MATRICES["P2"], state_costs, n, points=which, sort=sort, replications=m, rng=rng)

    return sweep(streams, ks, run)


def walk_keys(streams: Streams, method: str, key: str, ks: list[int], m: int) -> Arrays:
    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        n, _, which = named_method(method, k)
        setting: dict[str, Any] = {"points": which, "sort": sorts.ByKey(WALK_KEYS[key]), "replications": m}
        return arqmc.steady_state(models.ClippedWalk(5), lambda x: x, n, "forward", t1=10, rng=rng, **setting)

    return sweep(streams, ks, run)


def jobs(scale: str) -> Iterator[Job]:
    ks, m = by_scale(scale, ([6, 8], 6), ([10, 12], 100), ([10, 12, 14], 100))
    sizes = {"ks": ks, "m": m}
    for name in MATRICES:
        yield job(algorithm1, "findings", "algorithm1", name, name=name, n=2 ** ks[0])
    # The floor of 31 bits shows only at the largest n, so the quick scale goes there too.
    large, few = by_scale(scale, ([5, 6, 7], 6), (list(range(9, 22, 3)), 12), (list(range(9, 22)), 200))
    for bits in BITS:
        setting = {"chain": models.UniformChain(), "points": points.Sobol(bits=bits)}
        yield job(by_setting, "findings", "bits", bits, ks=large, m=few, **setting)
    yield job(by_setting, "findings", "joe-kuo", chain=models.MM1Queue(0.8), method="rqmc", **sizes)
    early = daily_asian(60, last_day=120)
    yield reference("findings", "expiry", chain=early, scale=scale)
    for method in ("Classical-Korobov-Baker", *ARRAY_METHODS):
        yield job(
            by_named_method,
            "findings",
            "expiry",
            method,
            chain=early,
            method=method,
            sort=sorts.ByKey([1, 0]),
            **sizes,
        )
    for method in ARRAY_METHODS:
        for label, sort in QUEUE_SORTS.items():
            yield job(
                by_named_method,
                "findings",
                "queues",
                label,
                method,
                chain=QUEUES["queues=3"],
                method=method,
                sort=sort,
                **sizes,
            )
        for ties in TIES:
            yield job(coupling_ties, "findings", "ties", ties, method, method=method, ties=ties, **sizes)
        for key in WALK_KEYS:
            yield job(walk_keys, "findings", "walk", key, method, method=method, key=key, **sizes)
