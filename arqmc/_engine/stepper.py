"""The loop, one step at a time, for methods that look at the chains between steps.

A `Stepper` holds n chains, and sorts them and draws their points itself. `Dynamics` is the chain's step alone, for a
method that chooses the states and the uniforms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._chains.base import BaseChain
from .._kernels import loop
from .._support.checks import Floats
from .plan import Plan, Poll, never_cancelled


class Step(NamedTuple):
    """What a step did. The last axis of each array runs over the chains, in their new order."""

    j: int
    states: Floats  # a row for each coordinate
    parents: NDArray[np.intp]  # each chain's place before the step
    ended: NDArray[np.bool_]  # by stopping, or because this was the last step
    draws: Floats  # d rows, in the distribution that the chain asks for
    costs: Floats | None  # a row for each output, or None if the step had no cost


class Stepper:
    """The chains of a plan. One worker keeps one, and starts it again for each replication."""

    def __init__(self, plan: Plan, poll: Poll = never_cancelled) -> None:
        self.plan = plan
        self._loop, self._last_step = plan.stepper(poll), plan.chain.steps

    def __len__(self) -> int:
        """The live chains."""
        return self._loop.states.live

    @property
    def j(self) -> int:
        """The last step made."""
        return self._loop.j

    @property
    def work(self) -> int:
        """The steps of all the chains since the start."""
        return self._loop.work

    @property
    def states(self) -> Floats:
        """A copy, with a row for each coordinate."""
        return self._loop.states.read()

    def start(self, seed: int) -> None:
        """Put n chains at the start, which may be random."""
        self._loop.start(seed)

    def step(self, weights: Floats | None = None) -> Step:
        """Sort, draw and move. With weights, resample along the order first. Chains that end stay, until `keep`."""
        parents, ended, draws, costs = self._loop.step(weights)
        j = self._loop.j
        if j == self._last_step:
            ended[:] = True
        return Step(j, self._loop.states.read(), parents, ended, draws, costs)

    def advance(self) -> None:
        """A step without a record, which drops the chains that stop. It is faster, as no chain need be followed."""
        self._loop.step_untraced()

    def keep(self, mask: NDArray[np.bool_]) -> None:
        """Drop the other chains. The order stays."""
        self._loop.keep(mask)

    def replace(self, states: Floats, j: int | None = None) -> None:
        """Go on from at most n other states, as if step j had just been made."""
        self._loop.replace(states, self.j if j is None else j)


class Moved(NamedTuple):
    """The last axis of each array runs over the chains."""

    states: Floats
    stopped: NDArray[np.bool_]
    ended: NDArray[np.bool_]  # by stopping, or because this was the last step
    costs: Floats | None  # a row for each output, or None if the step had no cost


class Dynamics:
    """One thread's own handle on a chain of any kind."""

    def __init__(self, chain: BaseChain) -> None:
        self.chain = chain
        self._driver = loop.Driver(chain.make_kernel())

    def move(self, states: Floats, u: Floats, j: int) -> Moved:
        """Step j from states of shape (coordinates, n), on uniforms of shape (d, n). Neither is changed."""
        moved, stopped, costs = self._driver.move(states, u, j)
        if np.isnan(moved).any():
            raise ValueError(f"the chain gave a NaN state at step {j}")
        return Moved(moved, stopped, stopped | (j == self.chain.steps), costs)
