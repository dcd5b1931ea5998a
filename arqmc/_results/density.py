"""Empirical distribution functions in bounded memory, and the density that several independent ones give.

The density is found by local quadratic regression, with Lepski's (1991) rule for the window. At each point, a parabola
is fitted to the histogram of a window. The error bar cannot see a window's bias, so the window is chosen to make that
small: the widest that agrees with all narrower ones, and then about a fifth of that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Floats
from .replicates import standard_error, student_quantile

LEVEL_SLACK = 1e-14  # a cumulative probability this near p counts as having reached it

CELLS = 32  # in a window's histogram; more would not change a parabola's fit
NARROWING = 2.2  # from one width to the next; at 2, the bias at a kink spoils the interval
MAX_WIDTHS = 100  # they span 34 powers of ten
SAFETY = 2  # narrowings after the widest window that agrees
# The quantiles of Student's t that a difference between two windows may reach. The second is for a window that is more
# than NEAR narrowings below the best so far. Those are many, too noisy to show a smooth bias, and a false alarm from
# one costs the most.
AGREEMENT, FAR_AGREEMENT, NEAR = 0.999, 0.99999, 2
MIN_TO_JUDGE = 50  # chains in a window, below which its own error is too uncertain to refute a wider one
# The most that a window's average may grow over the last two narrowings that can be judged. Noise among so many chains
# seldom gives that, and a pole like t^(-1/3) gives more.
MAX_GROWTH = 1.6
EDGE = 10  # the support may reach as far past the last value as this many values lie before it
# Half a window spans at least this many steps of rounded values, and enough doubles for its cells to be even.
MIN_STEPS, MIN_DOUBLES = 4, 2**12

# A plot starts from an even grid. It halves each interval that holds much of the mass, or that holds a visible mass
# and shows a peak: much of that mass is in one of its parts, or it has more than both its neighbours together.
PLOT_POINTS, LARGE_MASS, VISIBLE_MASS = 100, 0.03, 0.002
PARTS, PEAK_SHARE = 8, 1 / 5
VOTERS = 5  # neighbouring points of a plot, whose median window is taken


class Ecdf(NamedTuple):
    values: Floats  # distinct and rising
    cumulative: Floats  # the probability of each value or less

    @classmethod
    def of_sample(cls, sample: Floats, masses: Floats | None = None) -> Self:
        if masses is None:
            values, sums = np.unique(sample, return_counts=True)
        else:
            values, places = np.unique(sample, return_inverse=True)
            sums = np.bincount(places, masses)
        return cls(values, np.cumsum(sums) / np.cumsum(sums)[-1])

    @classmethod
    def mixture(cls, parts: Sequence["Ecdf"], weights: Sequence[float]) -> Self:
        values = np.concatenate([part.values for part in parts])
        order = np.argsort(values, kind="stable")
        masses = np.concatenate([weight * part.masses for part, weight in zip(parts, weights, strict=True)])
        values, cumulative = values[order], np.cumsum(masses[order])
        last = np.append(values[1:] != values[:-1], True)
        return cls(values[last], cumulative[last] / cumulative[-1])

    @property
    def masses(self) -> Floats:
        return np.diff(self.cumulative, prepend=0)

    def cdf(self, t: Floats, *, strict: bool = False) -> Floats:
        """P(X <= t), or P(X < t) if strict."""
        count = np.searchsorted(self.values, t, side="left" if strict else "right")
        return np.where(count > 0, self.cumulative[count - 1], 0.0)

    def quantile(self, p: Any) -> Floats:
        """The least value whose cumulative probability reaches p."""
        return self.values[np.minimum(np.searchsorted(self.cumulative, p - LEVEL_SLACK), len(self.values) - 1)]

    def without(self, atoms: Floats) -> "Ecdf":
        """What is left has a total below 1."""
        kept = ~np.isin(self.values, atoms)
        return Ecdf(self.values[kept], np.cumsum(self.masses[kept]))

    def thinned(self, capacity: int, offset: float) -> "Ecdf":
        """At most `capacity` of the values. Over a uniform offset, the cdf keeps its mean at every t.

        Each cumulative probability is rounded at random to a level. The levels lie 1.5 / capacity apart at most,
        and far closer in the tails. No value moves, so atoms stay atoms and integers stay integers.
        """
        if len(self.values) <= capacity:
            return self
        even = np.arange(capacity + 1) / capacity
        levels = even * even * (3 - 2 * even)
        below = np.minimum(np.searchsorted(levels, self.cumulative, side="right") - 1, capacity - 1)
        rounded = below + (self.cumulative - levels[below] > offset * (levels[below + 1] - levels[below]))
        kept = np.diff(rounded, prepend=0) > 0
        return Ecdf(self.values[kept], levels[rounded[kept]])


class Sample(NamedTuple):
    """The values that have a density."""

    groups: Sequence[Ecdf]
    pooled: Ecdf
    size: int  # the chains that they stand for, or the values kept if those are fewer
    steps: Floats | None  # if the values were rounded, the width that each of the pooled ones stands for

    def cdfs(self, t: Floats) -> Floats:
        """A row for each group. A rounded value's mass is spread evenly over its step."""
        if self.steps is None:
            return np.array([group.cdf(t) for group in self.groups])
        values, nearest = self.pooled.values, self.nearest(t)
        value, half = values[nearest], self.steps[nearest] / 2
        low, high = np.maximum(value - half, values[0]), np.minimum(value + half, values[-1])
        share = np.clip((t - low) / (high - low), 0, 1)
        return np.array([(1 - share) * each.cdf(value, strict=True) + share * each.cdf(value) for each in self.groups])

    def nearest(self, t: Floats) -> NDArray[np.intp]:
        values = self.pooled.values
        return np.searchsorted((values[:-1] + values[1:]) / 2, t)


class Density(NamedTuple):
    replicates: Floats
    chains: Floats  # in the window of each point
    unresolved: NDArray[np.bool_]  # where even the narrowest windows disagree


def density(sample: Sample, t: Floats, *, on_grid: bool = False) -> Density:
    """The density at each t.

    Chance narrows a few windows in a hundred. On a grid they would show as spikes, so neighbours outvote them.
    """
    from scipy.ndimage import median_filter

    values = sample.pooled.values
    supported = (t >= 2 * values[0] - values[EDGE]) & (t <= 2 * values[-1] - values[-1 - EDGE])
    t = np.clip(t, values[0], values[-1])
    halves, fits, masses = _fits(sample, t)
    averages = masses / (np.minimum(t + halves, values[-1]) - np.maximum(t - halves, values[0]))
    counts, points = sample.size * masses.mean(axis=0), np.arange(len(t))
    agreeing = _widest_agreeing(fits, counts)
    last = np.sum(counts >= MIN_TO_JUDGE, axis=0) - 1
    narrow, wide = (averages[:, np.maximum(k, 0), points].mean(axis=0) for k in (last, last - 2))
    unresolved = (narrow > MAX_GROWTH * wide) | ((halves[agreeing, points] == halves[-1]) & (last == len(halves) - 1))
    if on_grid:
        agreeing = median_filter(agreeing, VOTERS, mode="nearest")
    chosen = np.minimum(agreeing + SAFETY, len(halves) - 1)
    replicates = fits[:, chosen, points]
    # Where a window holds few chains, a parabola may dip below zero. The window's plain average cannot.
    replicates = np.where(replicates.mean(axis=0) < 0, averages[:, chosen, points], replicates)
    return Density(replicates * supported, counts[chosen, points] * supported, unresolved & supported)


def _fits(sample: Sample, t: Floats) -> tuple[Floats, Floats, Floats]:
    """Half-widths of shape (widths, points), and the fits and masses of those windows, with a row for each group.

    The windows narrow until they hold too few chains to judge, or can get no narrower.
    """
    pooled = sample.pooled
    first, last = pooled.values[[0, -1]]
    low, median, high = pooled.quantile(pooled.cumulative[-1] * np.array([0.1, 0.5, 0.9]))
    widest = np.maximum(high - low or last - first, np.abs(t - median))
    narrowest = MIN_DOUBLES * np.spacing(np.abs(t))
    if sample.steps is not None:
        narrowest = np.maximum(narrowest, MIN_STEPS * sample.steps[sample.nearest(t)])
    halves: list[Floats] = []
    fits, masses, count = [], [], MAX_WIDTHS
    while len(halves) < count:
        half = np.maximum(widest / NARROWING ** len(halves), narrowest)
        edges = np.linspace(np.maximum(t - half, first), np.minimum(t + half, last), CELLS + 1, axis=-1)
        cells = np.diff(sample.cdfs(edges))
        halves.append(half)
        fits.append(np.einsum("gtc,tc->gt", cells, _weights((edges - t[:, None]) / half[:, None]) / half[:, None]))
        masses.append(cells.sum(axis=2))
        if np.all((sample.size * masses[-1].mean(axis=0) < MIN_TO_JUDGE) | (half == narrowest)):
            count = min(count, len(halves) + SAFETY)
    return np.array(halves), np.stack(fits, axis=1), np.stack(masses, axis=1)


def _widest_agreeing(fits: Floats, counts: Floats) -> NDArray[np.intp]:
    """Lepski's rule: at each point, the first window after the last that a narrower one refutes."""
    near, far = student_quantile(len(fits) - 1, [AGREEMENT, FAR_AGREEMENT])
    chosen = np.zeros(counts.shape[1], np.intp)
    for k in range(len(counts) - 1):
        gaps = fits[:, k, None] - fits[:, k + 1 :]
        limit = np.where(np.arange(k + 1, len(counts))[:, None] > chosen + NEAR, far, near)
        differs = np.abs(gaps.mean(axis=0)) > limit * standard_error(gaps)
        chosen[(differs & (counts[k + 1 :] >= MIN_TO_JUDGE)).any(axis=0)] = k + 1
    return chosen


def _weights(edges: Floats) -> Floats:
    """From the masses of cells within (-1, 1) to the fitted density at 0, by weighted least squares."""
    left, right = edges[:, :-1], edges[:, 1:]
    centres = (left + right) / 2
    averages = np.stack([np.ones_like(centres), centres, (left**2 + left * right + right**2) / 3], axis=1)
    weighted = averages * (1 - centres**2)[:, None]
    return np.linalg.solve(weighted @ averages.transpose(0, 2, 1), weighted)[:, 0] / (right - left).mean(1)[:, None]


def plot_grid(sample: Sample, low: float, high: float) -> Floats:
    """Points from low to high that resolve every peak, however narrow."""
    grid = np.linspace(low, high, PLOT_POINTS)
    for _ in range(MAX_WIDTHS):
        parts = np.diff(sample.pooled.cdf(np.linspace(grid[:-1], grid[1:], PARTS + 1, axis=-1)))
        masses, middles = parts.sum(axis=1), (grid[:-1] + grid[1:]) / 2
        peaked = (parts.max(axis=1) > PEAK_SHARE * masses) | (masses > np.convolve(masses, [1, 0, 1], "same"))
        halved = (masses > LARGE_MASS) | (peaked & (masses > max(VISIBLE_MASS, MIN_TO_JUDGE / sample.size)))
        if sample.steps is not None:
            halved &= np.diff(grid) > PARTS * sample.steps[sample.nearest(middles)]
        if not halved.any():
            break
        grid = np.union1d(grid, middles[halved])
    return grid
