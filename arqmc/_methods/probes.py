"""Short trials that test what a method assumes of a chain. Each describes the violation that it finds, or gives None.

They have a fixed random stream of their own, so they do not change the replicates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chains.base import BaseChain
from .._engine.stepper import Dynamics
from .._support import checks
from .._support.callbacks import Observer
from .._support.checks import Floats
from .._support.initial import first_states, start_axes

PROBE_CHAINS = 128
EVERY_STEP_UP_TO, LATER_STEPS = 64, 24  # the later ones are spaced geometrically
RATIO_STATES, RATIO_MOVES = 16, 2**12  # the likelihood ratio is averaged over so many moves from each state
MAX_LOG_RATIO = 300  # keeps the ratio's square finite
MAX_MEDIAN = 4  # by Markov's inequality, at most a quarter of the ratios exceed this if their mean is 1
HEAVY_TAIL = 0.05  # if one ratio holds this share of their sum, some of the mean is likely to be unseen
LOW_SHARE = 0.75  # of the states, from which the mean must be too low
STANDARD_ERRORS = 5  # a normal mean is off by this many once in a million
UNSEEN_MOVES = 8  # moves with this expected count are all missed once in 3,000 samples


class Event(NamedTuple):
    """That the score reaches the target before the chain ends, or as it does."""

    score_of: Observer
    target: float

    def scores(self, states: Floats, j: int) -> Floats:
        return self.score_of(states, j, infinite=True)


class Outcome(NamedTuple):
    """Of one step."""

    states: Floats
    stopped: NDArray[np.bool_]
    scores: Floats


class ProbeChains:
    """A few chains that spread between the start and the target. One that ends is replaced by a high scorer's copy."""

    def __init__(self, chain: BaseChain, event: Event | None) -> None:
        self.chain, self.event = chain, event or Event(Observer("score", lambda x, j: 0, chain.x0.shape), 1)
        self.dynamics, self.rng = Dynamics(chain), np.random.default_rng(0)
        self.restart()

    def restart(self) -> None:
        self.states, self.j = first_states(self.chain.x0, self.uniforms(start_axes(self.chain.x0), PROBE_CHAINS).T), 0

    def uniforms(self, d: int, count: int) -> Floats:
        """A Latin hypercube, strictly inside (0, 1)."""
        strata = self.rng.permuted(np.tile(np.arange(count), (d, 1)), axis=1)
        return (strata + self.rng.uniform(1e-9, 1 - 1e-9, strata.shape)) / count

    def outcome(self, u: Floats, j: int) -> Outcome:
        moved = self.dynamics.move(self.states, u, j)
        return Outcome(moved.states, moved.stopped, self.event.scores(moved.states, j))

    def continue_from(self, outcome: Outcome) -> None:
        running = np.flatnonzero(~outcome.stopped & (outcome.scores < self.event.target))
        if not len(running) or self.j + 1 == self.chain.steps:
            self.restart()
            return
        best_first = running[np.argsort(-outcome.scores[running], kind="stable")]
        self.states = outcome.states[:, np.resize(best_first, PROBE_CHAINS)]
        self.j += 1


def dependence_on_step(chain: BaseChain, last_step: int, event: Event | None = None) -> str | None:
    """Test time-homogeneity, by giving the same states the same uniforms at step 1 and at later steps."""
    if last_step < 2:
        return None
    probes = ProbeChains(chain, event)
    later = np.geomspace(min(EVERY_STEP_UP_TO, last_step), last_step, LATER_STEPS).round().astype(int).tolist()
    for j in sorted({*range(2, later[0]), *later}):
        u = probes.uniforms(chain.d, PROBE_CHAINS)
        first = probes.outcome(u, 1)
        if part := _difference(first, probes.outcome(u, j)):
            if _difference(first, probes.outcome(u, 1)):
                return None  # the chain has randomness of its own, so nothing can be told
            return f"the {part} depends on j: from the same state and uniforms, it differs at steps 1 and {j}"
        probes.continue_from(first)
    return None


def _difference(one: Outcome, other: Outcome) -> str | None:
    for part, a, b in zip(("step", "stop", "score"), one, other, strict=True):
        if not np.array_equal(a, b) and not np.allclose(a, b, rtol=1e-9, atol=0):
            return part
    return None


def invalid_ratio(chain: BaseChain, event: Event, log_ratio: Callable[..., ArrayLike]) -> str | None:
    """Test that a step's likelihood ratio has mean 1 from any state.

    The mean is lower where some real moves are never simulated, and a good sampler leaves out those that end in
    failure. That happens only near failure, so a low mean is reported only if most states show it.
    """
    probes, observer = ProbeChains(chain, event), Observer("log_ratio", log_ratio, chain.x0.shape)
    high, low = [], []
    for _ in range(RATIO_STATES):
        state, j = probes.states[:, [0]], probes.j + 1
        if event.scores(state, probes.j)[0] < event.target:
            before, u = np.repeat(state, RATIO_MOVES, axis=1), probes.uniforms(chain.d, RATIO_MOVES)
            moved = probes.dynamics.move(before, u, j)
            ratios = np.exp(np.minimum(log_ratios(observer, moved.states, j, before), MAX_LOG_RATIO))
            mean, margin = ratios.mean(), _margin(ratios, u)
            found = f"exp(log_ratio) has mean {mean:.4g} over the moves from {_shown(state, chain)} at step {j}"
            if mean > 1 + margin or np.median(ratios) > MAX_MEDIAN:
                high.append(found)
            elif mean < 1 - margin and ratios.max() < HEAVY_TAIL * ratios.sum():
                low.append(found)
        probes.continue_from(probes.outcome(probes.uniforms(chain.d, PROBE_CHAINS), j))
    meaning = "log_ratio must be the log of the real probability over the simulated one"
    if high:
        return f"{high[0]}, where a likelihood ratio has mean 1, so the estimate is biased; {meaning}"
    if len(low) > LOW_SHARE * RATIO_STATES:
        return (
            f"{low[0]}, and is below 1 from most states, so the estimate is too low, unless the moves that are never "
            f"simulated cannot lead to the target; {meaning}"
        )
    return None


def _margin(ratios: Floats, uniforms: Floats) -> float:
    """How far the mean may be out: by sampling error, and by moves too rare to have been seen."""
    variance = ratios.var()
    if len(uniforms) == 1:  # stratified, so only the differences between neighbouring strata count
        variance = np.mean(np.diff(ratios[np.argsort(uniforms[0])]) ** 2) / 2
    return STANDARD_ERRORS * np.sqrt(variance / len(ratios)) + UNSEEN_MOVES * ratios.mean() / len(ratios)


def _shown(state: Floats, chain: BaseChain) -> str:
    return checks.show(state.reshape(chain.x0.shape).round(6).tolist())


def log_ratios(log_ratio: Observer, states: Floats, j: int, before: Floats) -> Floats:
    logs = log_ratio(states, j, before, infinite=True)
    if logs.max() == math.inf:
        raise ValueError(f"log_ratio returned +inf at step {j}")
    return logs
