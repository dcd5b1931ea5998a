"""An estimate and its error bar."""

import html
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import checks
from .._support.checks import Floats

if TYPE_CHECKING:
    from ..points import PointSet
    from ..sorts import Sort

METHOD_NAMES = {"array": "Array-RQMC", "rqmc": "classical RQMC", "mc": "Monte Carlo"}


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
    names: tuple[str, ...] | None = field(default=None, kw_only=True)
    by_step: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        replicates = checks.finite("replicates", self.replicates)
        if replicates.ndim not in (1, 2):
            raise ValueError(f"replicates must have shape (m,) or (m, q), not {replicates.shape}")
        object.__setattr__(self, "replicates", replicates)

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

        level = checks.number("confidence_level", confidence_level, above=0, below=1)
        half = stdtrit(max(1, len(self.replicates) - 1), (1 + level) / 2) * self.stderr
        return _plain(self.mean - half), _plain(self.mean + half)

    @property
    def deterministic(self) -> bool:
        return self.points is not None and not self.points.randomized

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        columns = map(np.atleast_1d, (self.mean, self.stderr, *self.confidence_interval()))
        for output, (mean, error, low, high) in enumerate(zip(*columns, strict=True)):
            text = f"{mean:.12g} (no standard error)"
            if not math.isnan(error):
                digits = 12 if error == 0 else min(16, 2 + round(math.log10(max(abs(mean) / error, 1))))
                text = f"{mean:#.{digits}g} ± {error:.2g}, 95% interval [{low:#.{digits}g}, {high:#.{digits}g}]"
            rows.append(("mean" if self.replicates.ndim == 1 else f"mean[{output}]", text))
        runs = "deterministic" if self.deterministic else f"{len(self.replicates)} replications"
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


def _plain(value: Any) -> Any:
    return float(value) if np.ndim(value) == 0 else value
