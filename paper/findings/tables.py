import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import null_space

import arqmc
from arqmc.models import UniformChain

from ..cells import Cell, cell, gain_cells, slope_cell, variance_samples
from ..layout import Table
from ..problems import MATRICES, QUEUES
from ..store import Runs
from .experiments import (
    ARRAY_METHODS,
    ASIAN_METHODS,
    BITS,
    CLASSICAL_HORIZONS,
    EARLY_DATES,
    LATTICES,
    QUEUE_SORTS,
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
    for bits in BITS:
        run = runs("bits", bits)
        for k, samples in list(zip(run["k"], variance_samples(run, 1, exact=0), strict=True))[-5:]:
            yield cell(f"{bits} bits", "Sobol", "neg_log10_var", int(k), -np.log10(samples))


def _shared_sizes(cells: Iterable[Cell]) -> list[Cell]:
    """The alternatives are run at fewer sizes than the tables that they stand beside."""
    cells = list(cells)
    return [cell for cell in cells if cell.k is not None and cell.k <= (cells[-1].k or 0)]


def _queue_sorts(runs: Runs) -> Iterator[Cell]:
    paper = runs.of("markov2008")
    reference = paper("series", "queues=3", "reference")
    for method in ARRAY_METHODS:
        yield from gain_cells("total, then last queue", method, paper("series", "queues=3", method), reference, 1)
        for label in QUEUE_SORTS:
            yield from gain_cells(label, method, runs("queues", label, method), reference, 1)


def _direction_numbers(runs: Runs) -> Iterator[Cell]:
    paper = runs.of("markov2008")
    for label, run in (("SSJ", paper("queue", "rho=0.8", "Classical-Sobol")), ("Joe-Kuo", runs("joe-kuo"))):
        yield from gain_cells(label, "Classical-Sobol", run, paper("queue", "rho=0.8", "reference"))


def _lattice_size(runs: Runs) -> Iterator[Cell]:
    paper = runs.of("markov2008")
    for method in LATTICES:
        for label, run in (("prime", paper("queue", "rho=0.8", method)), ("2^k", runs("lattice", method))):
            yield from gain_cells(label, method, run, paper("queue", "rho=0.8", "reference"))


def _classical_forward(runs: Runs) -> Iterator[Cell]:
    """Against forward Monte Carlo with the same horizon the work is equal, so the efficiency is the VRF."""
    for sigma in CLASSICAL_HORIZONS:
        reference = runs.of("cftp2010")(f"sigma={sigma}", "reference")
        for gain in gain_cells(f"sigma={sigma}", "Classical-Korobov", runs("classical", sigma), reference):
            yield dataclasses.replace(gain, measure="efficiency")


def _queue_cost(case: str, runs: Runs) -> Iterator[Cell]:
    paper = runs.of("markov2008")
    for method in THREE_METHODS:
        yield from gain_cells(
            "last queue", method, paper("series", case, method), paper("series", case, "reference"), 1
        )
        yield from gain_cells("whole system", method, runs("total", case, method), runs("total", case, "reference"))


def _expiry(dates: int, runs: Runs) -> Iterator[Cell]:
    paper, case = runs.of("markov2008"), f"s={dates}"
    for method in ASIAN_METHODS:
        yield from gain_cells("day 240", method, paper("asian", case, method), paper("asian", case, "reference"))
        yield from gain_cells("day 120", method, runs("expiry", dates, method), runs("expiry", dates, "reference"))


def _ties(runs: Runs) -> Iterator[Cell]:
    paper = runs.of("cftp2010")
    for method in ARRAY_METHODS:
        name, reference = method.removesuffix("-Baker"), paper("P2", "reference")
        yield from gain_cells("stable", name, paper("P2", "backward", name), reference)
        for ties in TIES:
            yield from gain_cells(ties, name, runs("ties", ties, method), reference)


def _walk_keys(runs: Runs) -> Iterator[Cell]:
    paper = runs.of("cftp2010")
    for method in ARRAY_METHODS:
        name, reference = method.removesuffix("-Baker"), paper("sigma=5", "reference")
        yield from gain_cells("average", name, paper("sigma=5", "forward", name), reference, measure="efficiency")
        for key in WALK_KEYS:
            yield from gain_cells(key, name, runs("walk", key, method), reference, measure="efficiency")


def _beside(title: str, cells: Any, *published: str) -> Table:
    return Table(title, lambda runs: _shared_sizes(cells(runs)), beside=published)


TABLES = {
    "algorithm1": Table("Stationary mean of the state, by Algorithm 1 of cftp2010", _algorithm1, _by_method),
    "gray-order": Table("Slopes for the uniform chain, by the order of the Sobol' points", _orders, _by_method),
    "bits": Table("−log10 variance for the square cost, by the digits that the scramble fills", _bits),
    "table1-lattice": _beside("markov2008 Table 1, ρ = 0.8, by n", _lattice_size, "markov2008", "1", "rho=0.8"),
    "table6-sorts": _beside("markov2008 Table 6, three queues, by sort", _queue_sorts, "markov2008", "6", "queues=3"),
    "direction-numbers": _beside(
        "markov2008 Table 1, ρ = 0.8, by direction numbers", _direction_numbers, "markov2008", "1", "rho=0.8"
    ),
    **{
        f"table6-cost-{case[-1]}": _beside(
            f"markov2008 Table 6, {case[-1]} queues, by what must exceed K",
            functools.partial(_queue_cost, case),
            "markov2008",
            "6",
            case,
        )
        for case in QUEUES
    },
    **{
        f"table7-expiry-{s}": _beside(
            f"markov2008 Table 7, s = {s}, by expiry", functools.partial(_expiry, s), "markov2008", "7", f"s={s}"
        )
        for s in EARLY_DATES
    },
    "coupling-ties": _beside("cftp2010 Table 1, P2 and c1, by the order of ties", _ties, "cftp2010", "1", "P2 c1"),
    "walk-classical": _beside("cftp2010 Table 3, classical rows, run forward", _classical_forward, "cftp2010", "3"),
    "walk-keys": _beside("cftp2010 Table 3, σ = 5, by the sort's key", _walk_keys, "cftp2010", "3", "sigma=5"),
}
