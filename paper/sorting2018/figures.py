from matplotlib.figure import Figure

from arqmc import sorts
from arqmc.models import UniformChain

from ..report import labels
from ..report.cells import gains, variance_samples
from ..report.convergence import GAIN, Series, against_n, gains_against_n, of_method, printed_row
from ..report.drawing import cuts, numbered, square
from ..report.style import COLOURS, legend, panels, variant_look
from ..store import Runs
from .experiments import ASIAN_POINT_SETS, CURVES, POINT_SETS, SORTS


def batch_sort(runs: Runs) -> Figure:
    """A batch sort of 16 states and of a shifted net: into columns, then boxes. Equal numbers are matched."""
    figure, axes = panels(2, 2, 2.9)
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


def uniform_series(runs: Runs, name: str, cost: str) -> Series:
    run = runs.of("sorting2018")("costs", name)
    printed = {k: 10**-value for k, value in printed_row("sorting2018", 1, cost, name, "neg_log10_var").items()}
    return of_method(name, run["n"], variance_samples(run, UniformChain.COSTS.index(cost), 0), printed)


def uniform_convergence(runs: Runs) -> Figure:
    """The uniform chain under four costs. The smoother the cost, the steeper the fall, up to about n⁻³ for Sobol'
    points; on the indicator the lattices are best. On the other costs the stratified points' line hides under
    the plain lattice's. The paper gives variances at n = 2²¹ only."""
    figure, axes = panels(2, 2, 2.2)
    guides = {"linear": (-1, -2, -3), "square": (-1, -2, -3), "hinge": (-1, -2.5), "indicator": (-1, -1.5)}
    for panel, (cost, slopes) in zip(axes, guides.items(), strict=True):
        series = [uniform_series(runs, name, cost) for name in POINT_SETS]
        against_n(panel, series, "variance", slopes, title=f"cost {labels.case(cost)}")
    return legend(figure)


def asian_convergence(runs: Runs) -> Figure:
    """The Asian option under four sorts of its state. The gain grows about in proportion to n with Sobol' points and
    lattices, except that Sobol' points fall behind under the Hilbert batch sort. The paper gives it at n = 2²⁰."""
    figure, axes = panels(1, len(SORTS), 1.9, sharey=True)
    for panel, sort in zip(axes, SORTS, strict=True):
        series = []
        for name in ASIAN_POINT_SETS:
            run, printed = runs("asian", sort, name), printed_row("sorting2018", 2, sort, name)
            series.append(of_method(name, run["n"], gains(run, runs("asian", "reference")), printed))
        gains_against_n(panel, series, labels.case(sort))
    return legend(figure, 5)


def logistic_maps(runs: Runs) -> Figure:
    """The Asian option with Sobol' points, by curve and by logistic map. Centres and widths are in standard deviations
    from the states' mean. The curve and the width matter little. Only a centre far off lowers the gain."""
    figure, axes = panels(1, 3, 2.0, sharey=True)
    usual, *others = CURVES
    groups = {"curve": ("Peano", "Lebesgue"), "width": ("Hilbert, width",), "centre": ("Hilbert, centre",)}
    for panel, (title, start) in zip(axes, groups.items(), strict=True):
        series = []
        for index, name in enumerate([usual, *(name for name in others if name.startswith(start))]):
            run = runs("curve", name)
            series.append(Series(name, variant_look(index), run["n"], gains(run, runs("asian", "reference"))))
        against_n(panel, series, GAIN, title=title)
        panel.legend(loc="lower right", handlelength=1.5)
    axes[0].set_ylim(bottom=axes[0].get_ylim()[0] / 3)  # room for the legends
    return figure


FIGURES = {
    "figure1": batch_sort,
    "table1-convergence": uniform_convergence,
    "table2-convergence": asian_convergence,
    "logistic-maps": logistic_maps,
}
