from collections.abc import Iterator
from typing import Any

import numpy as np

import arqmc

from ..jobs import Arrays, Job, Streams, as_reference, job, sweep
from ..problems import MATRICES, named_method, state_costs
from ..settings import Settings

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


def _steady_state(case: str, n: int, algorithm: str = "backward", **options: Any) -> arqmc.SteadyState:
    if case in WALKS:
        return arqmc.steady_state(WALKS[case], lambda x: x, n, algorithm, workers=1, **options)
    return arqmc.steady_state(MATRICES[case], state_costs, n, algorithm, workers=1, **options)


def _run(case: str, method: str, k: int, m: int, rng: np.random.Generator, **options: Any) -> arqmc.SteadyState:
    n, how, points = named_method(METHODS[method], k)
    return _steady_state(case, n, method=how, points=points, replications=m, rng=rng, **options)


def monte_carlo(streams: Streams, case: str, k: int, m: int) -> Arrays:
    return as_reference(_steady_state(case, 2**k, method="mc", replications=m, rng=streams(0)))


def backward(streams: Streams, case: str, method: str, ks: list[int], m: int) -> Arrays:
    return sweep(streams, ks, lambda k, rng: _run(case, method, k, m, rng))


def printed_horizon(case: str, method: str, k: int) -> int:
    """For a size that the paper does not print, that of the nearest."""
    return WALK_HORIZONS[case][method][min(max(k - 10, 0) // 2, 2)] if case in WALKS else HORIZONS[case]


def forward(streams: Streams, case: str, method: str, ks: list[int], m: int) -> Arrays:
    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        return _run(case, method, k, m, rng, algorithm="forward", t1=printed_horizon(case, method, k))

    results = sweep(streams, ks, run)
    if case in WALKS:
        results["pilot_t1"] = [_run(case, method, k, 2, streams(100 + k), algorithm="forward").t1 or 0 for k in ks]
    return results


def by_horizon(streams: Streams, case: str, method: str, k: int, horizons: list[int], m: int) -> Arrays:
    return sweep(streams, horizons, lambda t1, rng: _run(case, method, k, m, rng, algorithm="forward", t1=t1))


def jobs(settings: Settings) -> Iterator[Job]:
    plain = settings.sizes("cftp2010-reference")
    for case in (*MATRICES, *WALKS):
        sizes = settings.sizes("cftp2010-table3" if case in WALKS else "cftp2010")
        setting: dict[str, Any] = {"case": case, "ks": sizes.ks, "m": sizes.m}
        yield job(monte_carlo, "cftp2010", case, "reference", case=case, k=plain.ks[-1], m=plain.m)
        for method in ("Classical-Korobov",) if case in WALKS else METHODS:
            yield job(backward, "cftp2010", case, "backward", method, method=method, **setting)
        for method in ARRAY_METHODS:
            yield job(forward, "cftp2010", case, "forward", method, method=method, **setting)
    for figure, case, first, last in (("figure1", "P2", 1, 50), ("figure2", "sigma=1", 20, 200)):
        sizes = settings.sizes(f"cftp2010-{figure}")
        setting = {"case": case, "k": sizes.ks[-1], "horizons": list(range(first, last + 1, sizes.stride))}
        for method in ARRAY_METHODS:
            yield job(by_horizon, "cftp2010", case, "horizon", method, method=method, m=sizes.m, **setting)
