from matplotlib.figure import Figure

from ..report import labels
from ..report.cells import variance_samples
from ..report.convergence import Series, against_n
from ..report.style import GUIDE, legend, method_look, panels, variant_look
from ..sorting2018.figures import uniform_series
from ..store import Runs


def gray_order(runs: Runs) -> Figure:
    """The same Sobol' points in two orders, on the uniform chain. Only Gray order reaches the published variances
    on the continuous costs; on the indicator the order hardly matters."""
    figure, axes = panels(1, 3, 1.75)
    guides = {"square": (-2, -3), "hinge": (-2, -2.5), "indicator": (-1.5,)}
    for panel, (cost, slopes) in zip(axes, guides.items(), strict=True):
        series = [uniform_series(runs, name, cost) for name in ("Sobol", "Sobol-natural")]
        against_n(panel, series, "variance", slopes, title=f"cost {labels.case(cost)}")
    return legend(figure)


def bits(runs: Runs) -> Figure:
    """Sobol' points of 31 bits put a floor under the variance, near the published value. Ours have 52."""
    figure, (axes,) = panels(1, 1, 2.6)
    printed = uniform_series(runs, "Sobol", "square").printed
    series = [
        Series(f"{count} bits", look, runs("bits", count)["n"], variance_samples(runs("bits", count), 1, 0), shown)
        for count, look, shown in ((52, method_look(labels.method("Sobol")), printed), (31, variant_look(1), {}))
    ]
    against_n(axes, series, "variance", [-3], title=f"cost {labels.case('square')}")
    axes.axhline(2.0**-62 / 12, color=GUIDE, linewidth=0.8, label="2⁻⁶² / 12")
    return legend(figure)


FIGURES = {"gray-order": gray_order, "bits": bits}
