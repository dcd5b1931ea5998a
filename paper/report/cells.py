"""From replicates to the numbers of a table, each with a bootstrap interval."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arqmc.diagnostics import convergence_slope

from ..store import Run

RESAMPLES = 1000

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Cell:
    case: str
    method: str
    measure: str
    k: int | None
    reproduced: float
    low: float = np.nan
    high: float = np.nan
    remark: str = ""
    reading: str = ""  # in the findings: how a printed cell's setting is read


def variances(run: Run, output: int = 0, exact: float | None = None) -> Floats:
    """For each size: the variance of a replicate, or its mean square error if the exact mean is given."""
    return _spread(run["replicates"][:, :, output], exact)


def _spread(values: Floats, exact: float | None) -> Floats:
    return values.var(axis=-1, ddof=1) if exact is None else np.mean((values - exact) ** 2, axis=-1)


def _resampled(values: Floats) -> Iterator[Floats]:
    """For each size, (1 + RESAMPLES, m) replicates: first those given, then bootstrap samples of them."""
    rng = np.random.default_rng(0)
    return (np.vstack([row, rng.choice(row, (RESAMPLES, len(row)))]) for row in values)


def variance_samples(run: Run, output: int = 0, exact: float | None = None) -> Floats:
    """`variances` in column 0, and their bootstrap in the others."""
    samples = np.array([_spread(rows, exact) for rows in _resampled(run["replicates"][:, :, output])])
    return np.maximum(samples, np.finfo(float).tiny ** 0.5)


def mean_samples(run: Run, output: int) -> Floats:
    """The mean of the replicates, in the form of `variance_samples`."""
    return np.array([rows.mean(axis=1) for rows in _resampled(run["replicates"][:, :, output])])


def cell(case: str, method: str, measure: str, k: int | None, samples: Floats, remark: str = "") -> Cell:
    low, high = np.quantile(samples[1:], [0.025, 0.975])
    return Cell(case, method, measure, k, float(samples[0]), low, high, remark)


def gains(run: Run, reference: Run, output: int = 0, *, per_work: bool = False) -> Floats:
    """The variance reduction factor, or with `per_work` the efficiency, in the form of `variance_samples`."""
    work = run["work"] / reference["work"] if per_work else 1
    return reference["path_variance"][output] / ((run["n"] * work)[:, None] * variance_samples(run, output))


def gain_cells(
    case: str, method: str, run: Run, reference: Run, output: int = 0, measure: str = "vrf"
) -> Iterator[Cell]:
    for k, samples in zip(run["k"], gains(run, reference, output, per_work=measure == "efficiency"), strict=True):
        yield cell(case, method, measure, int(k), samples)


def slope_cell(case: str, method: str, run: Run, samples: Floats) -> Cell:
    slopes = np.polyfit(np.log(run["n"]), np.log(samples), 1)[0]
    error = convergence_slope(run["n"], samples[:, 0]).stderr
    remark = f"fitted on k = {run['k'][0]} to {run['k'][-1]}, standard error {error:.2f}"
    return cell(case, method, "slope", None, slopes, remark)


def seconds_cell(case: str, method: str, run: Run) -> Cell:
    return Cell(case, method, "cpu_seconds", int(run["k"][-1]), float(run["seconds"][-1]))


def up_to(run: Run, k: int) -> Run:
    """A sweep's sizes up to k."""
    kept = run["k"] <= k
    return {field: values[kept] for field, values in run.items() if np.shape(values)[:1] == kept.shape}


def stated(quantity: str, printed: float | tuple[float, float], ours: float | Floats) -> Iterator[Cell]:
    """A number or a range in a document's running text, and ours: a number, or samples as of `variance_samples`."""
    for method, value in zip(("printed", "printed, up to"), np.atleast_1d(printed), strict=False):
        yield Cell(quantity, method, "value", None, float(value))
    if isinstance(ours, np.ndarray):
        yield cell(quantity, "ours", "value", None, ours)
    else:
        yield Cell(quantity, "ours", "value", None, float(ours))


def by_quantity(cell: Any) -> tuple[dict[str, str], str]:
    """Where the cells of `stated` go."""
    return {"quantity": cell.case}, cell.method
