from collections.abc import Iterator
from typing import Any

import numpy as np

from arqmc.models import UniformChain

from ..report.cells import Cell, cell, gains, mean_samples, seconds_cell, slope_cell, variance_samples
from ..report.layout import Table
from ..store import Runs
from .experiments import ASIAN_POINT_SETS, DISCREPANCIES, POINT_SETS, SORTS


def _uniform(runs: Runs) -> Iterator[Cell]:
    for name in POINT_SETS:
        states = runs("states", name)
        yield slope_cell("discrepancy", name, states, mean_samples(states, DISCREPANCIES.index("l2")))
        run = runs("costs", name)
        for cost in ("linear", "square", "hinge", "indicator"):
            yield slope_cell(cost, name, run, variance_samples(run, UniformChain.COSTS.index(cost), exact=0))
    for name in POINT_SETS:
        run = runs("costs", name)
        for cost in ("square", "hinge", "indicator"):
            largest = variance_samples(run, UniformChain.COSTS.index(cost), exact=0)[-1]
            yield cell(cost, name, "neg_log10_var", int(run["k"][-1]), -np.log10(largest))
        yield seconds_cell("all", name, run)


def _two_panels(cell: Any) -> tuple[dict[str, str], str]:
    panel = "slope" if cell.measure == "slope" else f"−log10 variance, k={cell.k}"
    return {"measure": panel, "points": cell.method}, "CPU seconds" if cell.case == "all" else cell.case


def _asian(runs: Runs) -> Iterator[Cell]:
    for sort in SORTS:
        for name in ASIAN_POINT_SETS:
            run = runs("asian", sort, name)
            yield slope_cell(sort, name, run, variance_samples(run))
            yield cell(sort, name, "vrf", int(run["k"][-1]), gains(run, runs("asian", "reference"))[-1])
            yield seconds_cell(sort, name, run)


def _by_measure(cell: Any) -> tuple[dict[str, str], str]:
    heading = {"slope": "slope", "vrf": f"VRF, k={cell.k}", "cpu_seconds": f"CPU seconds, k={cell.k}"}
    return {"sort": cell.case, "points": cell.method}, heading[cell.measure]


TABLES = {
    "table1": Table(
        "The uniform chain: rates of convergence, and the variance at the largest n", _uniform, _two_panels
    ),
    "table2": Table("The Asian option under four sorts", _asian, _by_measure),
}
