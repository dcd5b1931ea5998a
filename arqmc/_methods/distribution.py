"""`distribution`: the empirical distribution of a final value, by Array-RQMC (L'Ecuyer, Lécot and Tuffin 2008).

Each replication gives an empirical distribution function. They are pooled into a few independent groups, whose spread
gives the error bars, and each group is thinned at random so that memory stays bounded.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._chains.base import BaseChain, check_end, check_steps_are_times
from .._chains.jump import Gillespie, as_given
from .._engine.counts import CountsRunner
from .._engine.plan import Plan, Poll, RunOptions, Workers, resolve
from .._engine.stepper import Stepper
from .._engine.workers import replicate
from .._kernels.chain import CompiledChain
from .._results.density import Ecdf
from .._results.distribution import Distribution, capacity
from .._support import checks, memory
from .._support.callbacks import OfState, Shape, as_states, returned
from .._support.checks import Floats, Seed
from ..points import PointSet
from ..sorts import Sort

MAX_GROUPS = 32  # enough for Student's interval; more would only take memory
BYTES_PER_VALUE = 80  # in its group, and while the groups are pooled


def distribution(
    chain: BaseChain | CompiledChain,
    n: int,
    of: OfState | None = None,
    *,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> Distribution:
    r"""Estimate the distribution of a chain's final value.

    Parameters
    ----------
    chain : Chain
        It needs no cost. One that stops counts with the state in which it stopped, and a `JumpChain` with its state at
        its last time.
    n : int
        Copies of the chain in each replication.
    of : callable, optional
        ``of(x)`` gives a number for each final state. It is written in NumPy, whatever the chain is written in.
        By default the value is the state, which must then have one coordinate.
    method, points, sort : optional
        As for `estimate`.
    replications : int, optional
        Past 32, they are pooled as they come into at most 32 equal groups, so memory does not grow with them.
        Their number is rounded up if no such groups divide it.
    rng, workers, progress : optional
        As for `estimate`.

    Returns
    -------
    Distribution
        Its ``cdf(t)``, ``quantile(p)`` and ``density(t)`` each give an `Estimate`.

    Notes
    -----
    The final values :math:`Y_1, \dots, Y_n` of one replication give an unbiased estimate [1]_ of the cdf,

    .. math:: \hat F(t) = \frac{1}{n} \sum_i 1\{Y_i \le t\}.

    Each group keeps a bounded number of values, by a random rounding of its cdf that adds no bias.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56(4), 958-975, 2008. :doi:`10.1287/opre.1080.0556`

    Examples
    --------
    >>> walk = arqmc.Chain(0.0, lambda x, u, j: x + arqmc.inversion.normal(u[:, 0]), steps=4)
    >>> round(arqmc.distribution(walk, 4096, rng=1).quantile(0.975).mean, 1)
    3.9
    """
    chain, settings = resolve(chain)
    options = RunOptions.checked(settings, method, points, sort, replications, rng, workers, progress)
    if not isinstance(chain, Gillespie):
        check_steps_are_times(chain, "distribution")
    checks.function("of", of, "x", optional=True)
    plan, shape = options.plan(chain, n, stepped=not options.on_counts(chain)), as_given(chain).x0.shape
    check_end(chain)
    if of is None and math.prod(shape) > 1:
        raise ValueError(
            f"the state has {math.prod(shape)} coordinates; say which number to follow, as in of=lambda x: x[:, 0]"
        )
    size = _group_size(options.runs) if plan.points.randomized else 1
    count = -(-options.runs // size)
    if not plan.on_counts:  # a table of counts checks its own memory, and has few values
        memory.require(BYTES_PER_VALUE * min(count, MAX_GROUPS) * capacity(plan.n), f"a distribution at n={plan.n:,}")
    groups = replicate(functools.partial(_grouping, plan, shape, of, size), plan, options._replace(replications=count))
    values, cumulative = zip(*(group.ecdf for group in groups), strict=True)
    work = float(np.mean([group.work for group in groups]))
    return Distribution(values, cumulative, size * len(groups), **plan.record, work=work)


class _Group(NamedTuple):
    ecdf: Ecdf
    work: float


def _group_size(replications: int) -> int:
    least = -(-replications // MAX_GROUPS)
    return next((size for size in range(least, 2 * least) if replications % size == 0), least)


def _grouping(plan: Plan, shape: Shape, of: OfState | None, size: int, poll: Poll) -> Callable[[int], _Group]:
    chains = (
        CountsRunner(plan.chain._exact_process, poll)
        if plan.on_counts and plan.chain._exact_process
        else Stepper(plan, poll)
    )
    room = capacity(plan.n)

    def pool(seed: int, count: int, rng: np.random.Generator) -> _Group:
        """By halves, so that the noise of thinning does not pile up. The first replication takes the seed."""
        if count == 1:
            poll()
            rows, masses = _final_states(chains, seed, plan.n)
            states = as_states(rows[: math.prod(shape)], shape)
            name, values = ("the chain", states.ravel()) if of is None else ("of", of(states))
            ecdf, work = Ecdf.of_sample(returned(name, values, None, len(states)), masses), chains.work / plan.n
        else:
            counts = count // 2, count - count // 2
            first, second = pool(seed, counts[0], rng), pool(checks.seeds(rng, 1)[0], counts[1], rng)
            ecdf = Ecdf.mixture([first.ecdf, second.ecdf], counts)
            work = (counts[0] * first.work + counts[1] * second.work) / count
        return _Group(ecdf.thinned(room, rng.random()), work)

    return lambda seed: pool(seed, size, np.random.default_rng(seed))


def _final_states(chains: Stepper | CountsRunner, seed: int, n: int) -> tuple[Floats, Floats | None]:
    """The states as rows, and their masses unless those are equal."""
    if isinstance(chains, CountsRunner):
        chains.run(seed, n)
        states, masses = chains.distribution()
        return states.T, masses
    chains.start(seed)
    chain = chains.plan.chain
    if not chain.can_stop:
        while chains.j != chain.steps:
            chains.advance()
        return chains.states, None
    ended = []
    while len(chains):
        step = chains.step()
        if step.ended.any():
            ended.append(step.states[:, step.ended])
            chains.keep(~step.ended)
    return np.concatenate(ended, axis=1), None
