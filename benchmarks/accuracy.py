"""Error against seconds for Monte Carlo, classical RQMC and Array-RQMC."""

import numpy as np

import arqmc
from paper.report import style

from .timing import OUTPUT, report

MODELS = {"M/M/1 queue, ρ = 0.8": arqmc.models.MM1Queue(0.8), "Asian option": arqmc.models.AsianOption()}

if __name__ == "__main__":
    figure, panels = style.panels(1, 2)
    rows = []
    for axes, (name, chain) in zip(panels, MODELS.items(), strict=True):
        table = arqmc.compare(chain, [2**k for k in range(8, 19, 2)], replications=40, rng=1, workers=1)
        for index, (setting, runs) in enumerate(table.groupby("setting", sort=False)):
            axes.loglog(runs["seconds"], np.sqrt(runs["variance"]), label=setting, **style.look(index))
            rows.append([name, setting, runs["vrf"].iloc[-1], runs["efficiency"].iloc[-1]])
        axes.set(title=name, xlabel="seconds for one replicate", ylabel="standard deviation of one replicate")
    style.save(style.legend(figure), OUTPUT / "accuracy")
    report("Gains over Monte Carlo at n = 2^18", ["chain", "method", "at equal n", "at equal time"], rows)
    print("\nThe plot is results/benchmarks/accuracy.png")
