"""What the library asks of any chain.

A chain states a few facts about itself, makes a kernel for the loop to run, and labels that kernel's outputs. How its
array is run is no part of it: those `Settings` are taken from it once, where a public call begins.
"""

import abc
from typing import Any, NamedTuple, Self

from numpy.typing import NDArray

from .._kernels.chain import CompiledChain
from .._support.checks import Floats
from .._support.initial import Initial
from .._support.labels import Labels
from ..points import PointSet
from ..sorts import Sort
from .process import Process


class Settings(NamedTuple):
    """How an array of chains is best run. Tuning chooses these, and None leaves a choice to the default."""

    sort: Sort | None = None
    points: PointSet | None = None
    arrangement: NDArray[Any] | None = None  # of each step's draws, as `TunedChain` describes it
    exact_sort: Sort | None = None  # a sort that misses nothing of the state, though that has several coordinates
    is_final: bool = False  # a run to a tolerance does not tune them

    def updated(self, **changes: Any) -> Self:
        """These settings with the changes that are not None."""
        return self._replace(**{name: value for name, value in changes.items() if value is not None})


class BaseChain(abc.ABC):
    """What all chains share, built-in models included.

    It is for annotations; write a `Chain` to make your own.

    Attributes
    ----------
    x0 : ndarray or Initial
        The start.
    d : int
        The uniforms that a step takes.
    steps : int or None
        The last step.

    Examples
    --------
    >>> isinstance(arqmc.models.MM1Queue(0.5), arqmc.BaseChain)
    True
    """

    x0: Floats | Initial
    d: int
    steps: int | None

    # The rest is for the library's own methods.

    _exact_process: Process | None = None  # the jump process that it stands for, if it can be run on counts
    is_uniformized = False  # its steps are events in continuous time, and so stand for no fixed times

    @property
    @abc.abstractmethod
    def can_stop(self) -> bool:
        """Whether a chain may end before its last step.

        :meta private:
        """

    @property
    @abc.abstractmethod
    def has_cost(self) -> bool:
        """Whether it has anything to estimate.

        :meta private:
        """

    @property
    def holds_gil(self) -> bool:
        """Whether a step calls Python.

        :meta private:
        """
        return False

    @property
    def sorted_part(self) -> "BaseChain":
        """The chain whose state, at the front of this one's, a sort sees.

        :meta private:
        """
        return self

    @abc.abstractmethod
    def make_kernel(self) -> CompiledChain:
        """What the loop runs. Each worker asks for its own.

        :meta private:
        """

    @abc.abstractmethod
    def outputs_of(self, kernel: Any) -> Labels:
        """The shape and the names of the outputs, which are known once the kernel has run.

        :meta private:
        """

    def snapshot(self) -> "BaseChain":
        """A checked copy for one run, which later changes of this chain's attributes do not reach.

        :meta private:
        """
        return self

    @property
    def _preferred_settings(self) -> Settings:
        """Any settings that suit this chain better than the defaults do."""
        return Settings()


class WrappingChain(BaseChain):
    """A chain that runs another in some changed way. Its facts are the other's, unless a subclass says otherwise."""

    chain: BaseChain

    @property
    def can_stop(self) -> bool:
        return self.chain.can_stop

    @property
    def has_cost(self) -> bool:
        return self.chain.has_cost

    @property
    def holds_gil(self) -> bool:
        return self.chain.holds_gil

    @property
    def sorted_part(self) -> BaseChain:
        return self.chain.sorted_part


def check_end(chain: BaseChain) -> None:
    if chain.steps is None and not chain.can_stop:
        raise ValueError(
            "the chain never ends: give steps=, stop= or both, or use steady_state; "
            "for a JumpChain, give it a time or stop="
        )


def check_steps_are_times(chain: BaseChain, call: str) -> None:
    """For a call that shows or uses the states after each step."""
    if chain.is_uniformized:
        raise TypeError(
            f"{call} cannot take an exact JumpChain, whose state after a step is not its state at any time; give "
            "the chain leaps=, or use estimate, with a list of times for a curve"
        )
