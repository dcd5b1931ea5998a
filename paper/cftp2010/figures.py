import functools

import numpy as np
from matplotlib.figure import Figure

from ..problems import MATRICES, STATE_COSTS
from ..report.cells import gains, variances
from ..report.style import against_n, legend, look, panels
from ..store import Runs
from .experiments import ARRAY_METHODS, METHODS


def convergence(runs: Runs) -> Figure:
    """Variance against n for the cost c1, backward."""
    figure, axes = panels(1, 3)
    for panel, matrix in zip(axes, MATRICES, strict=True):
        results = {method: runs(matrix, "backward", method) for method in METHODS}
        series = {method: (run["n"], variances(run)) for method, run in results.items()}
        against_n(panel, series, "variance", (-1, -2), title=matrix)
    return legend(figure)


def horizon(case: str, costs: tuple[str, ...], runs: Runs) -> Figure:
    """Efficiency of the forward algorithm against its horizon, with bootstrap intervals."""
    figure, axes = panels(1, len(costs))
    for output, (panel, cost) in enumerate(zip(axes, costs, strict=True)):
        for index, method in enumerate(ARRAY_METHODS, start=1):
            run = runs(case, "horizon", method)
            samples = gains(run, runs(case, "reference"), output, per_work=True)
            panel.plot(run["t1"], samples[:, 0], label=method, **look(index))
            band = np.quantile(samples[:, 1:], [0.025, 0.975], axis=1)
            panel.fill_between(run["t1"], *band, color=look(index)["color"], alpha=0.15, linewidth=0)
        panel.set(xlabel="$T_1$", ylabel="efficiency over Monte Carlo", ylim=0)
        panel.set_title(f"{case}, {cost}, n = {run['n'][0]}")
    return legend(figure)


FIGURES = {
    "table1-convergence": convergence,
    "figure1": functools.partial(horizon, "P2", STATE_COSTS),
    "figure2": functools.partial(horizon, "sigma=1", ("c(x) = x",)),
}
