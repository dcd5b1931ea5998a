from matplotlib.figure import Figure

from arqmc import sorts
from arqmc.models import UniformChain

from ..report.cells import variances
from ..report.drawing import cuts, numbered, square
from ..report.style import COLOURS, against_n, legend, panels
from ..store import Runs
from .experiments import ASIAN_POINT_SETS, POINT_SETS, SORTS


def batch_sort(runs: Runs) -> Figure:
    """A batch sort of 16 states and of a shifted net: into columns, then boxes. Equal numbers are matched."""
    figure, axes = panels(2, 2, 3.2)
    for column, (name, colour) in enumerate((("states", COLOURS[1]), ("net", COLOURS[5]))):
        x = runs("illustrations")[name]
        ordered, (above, below) = x[sorts.Batch((4, 4)).order(x)], axes[column::2]
        square(above, f"{name}: by the first coordinate")
        above.plot(*x.T, "o", color=colour, clip_on=False)
        cuts(above, ordered, (4,))
        square(below, f"{name}: then by the second")
        numbered(below, ordered, colour)
        cuts(below, ordered, (4, 4))
    return figure


def uniform_convergence(runs: Runs) -> Figure:
    """Variance against n for the uniform chain."""
    figure, axes = panels(2, 2, 3)
    results = {name: runs("costs", name) for name in POINT_SETS}
    guides = {"linear": (-1, -2, -3), "square": (-1, -2, -3), "hinge": (-1, -2.5), "indicator": (-1, -1.5)}
    for panel, (cost, slopes) in zip(axes, guides.items(), strict=True):
        series = {name: (run["n"], variances(run, UniformChain.COSTS.index(cost), 0)) for name, run in results.items()}
        against_n(panel, series, "variance", slopes, title=cost)
    return legend(figure, 5)


def asian_convergence(runs: Runs) -> Figure:
    """Variance against n for the Asian option."""
    figure, axes = panels(1, 3, sharey=True)
    for panel, name in zip(axes, ASIAN_POINT_SETS, strict=True):
        results = {sort: runs("asian", sort, name) for sort in SORTS}
        series = {sort: (run["n"], variances(run)) for sort, run in results.items()}
        against_n(panel, series, "variance", [-1.5 if name == "SS" else -2], title=name)
    return legend(figure)


FIGURES = {
    "figure1": batch_sort,
    "table1-convergence": uniform_convergence,
    "table2-convergence": asian_convergence,
}
