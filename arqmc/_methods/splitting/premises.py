"""Short trials of what splitting takes on trust. Each gives the fault that it finds, in words, or None.

They have a fixed stream of their own, so they leave the replicates as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._chains.base import BaseChain
from ..._chains.initial import Initial
from ..._chains.observer import Observer
from ..._engine.dynamics import Dynamics
from ..._support import checks
from ..._support.checks import Floats
from .event import Event
from .windows import log_ratios

SCOUTS = 128
EVERY_STEP_UP_TO = 64  # later steps are tried at growing intervals
RATIO_STATES = 16
RATIO_MOVES = 2**12  # from each


class Outcome(NamedTuple):
    """Of one step."""

    states: Floats
    ended: NDArray[np.bool_]
    scores: Floats


class Scouts:
    """A few chains that spread between the start and the target: one that ends becomes a copy of a leader."""

    def __init__(self, chain: BaseChain, event: Event) -> None:
        self.chain, self.event = chain, event
        self.dynamics, self.rng = Dynamics(chain), np.random.default_rng(0)
        self.restart()

    def restart(self) -> None:
        x0 = self.chain.x0
        if isinstance(x0, Initial):
            self.states = x0.rows(self.uniforms(x0.d, SCOUTS).T)
        else:
            self.states = np.repeat(x0.reshape(-1, 1), SCOUTS, axis=1)
        self.j = 0

    def uniforms(self, d: int, count: int) -> Floats:
        """A Latin hypercube, strictly inside (0, 1)."""
        strata = self.rng.permuted(np.tile(np.arange(count), (d, 1)), axis=1)
        return (strata + self.rng.uniform(1e-9, 1 - 1e-9, strata.shape)) / count

    def outcome(self, u: Floats, j: int) -> Outcome:
        moved = self.dynamics.move(self.states, u, j)
        return Outcome(moved.states, moved.ended, self.event.scores(moved.states, j))

    def go_on_from(self, outcome: Outcome) -> None:
        running = np.flatnonzero(~outcome.ended & (outcome.scores < self.event.target))
        if not len(running):
            self.restart()
            return
        best_first = running[np.argsort(-outcome.scores[running], kind="stable")]
        self.states = outcome.states[:, np.resize(best_first, SCOUTS)]
        self.j += 1


def dependence_on_step(chain: BaseChain, event: Event, last_step: int) -> str | None:
    """Give the same states the same uniforms at step 1 and at later steps."""
    if last_step < 2:
        return None
    scouts = Scouts(chain, event)
    later = np.geomspace(min(EVERY_STEP_UP_TO, last_step), last_step, 24).round().astype(int).tolist()
    for j in sorted({*range(2, later[0]), *later}):
        u = scouts.uniforms(chain.d, SCOUTS)
        first = scouts.outcome(u, 1)
        if part := _difference(first, scouts.outcome(u, j)):
            if _difference(first, scouts.outcome(u, 1)):
                return None  # the chain has randomness of its own, so nothing can be told
            return f"the {part} depends on j: from the same state and uniforms, it differs at steps 1 and {j}"
        scouts.go_on_from(first)
    return None


def _difference(one: Outcome, other: Outcome) -> str | None:
    for part, a, b in zip(("step", "stop", "score"), one, other, strict=True):
        if not np.array_equal(a, b) and not np.allclose(a, b, rtol=1e-9, atol=0):
            return part
    return None


def ratio_fault(chain: BaseChain, event: Event, log_ratio: Callable[..., ArrayLike]) -> str | None:
    """From any state, a step's ratio has mean 1: or less, by the chance of real moves that are never simulated.

    A good sampler leaves out moves that fail, but that shows only near failure. So too low a mean must be the rule.
    """
    scouts, observer = Scouts(chain, event), Observer("log_ratio", log_ratio, chain.x0.shape)
    high, low = [], []
    for _ in range(RATIO_STATES):
        state, j = scouts.states[:, [0]], scouts.j + 1
        if event.scores(state, scouts.j)[0] < event.target:
            before, u = np.repeat(state, RATIO_MOVES, axis=1), scouts.uniforms(chain.d, RATIO_MOVES)
            moved = scouts.dynamics.move(before, u, j)
            ratios = np.exp(np.minimum(log_ratios(observer, moved.states, j, before), 300))
            mean, margin = ratios.mean(), _margin(ratios, u)
            found = f"exp(log_ratio) has mean {mean:.4g} over the moves from {_shown(state, chain)} at step {j}"
            if mean > 1 + margin or np.median(ratios) > 4:  # by Markov's inequality, whatever the tail
                high.append(found)
            elif mean < 1 - margin and ratios.max() < 0.05 * ratios.sum():  # a heavy tail hides some of the mean
                low.append(found)
        scouts.go_on_from(scouts.outcome(scouts.uniforms(chain.d, SCOUTS), j))
    meaning = "log_ratio must be the log of the real probability over the simulated one"
    if high:
        return f"{high[0]}, where a likelihood ratio has mean 1, so the estimate is biased; {meaning}"
    if len(low) > 0.75 * RATIO_STATES:
        return (
            f"{low[0]}, and is below 1 from most states, so the estimate is too low, unless the moves that are never "
            f"simulated cannot lead to the target; {meaning}"
        )
    return None


def _margin(ratios: Floats, uniforms: Floats) -> float:
    """How far the mean may be out: by chance, and by moves too rare to have been seen."""
    variance = ratios.var()
    if len(uniforms) == 1:  # stratified, so only the differences between neighbouring strata count
        variance = np.mean(np.diff(ratios[np.argsort(uniforms[0])]) ** 2) / 2
    return 5 * np.sqrt(variance / len(ratios)) + 8 * ratios.mean() / len(ratios)


def _shown(state: Floats, chain: BaseChain) -> str:
    return checks.show(state.reshape(chain.x0.shape).round(6).tolist())
