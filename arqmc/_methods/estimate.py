"""`estimate` and `simulate`: Array-RQMC (L'Ecuyer, Lécot and Tuffin, 2008) for a mean, and for the states.

At each step the loop sorts n copies of the chain, and moves the i-th by point i of a freshly randomized point set.
`estimate` adds up their costs, and `simulate` hands out their states.
"""

import functools
from collections.abc import Iterator

import numpy as np

from .._chains.base import BaseChain, check_end, check_steps_are_times
from .._driver.solve import Goal, diagnose_cost, gather, replicate_costs, solve, total_cost
from .._engine.plan import RunOptions, Workers, resolve
from .._engine.stepper import Stepper
from .._engine.workers import progress_bar
from .._kernels.chain import CompiledChain
from .._results.estimate import Estimate
from .._support import checks, memory
from .._support.checks import Floats, Seed
from .._support.interrupts import interruptibly
from .._support.warnings import warn
from ..points import PointSet
from ..sorts import Sort

MAX_PADDED_STEPS = 100_000  # more steps than this, on a chain that stops, are only a safeguard
BYTES_PER_STEP = 48  # of one replicate of one output, with the copies that its statistics take


def estimate(
    chain: BaseChain | CompiledChain,
    n: int | None = None,
    *,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int | None = None,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
    atol: float | None = None,
    rtol: float | None = None,
    max_n: int = 2**24,
    by_step: bool = False,
) -> Estimate:
    r"""The expected cost of a chain, to a tolerance or from a given number of copies.

    Parameters
    ----------
    chain : BaseChain or CompiledChain
        The model.
    n : int, optional
        The copies of the chain in each replication. A power of two is best. With a tolerance it may be left out; if
        given, it is the first size, and the others are it times powers of two.
    method : {"array", "rqmc", "mc"}, optional
        Array-RQMC, classical RQMC with one point along each path, or Monte Carlo.
    points : points.PointSet, optional
        By default the best general choice, or under a tolerance one that is tuned. The result names it.
    sort : sorts.Sort, optional
        How the states are ordered before each step. By default it is chosen from the state's dimension, or tuned under
        a tolerance.
    replications : int, optional
        Independent runs, whose spread gives the error bar. By default 32, or under a tolerance as many as it takes.
    rng : int or numpy.random.Generator, optional
        One seed does not give two chains common random numbers: the least change in a parameter changes the sort's
        order, and so which chain gets which point. A finite difference taken that way can be far noisier than Monte
        Carlo's. Use `together`.
    workers : int or concurrent.futures.Executor, optional
        A number of threads, -1 for one a core, or an executor. The result does not depend on it. By default
        a compiled chain takes every core, and a NumPy chain one.
    progress : bool, optional
        By default a bar appears on a terminal after two seconds.
    atol, rtol : float, optional
        The 95% interval's half-width will be at most ``atol + rtol * |mean|``, for every output. Pilots choose n and
        the replications, and `tune` the chain if that is expected to pay. What is given stays.
    max_n : int, optional
        The largest n under a tolerance. If that is not enough, it warns. An exact `JumpChain` holds its chains as
        counts, so by default only its work is limited.
    by_step : bool, optional
        Give the expected cost of each step in place of their sum, so that ``mean`` has shape ``(steps,)`` or
        ``(steps, q)``. A chain that has stopped costs nothing, and ``final`` counts at the step where it ended.
        If it can stop and ``steps`` is None or over 100,000, the curve ends at the last step that had a cost.

    Returns
    -------
    Estimate
        The mean, its standard error and interval, and what was run.

    Notes
    -----
    At step j, Array-RQMC [1]_ sorts the n states, and moves the i-th of them by point i of a freshly randomized set:

    .. math:: X_{i,j} = \varphi_j(X_{(i),j-1}, U_{i,j}), \qquad
              \bar Y = \frac{1}{n} \sum_{i=1}^n \sum_j c_j(X_{i,j}).

    Each replicate :math:`\bar Y` is unbiased, and the result is their mean.

    Under a tolerance, no pilot's replicate is reported. Fresh ones are drawn in batches until the interval is narrow
    enough [2]_. If that takes more than one batch, all are moved by one small amount, so that their mean is the first
    batch's expectation given the set of them all, which is unbiased [3]_. With m replicates, the interval uses
    max((m − 1)/2, min(m − 1, 7)) degrees of freedom, which makes up for stopping on it.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
           Operations Research 56(4), 958-975, 2008. :doi:`10.1287/opre.1080.0556`
    .. [2] Y. S. Chow and H. Robbins, "On the asymptotic theory of fixed-width sequential confidence intervals for the
           mean", Annals of Mathematical Statistics 36(2), 457-462, 1965. :doi:`10.1214/aoms/1177700156`
    .. [3] D. Blackwell, "Conditional expectation and unbiased sequential estimation", Annals of Mathematical
           Statistics 18(1), 105-110, 1947. :doi:`10.1214/aoms/1177730497`

    Examples
    --------
    >>> walk = arqmc.Chain(0.0, lambda x, u, j: x + u[:, 0], steps=3, cost=lambda x, j: x)
    >>> round(arqmc.estimate(walk, atol=1e-4, rng=1).mean, 3)
    3.0
    >>> arqmc.estimate(walk, 1024, by_step=True, rng=1).mean.round(3)
    array([0.5, 1. , 1.5])
    """
    chain, settings = resolve(chain)
    if checks.flag("by_step", by_step):
        check_steps_are_times(chain, "by_step=True")
        settings = settings._replace(is_final=True)  # tuning fits the total cost, which says little of a curve
    options = RunOptions.checked(settings, method, points, sort, replications, rng, workers, progress)
    goal = Goal.checked("estimate", n, atol, rtol, max_n)
    result = solve(functools.partial(_cost_by_step if by_step else total_cost, chain), options, goal, chain)
    if reason := diagnose_cost(result, chain, options):
        warn(reason)
    return result


def _cost_by_step(chain: BaseChain, n: int, options: RunOptions) -> Estimate:
    """The estimator of the expected cost of each step."""
    plan, steps = options.plan(chain, n), chain.steps or 0
    if chain.can_stop and steps > MAX_PADDED_STEPS:
        steps = 0
    what = f"by_step=True with {steps:,} steps and {options.runs:,} replications"
    memory.require(BYTES_PER_STEP * options.runs * steps, what)
    runs = replicate_costs(plan, options, by_step=True)
    shape, _, along = runs[0].labels
    if along is not None:
        raise ValueError(f"the chain already gives a curve, along {along[0]}; leave out by_step=True")
    steps = steps or max(1, *(len(run.means) for run in runs))
    curves = [np.pad(run.means, ((0, steps - len(run.means)), (0, 0))).reshape(steps, *shape) for run in runs]
    return gather(
        [run._replace(means=curve) for run, curve in zip(runs, curves, strict=True)], plan, Estimate, by_step=True
    )


def simulate(
    chain: BaseChain | CompiledChain,
    n: int,
    *,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 1,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> Iterator[Floats]:
    """The live states after each step of one replication.

    A chain that stops is left out from that step on. Array-RQMC reorders the chains at every step, so a row
    does not follow one chain.

    Parameters
    ----------
    chain : BaseChain or CompiledChain
        The model. It needs no cost.
    n : int
        Its copies.
    method, points, sort : optional
        As for `estimate`.
    replications : int, optional
        It must be 1.
    rng, workers, progress : optional
        As for `estimate`. With one replication, ``workers`` has no effect.

    Yields
    ------
    numpy.ndarray
        The states, of shape ``(live, *shape(x0))``.

    Examples
    --------
    >>> walk = arqmc.Chain(0.0, lambda x, u, j: x + u[:, 0], steps=2)
    >>> [round(float(x.mean()), 2) for x in arqmc.simulate(walk, 1024, rng=1)]
    [0.5, 1.0]
    """
    chain, settings = resolve(chain)
    options = RunOptions.checked(settings, method, points, sort, replications, rng, workers, progress)
    check_steps_are_times(chain, "simulate")
    if options.runs > 1:
        raise ValueError(
            f"simulate yields the states of one replication, so replications must be 1, not {replications}; call it "
            "again for another, or get error bars from estimate(by_step=True) or distribution"
        )
    check_end(chain)
    population = Stepper(options.plan(chain, n, stepped=True))
    population.start(checks.seeds(options.rng, 1)[0])

    def states() -> Iterator[Floats]:
        with progress_bar(chain.steps, "step", progress) as tick:
            while population.j != chain.steps:
                interruptibly(len(population) * chain.x0.size, population.advance)
                if not len(population):
                    return
                tick(1)
                yield population.states.T.reshape(-1, *chain.x0.shape)

    return states()
