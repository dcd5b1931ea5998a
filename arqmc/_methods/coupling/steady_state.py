"""`steady_state`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..._chains.base import BaseChain
from ..._chains.callbacks import OfState, as_rows, as_states, returned
from ..._chains.finite import FiniteChain, transition_matrix
from ..._chains.monotone import MonotoneChain
from ..._engine.plan import Plan, Poll
from ..._engine.workers import Workers, replicate
from ..._results.doubts import vetted
from ..._results.estimate import Estimate
from ..._support import checks, memory
from ..._support.checks import Floats, Seed
from ...points import PointSet
from ...sorts import ByKey, Sort
from ..estimate import run_plan
from . import maps, samplers


@dataclass(frozen=True, eq=False, repr=False)
class SteadyState(Estimate):
    """An `Estimate`, with the forward algorithm's ``t1``. Its ``work`` counts a restart from -T as T steps."""

    t1: int | None = None


def steady_state(
    model: ArrayLike | MonotoneChain,
    cost: OfState,
    n: int,
    algorithm: str = "backward",
    *,
    t1: int | None = None,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> SteadyState:
    """The mean of ``cost(x)`` under the stationary law, without bias, by coupling from the past.

    ``model`` is a transition matrix, whose states are the integers from 0, or a `MonotoneChain`.
    The "backward" algorithm goes one step further into the past at a time. The "forward" one starts ``t1``
    steps back, by default as far as a pilot run suggests, and restarts the chains that have not coalesced.
    A ``sort`` sees the states of all the copies side by side; the default is by their sum.
    The other arguments are those of `estimate`.
    """
    checks.function("cost", cost, "x")
    n = checks.integer("n", n, 1)
    if checks.choice("algorithm", algorithm, ("backward", "forward")) == "backward" and t1 is not None:
        raise ValueError(f"t1={t1} needs algorithm='forward'")
    inner, starts = _inner_chain(model)
    copies, rng = samplers.Copies(inner, starts), checks.generator(rng)
    pilot_seed = checks.side_seed(rng)
    # A few chains show soon whether they can meet at all.
    longest = samplers.coupling_times(copies, 4, pilot_seed).max()

    chosen = ByKey(np.ones(starts.size)) if sort is None else sort
    shown_sort = chosen if method == "array" else None

    def plan_for(process: BaseChain, costs: Floats | None = None) -> Plan:
        """With costs, the process runs whole. Without, it is stepped."""
        order = chosen
        few = sort is None and isinstance(inner, FiniteChain) and maps.NumberedMaps.if_few(inner, costs, process.steps)
        if few:
            process, order = few, few.SORT
        plan = Plan(process, n, method, points, order, stepped=costs is None)
        plan.check_randomized()
        return plan

    if algorithm == "backward" and isinstance(inner, FiniteChain):
        costs = returned("cost", cost(np.arange(len(starts))), None, len(starts), None)
        plan = plan_for(maps.BackwardMap(inner.matrix, costs), costs)
        result = SteadyState(**vars(run_plan(plan, replications, rng, workers, progress)))
        return vetted(replace(result, sort=shown_sort))

    if algorithm == "forward":
        t1 = samplers.choose_t1(copies, n, pilot_seed) if t1 is None else checks.integer("t1", t1, 1)
        copies = samplers.Copies(inner, starts, t1)
    if longest > (t1 or 0):
        memory.require(16 * n * copies.d * longest, f"the draws of n={n:,} chains that have not coalesced")
    plan = plan_for(copies)
    setup = functools.partial(_replication, plan, copies, cost)
    means, variances, work = zip(*replicate(setup, plan, replications, rng, workers, progress), strict=True)
    path_variance = None if method == "array" else np.mean(variances, axis=0) + np.var(means, axis=0)
    result = SteadyState(
        np.array(means), **plan.settings, work=float(np.mean(work)), path_variance=path_variance, t1=t1
    )
    return vetted(replace(result, sort=shown_sort))


def _inner_chain(model: ArrayLike | MonotoneChain) -> tuple[BaseChain, Floats]:
    """The chain, and the states from which its copies must start."""
    if isinstance(model, MonotoneChain):
        return model, np.array([model.bottom, model.top])
    if isinstance(model, BaseChain) and not isinstance(model, FiniteChain):
        raise TypeError("model must be a transition matrix or a MonotoneChain, not any other Chain")
    matrix = model.matrix if isinstance(model, FiniteChain) else transition_matrix("model", model)
    maps.check_coalescence(matrix)
    return FiniteChain(matrix), np.arange(len(matrix), dtype=float)


def _replication(
    plan: Plan, copies: samplers.Copies, cost: OfState, poll: Poll
) -> Callable[[int], tuple[Floats, Floats, float]]:
    sample = (samplers.forward if copies.steps else samplers.backward_monotone)(plan, copies, poll)

    def run(seed: int) -> tuple[Floats, Floats, float]:
        rows, work = sample(seed)
        states = rows[0].astype(np.intp) if copies.is_finite else as_states(rows, copies.inner.x0.shape)
        costs = returned("cost", cost(states), None, plan.n, None)
        by_output = np.ascontiguousarray(as_rows(costs))  # NumPy sums pairwise along rows only
        shape = costs.shape[1:]
        return by_output.mean(axis=1).reshape(shape), by_output.var(axis=1).reshape(shape), work / plan.n

    return run
