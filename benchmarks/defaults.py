"""Each choice of sort and points on every model and example, against the best choice for that chain."""

from typing import Any

import numpy as np
from scipy.stats import gmean

import arqmc
from arqmc import models, points, sorts
from examples import basket, heston, inventory, isomerization

from .timing import report

N, REPLICATIONS = 2**13, 100
SEVERAL = {
    "Asian": models.AsianOption(),
    "weekly Asian": models.AsianOption(rate=0.05, sigma=0.15, times=np.arange(1, 14) / 52),
    "2 queues": models.QueuesInSeries(steps=50),
    "isomerization": isomerization.chain,
    "3 queues": models.QueuesInSeries(6, (10, 9, 7), steps=50),
    "Heston": heston.chain,
    "basket": basket.chain,
}
ALL = {
    "M/M/1": models.MM1Queue(0.8, customers=25),
    "M/M/1, d = 4": models.MM1Queue(0.8, customers=25, d=4),
    "cycle": models.RegenerativeQueue(0.5),
    "ruin": models.Ruin(10),
    "uniform": models.UniformChain(),
    "inventory": inventory.chain,
    **SEVERAL,
}
SORTS = [
    sorts.Batch(),
    sorts.Split(),
    sorts.HilbertGrid(),
    sorts.Hilbert(),
    sorts.HilbertBatch(),
    sorts.HilbertSplit(),
    sorts.ZOrder(),
    sorts.Lexicographic(),
]


def losses(title: str, chains: dict[str, arqmc.BaseChain], n: int, **choices: Any) -> None:
    """Variance times seconds, over the least for the chain; geometric means over its outputs."""
    columns, names = [], [repr(choice) for options in choices.values() for choice in options]
    for chain in chains.values():
        table = arqmc.compare(chain, [n], method="array", replications=REPLICATIONS, rng=1, workers=1, **choices)
        costs = (table["variance"] * table["seconds"]).groupby(table["setting"], sort=False).agg(gmean)
        columns.append(costs / costs.min())
    rows = [[name, *row, gmean(row)] for name, row in zip(names, np.transpose(columns), strict=True)]
    report(title, ["", *chains, "geometric mean"], rows)


if __name__ == "__main__":
    losses("Sorts at n = 2^13", SEVERAL, N, sort=SORTS)
    nets = [
        points.Sobol(),
        points.Sobol(baker=True),
        points.Sobol("natural"),
        points.Sobol(scramble="nested"),
    ]
    losses("Points at n = 2^13", ALL, N, points=[*nets, points.Lattice()])
    losses(
        "Points at n = 8000",
        ALL,
        8000,
        points=[points.Lattice(), points.Korobov(), points.Lattice(baker=False), points.Stratified()],
    )
