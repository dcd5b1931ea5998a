from collections.abc import Iterator

import numpy as np

import arqmc
from arqmc import sorts

from ..jobs import Arrays, Job, Streams, job, sweep
from ..problems import by_setting
from ..settings import Settings

OPTION = arqmc.models.AsianOption(rate=0.05, sigma=0.15, times=np.arange(1, 14) / 52)
METHODS = {"Monte Carlo": "mc", "classical RQMC": "rqmc", "Array-RQMC, split sort": "array"}
EXPONENTS = {"1": 0, "n^(1/3)": 1 / 3, "n^(1/2)": 1 / 2, "n^(2/3)": 2 / 3, "n": 1}


def by_batches(streams: Streams, exponent: float, ks: list[int], m: int) -> Arrays:
    def run(k: int, rng: np.random.Generator) -> arqmc.Estimate:
        first = round(k * exponent)
        sort = sorts.Batch((2**first, 2 ** (k - first)))
        return arqmc.estimate(OPTION, 2**k, sort=sort, replications=m, rng=rng, workers=1)

    return sweep(streams, ks, run)


def jobs(settings: Settings) -> Iterator[Job]:
    sizes = settings.sizes("slides2016")
    for method in METHODS.values():
        setting = {"chain": OPTION, "method": method, "sort": sorts.Split()}
        yield job(by_setting, "slides2016", "asian", method, ks=sizes.ks, m=sizes.m, **setting)
    for index, exponent in enumerate(EXPONENTS.values()):
        yield job(by_batches, "slides2016", "batches", index, exponent=exponent, ks=sizes.ks, m=sizes.m)
