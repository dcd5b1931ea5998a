import functools
from collections.abc import Iterator
from typing import Any

from ..problems import MATRICES, STATE_COSTS
from ..report.cells import Cell, gain_cells
from ..report.layout import Table
from ..store import Run, Runs
from .experiments import ARRAY_METHODS, METHODS, WALKS


def _run(runs: Runs, case: str, algorithm: str, method: str) -> Run:
    """The paper's classical rows are backward runs in every table."""
    return runs(case, algorithm if method in ARRAY_METHODS else "backward", method)


def _matrices(algorithm: str, measure: str, runs: Runs) -> Iterator[Cell]:
    for matrix in MATRICES:
        for output, cost in enumerate(STATE_COSTS):
            for method in METHODS:
                run, reference = _run(runs, matrix, algorithm, method), runs(matrix, "reference")
                yield from gain_cells(f"{matrix} {cost}", method, run, reference, output, measure)


def _walks(runs: Runs) -> Iterator[Cell]:
    for case in WALKS:
        for method in METHODS:
            run = _run(runs, case, "forward", method)
            cells = gain_cells(case, method, run, runs(case, "reference"), measure="efficiency")
            for cell, t1 in zip(cells, run["pilot_t1" if method in ARRAY_METHODS else "t1"], strict=True):
                yield cell
                if t1:
                    yield Cell(case, method, "T1", cell.k, float(t1))


def _with_horizon(cell: Any) -> tuple[dict[str, str], str]:
    return {"case": cell.case, "method": cell.method}, f"{'T1, ' if cell.measure == 'T1' else ''}k={cell.k}"


TABLES = {
    "table1": Table(
        "Variance reduction factors: the backward algorithm", functools.partial(_matrices, "backward", "vrf")
    ),
    "table2": Table(
        "Efficiency over backward Monte Carlo: the forward algorithm",
        functools.partial(_matrices, "forward", "efficiency"),
    ),
    "table3": Table("Efficiency over backward Monte Carlo: the clipped walk, forward", _walks, _with_horizon),
}
