"""The replications of a plan, gathered into an estimate."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._chains.base import BaseChain, Outputs
from .._engine.plan import Plan, Poll
from .._engine.workers import Progress, Workers, replicate
from .._kernels.chain import CompiledChain
from .._results.estimate import Estimate
from .._support import checks, memory
from .._support.checks import Floats, Seed

REPLICATIONS = 32  # for a given n
MAX_PADDED_STEPS = 100_000  # more steps than this, on a chain that stops, are only a safeguard
BYTES_PER_STEP = 48  # of one replicate of one output, with the copies that its statistics take


class _Replicate(NamedTuple):
    means: Floats
    path_variances: Floats | None
    work: float
    outputs: Outputs

    def in_order_of(self, outputs: Outputs) -> "_Replicate":
        """Another process may list the same names in another order, as a dict that is built from a set does."""
        own, wanted = self.outputs.names or (), outputs.names or ()
        if own == wanted:
            return self
        if set(own) != set(wanted):
            raise ValueError(f"the outputs had the names {wanted} in one replication, and {own} in another")
        order = [own.index(name) for name in wanted]
        variances = None if self.path_variances is None else self.path_variances[..., order]
        return _Replicate(self.means[..., order], variances, self.work, outputs)


def run_plan(plan: Plan, replications: int, rng: Seed, workers: Workers, progress: Progress) -> Estimate:
    """The expected total cost."""
    plan.check_estimand()
    runs = _aligned(replicate(functools.partial(_replication, plan), plan, replications, rng, workers, progress))
    means, path_variance = np.array([run.means for run in runs]), None
    if runs[0].path_variances is not None:
        within = np.mean([run.path_variances for run in runs], axis=0)  # type: ignore[arg-type]
        path_variance = within + np.var(means, axis=0, ddof=min(1, len(means) - 1))
    work, (_, names, along) = float(np.mean([run.work for run in runs])), runs[0].outputs
    return Estimate(means, **plan.settings, work=work, path_variance=path_variance, names=names, along=along)


def single_paths(chain: BaseChain | CompiledChain) -> Estimate:
    """The costs of a few independent paths, which tell a rare event from a cost that the points give exactly."""
    return run_plan(Plan(chain, 1, "mc", None, None), REPLICATIONS, 0, 1, False)


def _replication(plan: Plan, poll: Poll) -> Callable[[int], _Replicate]:
    runner = plan.runner(poll)

    def run(seed: int) -> _Replicate:
        means, variances = runner.run(seed, plan.n)
        outputs = plan.chain.outputs_of(runner.chain)
        path_variances = None if variances is None else outputs.arranged(variances)
        return _Replicate(outputs.arranged(means), path_variances, runner.work / plan.n, outputs)

    return run


def run_by_step(plan: Plan, replications: int, rng: Seed, workers: Workers, progress: Progress) -> Estimate:
    """The expected cost of each step."""
    plan.check_estimand()
    steps = plan.chain.steps
    if plan.chain.can_stop and steps is not None and steps > MAX_PADDED_STEPS:
        steps = None
    if steps is not None:
        rows = checks.integer("replications", replications, 1, checks.MAX_REPLICATIONS) * steps
        memory.require(BYTES_PER_STEP * rows, f"by_step=True with {steps:,} steps and {replications:,} replications")
    setup = functools.partial(_replication_by_step, plan)
    runs = _aligned(replicate(setup, plan, replications, rng, workers, progress))
    means = np.zeros((len(runs), steps or max(1, *(len(run.means) for run in runs)), *runs[0].means.shape[1:]))
    for row, run in zip(means, runs, strict=True):
        row[: len(run.means)] = run.means
    work = float(np.mean([run.work for run in runs]))
    return Estimate(means, **plan.settings, work=work, names=runs[0].outputs.names, by_step=True)


def _replication_by_step(plan: Plan, poll: Poll) -> Callable[[int], _Replicate]:
    runner = plan.runner(poll, by_step=True)

    def run(seed: int) -> _Replicate:
        means, _ = runner.run(seed, plan.n)
        outputs = plan.chain.outputs_of(runner.chain)
        if outputs.along is not None:
            raise ValueError(f"the chain already gives a curve, along {outputs.along[0]}; leave out by_step=True")
        # The table's length depends on what this worker ran before, so cut it after the last cost.
        length = np.flatnonzero(means).max(initial=-1) // means.shape[1] + 1
        return _Replicate(means[:length].reshape(length, *outputs.shape).copy(), None, runner.work / plan.n, outputs)

    return run


def _aligned(runs: list[_Replicate]) -> list[_Replicate]:
    return [run.in_order_of(runs[0].outputs) for run in runs]
