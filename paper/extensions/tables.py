from collections.abc import Iterator

from ..report.cells import Cell, cell, variance_samples
from ..report.layout import Table
from ..store import Runs
from .experiments import METHODS, PROBLEMS


def _gains(runs: Runs) -> Iterator[Cell]:
    for problem in PROBLEMS:
        plain, array = (runs(problem, method) for method in METHODS)
        ratios = variance_samples(plain, exact=plain["exact"]) / variance_samples(array, exact=array["exact"])
        for k, samples in zip(array["k"], ratios, strict=True):
            yield cell(problem, "array", "vrf", int(k), samples)


TABLES = {"gains": Table("Monte Carlo's mean square error over the array's, at the same n", _gains)}
