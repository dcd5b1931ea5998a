"""`extrapolate`: Richardson extrapolation (Richardson 1911), in its probabilistic form (Oates and others 2025).

A chain that approximates a process in continuous time has a bias, which shrinks as its steps get shorter. This runs the
chain at levels of doubling steps, and fits an expansion of the bias to their means, as `richardson` describes. It then
refines, in rounds that `levels` plans, until the interval for the limit is narrow enough or cannot become so.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from .._chains.base import BaseChain, Settings
from .._driver.cost_model import CostModel, counting
from .._driver.planning import ENOUGH_IF_EQUAL, MIN_REPLICATIONS
from .._driver.sequential import Tolerance
from .._driver.solve import DEFAULT_MAX_N, Goal, diagnose_cost
from .._engine.plan import RunOptions, Workers, resolve
from .._kernels.chain import CompiledChain
from .._kernels.pool import RecycledArrays
from .._results.estimate import entry_labels
from .._results.extrapolation import Extrapolation
from .._support import checks
from .._support.checks import Floats, Seed
from .._support.warnings import warn
from ..points import PointSet
from ..sorts import Sort
from .levels import MAX_LEVELS, Levels, Need, next_round, weighted_sum
from .richardson import MIN_LEVELS, SAME_ORDER, Posterior, posterior

FIRST_N = 2**10
MAX_UNSETTLED = 5  # new levels in a row that do not settle, after which no more are tried
WIDENING = 2  # if the interval widens by this factor, the levels are too coarse for their precision, and one is added
GROWTH = 6  # a round takes at most this many times the work before it, so it never rests on much smaller runs

# Both are in steps of one chain. MAX_WORK is some minutes of NumPy, and grows with a larger max_n. After PATIENCE,
# which is some seconds, a run gives up if even an error that fell like 1 / work would not meet the tolerance within
# MAX_WORK.
MAX_WORK, PATIENCE = 2**33, 2**27


def extrapolate(
    make: Callable[[int], BaseChain | CompiledChain],
    steps: int = 4,
    *,
    atol: float | None = None,
    rtol: float | None = None,
    order: float | None = None,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int | None = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
    n: int | None = None,
    max_n: int = DEFAULT_MAX_N,
) -> Extrapolation:
    r"""Estimate the limit of a chain's mean as its time step goes to zero, with an interval that holds the bias too.

    Parameters
    ----------
    make : callable
        ``make(steps)`` gives the chain that covers the model's time in that many steps.
    steps : int, default 4
        The number of time steps in the coarsest simulation. Each further level doubles it, at most ten times.
    atol, rtol : float, optional
        The 95% interval's half-width is to be at most ``atol + rtol * |mean|`` for every output. Give either or both.
    order : float, optional
        The p of a bias like ``steps ** -p``, if it is known. That saves work. By default the levels show it.
    method, points, sort : optional
        As for `estimate`, for every level. What is not given is tuned, if that should pay.
    replications : int, optional
        Of every run. By default most have 4 to 7, which is the least work, but keeps only that many workers busy.
    rng, workers, progress : optional
        As for `estimate`.
    n : int, optional
        Of each level's first run; by default 1,024. Later runs have this times a power of two.
    max_n : int, default 2**24
        The largest n. All runs together take about :math:`2^{33}` steps of one chain at most, or ``512 * max_n``
        if that is more.

    Returns
    -------
    Extrapolation
        An `Estimate` of the limit, with ``bias``, ``order`` and ``levels``.

    Warns
    -----
    ReliabilityWarning
        If the levels do not settle, if the tolerance is out of reach, or if the levels contradict a given order.

    Notes
    -----
    The mean at a step of length h is taken to have an expansion, as it does for Euler's scheme [1]_,

    .. math::

        \mu(h) = \mu + c_1 h^{p_1} + c_2 h^{p_2} + \cdots, \qquad
        \hat\mu = \sum_l w_l\,\hat\mu(h_l), \quad \sum_l w_l = 1.

    Richardson's weights [2]_ cancel the first terms. Here the coefficients have normal priors, as in [3]_, so a term
    is cancelled as far as it shows above the noise. The exponents have a prior too, with most of its weight on the
    orders 1/2, 1 and 2. The estimate is the posterior mean of :math:`\mu`. The interval is 1.25 times as wide as the
    97% credible one, and ``bias`` is what it adds to Student's. Each round of runs, of old levels and new, is the
    cheapest that would narrow the interval enough if the likeliest expansion were the true one.

    No finite set of levels proves a limit. A slower term that the noise still hides can be missed, and so can a
    feature of the model that no level resolves.

    References
    ----------
    .. [1] D. Talay and L. Tubaro, "Expansion of the global error for numerical schemes solving stochastic differential
       equations", Stochastic Analysis and Applications 8(4), 483-509, 1990. :doi:`10.1080/07362999008809220`
    .. [2] L. F. Richardson, "The approximate arithmetical solution by finite differences of physical problems
       involving differential equations, with an application to the stresses in a masonry dam", Philosophical
       Transactions of the Royal Society A 210, 307-357, 1911. :doi:`10.1098/rsta.1911.0009`
    .. [3] C. J. Oates, T. Karvonen, A. L. Teckentrup, M. Strocchi and S. A. Niederer, "Probabilistic Richardson
       extrapolation", Journal of the Royal Statistical Society, Series B 87(2), 457-479, 2025.
       :doi:`10.1093/jrsssb/qkae098`

    Examples
    --------
    Euler's scheme for an Ornstein–Uhlenbeck process, whose second moment at time 1 is 0.56767.

    >>> def euler(steps):
    ...     def step(x, u, j):
    ...         return x - x / steps + arqmc.inversion.normal(u[:, 0]) / steps**0.5
    ...
    ...     return arqmc.Chain(1, step, steps=steps, final=lambda x: x**2)
    >>> round(arqmc.extrapolate(euler, atol=1e-3, rng=1).mean, 2)
    0.57
    """
    if isinstance(make, BaseChain | CompiledChain):
        raise TypeError("make must be a function make(steps) that returns a chain, not a chain itself")
    checks.function("make", make, "steps")
    if atol is None and rtol is None:
        raise TypeError("extrapolate needs a tolerance, atol= or rtol=")
    steps, goal = checks.integer("steps", steps, 1), Goal.checked("extrapolate", n, atol, rtol, max_n)
    order = None if order is None else checks.number("order", order, above=0, below=8)
    options = RunOptions.checked(Settings(), method, points, sort, replications, rng, workers, progress)
    assert goal.tolerance is not None

    @functools.cache
    def level_of(count: int) -> tuple[BaseChain, Settings]:
        if not isinstance(chain := make(count), BaseChain | CompiledChain):
            raise TypeError(f"make({count}) must return a chain, not {checks.show(chain)}")
        return resolve(chain)

    with counting(CostModel.of(level_of(steps)[0], method), progress) as work, RecycledArrays():
        levels = Levels(level_of, steps, goal.sizes(FIRST_N), options, work)
        fits = _refine(levels, goal.tolerance, order, MAX_WORK * max(1, max_n / DEFAULT_MAX_N))
    result = _result(levels, fits, order)
    if (reason := _shortcoming(result, goal.tolerance, fits, order) or _noisy_level(levels, fits)) is not None:
        warn(reason)
    return result


def _refine(levels: Levels, tolerance: Tolerance, order: float | None, max_work: float) -> list[Posterior]:
    """Run rounds until every output meets the tolerance, or cannot. Give each output's last fit."""
    work, least, unsettled = levels.work, levels.at_most(0, MIN_REPLICATIONS), 0
    for place in range(MIN_LEVELS):
        levels.run(place, least)
    if not np.ptp([level.best.replicates for level in levels.all], axis=(0, 1)).any():  # it may be a rare event
        levels.run(MIN_LEVELS - 1, levels.at_most(ENOUGH_IF_EQUAL, MIN_REPLICATIONS))
    patience, nearest = max(PATIENCE, 16 * work.spent), math.inf
    while True:
        means, errors = levels.table()
        fits = [posterior(*columns, order) for columns in zip(means.T, errors.T, strict=True)]
        excess = _excess(_result(levels, fits, order), tolerance)
        if excess.max() <= 1 or work.spent > max_work:
            return fits
        if not all(fit.settles for fit in fits):
            if unsettled == MAX_UNSETTLED or len(levels.all) == MAX_LEVELS:
                return fits
            levels.run(len(levels.all), least)
            unsettled += 1
            continue
        unsettled, worst = 0, excess.argmax()
        has_widened, nearest = excess[worst] > WIDENING * nearest, min(nearest, excess[worst])
        if work.spent > patience and work.spent * nearest > max_work:
            return fits
        need = Need(fits[worst], errors[:, worst], excess[worst], order)
        planned = next_round(levels, need, min(GROWTH * work.spent, max_work - work.spent), must_rise=has_widened)
        if planned is None:
            return fits
        work.expects = max(work.spent + planned.work, work.spent * nearest)  # an error falls at best like 1 / work
        if levels.options.method != "array" or not levels.tune(
            planned, (excess / excess[worst]) ** 2, need.fit.dropped
        ):
            for place, size in planned.sizes.items():
                levels.run(place, size)


def _result(levels: Levels, fits: list[Posterior], order: float | None) -> Extrapolation:
    pooled = {level.steps: level.pooled() for level in levels.all}
    parts = list(pooled.values())
    shape = np.shape(parts[0].mean)
    limit = weighted_sum(np.transpose([fit.weights for fit in fits]).reshape(-1, *shape), parts, parts[-1])
    radii = np.reshape([fit.radius for fit in fits], shape)
    low, high = limit.confidence_interval()
    orders = np.reshape([order or fit.order for fit in fits], shape)
    return Extrapolation._of(limit, bias=np.maximum(radii - (high - low) / 2, 0), order=orders, levels=pooled)


def _excess(result: Extrapolation, tolerance: Tolerance) -> Floats:
    """Each output's half-width over its tolerance. A tolerance finer than doubles are counts as that fine."""
    low, high = map(np.ravel, result.confidence_interval())
    allowed = np.maximum(tolerance.allowed(np.ravel(result.mean)), np.finfo(float).eps * np.minimum(high - low, 1e300))
    return np.divide((high - low) / 2, allowed, where=high > low, out=np.zeros(len(low)))


def _shortcoming(result: Extrapolation, tolerance: Tolerance, fits: list[Posterior], order: float | None) -> str | None:
    excess, finest = _excess(result, tolerance), max(result.levels)

    def whose(place: int) -> str:
        return f" for {entry_labels(result)[place]}" if len(fits) > 1 else ""

    if not fits[worst := int(excess.argmax())].settles:
        last = ", ".join(f"{np.ravel(level.mean)[worst]:.6g}" for level in list(result.levels.values())[-MIN_LEVELS:])
        return (
            f"the levels do not settle{whose(worst)}: up to {finest:,} steps the last are {last}, so the bias has no "
            "bound; check that make(steps) scales its step, or start from more steps"
        )
    if excess[worst] > 1:
        low, high = (np.ravel(end)[worst] for end in result.confidence_interval())
        return (
            f"the tolerance was not reached{whose(worst)}: with up to {finest:,} steps the error is "
            f"{(high - low) / 2:.2g}; loosen it, give order=, or allow more work with a larger max_n"
        )
    for place, fit in enumerate(fits):
        if order is not None and fit.order < order - SAME_ORDER:
            return (
                f"the levels show an order of {fit.order:.2g}{whose(place)}, not the given {order:g}; leave order out"
            )
    return None


def _noisy_level(levels: Levels, fits: list[Posterior]) -> str | None:
    """Any doubt of the error bar of the run that counts most. Levels that have no noise and differ are not random."""
    level = levels.all[np.sum([np.abs(fit.weights) for fit in fits], axis=0).argmax()]
    means, errors = levels.table()
    if not errors.any() and np.ptp(means, axis=0).any():
        return None
    reason = diagnose_cost(level.best, level.chain, levels.options._replace(settings=level.settings))
    return reason and f"at {level.steps:,} steps, {reason}"
