import numpy as np
from matplotlib.figure import Figure

from ..report.cells import variances
from ..report.style import against_n, legend, panels
from ..store import Runs
from .experiments import METHODS


def _errors(runs: Runs, problem: str, quantity: str, array: str = METHODS["array"]) -> Figure:
    figure, (axes,) = panels(1, 1, 2.6)
    results = {METHODS["mc"]: runs(problem, "mc"), array: runs(problem, "array")}
    series = {label: (run["n"], np.sqrt(variances(run, exact=run["exact"]))) for label, run in results.items()}
    title = f"{quantity}: {results[array]['exact']:.5g}"
    against_n(axes, series, "root mean square error", (-0.5, -1), title=title, fitted=True)
    return legend(figure)


def filtering(runs: Runs) -> Figure:
    """The particle filter on a linear Gaussian model, against the Kalman filter."""
    return _errors(runs, "filter", "log-likelihood")


def splitting(runs: Runs) -> Figure:
    """Multilevel splitting on a birth-death chain, against the gambler's ruin formula."""
    return _errors(runs, "splitting", "probability")


def stopping(runs: Runs) -> Figure:
    """A Bermudan put against a binomial tree. The error includes what the learned rule gives away."""
    return _errors(runs, "stopping", "value")


def deterministic(runs: Runs) -> Figure:
    """Deterministic Array-QMC on a finite chain, against the power of its matrix."""
    return _errors(runs, "deterministic", "mean state", "Array-QMC")


FIGURES = {"filter": filtering, "splitting": splitting, "stopping": stopping, "deterministic": deterministic}
