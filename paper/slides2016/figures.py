import functools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from arqmc import diagnostics, inversion, sorts
from arqmc.models import UniformChain

from ..report.cells import Floats, variances
from ..report.drawing import Box, cuts, hilbert_curve, hilbert_stages, numbered, square
from ..report.style import COLOURS, against_n, legend, panels
from ..sorting2018.experiments import DISCREPANCIES, POINT_SETS
from ..store import Runs
from .experiments import EXPONENTS, METHODS

THETA, STEPS = 0.3, 5
VARIATION = THETA / (1 - THETA)
# The integral of each cost's squared derivative. The indicator has none.
SQUARED_VARIATIONS = (1, 4 / 3, 2 * np.pi**2, (np.e**2 - 1) / 2, 1 / 2, None)
UNIT: Box = (0, 1, 0, 1)


def matching(sort: sorts.Sort, counts: tuple[int, ...], plane: bool, runs: Runs) -> Figure:
    """Sixteen states and a shifted Sobol' net under one sort. Equal numbers are matched."""
    figure, (left, right) = panels(1, 2, 2.7)
    run = runs.of("sorting2018")("illustrations")
    states = inversion.normal(run["states"]) if plane else run["states"]
    reach = float(np.ceil(np.abs(states).max()))
    for axes, x, title, box, colour in (
        (left, states, f"states, {sort}", (-reach, reach, -reach, reach) if plane else UNIT, COLOURS[1]),
        (right, run["net"], "net", UNIT, COLOURS[5]),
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
    axes.plot(n, values, color="0.6", linewidth=3, alpha=0.6, zorder=0, label="proved bound for SS")


def example1_variance(runs: Runs) -> Figure:
    """Example 1: variance against n for the six costs."""
    figure, axes = panels(3, 2, 2.7)
    results = {name: runs.of("sorting2018")("costs", name) for name in POINT_SETS}
    n = results["MC"]["n"]
    for output, (panel, cost) in enumerate(zip(axes, UniformChain.COSTS, strict=True)):
        series = {name: (run["n"], variances(run, output, 0)) for name, run in results.items()}
        against_n(panel, series, "variance", (-1, {"hinge": -2.5, "indicator": -1.5}.get(cost, -3)), title=cost)
        # An indicator's total variation is 1, and then the same constant bounds its variance.
        _bound(panel, n, diagnostics.squared_l2_bound(n, VARIATION, STEPS) * (SQUARED_VARIATIONS[output] or 1))
    return legend(figure, 5)


def example1_discrepancy(runs: Runs) -> Figure:
    """Example 1: mean discrepancies of the states against n."""
    figure, axes = panels(3, 2, 2.7)
    axes.pop().remove()
    results = {name: runs.of("sorting2018")("states", name) for name in POINT_SETS}
    labels = ("$E[\\Delta]$", "$E[D^2]$", "$E[P_2]$", "$E[P_4]$", "$E[P_6]$")
    guides = ((-0.5, -0.75), (-1, -1.5), (-1, -1.5), (-1, -2.5), (-1, -3))
    for output, kind in enumerate(DISCREPANCIES):
        series = {name: (run["n"], run["replicates"][:, :, output].mean(axis=1)) for name, run in results.items()}
        against_n(axes[output], series, labels[output], guides[output], title=kind)
    n = results["MC"]["n"]
    _bound(axes[0], n, diagnostics.star_bound(n, VARIATION, STEPS))
    _bound(axes[1], n, diagnostics.squared_l2_bound(n, VARIATION, STEPS))
    return legend(figure, 5)


def asian_methods(runs: Runs) -> Figure:
    """The Asian option with 13 weekly dates: variance against n, with fitted slopes."""
    figure, (axes,) = panels(1, 1, 3.2)
    results = {label: runs("asian", method) for label, method in METHODS.items()}
    series = {label: (run["n"], variances(run)) for label, run in results.items()}
    against_n(axes, series, "variance", (-1, -2), fitted=True, base=2)
    return legend(figure, 2)


def asian_batches(runs: Runs) -> Figure:
    """The same option under batch sorts with n1 batches by the price, with fitted slopes."""
    figure, (axes,) = panels(1, 1, 3.2)
    results = {f"n1 = {label}": runs("batches", index) for index, label in enumerate(EXPONENTS)}
    series = {label: (run["n"], variances(run)) for label, run in results.items()}
    against_n(axes, series, "variance", (-1, -2), fitted=True, base=2)
    return legend(figure, 3)


FIGURES = {
    **{
        f"batch-{a}x{b}": functools.partial(matching, sorts.Batch((a, b)), (a, b), False)
        for a, b in ((4, 4), (16, 1), (1, 16))
    },
    "split": functools.partial(matching, sorts.Split(), (2, 2, 2, 2), False),
    "whole-plane": functools.partial(matching, sorts.Batch((4, 4)), (4, 4), True),
    "hilbert-curve": curve_levels,
    "hilbert-sort": hilbert_sort,
    "hilbert-batch": hilbert_batch_sort,
    "example1-variance": example1_variance,
    "example1-discrepancy": example1_discrepancy,
    "asian-methods": asian_methods,
    "asian-batches": asian_batches,
}
