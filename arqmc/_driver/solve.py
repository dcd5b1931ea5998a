"""The one driver: from an estimator to a result, at a given n or to a tolerance.

An estimator makes independent, unbiased replicates at any n, and `gather` turns them into an `Estimate`. Given an n,
`solve` calls the estimator once. Given a tolerance, it runs a pilot, tunes the settings if the forecast run is long
enough to pay for that, and lets the planner draw replicates until the interval is narrow enough.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._chains.base import BaseChain, Settings
from .._engine.counts import certain_outputs
from .._engine.plan import Plan, Poll, RunOptions
from .._engine.workers import replicate
from .._kernels.pool import RecycledArrays
from .._results.estimate import E, Estimate, diagnose
from .._support import checks
from .._support.checks import Floats
from .._support.initial import start_axes
from .._support.labels import Labels, by_name
from .cost_model import CostModel, Estimator, counting
from .planning import FIRST_N, Planner
from .sequential import Tolerance
from .tuning import Budget, select_settings

# The share of the untuned run's forecast work that a race may take, and a sensitivity pilot as well. Tuning saves about
# a third of the time on a typical chain and nothing on some, and this keeps the loss on those to about a fifth.
TUNING_SHARE = 0.1
DEFAULT_MAX_N = 2**24


class Goal(NamedTuple):
    """What a call was asked for: a run of n chains, or a tolerance. With a tolerance, any n is the first size."""

    n: int | None
    tolerance: Tolerance | None
    max_n: int

    @classmethod
    def checked(cls, call: str, n: int | None, atol: float | None, rtol: float | None, max_n: int) -> Self:
        if atol is None and rtol is None:
            if n is None:
                raise TypeError(f"{call} needs n, such as 2**14, or a tolerance, atol= or rtol=")
            return cls(checks.chains(n), None, n)
        max_n = checks.integer("max_n", max_n, 1, checks.MAX_COUNT)
        return cls(n if n is None else checks.integer("n", n, 1, max_n), Tolerance.checked(atol, rtol), max_n)

    def sizes(self, first: int) -> list[int]:
        """The values of n that may be run: the given n or else `first`, times each power of two up to `max_n`."""
        first = self.n or min(first, self.max_n)
        return [first << k for k in range((self.max_n // first).bit_length())]


def solve(estimator: Estimator[E], options: RunOptions, goal: Goal, chain: BaseChain | None = None) -> E:
    """Run the estimator as the goal asks. If it estimates the cost of a `chain`, that chain may be tuned first."""
    if goal.tolerance is None:
        return estimator(goal.n or 1, options)
    with counting(CostModel.of(chain, options.method), options.progress) as work, RecycledArrays():
        on_counts = chain is not None and options.on_counts(chain)
        # On counts the work limits n, unless a random start must be drawn for each chain.
        is_unlimited = chain is not None and on_counts and not start_axes(chain.x0) and goal.max_n == DEFAULT_MAX_N
        sizes = (goal._replace(max_n=checks.MAX_COUNT) if is_unlimited else goal).sizes(FIRST_N)
        new_planner = functools.partial(Planner, estimator, goal.tolerance, sizes, work, on_counts)
        planner, rows = new_planner(options), []
        if chain is not None and options.method == "array" and not options.settings.is_final and not on_counts:
            forecast = planner.forecast()
            paths = TUNING_SHARE * forecast.work / work.steps
            race = select_settings(chain, estimator, options, forecast.n, Budget(paths, paths), work, planner.weights())
            rows.append(("tuning", "none, as it would not pay" if race is None else race.summary()))
            if race is not None:
                # The pilots so far say nothing of other settings, but the winner's own replicates do.
                pilots = [] if race.winner else planner.pilots
                planner = new_planner(options._replace(settings=race.settings), [*pilots, race.results[race.winner]])
        return planner.finish(rows)


class Replicate(NamedTuple):
    """What one replication found."""

    means: Floats
    labels: Labels
    work: float  # the steps that each chain took, on average
    path_variances: Floats | None = None  # among the costs of single paths, where those are independent


def gather(replicates: Sequence[Replicate], plan: Plan, kind: type[E], **fields: Any) -> E:
    """The replicates as a result of this kind, which takes any further `fields`."""
    # Another process may list the same names in another order, as a dict that is built from a set does.
    _, names, along = replicates[0].labels
    means = np.array([by_name(each.means, each.labels.names, names) for each in replicates])
    within = [by_name(v, labels.names, names) for _, labels, _, v in replicates if v is not None]
    if within:
        fields["path_variance"] = np.mean(within, axis=0) + np.var(means, axis=0, ddof=min(1, len(means) - 1))
    fields = plan.record | {"work": float(np.mean([each.work for each in replicates]))} | fields
    return kind(means, names=names, along=along, **fields)


def total_cost(chain: BaseChain, n: int, options: RunOptions) -> Estimate:
    """The estimator of a chain's expected total cost."""
    plan = options.plan(chain, n)
    return gather(replicate_costs(plan, options), plan, Estimate)


def replicate_costs(plan: Plan, options: RunOptions, *, by_step: bool = False) -> list[Replicate]:
    """Run the loop whole for each replication. It adds up all the costs, or those of each step."""
    plan.check_estimand()
    return replicate(functools.partial(_replication, plan, by_step), plan, options)


def _replication(plan: Plan, by_step: bool, poll: Poll) -> Callable[[int], Replicate]:
    runner = plan.runner(poll, by_step=by_step)

    def run(seed: int) -> Replicate:
        means, variances = runner.run(seed, plan.n)
        labels, work = plan.chain.outputs_of(runner.chain), runner.work / plan.n
        if by_step:
            # The table's length depends on what this worker ran before, so it is cut after the last cost.
            return Replicate(means[: np.flatnonzero(means).max(initial=-1) // means.shape[1] + 1].copy(), labels, work)
        return Replicate(
            labels.arranged(means), labels, work, None if variances is None else labels.arranged(variances)
        )

    return run


def diagnose_cost(result: Estimate, chain: BaseChain, options: RunOptions) -> str | None:
    """Why the error bar of a chain's cost may mislead, or None. Equal replicates may be exact, or miss a rare event."""
    if chain._exact_process and options.on_counts(chain):
        return diagnose(result, certain=certain_outputs(chain._exact_process, result.replicates))
    single_paths = RunOptions.checked(Settings(), "mc", None, None, None, 0, 1, False)
    return diagnose(result, lambda: total_cost(chain, 1, single_paths).replicates)
