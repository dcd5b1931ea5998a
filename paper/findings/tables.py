import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import null_space

import arqmc
from arqmc.models import UniformChain

from ..problems import MATRICES, QUEUES, STATE_COSTS
from ..report.cells import Cell, cell, gain_cells, slope_cell, variance_samples
from ..report.layout import Table
from ..store import Runs
from .experiments import (
    ARRAY_METHODS,
    ASIAN_METHODS,
    BITS,
    CLASSICAL_HORIZONS,
    EARLY_DATES,
    FORWARD_HORIZONS,
    LATTICES,
    QUEUE_SORTS,
    RHOS,
    THREE_METHODS,
    TIES,
    WALK_KEYS,
)


def _by_method(cell: Any) -> tuple[dict[str, str], str]:
    return {"case": cell.case}, cell.method


def _algorithm1(runs: Runs) -> Iterator[Cell]:
    for name, matrix in MATRICES.items():
        law = null_space(matrix.T - np.eye(len(matrix)))[:, 0]
        yield Cell(name, "exact", "mean", None, float(law @ np.arange(len(law)) / law.sum()))
        for version in ("corrected", "as printed"):
            result = arqmc.Estimate(runs("algorithm1", name)[version])
            yield Cell(name, version, "mean", None, result.mean, *result.confidence_interval())
            yield Cell(name, f"{version}, standard error", "stderr", None, float(f"{result.stderr:.2g}"))


def _orders(runs: Runs) -> Iterator[Cell]:
    for order, name in (("Gray", "Sobol"), ("natural", "Sobol-natural")):
        run = runs.of("sorting2018")("costs", name)
        for output, cost in enumerate(UniformChain.COSTS):
            yield slope_cell(order, cost, run, variance_samples(run, output, exact=0))


def _bits(runs: Runs) -> Iterator[Cell]:
    for bits in sorted(BITS, reverse=True):
        run = runs("bits", bits)
        for k, samples in list(zip(run["k"], variance_samples(run, 1, exact=0), strict=True))[-5:]:
            yield dataclasses.replace(
                cell("square", "Sobol", "neg_log10_var", int(k), -np.log10(samples)), reading=f"{bits} bits"
            )


def _read(reading: str, cells: Iterable[Cell]) -> Iterator[Cell]:
    return (dataclasses.replace(cell, reading=reading) for cell in cells)


def _direction_numbers(runs: Runs) -> Iterator[Cell]:
    paper, case, method = runs.of("markov2008"), "rho=0.8", "Classical-Sobol"
    for reading, run in (("SSJ", paper("queue", case, method)), ("Joe-Kuo", runs("joe-kuo"))):
        yield from _read(reading, gain_cells(case, method, run, paper("queue", case, "reference")))


def _lattice_size(runs: Runs) -> Iterator[Cell]:
    paper = runs.of("markov2008")
    for rho, method in itertools.product(RHOS, LATTICES):
        case = f"rho={rho}"
        for reading, run in (("prime", paper("queue", case, method)), ("2^k", runs("lattice", rho, method))):
            yield from _read(reading, gain_cells(case, method, run, paper("queue", case, "reference")))


def _queue_sorts(runs: Runs) -> Iterator[Cell]:
    paper, case = runs.of("markov2008"), "queues=3"
    for method in ARRAY_METHODS:
        others = {reading: runs("queues", reading, method) for reading in QUEUE_SORTS}
        for reading, run in {"total, then last queue": paper("series", case, method), **others}.items():
            yield from _read(reading, gain_cells(case, method, run, paper("series", case, "reference"), 1))


def _queue_cost(runs: Runs) -> Iterator[Cell]:
    stated, other = functools.partial(runs.of("markov2008"), "series"), functools.partial(runs, "total")
    for case, method in itertools.product(QUEUES, THREE_METHODS):
        yield from _read("last queue", gain_cells(case, method, stated(case, method), stated(case, "reference"), 1))
        yield from _read("whole system", gain_cells(case, method, other(case, method), other(case, "reference")))


def _expiry(runs: Runs) -> Iterator[Cell]:
    stated, other = functools.partial(runs.of("markov2008"), "asian"), functools.partial(runs, "expiry")
    for dates, method in itertools.product(EARLY_DATES, ASIAN_METHODS):
        case = f"s={dates}"
        yield from _read("day 240", gain_cells(case, method, stated(case, method), stated(case, "reference")))
        yield from _read("day 120", gain_cells(case, method, other(dates, method), other(dates, "reference")))


def _ties(runs: Runs) -> Iterator[Cell]:
    paper = runs.of("cftp2010")
    for (output, cost), method in itertools.product(enumerate(STATE_COSTS), ARRAY_METHODS):
        name = method.removesuffix("-Baker")
        others = {ties: runs("ties", ties, method) for ties in TIES}
        for reading, run in {"stable": paper("P2", "backward", name), **others}.items():
            yield from _read(reading, gain_cells(f"P2 {cost}", name, run, paper("P2", "reference"), output))


def _restarts(runs: Runs) -> Iterator[Cell]:
    paper = runs.of("cftp2010")
    for matrix, (output, cost), method in itertools.product(FORWARD_HORIZONS, enumerate(STATE_COSTS), ARRAY_METHODS):
        name, reference = method.removesuffix("-Baker"), paper(matrix, "reference")
        readings = {"restarts": paper(matrix, "forward", name), "no restarts": runs("restarts", matrix, method)}
        for reading, run in readings.items():
            yield from _read(reading, gain_cells(f"{matrix} {cost}", name, run, reference, output, "efficiency"))


def _classical_forward(runs: Runs) -> Iterator[Cell]:
    """Against forward Monte Carlo with the same horizon the work is equal, so the efficiency is the VRF."""
    paper, method = runs.of("cftp2010"), "Classical-Korobov"
    for sigma in CLASSICAL_HORIZONS:
        case = f"sigma={sigma}"
        backward, reference = paper(case, "backward", method), paper(case, "reference")
        yield from _read("backward", gain_cells(case, method, backward, reference, measure="efficiency"))
        for gain in gain_cells(case, method, runs("classical", sigma), reference):
            yield dataclasses.replace(gain, measure="efficiency", reading="forward")


def _walk_keys(runs: Runs) -> Iterator[Cell]:
    paper, case = runs.of("cftp2010"), "sigma=5"
    for method in ARRAY_METHODS:
        name = method.removesuffix("-Baker")
        others = {key: runs("walk", key, method) for key in WALK_KEYS}
        for reading, run in {"average": paper(case, "forward", name), **others}.items():
            yield from _read(reading, gain_cells(case, name, run, paper(case, "reference"), measure="efficiency"))


def _by_reading(cell: Any) -> tuple[dict[str, str], str]:
    return {"case": cell.case, "method": cell.method, "reading": cell.reading}, f"k={cell.k}"


def _beside(paper: str, table: str, varied: str, cells: Callable[[Runs], Iterable[Cell]]) -> Table:
    def shared_sizes(runs: Runs) -> list[Cell]:
        """The other readings, which come last, are run at fewer sizes than the document's own."""
        every = list(cells(runs))
        return [cell for cell in every if (cell.k or 0) <= (every[-1].k or 0)]

    return Table(f"{paper} Table {table}, by {varied}", shared_sizes, _by_reading, (paper, table))


TABLES = {
    "algorithm1": Table("Stationary mean of the state, by Algorithm 1 of cftp2010", _algorithm1, _by_method),
    "gray-order": Table("Slopes for the uniform chain, by the order of the Sobol' points", _orders, _by_method),
    "bits": _beside("sorting2018", "1", "the digits that the scramble fills (−log10 variance)", _bits),
    "direction-numbers": _beside("markov2008", "1", "direction numbers", _direction_numbers),
    "table1-lattice": _beside("markov2008", "1", "the number of points", _lattice_size),
    "table6-sorts": _beside("markov2008", "6", "sort", _queue_sorts),
    "table6-cost": _beside("markov2008", "6", "what must exceed K", _queue_cost),
    "table7-expiry": _beside("markov2008", "7", "expiry", _expiry),
    "coupling-ties": _beside("cftp2010", "1", "the order of ties", _ties),
    "coupling-restarts": _beside("cftp2010", "2", "what follows the first pass", _restarts),
    "walk-classical": _beside("cftp2010", "3", "the classical rule's algorithm", _classical_forward),
    "walk-keys": _beside("cftp2010", "3", "the sort's key", _walk_keys),
}
