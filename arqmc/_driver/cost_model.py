"""The one count of a call's work, and the model that forecasts it.

Work is counted in steps of one chain. A clock would be more exact, but then the choices made under a seed would vary
from run to run. A run of m replications of n chains costs m (n + overhead) paths, and the variance of its mean is taken
to fall like 1 / (m n ** slope).
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self, TypeAlias

from .._chains.base import BaseChain
from .._engine.plan import Progress, RunOptions
from .._engine.workers import Tick, progress_bar
from .._results.estimate import E

# These only buy speed. They are fitted to the chains in benchmarks/.
SLOPES = {"array": 1.5, "rqmc": 1.3, "mc": 1.0}  # where nothing is known of the chain
# Each step has a fixed cost, whatever n is. This overhead takes as long as moving so many more chains.
NUMPY_OVERHEAD, COMPILED_OVERHEAD = 1000, 300
NUMPY_TIME, COMPILED_TIME = 8, 4  # nanoseconds in a step, for each coordinate and each draw of a chain
LONGEST_LIFE = 6  # where chains stop, the last of an array lives this many times as long as the average one

# From n and the options to independent, unbiased replicates.
Estimator: TypeAlias = Callable[[int, RunOptions], E]


class CostModel(NamedTuple):
    """What a chain's shape suggests before any run."""

    slope: float
    overhead: float = NUMPY_OVERHEAD
    step_time: float = NUMPY_TIME  # in nanoseconds, for one chain

    @classmethod
    def of(cls, chain: BaseChain | None, method: str) -> Self:
        if chain is None:
            return cls(SLOPES[method])
        if chain._exact_process and method == "array":  # counts have their overhead in their steps
            return cls(1 + 2 / (len(chain._exact_process.free_coordinates) + 1), 0)
        # Stratifying s dimensions gives a variance like n ** -(1 + 2 / s).
        slope = 1 + 2 / (chain.sorted_part.x0.size + chain.d) if method == "array" else SLOPES[method]
        overhead, time = (NUMPY_OVERHEAD, NUMPY_TIME) if chain.holds_gil else (COMPILED_OVERHEAD, COMPILED_TIME)
        return cls(slope, overhead * (LONGEST_LIFE if chain.can_stop else 1), time * (chain.x0.size + chain.d))

    def paths(self, n: float, replications: float = 1) -> float:
        """The single paths that take as long as such a run."""
        return replications * (n + self.overhead)

    def precision(self, n: int, replications: int) -> float:
        """The variance of a single path's cost, over that of such a run's mean."""
        return replications * n**self.slope


class Work:
    """Counts the steps that a call has spent, and shows them as a share of those that it `expects` to spend."""

    def __init__(self, model: CostModel, tick: Tick = lambda percent: None) -> None:
        self.model, self._tick = model, tick
        self.spent, self.expects = 0.0, math.inf
        self.steps = 1.0  # the mean length of a path in the last run
        self.percent = 0.0

    def run(self, estimator: Estimator[E], n: int, replications: int, options: RunOptions) -> E:
        """A run whose work is counted."""
        before, paths = self.spent, self.model.paths(n)
        result = estimator(n, options._replace(replications=replications, progress=lambda k: self.add(k * paths)))
        if result.deterministic or options.replications == 1:
            raise ValueError(
                "a tolerance needs an error bar, as tuning does: use randomized points and replications >= 2"
            )
        # The bar went by the steps of the run before, and this run's own are now known.
        self.steps = result.work or 1.0
        self.spent = before + replications * paths * self.steps
        return result

    def add(self, paths: float) -> None:
        """Count the work of so many paths. The bar never goes back: a new forecast only changes its pace."""
        steps, was = paths * self.steps, self.percent
        self.percent += (99 - was) * steps / max(self.expects - self.spent, steps)
        self.spent += steps
        self._tick(int(self.percent) - int(was))


@contextlib.contextmanager
def counting(model: CostModel, progress: Progress) -> Iterator[Work]:
    """One count, and one progress bar, for all the runs within."""
    with progress_bar(100, "%", progress) as tick:
        work = Work(model, tick)
        yield work
        tick(100 - int(work.percent))
