from collections.abc import Iterator
from typing import Any

from arqmc.models import UniformChain

from ..report.cells import Cell, mean_samples, slope_cell, variance_samples
from ..report.layout import Table
from ..sorting2018 import tables as article
from ..sorting2018.experiments import DISCREPANCIES, POINT_SETS
from ..store import Runs


def _slopes(runs: Runs) -> Iterator[Cell]:
    for name in POINT_SETS:
        costs, states = (runs.of("sorting2018")(kind, name) for kind in ("costs", "states"))
        for output, cost in enumerate(UniformChain.COSTS):
            yield slope_cell(cost, name, costs, variance_samples(costs, output, exact=0))
        for output, kind in enumerate(DISCREPANCIES):
            yield slope_cell(kind, name, states, mean_samples(states, output))


def _by_case(cell: Any) -> tuple[dict[str, str], str]:
    return {"points": cell.method}, cell.case


_CLOSING = article.TABLES["table2"]

TABLES = {
    "example1-slopes": Table(
        "Example 1: slopes of the six variances and the five mean discrepancies", _slopes, _by_case
    ),
    "asian-sorts": Table(_CLOSING.title, lambda runs: _CLOSING.cells(runs.of("sorting2018")), _CLOSING.place),
}
