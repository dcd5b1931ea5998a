import math
from collections.abc import Iterator

import numpy as np

import arqmc
from arqmc import diagnostics, models, points, sorts

from ..jobs import Arrays, Job, Streams, job, reference, sweep, to_rounding
from ..settings import Settings

# The paper's multipliers for two dimensions, by k = log2 n.
_PRINTED = (149, 275, 857, 1731, 2431, 6915, 12545, 19463, 50673, 96407, 204843, 443165, 768165)
MULTIPLIERS = dict(enumerate(_PRINTED, start=9))

POINT_SETS = ("MC", "LHS", "SS", "SSA", "Sobol", "Sobol+baker", "Korobov", "Korobov+baker", "Sobol-natural")
ASIAN_POINT_SETS = ("SS", "Sobol", "Korobov+baker")
SORTS = {
    "split": sorts.Split(),
    "batch": sorts.Batch(),
    "hilbert-batch": sorts.HilbertBatch(),
    "hilbert": sorts.Hilbert(),
}
DISCREPANCIES = ("star", "l2", "p2", "p4", "p6")


def point_set(name: str, k: int, axes: int = 2) -> tuple[int, points.PointSet]:
    """n near 2^k, and the points."""
    baker = name.endswith("+baker")
    if name in ("SS", "SSA"):
        pair = 2 if name == "SSA" else 1
        return pair * round((2**k / pair) ** (1 / axes)) ** axes, points.Stratified(antithetic=pair == 2)
    if name.startswith("Sobol"):
        return 2**k, points.Sobol("natural" if name == "Sobol-natural" else "gray", baker=baker)
    if name.startswith("Korobov"):
        return 2**k, points.Korobov(MULTIPLIERS.get(k) if axes == 2 else None, baker=baker)
    return 2**k, points.LatinHypercube() if name == "LHS" else points.Independent()


def uniform_costs(streams: Streams, name: str, ks: list[int], m: int) -> Arrays:
    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        n, which = point_set(name, k)
        method = "mc" if name == "MC" else "array"
        return arqmc.estimate(models.UniformChain(), n, method=method, points=which, replications=m, rng=rng, workers=1)

    return sweep(streams, ks, run)


@to_rounding
def uniform_states(streams: Streams, name: str, ks: list[int], m: int) -> Arrays:
    """The DISCREPANCIES of the last states."""

    def measure(n: int, which: points.PointSet, rng: np.random.Generator) -> list[float]:
        method = "mc" if name == "MC" else "array"
        *_, last = arqmc.simulate(models.UniformChain(), n, method=method, points=which, rng=rng)
        x = np.sort(last)
        alphas = [diagnostics.p_alpha(x, alpha) for alpha in (2, 4, 6)]
        return [diagnostics.star_discrepancy(x), diagnostics.squared_l2_discrepancy(x), *alphas]

    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        n, which = point_set(name, k)
        return arqmc.Estimate(np.array([measure(n, which, rng) for _ in range(m)]), n, points=which, work=5)

    return sweep(streams, ks, run)


def asian(streams: Streams, sort: str, name: str, ks: list[int], m: int) -> Arrays:
    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        n, which = point_set(name, k, 2 if sort.startswith("hilbert") else 3)
        order = sorts.Batch([math.isqrt(n)] * 2) if (sort, name) == ("batch", "SS") else SORTS[sort]
        return arqmc.estimate(models.AsianOption(), n, points=which, sort=order, replications=m, rng=rng, workers=1)

    return sweep(streams, ks, run)


def illustrations(streams: Streams) -> Arrays:
    return {
        "states": points.Independent().sample(16, 2, streams(0)),
        "net": points.Sobol(scramble="shift").sample(16, 2, streams(1)),
    }


def jobs(settings: Settings) -> Iterator[Job]:
    sizes = settings.sizes("sorting2018-table1")
    for name in POINT_SETS:
        yield job(uniform_costs, "sorting2018", "costs", name, name=name, ks=sizes.ks, m=sizes.m)
        yield job(uniform_states, "sorting2018", "states", name, name=name, ks=sizes.ks, m=sizes.m)
    sizes = settings.sizes("sorting2018-table2")
    yield reference("sorting2018", "asian", chain=models.AsianOption(), settings=settings)
    for sort in SORTS:
        for name in ASIAN_POINT_SETS:
            yield job(asian, "sorting2018", "asian", sort, name, sort=sort, name=name, ks=sizes.ks, m=sizes.m)
    yield job(illustrations, "sorting2018", "illustrations")
