"""What the library asks of any chain.

A chain states a few facts about itself, makes a kernel for the loop to run, and labels that kernel's outputs. How its
array is run is no part of it: those `Settings` are taken from it once, where a public call begins.
"""

import abc
import functools
from collections.abc import Callable
from typing import Any, NamedTuple, ParamSpec, Self, TypeVar

from numpy.typing import NDArray

from .._kernels.chain import CompiledChain
from .._support.checks import Floats
from .._support.initial import Initial
from .._support.labels import Labels
from ..points import PointSet
from ..sorts import Sort

P = ParamSpec("P")
R = TypeVar("R")

# Each raises the bound by half at least, so together they allow a rate 130 times the pilot's.
MAX_RESTARTS = 12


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


class BoundExceeded(ValueError):
    """A total rate was above the bound that a pilot found. `key` tells whose, and `bound` is the next to try."""

    def __init__(self, key: int, bound: float) -> None:
        super().__init__(key, bound)
        self.key, self.bound = key, bound

    def __str__(self) -> str:
        return f"the total rate of a JumpChain outgrew the bound that its pilot found; give it bound={self.bound:.3g}"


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
    def is_uniformized(self) -> bool:
        """Whether the steps are the ticks of a Poisson clock, and so stand for no fixed times.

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

    def snapshot(self) -> Self:
        """A checked copy for one run, which later changes of this chain's attributes do not reach.

        :meta private:
        """
        return self

    def revised(self, error: BoundExceeded) -> Self:
        """This chain, with the higher bound that the error asks for.

        :meta private:
        """
        return self

    def for_totals(self) -> Self:
        """This chain for a run that only adds up all costs, so it may charge any chain with them, at any step.

        :meta private:
        """
        return self

    @property
    def _settings(self) -> Settings:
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
    def is_uniformized(self) -> bool:
        return self.chain.is_uniformized

    @property
    def sorted_part(self) -> BaseChain:
        return self.chain.sorted_part


def check_end(chain: BaseChain) -> None:
    if chain.steps is None and not chain.can_stop:
        raise ValueError(
            "the chain never ends: give steps=, stop= or both, or use steady_state; for a JumpChain, give it a time"
        )


def restarting(call: Callable[P, R]) -> Callable[P, R]:
    """Let a call, whose first argument is `chain`, start again whenever that chain needs a higher bound."""

    @functools.wraps(call)
    def run(*args: Any, **options: Any) -> R:
        for _ in range(MAX_RESTARTS + 1):
            try:
                return call(*args, **options)
            except BoundExceeded as error:
                bound = error.bound
                if args:
                    args = (args[0].revised(error), *args[1:])
                else:
                    options["chain"] = options["chain"].revised(error)
        raise ValueError(
            f"the total rate of the JumpChain keeps rising, to about {bound:.2g} after {MAX_RESTARTS} restarts: the "
            "process may explode or grow without limit; check the rates, or give bound="
        )

    return run


def check_steps_are_times(chain: BaseChain, call: str) -> None:
    """For a call that shows or uses the states after each step."""
    if chain.is_uniformized:
        raise TypeError(
            f"{call} cannot take an exact JumpChain, whose state after a step is not its state at any time; give "
            "the chain leaps=, or use estimate, with a list of times for a curve"
        )
