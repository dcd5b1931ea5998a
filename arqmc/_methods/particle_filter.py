"""`particle_filter`: sequential quasi-Monte Carlo (SQMC; Gerber and Chopin 2015), and a smoother for it.

A replication passes forward through the steps: it resamples the particles along the sort, moves them and weights them.
To smooth, it then passes backward, handing each particle's mass to its parent. A mass is the filtering weight times a
noisy estimate of how likely the later observations are from that state. That likelihood is much the same for
neighbours, so they average their estimates, and a correction takes the blur out of the first and second moments.

One replication's expectation is a ratio of two unbiased sums, so it has a bias that averaging does not lessen. Its
denominator is its likelihood. Weighted by those, the replications give one ratio of sums, whose bias falls with their
number. Over many steps one likelihood would outweigh the rest, and the steps far from j hardly bear on the bias at j.
So the weights count only as many steps near j as leave them fairly even.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chains.base import BaseChain, check_steps_are_times
from .._driver.solve import Replicate, gather
from .._engine.plan import Plan, Poll, RunOptions, Workers, resolve
from .._engine.stepper import Stepper
from .._engine.workers import replicate
from .._kernels.chain import CompiledChain
from .._kernels.weights import weigh, weighted_means
from .._results import jackknife
from .._results.display import Row, Tabulated
from .._results.estimate import Estimate, diagnose, mean_rows, run_rows
from .._support import checks
from .._support.callbacks import Observer, OfStateAndStep, OutputReader, returned
from .._support.checks import Floats, Seed
from .._support.labels import Labels, by_name
from .._support.warnings import warn
from ..points import PointSet
from ..sorts import Hilbert, Sort

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ROWS = 5  # of each curve, so that a result fits on a screen

MIN_EFFECTIVE_AT_EDGE = 8  # particles; fewer are enough amid the cloud, but not at its edge

# benchmarks/filtering.py shows what these catch.
MIN_EFFECTIVE = 2  # particles at a step; with fewer, the weights show no spread at all
MAX_VARIANCE = 2.0  # of the log-likelihoods, which leaves 4 effective replications of 32

# Log weights of variance v leave m exp(-v) effective replications. Steps are counted until v reaches this times
# log m, which leaves about m^(3/4), and in the end counts every step as n or m grows.
VARIANCE_PER_LOG_M = 0.25

MAX_FOR_PRODUCTS = 8  # coordinates; beyond that, covariances are too many to keep, and variances must do
MAX_COORDINATES = 64  # beyond that, no particle has a near neighbour, and the moments cost more than the filter
NEWTON_STEPS = 8  # each changes which particles are cut off, and that settles in a few if it ever does
MOMENT_TOLERANCE = 1e-6  # in standard deviations, far below any sampling error
RANK_TOLERANCE = 1e-9  # features may be dependent, as x and x**2 are for a state with two values


@dataclass(frozen=True, eq=False, repr=False)
class Filtered(Tabulated):
    """What `particle_filter` returns.

    Row j - 1 of an array is for step j.

    Attributes
    ----------
    log_likelihood : Estimate
        Each replicate is the logarithm of an unbiased estimate of the likelihood, and ``mean`` is the logarithm of
        the mean of those estimates.
    means : ndarray
        The filtered mean of the state, from all the replications.
    effective_sizes : ndarray
        (sum of weights)^2 / sum of squared weights, averaged over the replications.
    filtered : Estimate or None
        The expectation of ``of(x, j)``, or of the state, given the observations up to step j. It is None where the
        state's mean is infinite, and in a result that was stored without it. The replications are weighted by their
        likelihoods, so each replicate is the estimate plus one replication's influence on it.
    smoothed : Estimate or None
        The same, given all the observations; None without ``smooth=True``.

    Examples
    --------
    >>> chain = arqmc.Chain(0.0, lambda x, u, j: u[:, 0], steps=2)
    >>> result = arqmc.particle_filter(chain, lambda x, j: j * np.log(x), 1024, rng=1)
    >>> result.means.round(3), round(float(np.exp(result.log_likelihood.mean)), 3)
    (array([0.667, 0.75 ]), 0.167)
    """

    log_likelihood: Estimate
    means: Floats
    effective_sizes: Floats
    filtered: Estimate | None = field(default=None, kw_only=True)
    smoothed: Estimate | None = field(default=None, kw_only=True)

    def to_frame(self, confidence_level: float = 0.95) -> "DataFrame":
        """Tabulate the expectations at every step. It needs the ``plot`` extra.

        Parameters
        ----------
        confidence_level : float, optional
            Of the intervals.

        Returns
        -------
        pandas.DataFrame
            The frames of ``filtered`` and ``smoothed``, side by side under those names.
        """
        pandas = checks.extra("pandas", "plot", self.to_frame)
        filtered = Estimate(self.means[None], by_step=True) if self.filtered is None else self.filtered
        curves = {"filtered": filtered, "smoothed": self.smoothed}
        frames = {name: curve.to_frame(confidence_level) for name, curve in curves.items() if curve is not None}
        return pandas.concat(frames, axis=1)

    def _rows(self) -> list[Row]:
        rows = mean_rows(self.log_likelihood, "log_likelihood")
        if self.filtered is None:
            last = np.array2string(self.means[-1].ravel(), precision=4, threshold=MAX_ROWS)
            rows.append(Row(f"means, step {len(self.means)}", last))
        for title, curve in (("filtered", self.filtered), ("smoothed", self.smoothed)):
            if curve is not None:
                rows += mean_rows(curve, title, MAX_ROWS)
        sizes = self.effective_sizes
        summary = f"median {np.median(sizes):,.1f}, least {sizes.min():,.1f} at step {sizes.argmin() + 1}"
        return [*rows, Row("effective_sizes", summary), *run_rows(self.log_likelihood)]


class Generation(NamedTuple):
    """The particles after a step."""

    states: Floats
    weights: Floats
    parents: NDArray[np.intp]


class FilterRun(NamedTuple):
    log_likelihood: float
    increments: Floats  # of the log-likelihood, at each step
    means: Floats
    effective_sizes: Floats
    strayed: list[int]  # the steps whose observation lay beyond the particles
    filtered: Replicate  # with an expectation for each step
    smoothed: Replicate | None


class Passes:
    """One worker's filter, which is called with a replication's seed."""

    def __init__(
        self,
        plan: Plan,
        log_weight: Observer,
        previous: bool,
        of: OfStateAndStep | None,
        smooth: bool,
        quiet: bool,
        poll: Poll,
    ) -> None:
        self.particles, self.poll = Stepper(plan, poll), poll
        self.n, self.steps, self.shape = plan.n, plan.chain.steps or 0, plan.chain.x0.shape
        self.log_weight, self.previous, self.smooth, self.quiet = log_weight, previous, smooth, quiet
        self.of, self.reader = of, OutputReader(self.shape)

    def __call__(self, seed: int) -> FilterRun:
        particles = self.particles
        particles.start(seed)
        states, weights, log_likelihood = particles.states, None, 0.0
        increments, means, effective_sizes, strayed, expectations, history = [], [], [], [], [], []
        for j in range(1, self.steps + 1):
            step = particles.step(weights)
            before, states = states[:, step.parents] if self.previous else None, step.states
            weights, log_mean_weight, effective_size = weigh(self._log_weights(states, j, before))
            if not math.isfinite(log_mean_weight):
                self._refuse(log_mean_weight, j)
            log_likelihood += log_mean_weight
            increments.append(log_mean_weight)
            effective_sizes.append(effective_size)
            means.append(weighted_means(states, weights))
            if effective_size < MIN_EFFECTIVE_AT_EDGE and not self.quiet and _is_heaviest_at_edge(states, weights):
                strayed.append(j)
            if self.of is not None:
                expectations.append(self._expectation(states, weights, j))
            if self.smooth:
                history.append(Generation(states, weights, step.parents))
        filtered = self._curve(expectations or means)
        smoothed = self._curve(list(self._backward(history))[::-1]) if self.smooth else None
        state_means, sizes = np.reshape(means, (-1, *self.shape)), np.array(effective_sizes)
        return FilterRun(log_likelihood, np.array(increments), state_means, sizes, strayed, filtered, smoothed)

    def _backward(self, history: list[Generation]) -> Iterator[Floats]:
        """The smoothed expectations, from the last step to the first.

        A particle's mass is its weight given all the observations, and it hands that back to its parent. That alone
        would soon leave a few ancestors with all of it, so first each particle shares with its neighbours.
        """
        masses = history[-1].weights
        for j in range(self.steps, 0, -1):
            self.poll()
            states, weights, parents = history[j - 1]
            yield self._expectation(states, masses, j)
            if 1 < j < self.steps:
                masses = pooled(states, weights, masses)
            masses = np.asarray(np.bincount(parents, masses, self.n), float)

    def _log_weights(self, states: Floats, j: int, before: Floats | None) -> Floats:
        logs = self.log_weight.unchecked(states, j, before)
        if type(logs) is np.ndarray and logs.shape == (self.n,) and logs.dtype.char == "d":
            return logs  # `weigh` will see a NaN
        if getattr(logs, "dtype", None) == np.bool_:
            warn("log_weight returned booleans, which give weights e and 1; use np.where(condition, 0, -np.inf)")
        return returned("log_weight", logs, j, self.n, infinite=True)

    def _refuse(self, log_mean_weight: float, j: int) -> NoReturn:
        if math.isnan(log_mean_weight):
            raise ValueError(f"log_weight returned NaN at step {j}; for a missing observation, return 0")
        if log_mean_weight > 0:
            raise ValueError(f"log_weight returned +inf at step {j}")
        raise ValueError(f"all {self.n} weights vanish at step {j}; use more particles or a guided proposal")

    def _expectation(self, states: Floats, weights: Floats, j: int) -> Floats:
        if self.of is None:
            return weighted_means(states, weights)
        counts = weights > 0  # `of` need not be defined elsewhere
        of = self.of
        return weighted_means(self.reader.read("of", lambda x: of(x, j), states[:, counts], j), weights[counts])

    def _curve(self, expectations: list[Floats]) -> Replicate:
        labels = Labels(self.shape) if self.of is None else self.reader.outputs
        return Replicate(np.reshape(expectations, (-1, *labels.shape)), labels, self.steps)


def _is_heaviest_at_edge(states: Floats, weights: Floats) -> bool:
    """Whether no particle lies further out in its direction. Then more weight may lie where no particle goes."""
    with np.errstate(all="ignore"):
        finite = np.isfinite(states).all(axis=0)
        centre = states[:, finite].sum(axis=1) / finite.sum()
        deviations = states - centre[:, None]
        scales = np.abs(deviations[:, finite]).sum(axis=1)
        deviations = deviations[scales > 0] / scales[scales > 0, None]
        heaviest = weights.argmax()
        reach = deviations[:, heaviest] @ deviations
        return not (reach[finite] > reach[heaviest]).any()


def particle_filter(
    chain: BaseChain | CompiledChain,
    log_weight: Callable[..., ArrayLike],
    n: int,
    *,
    previous: bool = False,
    of: OfStateAndStep | None = None,
    smooth: bool = False,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> Filtered:
    r"""Filter and smooth a hidden chain, and estimate the likelihood of its observations.

    At each of the chain's steps, n particles are resampled along the sort, moved, and weighted.

    Parameters
    ----------
    chain : Chain
        The hidden state, with a step for each observation and no ``stop``. Its costs are not used.
    log_weight : callable
        ``log_weight(x, j)`` is the log density of observation j for each particle, and may be -inf. One number
        holds for them all, as 0 does for a missing observation.
    n : int
        Particles in each replication.
    previous : bool, optional
        Call ``log_weight(x, j, x_before)``, as a guided proposal needs.
    of : callable, optional
        ``of(x, j)`` is what ``filtered`` and ``smoothed`` average, by default the state. It gives shape ``(n,)``
        or ``(n, q)``, or a dict or DataFrame that names its outputs.
    smooth : bool, optional
        Also pass backward, in time linear in n. This needs no transition density, and keeps every step's particles.
    method : {"array", "mc"}, optional
        SQMC, or the bootstrap filter with stratified resampling.
    points : PointSet, optional
        As for `estimate`.
    sort : Sort, optional
        By default a tuned chain's own, or else `sorts.Hilbert`.
    replications : int, optional
        Independent filters. With 1, as particle MCMC [2]_ needs, there is no error bar and no warning.
    rng, workers, progress : optional
        As for `estimate`.

    Returns
    -------
    Filtered
        The log-likelihood, and the filtered and smoothed expectations at each step.

    Notes
    -----
    The algorithm is sequential quasi-Monte Carlo [1]_. With weights :math:`w_j^i` of particles :math:`x_j^i`, one
    replication estimates the likelihood, without bias, and a filtered expectation by

    .. math::

        Z_j = \prod_{k \le j} \frac{1}{n} \sum_i w_k^i, \qquad
        \varphi_j = \frac{\sum_i w_j^i \varphi(x_j^i)}{\sum_i w_j^i}.

    A ratio has a bias, so the replications r are combined as :math:`\sum_r Z_j^r \varphi_j^r / \sum_r Z_j^r`, with
    the jackknife's standard error. Where a few of the :math:`Z_j^r` would outweigh the rest, only the steps nearest
    to j enter their product.

    References
    ----------
    .. [1] M. Gerber and N. Chopin, "Sequential quasi Monte Carlo", Journal of the Royal Statistical Society, Series B
       77(3), 509-579, 2015. :doi:`10.1111/rssb.12104`
    .. [2] C. Andrieu, A. Doucet and R. Holenstein, "Particle Markov chain Monte Carlo methods", Journal of the Royal
       Statistical Society, Series B 72(3), 269-342, 2010. :doi:`10.1111/j.1467-9868.2009.00736.x`

    Examples
    --------
    >>> observed = [0.3, 1.1, 0.8]
    >>> walk = arqmc.Chain(0.0, lambda x, u, j: x + arqmc.inversion.normal(u[:, 0]), steps=3)
    >>> result = arqmc.particle_filter(walk, lambda x, j: -((observed[j - 1] - x) ** 2) / 2, 1024, smooth=True, rng=1)
    >>> result.filtered.mean.round(2), result.smoothed.mean.round(2)
    (array([0.15, 0.72, 0.77]), array([0.35, 0.74, 0.77]))
    """
    chain, settings = resolve(chain)
    checks.choice("method", method, ("array", "mc"))
    settings = settings._replace(sort=settings.sort or Hilbert())
    options = RunOptions.checked(settings, method, points, sort, replications, rng, workers, progress)
    check_steps_are_times(chain, "particle_filter")
    checks.function("log_weight", log_weight, "x, j")
    checks.function("of", of, "x, j", optional=True)
    previous, smooth = checks.flag("previous", previous), checks.flag("smooth", smooth)
    plan = options.plan(chain, n, stepped=True)
    plan.check_randomized()
    steps, dimension = plan.chain.steps, plan.chain.x0.size
    if steps is None or plan.chain.can_stop:
        raise ValueError("a filter needs a chain with steps=, one for each observation, and no stop=")
    if smooth:
        size = 8 * plan.n * steps * (dimension + 2) + bytes_to_pool(plan.n, dimension)
        plan.reserve(size, f"smoothing n={plan.n:,} particles over {steps:,} steps")

    quiet = options.runs == 1
    setup = functools.partial(
        Passes, plan, Observer("log_weight", log_weight, chain.x0.shape), previous, of, smooth, quiet
    )
    runs = replicate(setup, plan, options)
    increments = np.array([run.increments for run in runs])
    result = Filtered(
        Estimate(np.array([run.log_likelihood for run in runs]), **plan.record, work=steps, logarithmic=True),
        _state_means(runs, increments),
        runs[0].effective_sizes if quiet else np.mean([run.effective_sizes for run in runs], axis=0),
        filtered=_estimate([run.filtered for run in runs], increments, plan, smoothing=False),
        smoothed=_estimate([run.smoothed for run in runs if run.smoothed], increments, plan, smoothing=True),
    )
    if not quiet and (reason := _collapse(result.effective_sizes, runs, plan.n) or _diagnose(result, runs, of)):
        warn(reason)
    return result


def _state_means(runs: Sequence[FilterRun], increments: Floats) -> Floats:
    if len(runs) == 1:
        return runs[0].means
    means = np.array([run.means for run in runs])
    with np.errstate(invalid="ignore"):  # a state may have no mean
        return np.where(np.isfinite(means).all(axis=0), weighted(means, increments)[0].mean(axis=0), means.mean(axis=0))


def _estimate(curves: Sequence[Replicate], increments: Floats, plan: Plan, *, smoothing: bool) -> Estimate | None:
    if not curves or not all(np.isfinite(curve.means).all() for curve in curves):
        return None
    unweighted = gather(curves, plan, Estimate, by_step=True, work=plan.chain.steps)
    replicates, dof = weighted(unweighted.replicates, increments, smoothing=smoothing)
    return dataclasses.replace(unweighted, replicates=replicates, dof=dof)


def _collapse(sizes: Floats, runs: Sequence[FilterRun], n: int) -> str | None:
    strayed = np.bincount([j - 1 for run in runs for j in run.strayed], minlength=len(sizes)) > len(runs) / 2
    collapsed = np.flatnonzero((strayed | (sizes < MIN_EFFECTIVE)) & (sizes < n / 2))
    if not len(collapsed):
        return None
    worst = collapsed[sizes[collapsed].argmin()]
    return (
        f"the filter collapsed at step {worst + 1}, to an effective size of {sizes[worst]:.1f} of {n:,} particles, "
        "so its results may be far out, whatever their error bars say; look at that observation, and use more "
        "particles or a guided proposal"
    )


def _diagnose(result: Filtered, runs: Sequence[FilterRun], of: OfStateAndStep | None) -> str | None:
    logs = result.log_likelihood
    if result.filtered is None:
        return "particles at infinity have weight, so the state has no mean, and filtered is None; give of="
    if (variance := logs.replicates.var(ddof=1)) > MAX_VARIANCE:
        return (
            f"the replicates of the log-likelihood have a variance of {variance:.2g}, so a few of them carry the "
            "likelihood, and its interval may lie too low; use more particles or a guided proposal"
        )
    # Where no weights differ, as when nothing was observed, the likelihood is exact.
    reason = None if np.all(result.effective_sizes == logs.n) else diagnose(logs)
    # A state may well have a coordinate that is certain, so only a function that was asked for is judged.
    if reason is not None or of is None:
        return reason
    # The weights would hide replicates that are equal.
    unweighted = np.array(
        [by_name(run.filtered.means, run.filtered.labels.names, result.filtered.names) for run in runs]
    )
    return diagnose(Estimate(unweighted, names=result.filtered.names, by_step=True))


def log_weights(increments: Floats, *, smoothing: bool) -> Floats:
    """For each replication and step j, the log-likelihood of the steps up to j, or on both sides of it."""
    m, steps = increments.shape
    increments = increments - increments[0]  # so that what they share does not take up digits
    totals = np.cumsum(np.insert(increments, 0, 0, axis=1), axis=1)
    variances = np.cumsum(np.insert(increments.var(axis=0, ddof=1), 0, 0))
    allowed, ends = VARIANCE_PER_LOG_M * math.log(m), np.arange(1, steps + 1)
    reach = variances[ends]
    if smoothing:
        reach = np.minimum(np.maximum(reach + allowed / 2, allowed), variances[-1])
        ends = np.minimum(np.searchsorted(variances, reach, side="right"), steps)
    starts = np.maximum(np.searchsorted(variances, reach - allowed) - 1, 0)
    return totals[:, ends] - totals[:, starts]


def weighted(values: Floats, increments: Floats, *, smoothing: bool = False) -> tuple[Floats, float | None]:
    """Replicates of the weighted mean at each step, and their degrees of freedom if they have lost any."""
    m = len(values)
    if m == 1:
        return values, None
    logs = log_weights(increments, smoothing=smoothing)
    weights = np.exp(logs - logs.max(axis=0))
    effective = round(np.median(weights.sum(axis=0) ** 2 / np.sum(weights**2, axis=0)))
    return jackknife.of_weighted_mean(values, logs), max(effective - 1, 1) if effective < m else None


def pooled(states: Floats, weights: Floats, masses: Floats) -> Floats:
    """New masses, which sum to 1, and are far more even than the old ones."""
    masses = masses / masses.sum()
    if len(states) > MAX_COORDINATES:
        return masses
    result, alive = np.zeros(len(masses)), weights > 0
    states, weights, masses = states[:, alive], weights[alive], masses[alive]
    result[alive] = _with_moments_of(masses, _shared_in_groups(states, weights, masses), states)
    return result


def bytes_to_pool(n: int, dimension: int) -> int:
    features = dimension * (dimension + 3) // 2 if dimension <= MAX_FOR_PRODUCTS else 2 * dimension
    return 8 * n * (3 * features + 10) if dimension <= MAX_COORDINATES else 0


def _shared_in_groups(states: Floats, weights: Floats, masses: Floats) -> Floats:
    """Each group of neighbours shares out its mass by weight. The more uneven the masses, the larger the groups."""
    # Never the filter's own sort, whose key may leave out a coordinate that matters here.
    order = Hilbert().order(states.T)
    in_order = states[:, order]
    # Equal states have the same future, so they stay together, and a discrete state is not blurred with the next.
    ranks = np.concatenate([[0], np.cumsum((in_order[:, 1:] != in_order[:, :-1]).any(axis=0))])
    shares = np.bincount(ranks, weights[order]) / weights.sum()
    middles, count = np.cumsum(shares) - shares / 2, 1 / np.sum(masses**2)
    groups = np.empty(len(order), np.intp)
    groups[order] = (middles * count)[ranks]
    return weights / np.bincount(groups, weights)[groups] * np.bincount(groups, masses)[groups]


def _with_moments_of(masses: Floats, shared: Floats, states: Floats) -> Floats:
    """The least change to the shared masses, in chi-square, that gives them back the old means and covariances.

    It multiplies them by a quadratic, cut off at 0. Where none is found the old masses stay: noise is better than bias.
    """
    features = _quadratic_terms(states, shared)
    moments, uncut = features @ masses, shared
    for _ in range(NEWTON_STEPS):
        factors = np.linalg.lstsq((features * uncut) @ features.T, moments, rcond=RANK_TOLERANCE)[0] @ features
        uncut = np.where(factors > 0, shared, 0)
        corrected = uncut * factors
        if np.abs(features @ corrected - moments).max() < MOMENT_TOLERANCE:
            return corrected
    return masses


def _quadratic_terms(states: Floats, masses: Floats) -> Floats:
    with np.errstate(all="ignore"):
        linear = _standardized(states, masses)
        if len(linear) <= MAX_FOR_PRODUCTS:
            first, second = np.tri(len(linear)).nonzero()
            products = linear[first] * linear[second]
        else:
            products = linear**2
        return np.vstack([np.ones(len(masses)), linear, _standardized(products, masses)])


def _standardized(rows: Floats, masses: Floats) -> Floats:
    """With mean 0 and variance 1. Rows that are constant or infinite are left out."""
    deviations = rows - rows[:, [masses.argmax()]]  # so that a constant is exactly 0
    deviations -= (deviations @ masses)[:, None]
    deviations /= np.sqrt(deviations**2 @ masses)[:, None]
    return deviations[np.isfinite(deviations).all(axis=1)]
