import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..problems import MATRICES, STATE_COSTS
from ..report.cells import (
    Cell,
    by_quantity,
    cell,
    gain_cells,
    gains,
    mean_samples,
    stated,
    up_to,
    variance_samples,
    variances,
)
from ..report.layout import Table
from ..store import Run, Runs
from .experiments import ARRAY_METHODS, METHODS, RESTARTS, WALKS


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
            for gain, t1 in zip(cells, run["t1"], strict=True):
                yield gain
                if t1:
                    yield Cell(case, method, "T1", gain.k, float(t1))


def _with_horizon(cell: Any) -> tuple[dict[str, str], str]:
    return {"case": cell.case, "method": cell.method}, f"{'T1, ' if cell.measure == 'T1' else ''}k={cell.k}"


def _text(runs: Runs) -> Iterator[Cell]:
    for matrix in MATRICES:
        yield from stated(
            f"share that has not coalesced at the printed T1, {matrix}", 1e-4, float(runs(matrix, "apart")["share"])
        )
    for figure, case, printed in ((1, "P2", 20), (2, "sigma=1", 90)):
        for method in ARRAY_METHODS:
            run = runs(case, "horizon", method)
            best = run["t1"][gains(run, runs(case, "reference"), per_work=True).argmax(axis=0)]
            yield from stated(f"best T1 in Figure {figure}, {method}", printed, best.astype(np.float64))


def _pilot(runs: Runs) -> Iterator[Cell]:
    for case, method in itertools.product(WALKS, ARRAY_METHODS):
        run = runs(case, "forward", method)
        for k, t1 in zip(run["k"], run["pilot_t1"], strict=True):
            yield Cell(case, method, "T1", int(k), float(t1))


def _cost_sort(runs: Runs) -> Iterator[Cell]:
    for matrix, cost in itertools.product(MATRICES, STATE_COSTS[1:]):
        by_cost = runs("cost-sort", matrix, cost)
        by_state = up_to(runs(matrix, "backward", "Array-Sobol"), by_cost["k"][-1])
        for sort, run in (("average state", by_state), ("average cost", by_cost)):
            yield from gain_cells(f"{matrix} {cost}", sort, run, runs(matrix, "reference"), STATE_COSTS.index(cost))


def _forward_classical(runs: Runs) -> Iterator[Cell]:
    for matrix in MATRICES:
        case, reference = f"{matrix} c1", runs(matrix, "reference")
        for restarts, label in RESTARTS.items():
            run = runs("section4", matrix, restarts)
            yield from gain_cells(case, label, run, reference)
        yield from gain_cells(
            case, "backward", up_to(runs(matrix, "backward", "Classical-Korobov"), run["k"][-1]), reference
        )


def _second_option(runs: Runs) -> Iterator[Cell]:
    for restarts, label in RESTARTS.items():
        run = runs("second-option", restarts)
        for t1, samples in zip(run["t1"], gains(run, runs("P2", "reference"), per_work=True), strict=True):
            yield cell(f"T1={t1}", label, "efficiency", None, samples)


def _by_horizon(cell: Any) -> tuple[dict[str, str], str]:
    return {"method": cell.method}, cell.case


def _extremes(runs: Runs) -> Iterator[Cell]:
    plain, array = runs("extremes", "mc"), runs("extremes", "array")
    yield Cell("mean", "exact", "value", None, 2.5)
    yield cell("mean", "ours", "value", None, mean_samples(array, 0)[-1])
    yield cell("variance reduction", "ours", "vrf", None, variances(plain)[-1] / variance_samples(array)[-1])


TABLES = {
    "table1": Table(
        "Variance reduction factors: the backward algorithm", functools.partial(_matrices, "backward", "vrf")
    ),
    "table2": Table(
        "Efficiency over backward Monte Carlo: the forward algorithm",
        functools.partial(_matrices, "forward", "efficiency"),
    ),
    "table3": Table("Efficiency over backward Monte Carlo: the clipped walk, forward", _walks, _with_horizon),
    "text": Table("Numbers in the text", _text, by_quantity),
    "pilot": Table("The T1 that the library's own pilot run picks for Table 3", _pilot),
    "cost-sort": Table("Variance reduction factors of Array-Sobol, backward, by what is sorted on", _cost_sort),
    "forward-classical": Table(
        "Variance reduction factors: classical RQMC, forward, from a quarter of the printed T1", _forward_classical
    ),
    "second-option": Table(
        "Efficiency of Array-Sobol on P2, forward, by the kind of restart", _second_option, _by_horizon
    ),
    "extremes": Table("A monotone walk with two minimal and two maximal states", _extremes, by_quantity),
}
