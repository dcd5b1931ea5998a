"""Showing a result: as a small table in a terminal or a notebook, as a DataFrame, and as a plot."""

import abc
import html
import math
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._support.checks import Floats
from .._support.labels import Labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

MAX_ROWS = 12  # of means, so that a result fits on a screen

MAX_IN_LEGEND = 10  # Matplotlib's colours repeat after that
MAX_MARKED = 30  # points of a curve; more markers would hide it


class Row(NamedTuple):
    label: str
    text: str


class Tabulated(abc.ABC):
    """A result that prints as its class's name and its rows."""

    @abc.abstractmethod
    def _rows(self) -> list[Row]: ...

    def __repr__(self) -> str:
        rows = self._rows()
        width = max(8, *(len(label) + 2 for label, _ in rows))
        return "\n".join([type(self).__name__, *(f"  {label:<{width}}{text}".rstrip() for label, text in rows)])

    def _repr_html_(self) -> str:
        style = 'style="text-align:left; white-space:pre; font-family:monospace"'
        cells = (
            f"<tr><th {style}>{html.escape(label)}</th><td {style}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        return f"<table>{''.join(cells)}</table>"


def shown_places(count: int, most: int) -> list[int]:
    """All of them if they fit, and else both ends."""
    if count <= most:
        return list(range(count))
    return [*range(most // 2), *range(count - (most - 1) // 2, count)]


def intervals(entries: Sequence[tuple[float, float, float, float]]) -> list[str]:
    """A line for each (mean, standard error, low, high), in columns, to the digits that the error warrants."""
    table = []
    for mean, error, low, high in entries:
        if math.isnan(error):
            table.append([f"{mean:.12g}", "(no standard error)", ""])
            continue
        form = ".12g" if error == 0 else f"#.{min(16, 2 + round(math.log10(max(abs(mean) / error, 1))))}g"
        table.append([f"{mean:{form}}", f"± {error:.2g},", f"95% interval [{low:{form}}, {high:{form}}]"])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [" ".join(map(str.ljust, line, widths)).rstrip() for line in table]


class Columns(NamedTuple):
    """Flat arrays, with an entry for each of the mean's."""

    mean: Floats
    stderr: Floats
    low: Floats
    high: Floats


def frame(pandas: ModuleType, columns: Columns, labels: Labels) -> "DataFrame":
    levels = {} if labels.along is None else {labels.along[0]: labels.along[1]}
    if labels.outputs != [None] or not levels:
        levels["output"] = np.array([0] if labels.outputs == [None] else labels.outputs)
    index = pandas.MultiIndex.from_product(list(levels.values()), names=list(levels))
    return pandas.DataFrame(columns._asdict(), index if len(levels) > 1 else index.get_level_values(0))


def draw(ax: "Axes", columns: Columns, labels: Labels, confidence_level: float) -> None:
    outputs = labels.outputs
    ax.set_ylabel(f"mean, with its {100 * confidence_level:g}% interval")
    if labels.along is None:
        places = np.arange(len(outputs))
        ax.errorbar(places, columns.mean, [columns.mean - columns.low, columns.high - columns.mean], fmt="o", capsize=4)
        ax.set_xlim(-0.5, len(outputs) - 0.5)
        if labels.names is not None or len(outputs) <= MAX_IN_LEGEND:
            ax.set_xticks(places, ["" if output is None else str(output) for output in outputs])
        ax.set_xlabel("output")
        return
    name, at = labels.along
    order = np.argsort(at)
    mean, _, low, high = (column.reshape(len(at), -1)[order].T for column in columns)
    for k, output in enumerate(outputs):
        label = output if output is None or labels.names else f"output {output}"
        (line,) = ax.plot(at[order], mean[k], label=label, marker="." if len(at) < MAX_MARKED else None)
        ax.fill_between(at[order], low[k], high[k], color=line.get_color(), alpha=0.25, linewidth=0)
    ax.set_xlabel(name)
    if name == "step":
        ax.locator_params(axis="x", integer=True)
    if outputs != [None] and len(outputs) <= MAX_IN_LEGEND:
        ax.legend(frameon=False)
