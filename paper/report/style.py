"""One look for every figure. Markers and dashes repeat what colour says, so that all of it reads in grey."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import NullFormatter, NullLocator
from PIL import Image

from ..store import Runs, replacing
from . import labels

Drawing = Callable[[Runs], Figure]

COLOURS = ["#000000", "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#555555", "#882255"]
MARKERS = "os^DvP<X>"
DASHES = ["-", "--", "-."]
GUIDE = "0.45"
WIDTH = 7.0  # inches; the article scales every figure alike

# Colour, marker and dashes of each method, in every figure. Classical methods are warm and dashed.
METHODS = {
    "Monte Carlo": ("#000000", "*", "-"),
    "Classical, Korobov": ("#8C510A", ">", "--"),
    "Classical, Korobov + baker": ("#E69F00", "s", "--"),
    "Classical, Sobol'": ("#D55E00", "^", "--"),
    "Array, Korobov": ("#8A9A20", "X", "-"),
    "Array, Korobov + baker": ("#009E73", "D", "-"),
    "Array, Sobol'": ("#0072B2", "o", "-"),
    "Array, Sobol' + baker": ("#332288", "P", "-"),
    "Array, Sobol' in natural order": ("#56B4E9", "v", "-"),
    "Array, stratified": ("#CC79A7", "p", "-"),
    "Array, antithetic strata": ("#882255", "d", "-"),
    "Array, Latin hypercube": ("#777777", "<", "-"),
    "Array, Sudoku": ("#44AA99", "8", "-"),
}
# For series that are not methods, such as integrands or variants: no method has these colours.
VARIANTS = [("#3B3B58", "h"), ("#B2182B", "H"), ("#9970AB", "1"), ("#5F8A8B", "x"), ("#C49A6C", "+")]

mpl.rcParams.update(
    {
        "font.size": 8,
        "font.family": "DejaVu Sans",
        "axes.titlesize": 8.5,
        "axes.titley": 1.0,  # a fixed place saves searching for one
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "legend.fontsize": 7.5,
        "legend.columnspacing": 1.1,
        "legend.handletextpad": 0.5,
        "legend.borderpad": 0,
        "axes.labelpad": 2,
        "axes.titlepad": 3,
        "ytick.major.pad": 2,
        "lines.linewidth": 1.0,
        "lines.markersize": 3.2,
    }
)


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % 9], "marker": MARKERS[index % 9], "linestyle": DASHES[index % 3]}


def method_look(name: str) -> dict[str, Any]:
    return dict(zip(("color", "marker", "linestyle"), METHODS[name], strict=True))


def variant_look(index: int) -> dict[str, Any]:
    colour, marker = VARIANTS[index % len(VARIANTS)]
    return {"color": colour, "marker": marker, "linestyle": DASHES[index % 3], "markersize": 4}


def captioned(caption: str, draw: Callable[..., Figure], *arguments: object) -> Drawing:
    """One of several figures that a function draws. A figure's docstring is its caption."""
    figure = functools.partial(draw, *arguments)
    figure.__doc__ = caption
    return figure


def panels(rows: int, columns: int, height: float = 2.3, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((min(WIDTH, 1.5 + 3.2 * columns), rows * height + 0.5))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def legend(figure: Figure, columns: int = 4) -> Figure:
    """One legend under all the panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, names = axes.get_legend_handles_labels()
        entries.update(zip(names, handles, strict=True))
    names = sorted(entries, key=lambda name: name not in METHODS)
    figure.legend([entries[name] for name in names], names, loc="outside lower center", ncols=columns)
    return figure


def _power(base: int, value: float, position: object) -> str:
    return labels.power(base, round(math.log(value, base)))


def log_scales(axes: Axes, x_base: int, y_base: int) -> None:
    """Powers are labelled in plain text: typesetting them as mathematics would take most of a figure's time."""
    axes.set_xscale("log", base=x_base)
    axes.set_yscale("log", base=y_base)
    for axis, base in ((axes.xaxis, x_base), (axes.yaxis, y_base)):
        axis.set_major_formatter(functools.partial(_power, base))
        if np.ptp(np.log(axis.get_view_interval())) > 1.2 * math.log(base):
            axis.set_minor_locator(NullLocator())
            axis.set_minor_formatter(NullFormatter())


def save(figure: Figure, stem: Path) -> None:
    figure.set_dpi(150)
    canvas = FigureCanvasAgg(figure)
    # A figure that owned the engine would be drawn twice for each file.
    ConstrainedLayoutEngine().execute(figure)
    canvas.draw()
    with replacing(stem.with_name(f"{stem.name}.png")) as path:  # with a palette, a third of the size
        Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").quantize(256).save(path, "png")
    with replacing(stem.with_name(f"{stem.name}.pdf")) as path:
        figure.savefig(path, format="pdf", metadata={"CreationDate": None})
