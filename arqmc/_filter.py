"""Sequential quasi-Monte Carlo (Gerber and Chopin 2015)."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._callbacks import as_states, returned
from ._chain import Chain
from ._checks import Floats, Seed
from ._kernels.chain import CompiledChain
from ._plan import Plan, Poll
from ._result import Estimate
from ._workers import Workers, replicate
from .points import PointSet
from .sorts import Hilbert, Sort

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
    chain: Chain | CompiledChain,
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
    _checks.function("log_weight", log_weight, "x, j")
    sort = Hilbert() if sort is None else sort
    plan = Plan(chain, n, method, points, sort, methods=("array", "mc"), stepped=True)
    plan.check_randomized()
    if plan.chain.steps is None or plan.chain._stops:
        raise ValueError("a filter needs a chain with steps=, one for each observation, and no stop=")
    setup = functools.partial(_replication, plan, log_weight, _checks.flag("previous", previous))
    logs, means, sizes = zip(*replicate(setup, plan, replications, rng, workers, progress), strict=True)
    likelihood = Estimate._of(plan, logs, work=plan.chain.steps)._vetted()
    return Filtered(likelihood, np.mean(means, axis=0), np.mean(sizes, axis=0))


def _replication(
    plan: Plan, log_weight: LogWeight, previous: bool, poll: Poll
) -> Callable[[int], tuple[float, Floats, Floats]]:
    loop, n, shape, steps = plan.loop(poll, traced=True), plan.n, plan.chain.x0.shape, plan.chain.steps or 0

    def run(seed: int) -> tuple[float, Floats, Floats]:
        loop.start(seed)
        rows, weights, log_likelihood = loop.states(), None, 0.0
        means, sizes = np.empty((steps, len(rows))), np.empty(steps)
        for j in range(1, steps + 1):
            loop.step(weights)
            before = [as_states(rows[:, loop.origins()], shape)] if previous else []
            rows = loop.states()
            logs = returned("log_weight", log_weight(as_states(rows, shape), j, *before), j, n, infinite=True)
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
