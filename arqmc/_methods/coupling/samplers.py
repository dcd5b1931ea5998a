"""The processes of coupling from the past (Propp and Wilson 1996; L'Ecuyer and Sanvido 2010)."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ... import inversion
from ..._chains.base import BaseChain
from ..._chains.compiled import Compiled
from ..._chains.finite import FiniteChain
from ..._engine.plan import Plan, Poll
from ..._engine.population import Population
from ..._kernels import loop
from ..._kernels import models as compiled
from ..._support.checks import Floats
from .maps import NumberedMaps

PILOT_CHAINS = 2**12
HISTORY_BYTES = 2**27  # past this, the forward pass is repeated for the few chains whose draws are needed
INVERSIONS: dict[str, Callable[[Floats], Floats]] = {
    "uniform": np.asarray,
    "normal": inversion.normal,
    "exponential": inversion.exponential,
}

# From a seed to the coalesced states, as rows, and the steps taken in all.
Sampler = Callable[[int], tuple[Floats, int]]
# From a seed to the states after T1 steps, the chains that are still apart, and what stands for their steps so far.
FirstPass = Callable[[int], tuple[Floats, NDArray[np.intp], Floats]]


class Copies(Compiled):
    """Copies of a chain from each of `starts`, moved by the same draws."""

    def __init__(self, inner: BaseChain, starts: Floats, steps: int | None = None) -> None:
        self.inner, self.starts, self.steps = inner, starts, steps
        self.is_finite = isinstance(inner, FiniteChain)
        super().__init__()

    @property
    def holds_gil(self) -> bool:
        return self.inner.holds_gil

    def make_kernel(self) -> "compiled.Copies":
        return compiled.Copies(self.inner.make_kernel(), self.starts, self.steps)

    def coalesced(self, rows: Floats) -> NDArray[np.bool_]:
        copies = rows.reshape(len(self.starts), -1, rows.shape[1])
        if not self.is_finite:
            bottom, top = self.starts.reshape(2, -1, 1)
            if not ((bottom <= copies[0]) & (copies[0] <= copies[1]) & (copies[1] <= top)).all():
                raise ValueError(
                    "the chain is not monotone: step must keep states in order, and between bottom and top"
                )
        return (copies == copies[0]).all(axis=(0, 1))

    def first(self, rows: Floats) -> Floats:
        return rows[: self.inner.x0.size]


def coupling_times(copies: Copies, n: int, seed: int) -> Floats:
    """A sample of the steps to coalescence. They have the same law forward as backward."""
    population, times = Population(Plan(copies, n, "mc", None, None, stepped=True)), []
    population.start(seed)
    pause = 1
    while len(population):
        try:
            population.advance()
        except RuntimeError as error:
            if population.j < loop.PATIENT_STEPS:
                raise
            raise ValueError(
                f"the chains cannot coalesce: they are still apart after {population.j:,} steps"
            ) from error
        # Looking costs more than stepping, and late times need not be exact.
        if population.j >= pause:
            done = copies.coalesced(population.states)
            times += [population.j] * int(done.sum())
            population.keep(~done)
            pause = population.j + 1 + population.j // 200
    return np.array(times, float)


def choose_t1(copies: Copies, n: int, seed: int) -> int:
    """A horizon that leaves so few chains to plain Monte Carlo that they do not undo the array's gain."""
    times = coupling_times(copies, PILOT_CHAINS, seed)
    late = np.quantile(times, 0.9, method="lower")
    excess = times[times > late] - late
    if not len(excess):
        return int(late)
    # The tail is geometric, so extrapolate it.
    left_over = min(1e-3, 0.03 / math.sqrt(n))
    decay = math.log1p(1 / max(excess.mean() - 1, 1e-9))
    return int(late + max(1, math.ceil(math.log(len(excess) / len(times) / left_over) / decay)))


def backward_monotone(plan: Plan, copies: Copies, poll: Poll) -> Sampler:
    """Each new draw is the earliest, so the two copies are run again through all the draws so far."""
    population, kernel = Population(plan, poll), copies.make_kernel()

    def sample(seed: int) -> tuple[Floats, int]:
        population.start(seed)
        # Draws by time and by chain, filled from the end; `columns` says where each live chain's are.
        history, columns, found = np.zeros((8, copies.d, plan.n)), np.arange(plan.n), []
        while len(population):
            step = population.step()
            columns = columns[step.parents]
            if population.j > len(history) or 5 * len(population) < 4 * history.shape[2]:
                known = history[len(history) - (population.j - 1) :, :, columns]
                history = np.concatenate([np.zeros((population.j // 2 + 8, copies.d, len(population))), known])
                columns = np.arange(len(population))
            history[-population.j][:, columns] = step.draws
            rows = kernel.replay(history[-population.j :])[:, columns]
            done = copies.coalesced(rows)
            found.append(copies.first(rows)[:, done])
            columns = columns[~done]
            population.replace(rows)
            population.keep(~done)
            poll()
        return np.hstack(found), population.work

    return sample


def _finite_pass(plan: Plan, copies: Copies, poll: Poll) -> FirstPass:
    """A chain's whole map stands for its steps."""
    population, walk = Population(plan, poll), plan.chain

    def first_pass(seed: int) -> tuple[Floats, NDArray[np.intp], Floats]:
        population.start(seed)
        while population.j != copies.steps:
            population.advance()
        rows = population.states
        if isinstance(walk, NumberedMaps):
            numbers = rows[0].astype(np.intp)
            apart = np.flatnonzero(~walk.constant[numbers])
            return walk.maps[:, 0].astype(float)[numbers][None], apart, walk.maps[numbers[apart]].T.astype(float)
        apart = np.flatnonzero(~copies.coalesced(rows))
        return copies.first(rows).copy(), apart, rows[:, apart]

    return first_pass


def _monotone_pass(plan: Plan, copies: Copies, poll: Poll) -> FirstPass:
    """A chain's draws stand for its steps."""
    population, t1, everyone = Population(plan, poll), copies.steps or 0, np.arange(plan.n)
    keeps_all = 8 * plan.n * t1 * copies.d <= HISTORY_BYTES

    def follow(seed: int, watched: NDArray[np.intp]) -> tuple[NDArray[np.intp], Floats]:
        """Who ends in each place, and the draws that the watched chains took."""
        population.start(seed)
        # The draws of the others go to one spare column.
        chains, columns = everyone, np.full(plan.n, len(watched))
        columns[watched] = np.arange(len(watched))
        history = np.empty((t1, copies.d, len(watched) + 1))
        for draws in history:
            step = population.step()
            chains = chains[step.parents]
            for row, drawn in zip(draws, step.draws, strict=True):
                row[columns[chains]] = drawn
        return chains, history[:, :, :-1]

    def first_pass(seed: int) -> tuple[Floats, NDArray[np.intp], Floats]:
        chains, history = follow(seed, everyone if keeps_all else everyone[:0])
        rows = population.states
        apart = np.flatnonzero(~copies.coalesced(rows))
        draws = history[:, :, chains[apart]] if keeps_all or not len(apart) else follow(seed, chains[apart])[1]
        return copies.first(rows).copy(), apart, draws

    return first_pass


def forward(plan: Plan, copies: Copies, poll: Poll) -> Sampler:
    """T1 steps by the chosen method. Chains still apart then restart twice as far back, by Monte Carlo."""
    first_pass = (_finite_pass if copies.is_finite else _monotone_pass)(plan, copies, poll)
    kernel, t1 = copies.make_kernel(), copies.steps or 0

    def sample(seed: int) -> tuple[Floats, int]:
        states, apart, recent = first_pass(seed)
        rng, horizon, work = np.random.default_rng(seed), t1, plan.n * t1
        while len(apart):
            poll()
            uniforms = (rng.integers(2**52, size=(horizon, copies.d, len(apart))) + 0.5) / 2**52
            earlier = INVERSIONS[kernel.draws](uniforms)
            if copies.is_finite:
                recent = rows = np.take_along_axis(recent, kernel.replay(earlier).astype(np.intp), axis=0)
            else:
                recent = np.concatenate([earlier, recent])
                rows = kernel.replay(recent)
            horizon *= 2
            work += horizon * len(apart)
            states[:, apart], still = copies.first(rows), ~copies.coalesced(rows)
            apart, recent = apart[still], recent[..., still]
        return states, work

    return sample
