"""A chain's step as a plain function, for methods that choose the states and the uniforms themselves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._chains.base import BaseChain, Outputs
from .._kernels import loop
from .._support.checks import Floats


class Moved(NamedTuple):
    """The last axis of each array runs over the chains."""

    states: Floats
    ended: NDArray[np.bool_]  # by stopping, or because this was the last step
    costs: Floats | None  # a row for each output, or None if the step had no cost


class Dynamics:
    """One thread's own handle on a chain of any kind."""

    def __init__(self, chain: BaseChain) -> None:
        self.chain = chain
        self._driver = loop.Driver(chain.make_kernel())

    def move(self, states: Floats, u: Floats, j: int) -> Moved:
        """Step j from states of shape (coordinates, n), on uniforms of shape (d, n). Neither is changed."""
        moved, ended, costs = self._driver.move(states, u, j)
        if np.isnan(moved).any():
            raise ValueError(f"the chain gave a NaN state at step {j}")
        if j == self.chain.steps:
            ended[:] = True
        return Moved(moved, ended, costs)

    @property
    def outputs(self) -> Outputs:
        """Known once a step has had costs."""
        return self.chain.outputs_of(self._driver.chain)
