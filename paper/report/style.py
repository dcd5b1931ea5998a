"""One look for every figure. Markers and dashes repeat what colour says, so that all of it reads in grey."""

import functools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import NullLocator
from numpy.typing import ArrayLike

from arqmc.diagnostics import convergence_slope

from ..store import replacing

COLOURS = ["#000000", "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#555555", "#882255"]
MARKERS = "os^DvP<X>"
DASHES = ["-", "--", "-."]
GUIDE = "0.45"
WIDTH = 8.0
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

mpl.rcParams.update(
    {
        "font.size": 9,
        "font.family": "DejaVu Sans",
        "axes.titlesize": 9,
        "axes.titley": 1.0,  # a fixed place saves searching for one
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "legend.fontsize": 8,
        "lines.linewidth": 1.1,
        "lines.markersize": 3.8,
    }
)


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % 9], "marker": MARKERS[index % 9], "linestyle": DASHES[index % 3]}


def panels(rows: int, columns: int, height: float = 2.9, **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((min(WIDTH, 1.5 + 3.5 * columns), rows * height + 0.5))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def legend(figure: Figure, columns: int = 4) -> Figure:
    """One legend under all the panels."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
    return figure


def _power(base: int, value: float, position: object) -> str:
    return f"{base}{str(round(math.log(value, base))).translate(SUPERSCRIPTS)}"


def log_scales(axes: Axes, x_base: int, y_base: int) -> None:
    """Powers are labelled in plain text: typesetting them as mathematics would take most of a figure's time."""
    axes.set_xscale("log", base=x_base)
    axes.set_yscale("log", base=y_base)
    for axis, base in ((axes.xaxis, x_base), (axes.yaxis, y_base)):
        axis.set_major_formatter(functools.partial(_power, base))
        if np.ptp(np.log(axis.get_view_interval())) > 2 * math.log(base):
            axis.set_minor_locator(NullLocator())


def against_n(
    axes: Axes,
    series: Mapping[str, tuple[ArrayLike, ArrayLike]],
    quantity: str,
    slopes: Sequence[float | str] = (),
    *,
    title: str = "",
    fitted: bool = False,
    base: int = 10,
) -> None:
    """Log-log lines, with dotted reference slopes; one given as text, such as "-5/3", is shown so."""
    for index, (label, (n, values)) in enumerate(series.items()):
        if fitted:
            label += f" ({convergence_slope(n, values).slope:.2f})"
        axes.plot(n, values, label=label, **look(index))
    axes.set(xlabel="n", ylabel=quantity, title=title)
    log_scales(axes, 2, base)
    lines = [(np.asarray(n, float), np.asarray(values)) for n, values in series.values()]
    # Most studies take every second power, and ticks should fall on their sizes.
    first, last = (round(math.log2(size)) for size in lines[0][0][[0, -1]])
    axes.set_xticks([2**k for k in range(first, last + 1, 2 if last - first < 12 else 4)])
    taken: list[int] = []
    ends = sorted(((_guide(axes, lines, slope, taken), slope) for slope in slopes), key=lambda guide: guide[0][1])
    crowded = len(ends) == 2 and math.log(ends[1][0][1] / ends[0][0][1]) < 0.08 * np.ptp(np.log(axes.get_ylim()))
    for (end, slope), shift in zip(ends, (-5, 5) if crowded else [0] * len(ends), strict=True):
        axes.annotate(f"$n^{{{slope}}}$", end, (3, shift), textcoords="offset points", color=GUIDE, va="center")


def _guide(axes: Axes, lines: list[tuple[Any, Any]], slope: float | str, taken: list[int]) -> tuple[float, float]:
    """Drawn just above the series whose own slope is the nearest, or below if another is there. Gives its end."""
    top, _, bottom = str(slope).partition("/")
    power = float(top) / float(bottom or 1)
    nearest = int(np.argmin([abs(convergence_slope(*line).slope - power) for line in lines]))
    (n, values), offset = lines[nearest], 0.4 if nearest in taken else 2
    taken.append(nearest)
    ends = n[[0, -1]]
    heights = offset * np.exp(np.mean(np.log(values / n**power))) * ends**power
    axes.plot(ends, heights, color=GUIDE, linestyle=":", linewidth=1)
    return ends[1], heights[1]


def save(figure: Figure, stem: Path) -> None:
    # A figure that owned the engine would be drawn twice for each file.
    ConstrainedLayoutEngine().execute(figure)
    for kind, metadata in (("pdf", {"CreationDate": None}), ("png", {})):
        with replacing(stem.with_name(f"{stem.name}.{kind}")) as path:
            figure.savefig(path, format=kind, dpi=140, metadata=metadata)
