import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arqmc import diagnostics, inversion, sorts
from arqmc.models import UniformChain

from ..report import labels
from ..report.cells import Floats, mean_samples, variance_samples
from ..report.convergence import Series, against_n, of_method
from ..report.drawing import Box, cuts, hilbert_curve, hilbert_stages, numbered, square
from ..report.style import COLOURS, Drawing, captioned, legend, panels, variant_look
from ..sorting2018.experiments import DISCREPANCIES, POINT_SETS
from ..sorting2018.figures import uniform_series
from ..store import Runs
from .experiments import EXPONENTS, METHODS

THETA, STEPS = 0.3, 5
VARIATION = THETA / (1 - THETA)
# The integral of each cost's squared derivative. The indicator has none.
SQUARED_VARIATIONS = (1, 4 / 3, 2 * np.pi**2, np.expm1(2) / 2, 1 / 2, None)
UNIT: Box = (0, 1, 0, 1)


def matching(sort: sorts.Sort, counts: tuple[int, ...], plane: bool, runs: Runs) -> Figure:
    figure, (left, right) = panels(1, 2, 2.5)
    figure.set_figwidth(6)
    run = runs.of("sorting2018")("illustrations")
    states = inversion.normal(run["states"]) if plane else run["states"]
    reach = float(np.ceil(2 * np.abs(states).max()) / 2)
    for axes, x, title, box, colour in (
        (left, states, "states", (-reach, reach, -reach, reach) if plane else UNIT, COLOURS[1]),
        (right, run["net"], "first two coordinates of the points", UNIT, COLOURS[5]),
    ):
        square(axes, title, box)
        numbered(axes, x[sort.order(x)], colour)
        cuts(axes, x[sort.order(x)], counts, box)
    return figure


def curve_levels(runs: Runs) -> Figure:
    """Hilbert's curve at three stages."""
    return hilbert_stages((2, 3, 4))


def hilbert_sort(runs: Runs) -> Figure:
    """The Hilbert sort: states in the plane are standardized, mapped into the square, and met along the curve."""
    figure, (left, right) = panels(1, 2, 2.9)
    x = inversion.normal(runs.of("sorting2018")("illustrations")["states"])
    x, reach = x[sorts.Hilbert().order(x)], float(np.ceil(np.abs(x).max()))
    square(left, "states", (-reach, reach, -reach, reach))
    numbered(left, x)
    square(right, "after the logistic map")
    hilbert_curve(right, 3, "0.75")
    numbered(right, 1 / (1 + np.exp((x.mean(axis=0) - x) / x.std(axis=0))))
    return figure


def hilbert_batch_sort(runs: Runs) -> Figure:
    """The Hilbert batch sort: the boxes of a batch sort, visited along the curve."""
    figure, (axes,) = panels(1, 1, 2.9)
    x = runs.of("sorting2018")("illustrations")["states"]
    ordered = x[sorts.HilbertBatch((4, 4)).order(x)]
    square(axes, "states")
    cuts(axes, x[sorts.Batch((4, 4)).order(x)], (4, 4))
    axes.plot(*ordered.T, color=COLOURS[2])
    numbered(axes, ordered)
    return figure


def _bound(axes: Axes, n: Floats, values: Floats) -> None:
    axes.plot(n, values, color="0.6", linewidth=3, alpha=0.6, zorder=0, label="bound proved for strata")


def example1_variance(runs: Runs) -> Figure:
    """The uniform chain under six costs. The four smooth ones behave alike, and stratified points stay under their
    proved bound, on continuous costs by a widening margin."""
    figure, axes = panels(3, 2)
    for output, (panel, cost) in enumerate(zip(axes, UniformChain.COSTS, strict=True)):
        series = [uniform_series(runs, name, cost) for name in POINT_SETS]
        slopes = (-1, {"hinge": -2.5, "indicator": -1.5}.get(cost, -3))
        against_n(panel, series, "variance", slopes, title=f"cost {labels.case(cost)}")
        # An indicator's total variation is 1, and then the same constant bounds its variance.
        n = series[0].n
        _bound(panel, n, diagnostics.squared_l2_bound(n, VARIATION, STEPS) * (SQUARED_VARIATIONS[output] or 1))
    return legend(figure)


def example1_discrepancy(runs: Runs) -> Figure:
    """Five measures of how far the uniform chain's states lie from uniform. The squared L₂ discrepancy follows the
    rate proved for strata, and the lattices do better."""
    figure, axes = panels(3, 2)
    axes.pop().remove()
    results = {name: runs.of("sorting2018")("states", name) for name in POINT_SETS}
    titles = ("star discrepancy", "squared L₂ discrepancy", *(f"periodic discrepancy, α = {a}" for a in (2, 4, 6)))
    guides = ((-0.5, -0.75), (-1, -1.5), (-1, -1.5), (-1, -2.5), (-1, -3))
    for output in range(len(DISCREPANCIES)):
        series = [of_method(name, run["n"], mean_samples(run, output)) for name, run in results.items()]
        against_n(axes[output], series, "mean over the replications", guides[output], title=titles[output])
    n = results["MC"]["n"]
    _bound(axes[0], n, diagnostics.star_bound(n, VARIATION, STEPS))
    _bound(axes[1], n, diagnostics.squared_l2_bound(n, VARIATION, STEPS))
    return legend(figure)


def asian_methods(runs: Runs) -> Figure:
    """The Asian option with 13 weekly dates. Under a split sort the array's variance falls nearly as n⁻²."""
    figure, (axes,) = panels(1, 1, 2.6)
    results = {method: runs("asian", method) for method in METHODS.values()}
    series = [of_method(method, run["n"], variance_samples(run)) for method, run in results.items()]
    against_n(axes, series, "variance", (-1, -2), fitted=True)
    return legend(figure, 2)


def asian_batches(runs: Runs) -> Figure:
    """The weekly Asian option under batch sorts with n₁ batches by the price. A sort on one coordinate alone,
    n₁ = 1 or n, loses most of the rate."""
    figure, (axes,) = panels(1, 1, 2.6)
    series = []
    for index, count in enumerate(EXPONENTS):
        run, label = runs("batches", index), count.replace("(", "{").replace(")", "}")
        series.append(Series(f"$n_1 = {label}$", variant_look(index), run["n"], variance_samples(run)))
    against_n(axes, series, "variance", (-1, -2), fitted=True)
    return legend(figure, 2)


def _matching(name: str, sort: sorts.Sort, counts: tuple[int, ...], plane: bool = False) -> Drawing:
    caption = f"Sixteen states and sixteen Sobol' points under {name}. Each state moves with the point of its number."
    return captioned(caption, matching, sort, counts, plane)


FIGURES = {
    **{
        f"batch-{a}x{b}": _matching(f"a batch sort into {a} × {b} boxes", sorts.Batch((a, b)), (a, b))
        for a, b in ((4, 4), (16, 1), (1, 16))
    },
    "split": _matching("a split sort, which halves each box in turn", sorts.Split(), (2, 2, 2, 2)),
    "whole-plane": _matching("a batch sort, which needs no bounds on the states", sorts.Batch((4, 4)), (4, 4), True),
    "hilbert-curve": curve_levels,
    "hilbert-sort": hilbert_sort,
    "hilbert-batch": hilbert_batch_sort,
    "example1-variance": example1_variance,
    "example1-discrepancy": example1_discrepancy,
    "asian-methods": asian_methods,
    "asian-batches": asian_batches,
}
