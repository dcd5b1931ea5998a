"""An estimate, its error bar, and when not to trust it."""

import html
import math
import os
import sys
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from . import _checks
from ._checks import Floats

if TYPE_CHECKING:
    from ._plan import Plan
    from .points import PointSet
    from .sorts import Sort

METHOD_NAMES = {"array": "Array-RQMC", "rqmc": "classical RQMC", "mc": "Monte Carlo"}
MOST_EQUAL = 0.5  # the share of replicates that may have one value
FEWEST_FOR_SKEW = 16


class ReliabilityWarning(UserWarning):
    """The estimate or its error bar may mislead."""


def warn(message: str) -> None:
    """Warn at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(os.path.dirname(__file__) + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReliabilityWarning, stacklevel=level)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Independent replicates of an estimator. With q outputs, the statistics are arrays of length q.

    Attributes
    ----------
    replicates
        One row for each replication.
    n, method, points, sort
        What was run, defaults included.
    work
        Steps simulated for each chain, on average.
    path_variance
        The variance of a single path's cost, which Monte Carlo and classical RQMC measure on the way.
    """

    replicates: Floats
    n: int | None = None
    method: str | None = None
    points: "PointSet | None" = None
    sort: "Sort | None" = None
    work: float | None = None
    path_variance: Any = None

    def __post_init__(self) -> None:
        replicates = _checks.finite("replicates", self.replicates)
        if replicates.ndim not in (1, 2):
            raise ValueError(f"replicates must have shape (m,) or (m, q), not {replicates.shape}")
        object.__setattr__(self, "replicates", replicates)

    @classmethod
    def _of(cls, plan: "Plan", replicates: object, **fields: Any) -> Self:
        return cls(np.array(replicates), plan.n, plan.method, plan.points, plan.sort, **fields)

    @property
    def mean(self) -> Any:
        return _plain(self.replicates[0] + (self.replicates - self.replicates[0]).mean(axis=0))

    @property
    def stderr(self) -> Any:
        """The standard error of the mean; NaN from a single replicate."""
        m = len(self.replicates)
        # hypot does not underflow, so a probability of 1e-200 keeps its error bar.
        spread = np.hypot.reduce(np.abs(self.replicates - self.mean), axis=0)
        return _plain(spread / (math.sqrt(m * (m - 1)) or math.nan))

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[Any, Any]:
        """(low, high), from Student's t."""
        from scipy.special import stdtrit

        level = _checks.number("confidence_level", confidence_level, above=0, below=1)
        half = stdtrit(max(1, len(self.replicates) - 1), (1 + level) / 2) * self.stderr
        return _plain(self.mean - half), _plain(self.mean + half)

    @property
    def _deterministic(self) -> bool:
        return self.points is not None and not self.points._randomized

    def _doubt(self) -> str | None:
        m = len(self.replicates)
        if m == 1:
            return None if self._deterministic else "one replication gives no standard error; use several"
        for output, values in enumerate(self.replicates.reshape(m, -1).T):
            whose = "the replicates" + (f" of output {output}" if self.replicates.ndim > 1 else "")
            equal = np.unique(values, return_counts=True)[1].max()
            if equal > max(1, MOST_EQUAL * m):
                return (
                    f"{whose} are too often equal ({equal} of {m}) to trust the standard error; "
                    "unless the cost is constant, raise n"
                )
            if m >= FEWEST_FOR_SKEW and _heavy_tailed(values):
                return (
                    f"{whose} are too heavy-tailed to trust the standard error; use more replications, "
                    "or on a smooth cost Sobol(scramble='nested')"
                )
        return None

    def _vetted(self) -> Self:
        if (doubt := self._doubt()) is not None:
            warn(doubt)
        return self

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        columns = map(np.atleast_1d, (self.mean, self.stderr, *self.confidence_interval()))
        for output, (mean, error, low, high) in enumerate(zip(*columns, strict=True)):
            text = f"{mean:.12g} (no standard error)"
            if not math.isnan(error):
                digits = 12 if error == 0 else min(16, 2 + round(math.log10(max(abs(mean) / error, 1))))
                text = f"{mean:#.{digits}g} ± {error:.2g}, 95% interval [{low:#.{digits}g}, {high:#.{digits}g}]"
            rows.append(("mean" if self.replicates.ndim == 1 else f"mean[{output}]", text))
        runs = "deterministic" if self._deterministic else f"{len(self.replicates)} replications"
        size = None if self.n is None else f"n = {self.n:,}"
        rows.append(("run", ", ".join(filter(None, [METHOD_NAMES.get(self.method or ""), size, runs]))))
        return rows + [(name, repr(part)) for name, part in (("points", self.points), ("sort", self.sort)) if part]

    def __repr__(self) -> str:
        return "\n".join(["Estimate", *(f"  {name:<8}{text}" for name, text in self._rows())])

    def _repr_html_(self) -> str:
        cells = (
            f'<tr><th>{name}</th><td style="text-align:left">{html.escape(text)}</td></tr>'
            for name, text in self._rows()
        )
        return f"<table>{''.join(cells)}</table>"


def _skewness(values: Floats) -> float:
    deviations = (values - values.mean()) / np.ptp(values)
    return np.mean(deviations**3) / np.mean(deviations**2) ** 1.5


def _heavy_tailed(values: Floats) -> bool:
    """One replicate carries most of the variance, or the skew is strong even without the two farthest.

    Skew is what spoils Student's interval, and it does less harm as m grows. benchmarks/coverage.py shows
    what these thresholds catch.
    """
    m, skewness = len(values), _skewness(values)
    if abs(skewness) > 0.75 * (m - 2) / math.sqrt(m - 1):
        return True
    trimmed = np.sort(values if skewness > 0 else -values)[:-2]
    return abs(skewness) > 1.6 * math.sqrt(max(m / 32, 1)) and _skewness(trimmed) > 0.7


def _plain(value: Any) -> Any:
    return float(value) if np.ndim(value) == 0 else value
