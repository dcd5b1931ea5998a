from collections.abc import Iterator
from typing import Any

import numpy as np

import arqmc

from ..jobs import Arrays, Job, Streams, as_reference, job, sweep
from ..problems import MATRICES, named_method, state_costs
from ..settings import by_scale

WALKS = {f"sigma={sigma}": arqmc.models.ClippedWalk(sigma) for sigma in (5, 1, 0.5)}
# The paper's Korobov rules all have the baker's transform.
METHODS = {
    "Classical-Korobov": "Classical-Korobov-Baker",
    "Array-Korobov": "Array-Korobov-Baker",
    "Array-Sobol": "Array-Sobol",
}
ARRAY_METHODS = ("Array-Korobov", "Array-Sobol")
# The paper's T1: one for each matrix, and for the walks one for each method and k = 10, 12, 14.
HORIZONS = {"P1": 9, "P2": 20, "P3": 62}
WALK_HORIZONS = {
    "sigma=5": {"Array-Korobov": (10, 10, 12), "Array-Sobol": (9, 11, 12)},
    "sigma=1": {"Array-Korobov": (81, 80, 98), "Array-Sobol": (86, 86, 92)},
    "sigma=0.5": {"Array-Korobov": (303, 319, 298), "Array-Sobol": (302, 326, 326)},
}


def _steady_state(case: str, n: int, **options: Any) -> arqmc.SteadyState:
    if case in WALKS:
        return arqmc.steady_state(WALKS[case], lambda x: x, n, workers=1, **options)
    return arqmc.steady_state(MATRICES[case], state_costs, n, workers=1, **options)


def _run(case: str, method: str, k: int, m: int, rng: np.random.Generator, **options: Any) -> arqmc.SteadyState:
    n, how, points = named_method(METHODS[method], k)
    return _steady_state(case, n, method=how, points=points, replications=m, rng=rng, **options)


def monte_carlo(streams: Streams, case: str, n: int) -> Arrays:
    return as_reference(_steady_state(case, n, method="mc", rng=streams(0)))


def backward(streams: Streams, case: str, method: str, ks: list[int], m: int) -> Arrays:
    return sweep(streams, ks, lambda k, rng: _run(case, method, k, m, rng))


def forward(streams: Streams, case: str, method: str, ks: list[int], m: int, horizons: list[int]) -> Arrays:
    t1 = dict(zip(ks, horizons, strict=False))
    results = sweep(streams, ks, lambda k, rng: _run(case, method, k, m, rng, algorithm="forward", t1=t1[k]))
    if case in WALKS:
        results["pilot_t1"] = [_run(case, method, k, 2, streams(100 + k), algorithm="forward").t1 or 0 for k in ks]
    return results


def by_horizon(streams: Streams, case: str, method: str, k: int, horizons: list[int], m: int) -> Arrays:
    return sweep(streams, horizons, lambda t1, rng: _run(case, method, k, m, rng, algorithm="forward", t1=t1))


def jobs(scale: str) -> Iterator[Job]:
    ks, m = by_scale(scale, ([5, 7], 6), ([10, 12], 100), (list(range(10, 21, 2)), 100))
    for case in (*MATRICES, *WALKS):
        sizes = {"ks": ks[:3] if case in WALKS else ks, "m": m}
        yield job(monte_carlo, "cftp2010", case, "reference", case=case, n=2 ** by_scale(scale, 5, 11, 15))
        for method in ("Classical-Korobov",) if case in WALKS else METHODS:
            yield job(backward, "cftp2010", case, "backward", method, case=case, method=method, **sizes)
        for method in ARRAY_METHODS:
            t1 = list(WALK_HORIZONS[case][method]) if case in WALKS else [HORIZONS[case]] * len(ks)
            yield job(forward, "cftp2010", case, "forward", method, case=case, method=method, horizons=t1, **sizes)
    for method in ARRAY_METHODS:
        for case, k, horizons in (
            (
                "P2",
                by_scale(scale, 5, 10, 10),
                by_scale(scale, range(1, 50, 16), range(1, 51, 4), range(1, 51)),
            ),
            ("sigma=1", by_scale(scale, 5, 8, 12), range(20, 201, by_scale(scale, 90, 30, 10))),
        ):
            setting = {"case": case, "method": method, "k": k, "horizons": list(horizons), "m": m}
            yield job(by_horizon, "cftp2010", case, "horizon", method, **setting)
