"""Sequential quasi-Monte Carlo (Gerber and Chopin 2015)."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._chains.base import BaseChain
from .._engine.plan import Plan, Poll
from .._engine.population import Population
from .._engine.workers import Workers, replicate
from .._kernels.chain import CompiledChain
from .._results.doubts import vetted
from .._results.estimate import Estimate
from .._support import checks
from .._support.checks import Floats, Seed
from ..points import PointSet
from ..sorts import Hilbert, Sort

LogWeight = Callable[..., ArrayLike]


@dataclass(frozen=True, eq=False)
class Filtered:
    """What a particle filter found. Row j - 1 of an array is for step j, averaged over the replications.

    Attributes
    ----------
    log_likelihood
        Each replicate is the logarithm of an unbiased estimate of the likelihood.
    means
        The filtered mean of the state.
    effective_sizes
        (sum of weights)^2 / sum of squared weights.
    """

    log_likelihood: Estimate
    means: Floats
    effective_sizes: Floats


def particle_filter(
    chain: BaseChain | CompiledChain,
    log_weight: LogWeight,
    n: int,
    *,
    previous: bool = False,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> Filtered:
    """Move n particles by the chain, weigh them by ``log_weight(x, j)``, and resample, at each of its steps.

    With ``previous=True`` the call is ``log_weight(x, j, x_before)``, as a guided proposal needs. A weight may
    be -inf. Resampling is stratified, along the sort under ``method="array"``, which is `sorts.Hilbert` by
    default. The other arguments are those of `estimate`.
    """
    checks.function("log_weight", log_weight, "x, j")
    sort = Hilbert() if sort is None else sort
    plan = Plan(chain, n, method, points, sort, methods=("array", "mc"), stepped=True)
    plan.check_randomized()
    if plan.chain.steps is None or plan.chain.can_stop:
        raise ValueError("a filter needs a chain with steps=, one for each observation, and no stop=")
    setup = functools.partial(_replication, plan, log_weight, checks.flag("previous", previous))
    logs, means, sizes = zip(*replicate(setup, plan, replications, rng, workers, progress), strict=True)
    likelihood = vetted(Estimate(np.array(logs), **plan.settings, work=plan.chain.steps))
    return Filtered(likelihood, np.mean(means, axis=0), np.mean(sizes, axis=0))


def _replication(
    plan: Plan, log_weight: LogWeight, previous: bool, poll: Poll
) -> Callable[[int], tuple[float, Floats, Floats]]:
    particles, n, shape, steps = Population(plan, poll), plan.n, plan.chain.x0.shape, plan.chain.steps or 0

    def run(seed: int) -> tuple[float, Floats, Floats]:
        particles.start(seed)
        rows, weights, log_likelihood = particles.states, None, 0.0
        means, sizes = np.empty((steps, len(rows))), np.empty(steps)
        for j in range(1, steps + 1):
            step = particles.step(weights)
            before, rows = rows[:, step.parents] if previous else None, step.states
            logs = particles.evaluate("log_weight", log_weight, rows, before, infinite=True)
            top = logs.max()
            if top == math.inf:
                raise ValueError(f"log_weight returned +inf at step {j}")
            if top == -math.inf:
                raise ValueError(f"all {n} weights vanish at step {j}; use more particles or a guided proposal")
            weights = np.exp(logs - top)
            total = weights.sum()
            log_likelihood += top + math.log(total / n)
            means[j - 1] = np.einsum("kn,n->k", rows, weights) / total
            sizes[j - 1] = total**2 / np.einsum("n,n", weights, weights)
        return log_likelihood, means.reshape(steps, *shape), sizes

    return run
