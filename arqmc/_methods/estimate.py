"""`estimate` and `simulate`."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._chains.base import BaseChain, check_end
from .._engine.plan import Plan, Poll
from .._engine.population import Population
from .._engine.workers import Workers, progress_bar, replicate
from .._kernels.chain import CompiledChain
from .._results.doubts import vetted
from .._results.estimate import Estimate
from .._support import checks
from .._support.checks import Floats, Seed
from .._support.interrupts import interruptibly
from .._support.warnings import warn
from ..points import PointSet
from ..sorts import Sort

FIRST_N = 2**8
ENOUGH_IF_EQUAL = 2**16  # equal replicates say nothing of the error, so a tolerance does not chase them further


def estimate(
    chain: BaseChain | CompiledChain,
    n: int | None = None,
    *,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
    atol: float | None = None,
    rtol: float | None = None,
    max_n: int = 2**24,
) -> Estimate:
    """The expected cost of a chain, from independent replications of n copies.

    Parameters
    ----------
    method
        "array" for Array-RQMC, "rqmc" for one point along each path, or "mc".
    points, sort
        By default the best general choice, which the result names.
    rng
        A seed or a `numpy.random.Generator`.
    workers
        A number of threads, -1 for one a core, or an executor. The result does not depend on it. By default
        a compiled chain takes every core, and a NumPy chain one.
    progress
        By default a bar appears on a terminal after two seconds.
    atol, rtol, max_n
        With a tolerance, n doubles until the 95% interval's half-width is at most ``atol + rtol * |mean|``
        for every output, or until ``max_n``. A given n is then the first.
    """

    def run(size: int, seed: Seed) -> Estimate:
        return run_plan(Plan(chain, size, method, points, sort), replications, seed, workers, progress)

    if atol is None and rtol is None:
        if n is None:
            raise TypeError("estimate needs n, such as 2**14, or a tolerance, atol= or rtol=")
        return vetted(run(n, rng))
    absolute, relative = checks.number("atol", atol or 0.0), checks.number("rtol", rtol or 0.0)
    if min(absolute, relative) < 0 or absolute == relative == 0:
        raise ValueError(f"atol or rtol must be positive, and neither negative, not {atol} and {rtol}")
    max_n = checks.integer("max_n", max_n, 1)
    first = min(FIRST_N, max_n) if n is None else checks.integer("n", n, 1, max_n)
    return vetted(_to_tolerance(run, first, max_n, absolute, relative, checks.generator(rng)))


class _Replicate(NamedTuple):
    means: Floats
    path_variances: Floats | None
    work: float
    names: tuple[str, ...] | None


def run_plan(plan: Plan, replications: int, rng: Seed, workers: Workers, progress: bool | None) -> Estimate:
    plan.check_estimand()
    runs = replicate(functools.partial(_replication, plan), plan, replications, rng, workers, progress)
    means, path_variance = np.array([run.means for run in runs]), None
    if runs[0].path_variances is not None:
        within = np.mean([run.path_variances for run in runs], axis=0)  # type: ignore[arg-type]
        path_variance = within + np.var(means, axis=0, ddof=min(1, len(means) - 1))
    work = float(np.mean([run.work for run in runs]))
    return Estimate(means, **plan.settings, work=work, path_variance=path_variance, names=runs[0].names)


def _replication(plan: Plan, poll: Poll) -> Callable[[int], _Replicate]:
    runner = plan.runner(poll)

    def run(seed: int) -> _Replicate:
        means, variances = runner.run(seed, plan.n)
        shape, names = plan.chain.outputs_of(runner.chain)
        path_variances = None if variances is None else variances.reshape(shape)
        return _Replicate(means.reshape(shape), path_variances, runner.work / plan.n, names)

    return run


def _to_tolerance(
    run: Callable[[int, Seed], Estimate],
    n: int,
    max_n: int,
    atol: float,
    rtol: float,
    rng: np.random.Generator,
) -> Estimate:
    was_close = False
    while True:
        result = run(n, rng)
        if len(result.replicates) < 2:
            raise ValueError("a tolerance needs an error bar: use randomized points and replications >= 2")
        error, allowed = result.confidence_interval()[1] - result.mean, atol + rtol * np.abs(result.mean)
        met = np.all(error <= allowed)
        # The size before must vouch for this one, or a lucky error bar would end the run.
        if met and was_close and (np.all(result.stderr > 0) or n >= ENOUGH_IF_EQUAL):
            return result
        if 2 * n > max_n:
            if not met:
                warn(f"the tolerance was not reached at n={n:,}: the error is {np.max(error):.2g}; raise max_n")
            return result
        was_close, n = bool(np.all(error <= 4 * allowed)), 2 * n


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
    """The live states after each step of one replication, of shape (live, *shape(x0)).

    A chain that stops is left out from that step on. Array-RQMC reorders the chains at every step, so a row
    does not follow one chain. The keywords are those of `estimate`; one replication needs no ``workers``.
    """
    checks.integer("replications", replications, 1, 1)
    plan = Plan(chain, n, method, points, sort, stepped=True)
    check_end(plan.chain)
    population = Population(plan)
    population.start(checks.seeds(rng, 1)[0])

    def states() -> Iterator[Floats]:
        with progress_bar(plan.chain.steps, "step", progress) as tick:
            while population.j != plan.chain.steps:
                interruptibly(len(population) * plan.chain.x0.size, population.advance)
                if not len(population):
                    return
                tick(1)
                yield population.states.T.reshape(-1, *plan.chain.x0.shape)

    return states()
