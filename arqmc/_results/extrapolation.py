"""The result of `extrapolate`: an estimate whose interval also holds the bias that may be left."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support import checks
from .._support.checks import Floats
from .display import MAX_IN_LEGEND, Row
from .estimate import Estimate, entry_labels, mean_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LISTED = 4  # outputs whose bias and levels are printed one by one


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation(Estimate):
    """What `extrapolate` gives: an `Estimate` whose interval also holds the bias that is left.

    ``stderr`` is the sampling error alone. An output picked from it, or a function of it, keeps its share of the bias,
    but has no levels.

    Attributes
    ----------
    bias : float or ndarray
        What the interval adds on each side, for the bias that may be left. It is infinite if the levels do not settle.
    order : float or ndarray
        The p of a bias like ``steps ** -p``, as given or as the levels show it. It is NaN where they show no bias.
    levels : dict
        The `Estimate` at each number of steps.
    replicates, n, method, points, sort, work, path_variance, names, by_step, along, logarithmic, dof : various
        As for `Estimate`. The settings are those of the finest level's largest run.

    Examples
    --------
    >>> def walk(steps):
    ...     return arqmc.Chain(1, lambda x, u, j: x * (1 + 2 * u[:, 0] / steps), steps=steps, final=lambda x: x)
    >>> result = arqmc.extrapolate(walk, atol=1e-3, rng=1)
    >>> result.order, round(result.levels[4].mean, 2), bool(result.bias < 1e-3)
    (1.0, 2.44, True)
    """

    bias: Any = field(default=0.0, kw_only=True)
    order: Any = field(default=math.nan, kw_only=True)
    levels: dict[int, Estimate] = field(default_factory=dict, kw_only=True)

    @classmethod
    def _of(cls, estimate: Estimate, **own: Any) -> "Extrapolation":
        shared = {each.name: getattr(estimate, each.name) for each in dataclasses.fields(Estimate)}
        own |= {name: float(value) for name, value in own.items() if name != "levels" and np.ndim(value) == 0}
        return cls(**shared, **own)

    def confidence_interval(self, confidence_level: float = 0.95) -> tuple[Any, Any]:
        """Give an interval for the limit: Student's, widened by ``bias`` on each side.

        Parameters
        ----------
        confidence_level : float, optional
            Between 0 and 1. It applies to the sampling error; ``bias`` is the same at any level.

        Returns
        -------
        low : float or ndarray
            The lower end, in the shape of ``mean``.
        high : float or ndarray
            The upper end.
        """
        low, high = super().confidence_interval(confidence_level)
        return low - self.bias, high + self.bias

    def _derive(self, result: Estimate, value_at: Callable[[Floats], Floats]) -> Estimate:
        """Each output's bias may have either sign, so their effects add up."""
        mean, bias = np.array(self.mean), np.zeros(np.shape(result.mean)) + getattr(result, "bias", 0)
        centre = value_at(mean)
        for place, size in np.ndenumerate(np.broadcast_to(self.bias, mean.shape)):
            for sign in (-1, 1) if size else ():
                moved = mean.copy()
                moved[place] += sign * (size if size < math.inf else abs(mean[place]) + 1)
                with np.errstate(all="ignore"):
                    effect = np.abs(value_at(moved) - centre)
                bias = bias + np.where(np.isnan(effect) | ((effect > 0) & (size == math.inf)), math.inf, effect / 2)
        return Extrapolation._of(result, bias=bias)

    def plot(self, ax: "Axes | None" = None, confidence_level: float = 0.95) -> "Axes":
        """Draw each level's distance from the limit against its steps. It needs the ``plot`` extra.

        On its logarithmic axes the slope is the order, and a dashed line marks the half-width of the limit's
        interval. A curve is drawn as any estimate's is, with its levels in grey.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.
        confidence_level : float, optional
            Of the bars and the dashed line.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        if self.along is not None or not self.levels:
            ax = super().plot(ax, confidence_level)
            if self.along is not None:
                places = np.argsort(self.along[1])
                for level in self.levels.values():
                    ax.plot(self.along[1][places], level.mean[places], color="0.7", linewidth=0.7, zorder=1)
            return ax
        pyplot = checks.extra("matplotlib.pyplot", "plot", self.plot)
        ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        steps, limit = list(self.levels), self._columns(confidence_level)
        means, _, lows, highs = np.transpose(
            [each._columns(confidence_level) for each in self.levels.values()], (1, 2, 0)
        )
        for k, (label, order) in enumerate(zip(entry_labels(self), np.ravel(self.order), strict=True)):
            distances, reach = np.abs(means[k] - limit.mean[k]), (highs[k] - lows[k]) / 2
            bars = ax.errorbar(steps, distances, reach, marker="o", capsize=3, label=f"{label}: {_described(order)}")
            ax.axhline((limit.high[k] - limit.low[k]) / 2, color=bars[0].get_color(), linestyle="--", linewidth=1)
        ax.set(xscale="log", yscale="log", xlabel="steps", ylabel="distance from the limit (dashed: the limit's error)")
        ax.set_xticks(steps, map(str, steps))
        ax.set_xticks([], minor=True)
        if len(limit.mean) <= MAX_IN_LEGEND:
            ax.legend(frameon=False)
        return ax

    def _rows(self) -> list[Row]:
        biases, orders = np.ravel(self.bias), np.ravel(self.order)
        if biases.max() == math.inf:
            rows, orders = [Row("bias", "unbounded, as the levels do not settle")], np.empty(0)
        elif len(biases) > MAX_LISTED:
            rows = [Row("bias", f"up to {biases.max():.2g}, which the intervals hold")]
        else:
            rows = [Row("bias", f"up to {', '.join(f'{bias:.2g}' for bias in biases)}, which the interval holds")]
        if not self.levels:
            return mean_rows(self) + rows
        if 0 < len(orders) <= MAX_LISTED:
            rows.append(Row("order", ", ".join(_described(order).removeprefix("order ") for order in orders)))
        for steps, level in self.levels.items():
            entries = zip(np.ravel(level.mean), np.ravel(level.stderr), strict=True)
            means = [_with_error(*entry) for entry in entries] if len(biases) <= MAX_LISTED else []
            rows.append(Row(f"{steps:,} steps", ", ".join([*means, f"n = {level.n:,}"])))
        return mean_rows(self) + rows


def _described(order: float) -> str:
    return "no bias shows" if math.isnan(order) else f"order {order:.2g}"


def _with_error(mean: float, error: float) -> str:
    digits = 12 if error == 0 else min(16, 2 + round(math.log10(max(abs(mean) / error, 1))))
    return f"{mean:#.{digits}g} ± {error:.2g}"
