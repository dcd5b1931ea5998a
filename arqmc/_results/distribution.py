"""The distribution of a final value, with error bars."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import checks
from .._support.checks import Floats
from .._support.warnings import warn
from . import density
from .density import Ecdf, Sample
from .display import Row, Tabulated
from .estimate import Estimate, check_replicates, mean_rows, portable, run_rows
from .replicates import sample_mean, standard_error, student_quantile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from ..points import PointSet
    from ..sorts import Sort

SHOWN = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
PLOTTED = (0.001, 0.999)  # the quantiles between which a plot runs
TYPICAL = 32  # evenly spaced quantiles, which stand for single chains when a cdf's replicates are judged
MIN_CHAINS = 10  # beyond a quantile, or around a density's point; a count of fewer is far from normal
# A value is shared by many chains if it has this many times the mass of one kept value. Thinning gives none so much.
ATOM = 8
# With more atoms than this, or fewer other values than that, a distribution counts as discrete.
MAX_ATOMS, MIN_VALUES = 100, 50
# Values on a grid count as rounded if none has more mass than this. A normal's standard deviation is then 40 steps,
# and the rounding changes its density by less than one part in 10,000.
MAX_ROUNDED_MASS = 0.01
NEIGHBOURS = 9  # values, among which an atom stands out, and a rounded value does not
WHOLE_IN_FLOAT32 = 2**23  # from here on every float32 is an integer, so integers need not be counts


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Tabulated):
    """The distribution of a chain's final value, as `distribution` returns it.

    Parameters
    ----------
    values, cumulative : tuple of ndarray
        For each independent group of replications, its distinct values in order, and its cdf at them.
    replications : int
        In all the groups together.
    n : int
        Chains in each replication.
    method : str
        As in an `Estimate`.
    points : PointSet
        As in an `Estimate`.
    sort : Sort or None
        As in an `Estimate`.
    work : float
        As in an `Estimate`.

    Examples
    --------
    >>> total = arqmc.distribution(arqmc.Chain(0.0, lambda x, u, j: x + u[:, 0], steps=2), 1024, rng=1)
    >>> total.cdf([0.5, 1.0]).mean.round(2), round(total.quantile(0.02).mean, 2), round(total.density(0.5).mean, 1)
    (array([0.12, 0.5 ]), 0.2, 0.5)
    """

    values: tuple[Floats, ...]
    cumulative: tuple[Floats, ...]
    replications: int
    n: int
    method: str
    points: "PointSet"
    sort: "Sort | None"
    work: float

    def cdf(self, t: ArrayLike) -> Estimate:
        """Estimate the probability of t or less, without bias.

        Parameters
        ----------
        t : float or array_like
            A number, or a list of them for a curve.

        Returns
        -------
        Estimate
            The share of the chains whose value is at most t.
        """
        at = _abscissae("t", t)

        def typical_chains() -> Floats:
            values = self._pooled.quantile((np.arange(TYPICAL) + 0.5) / TYPICAL)
            return np.less_equal.outer(values, at).astype(float)

        return check_replicates(self._cdf(at), typical_chains)

    def quantile(self, p: ArrayLike) -> Estimate:
        r"""Estimate the least value whose cdf reaches p.

        Parameters
        ----------
        p : float or array_like
            A probability strictly between 0 and 1, or a list of them for a curve.

        Returns
        -------
        Estimate
            The quantile of all the replications together. Well inside an atom, its interval has no width.

        Notes
        -----
        The interval is Woodruff's [1]_, made symmetric. With :math:`h` the half-width of the cdf's interval at the
        quantile, it holds :math:`\hat F^{-1}(p - h)` and :math:`\hat F^{-1}(p + h)`.

        References
        ----------
        .. [1] R. S. Woodruff, "Confidence intervals for medians and other position measures", Journal of the
           American Statistical Association 47(260), 635-646, 1952. :doi:`10.1080/01621459.1952.10483443`
        """
        at = _abscissae("p", p)
        if not np.all((at > 0) & (at < 1)):
            raise ValueError(f"p must lie strictly between 0 and 1, not {checks.show(p)}")
        result = self._quantile(at)
        mass = self._pooled.cdf(result.mean) - self._pooled.cdf(result.mean, strict=True)
        if np.any(far := np.maximum(np.minimum(at, 1 - at), mass) * self._chains < MIN_CHAINS):
            warn(
                f"fewer than {MIN_CHAINS} of the {self._chains:,} chains lie beyond the quantile at "
                f"p={at[far][0]:.12g}, too few to trust it; raise n"
            )
        elif len(self.values) == 1:
            check_replicates(result)
        return result

    def density(self, t: ArrayLike) -> Estimate:
        """Estimate the density, with any atoms left out.

        Parameters
        ----------
        t : float or array_like
            A number, or a list of them for a curve.

        Returns
        -------
        Estimate
            It has a bias, which is kept well below the error where the density is smooth.

        Notes
        -----
        A parabola is fitted to the histogram of a window around t. The window is about a fifth of the widest whose
        fit agrees with those of all narrower ones, which is Lepski's rule [1]_. Values on a grid so fine that none
        has 1% of the mass, as in float32, count as rounded, unless they are integers.

        References
        ----------
        .. [1] O. V. Lepskii, "On a problem of adaptive estimation in Gaussian white noise", Theory of Probability and
           Its Applications 35(3), 454-466, 1991. :doi:`10.1137/1135065`
        """
        at = _abscissae("t", t)
        atoms, sample = self._atoms_and_rest()
        replicates, chains, unresolved = density.density(sample, at.ravel())
        if np.any(on_atom := np.isin(at, atoms)):
            warn(f"the distribution has an atom at {at[on_atom][0]:.12g}, which the density leaves out; cdf shows it")
        elif unresolved.any():
            warn(
                f"the density still changes in the narrowest window around t={at.ravel()[unresolved][0]:.12g}, so it "
                "may be far out, or infinite there; cdf shows the mass nearby"
            )
        elif np.mean(chains < MIN_CHAINS) > 0.5:
            warn(
                f"fewer than {MIN_CHAINS} chains lie near t={at.ravel()[np.argmin(chains)]:.12g}, too few to "
                "trust the density; unless there is no mass there, raise n"
            )
        return self._estimate(replicates.reshape(len(replicates), *at.shape), "t", at)

    def to_frame(self, confidence_level: float = 0.95) -> "DataFrame":
        """Tabulate the quantiles that it prints. It needs the ``plot`` extra.

        Parameters
        ----------
        confidence_level : float, optional
            Of the intervals.

        Returns
        -------
        pandas.DataFrame
            As from `Estimate.to_frame`, with a row for each probability.
        """
        return self._quantile(np.array(SHOWN)).to_frame(confidence_level)

    def plot(self, ax: "Axes | None" = None, confidence_level: float = 0.95, *, kind: str = "cdf") -> "Axes":
        """Draw the cdf or the density, with its band. It needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, those of a new figure.
        confidence_level : float, optional
            Of the band, at each point.
        kind : {"cdf", "density"}, optional
            What to draw.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        low, high = self._pooled.quantile(np.array(PLOTTED))
        if checks.choice("kind", kind, ("cdf", "density")) == "density":
            _, sample = self._atoms_and_rest()
            grid = density.plot_grid(sample, low, high)
            curve = self._estimate(density.density(sample, grid, on_grid=True).replicates, "t", grid)
        else:
            margin = 0.03 * (high - low or abs(high) or 1)
            # Both sides of each jump, so that it is drawn upright.
            jumps = self._pooled.quantile(np.linspace(*PLOTTED, 200))
            grid = np.linspace(low - margin, high + margin, 200)
            curve = self._cdf(np.unique([grid, jumps, np.nextafter(jumps, -np.inf)]))
        ax = curve.plot(ax, confidence_level)
        ax.set_ylabel(f"{kind}, with its {100 * confidence_level:g}% interval")
        return ax

    @property
    def _groups(self) -> list[Ecdf]:
        return list(map(Ecdf, self.values, self.cumulative))

    @property
    def _chains(self) -> int:
        return self.n * self.replications

    @functools.cached_property
    def _pooled(self) -> Ecdf:
        return Ecdf.mixture(self._groups, [1] * len(self.values))

    def _atoms_and_rest(self) -> tuple[Floats, Sample]:
        if len(self.values) == 1:
            raise ValueError("a density needs error bars to choose its window: use randomized points and replications")
        size = min(self._chains, len(self.values) * capacity(self.n))
        atoms, rounded = self._atoms(size)
        rest = self._pooled.without(atoms)
        if len(atoms) > MAX_ATOMS or len(rest.values) < MIN_VALUES or _are_counts(rest.values):
            raise ValueError(
                f"the distribution has no density that shows: the chains took {len(self._pooled.values):,} separate "
                "values; for the probability of an integer k, take cdf(k) - cdf(k - 1), and if the values were "
                "rounded, as in float32, keep more digits"
            )
        nothing = Ecdf(np.zeros(1), np.zeros(1))
        groups = [part if len((part := group.without(atoms)).values) else nothing for group in self._groups]
        gaps = np.diff(rest.values, prepend=-np.inf, append=np.inf)
        return atoms, Sample(groups, rest, size, np.minimum(gaps[:-1], gaps[1:]) if rounded else None)

    def _atoms(self, size: int) -> tuple[Floats, bool]:
        """The values that have a mass of their own, and whether the others were rounded to a grid."""
        from scipy.ndimage import median_filter

        values, masses = self._pooled.values, self._pooled.masses
        shared = masses * size >= ATOM
        # A lattice can tie many chains of one replication, on a value that no other has.
        shared[shared] = np.sum([np.isin(values[shared], each) for each in self.values], axis=0) > 1
        if shared.any():
            ties = shared & (masses < ATOM * median_filter(masses, NEIGHBOURS, mode="mirror"))
            if ties.any() and masses[ties].max() < MAX_ROUNDED_MASS and not _are_counts(values[ties]):
                return values[shared & ~ties], True
        return values[shared], False

    def _cdf(self, t: Floats) -> Estimate:
        return self._estimate(np.array([group.cdf(t) for group in self._groups]), "t", t)

    def _quantile(self, p: Floats) -> Estimate:
        value, groups = self._pooled.quantile(p), len(self.values)
        if groups == 1:
            return self._estimate(value[None], "p", p)
        # The cdf is uncertain on both sides of the value, and on one side it may show no error at all.
        before, after = (
            np.array([group.cdf(value, strict=strict) for group in self._groups]) for strict in (True, False)
        )
        shares = np.where(standard_error(before) > standard_error(after), before, after)
        half = student_quantile(groups - 1) * standard_error(shares)
        reach = np.maximum(self._pooled.quantile(p + half) - value, value - self._pooled.quantile(p - half))
        slope = reach / np.where(half > 0, half, 1)
        return self._estimate(value - slope * (shares - sample_mean(shares)), "p", p)

    def _estimate(self, replicates: Floats, label: str, at: Floats) -> Estimate:
        along = (label, at) if at.ndim else None
        return Estimate(replicates, self.n, self.method, self.points, self.sort, self.work, along=along)

    def _rows(self) -> list[Row]:
        quantiles = self._quantile(np.array(SHOWN))
        rows = [Row(f"{p:.0%} quantile", row.text) for p, row in zip(SHOWN, mean_rows(quantiles), strict=True)]
        return rows + run_rows(quantiles, self.replications)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_pooled"}
        return state | {"points": portable(self.points), "sort": portable(self.sort)}


def capacity(n: int) -> int:
    """The values that a group keeps. Their spacing stays well below the error of a cdf, which is near n^-3/4."""
    return min(max(n, 2**12), max(2**16, 8 * round(n**0.75)))


def _are_counts(values: Floats) -> bool:
    return not np.any(values % 1) and bool(np.abs(values).max() < WHOLE_IN_FLOAT32)


def _abscissae(name: str, value: ArrayLike) -> Floats:
    array = checks.floats(name, value)
    if array.ndim > 1 or array.size == 0 or np.isnan(array).any():
        raise ValueError(f"{name} must be a number or a list of numbers, not {checks.show(value)}")
    return array
