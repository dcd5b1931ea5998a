import numpy as np
from matplotlib.figure import Figure

from ..report import labels
from ..report.cells import variance_samples
from ..report.convergence import against_n, of_method
from ..report.style import legend, panels
from ..store import Runs
from .experiments import METHODS


def _errors(runs: Runs, problem: str, quantity: str) -> Figure:
    figure, (axes,) = panels(1, 1)
    results = {method: runs(problem, method) for method in METHODS}
    series = [
        of_method(method, run["n"], np.sqrt(variance_samples(run, exact=run["exact"])))
        for method, run in results.items()
    ]
    title = f"{quantity}, exactly {labels.significant(float(results['mc']['exact']), 5)}"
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
    """Unscrambled points on a finite chain, against the power of its matrix. One run has no interval."""
    return _errors(runs, "deterministic", "mean state")


FIGURES = {"filter": filtering, "splitting": splitting, "stopping": stopping, "deterministic": deterministic}
