from matplotlib.figure import Figure

from arqmc.models import UniformChain

from ..report.cells import variances
from ..report.style import GUIDE, against_n, legend, panels
from ..store import Runs
from .experiments import BITS


def gray_order(runs: Runs) -> Figure:
    """The same Sobol' points in Gray and in natural order, on the uniform chain."""
    figure, axes = panels(1, 3)
    results = {"Gray order": "Sobol", "natural order": "Sobol-natural"}
    for panel, cost, slopes in zip(
        axes, ("square", "hinge", "indicator"), ((-2, -3), (-2, -2.5), (-1.5,)), strict=True
    ):
        series = {}
        for label, name in results.items():
            run = runs.of("sorting2018")("costs", name)
            series[label] = run["n"], variances(run, UniformChain.COSTS.index(cost), 0)
        against_n(panel, series, "variance", slopes, title=cost)
    return legend(figure)


def bits(runs: Runs) -> Figure:
    """A scramble of 31 digits sets a floor under the variance."""
    figure, (axes,) = panels(1, 1, 3.2)
    results = {f"{count} bits": runs("bits", count) for count in BITS}
    series = {label: (run["n"], variances(run, 1, 0)) for label, run in results.items()}
    against_n(axes, series, "variance", [-3], title="square")
    axes.axhline(2.0**-62 / 12, color=GUIDE, linewidth=0.8, label="$2^{-62}/12$")
    return legend(figure)


FIGURES = {"gray-order": gray_order, "bits": bits}
