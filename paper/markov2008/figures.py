import functools

import numpy as np
from matplotlib.figure import Figure

from ..report.cells import variances
from ..report.style import COLOURS, GUIDE, against_n, legend, panels
from ..store import Runs
from .experiments import STUDIES


def convergence(study: str, output: int, runs: Runs) -> Figure:
    """Variance against n for the table of the same number."""
    cases = STUDIES[study].cases
    figure, axes = panels(2, 2, 2.5) if len(cases) == 4 else panels(1, len(cases))
    for panel, case in zip(axes, cases, strict=True):
        results = {method: runs(study, case, method) for method in STUDIES[study].methods}
        series = {method: (run["n"], variances(run, output)) for method, run in results.items()}
        n = results["Array-Sobol"]["n"]
        monte_carlo = n, runs(study, case, "reference")["path_variance"][output] / n
        against_n(panel, {"Monte Carlo": monte_carlo, **series}, "variance", (-1, -2), title=case)
    return legend(figure)


def column_of_strata(runs: Runs) -> Figure:
    """A curve of bounded variation crosses few cells of a column, and only those add to the error."""
    figure, (axes,) = panels(1, 1, 4)
    points, (left, right) = runs("illustrations")["strata"], (0.4, 0.6)
    x = np.linspace(0, 1, 501)
    curve = np.interp(x, [0, left, 0.48, right, 1], [0.25, 0.33, 0.74, 0.52, 0.62])
    column = (x >= left) & (x <= right)
    axes.fill_between(x[column], curve[column], color="0.85", label="area under f in one column")
    axes.plot(x, curve, color=COLOURS[1], label="f")
    under = points[:, 1] <= np.interp(points[:, 0], x, curve)
    axes.plot(*points[under].T, "o", color="k", label="points under f")
    axes.plot(*points[~under].T, "o", color="k", fillstyle="none", label="points above f")
    for name, place in (("a", left), ("b", 0.48), ("c", right)):
        height = np.interp(place, x, curve)
        axes.hlines(height, place, 1, color=GUIDE, linestyle=":")
        axes.text(1.02, height, name, va="center", style="italic")
    ticks = np.linspace(0, 1, 6)
    axes.set(xticks=ticks, yticks=ticks, xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel="x", ylabel="u")
    axes.set_title("variation in the column: (b − a) + (b − c)")
    axes.grid(color=GUIDE, linewidth=0.5)
    return legend(figure, 2)


def histogram(runs: Runs) -> Figure:
    """With n = 4, the share of points in the histogram estimates its area, the chance of a next state below z."""
    figure, (axes,) = panels(1, 1, 4)
    run, theta = runs("illustrations"), 0.45
    # The next state is below the median when theta x + (1 - theta) u is below one half.
    heights, centres = (0.5 - theta * run["states"]) / (1 - theta), (np.arange(4) + 0.5) / 4
    axes.bar(centres, heights, 0.25, color="0.85", edgecolor="k", label="$F_j(z \\mid X_{(i),j-1})$")
    axes.plot(centres, run["points"], "o", color=COLOURS[1], label="points $((i + 1/2)/n,\\ u_i)$")
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=np.linspace(0, 1, 5), aspect="equal", xlabel="rank / n", ylabel="u")
    axes.set_title(f"area {heights.mean():.2f}, share of points inside {np.mean(run['points'] <= heights):.2f}")
    return legend(figure)


_PLOTTED = {1: ("queue", 0), 3: ("cycle", 0), 4: ("cycle", 1), 5: ("series", 0), 6: ("series", 1)}
_PLOTTED |= {7: ("asian", 0), 8: ("ruin", 0)}

FIGURES = {
    **{f"table{number}-convergence": functools.partial(convergence, *what) for number, what in _PLOTTED.items()},
    "figureA1": column_of_strata,
    "figureA2": histogram,
}
