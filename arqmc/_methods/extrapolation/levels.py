"""The runs at each number of steps."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ..._chains.base import BaseChain
from ..._results import jackknife
from ..._results.estimate import Estimate
from ..._support.checks import Floats
from ..planning.pilots import has_ties, pooled_skewness
from ..planning.planner import CLEAR_SKEW, MIN_REPLICATIONS
from .posterior import MIN_LEVELS
from .sizes import Size, Sizes

MAX_LEVELS = 11  # so the steps grow 1,024-fold at most
# The error falls faster with n than with replications. So few are best, where the levels can share their error bars.
FEW_REPLICATIONS = 4
NEIGHBOURS = 5  # levels that share their error bars
OUTLYING = 3  # times their median, beyond which an error bar, as of an unstable level, counts no more
UNLUCKY = 0.01  # an error bar is raised at most by the factor that it falls short by with this probability


@dataclasses.dataclass(eq=False)
class Level:
    """One chain, and all its runs."""

    steps: int
    chain: BaseChain
    runs: list[Estimate] = dataclasses.field(default_factory=list)
    precisions: list[float] = dataclasses.field(default_factory=list)

    @property
    def best(self) -> Estimate:
        return self.runs[np.argmax(self.precisions)]

    @property
    def cost(self) -> float:
        """The steps that one chain takes."""
        return self.best.work or 1.0

    def pooled(self) -> Estimate:
        """The weights go by the runs' sizes. Their own error bars would favour those that missed a rare event."""
        return weighted_sum(np.divide(self.precisions, sum(self.precisions)), self.runs, self.best)


class Ladder:
    """The levels so far, from the coarsest. `run(chain, n, replications)` gives an estimate."""

    def __init__(
        self, make: Callable[[int], BaseChain], run: Callable[[BaseChain, int, int], Estimate], first: int, sizes: Sizes
    ) -> None:
        self.make, self.run, self.first, self.sizes = make, run, first, sizes
        self.levels: list[Level] = []
        self.work = 0.0  # in steps of one chain
        self.fewest = MIN_REPLICATIONS  # of the runs to come
        self._samples: list[Floats] = []  # of the last runs with enough replicates to show their shape
        self._tuned: Callable[[Level, Size], BaseChain] = lambda level, size: level.chain

    @property
    def precisions(self) -> Floats:
        return np.array([sum(level.precisions) for level in self.levels])

    def draw(self, chain: BaseChain, size: Size) -> Estimate:
        """A run whose work is counted."""
        result = self.run(chain, *size)
        self.work += (result.work or 1.0) * self.sizes.paths(size)
        return result

    def spend(self, place: int, size: Size) -> None:
        """Run a level, which may be the next."""
        steps = self.first << place
        if place == len(self.levels):
            self.levels.append(Level(steps, self.make(steps)))
        level = self.levels[place]
        try:
            level.runs.append(self.draw(self._tuned(level, size), size))
        except ValueError as error:
            error.add_note(f"This was in make({steps}). If that many steps are unstable, start from more, with steps=.")
            raise
        level.precisions.append(self.sizes.precision(size))
        ours, first = level.runs[-1]._labels, self.levels[0].runs[0]._labels
        if ours[:2] != first[:2]:
            raise ValueError(
                f"make({steps}) has outputs of shape {ours.shape} and names {ours.names}, but make({self.first}) has "
                f"{first.shape} and {first.names}; all must have the same"
            )
        self._judge(level.runs[-1])

    def switch(self, tuned: Callable[[Level, Size], BaseChain], trial: Estimate, variance: float) -> None:
        """Go on with other settings, which had this relative variance in a trial."""
        self._tuned = tuned
        for level in self.levels:
            level.precisions = [variance * precision for precision in level.precisions]
        self._judge(trial)

    def table(self) -> tuple[Floats, Floats]:
        """The means and standard errors, by level and output.

        An error bar that is too small by chance makes its level an outlier, which only strange forms of bias fit. So it
        is raised towards those of its neighbours, at equal precision. Equal replicates have only missed a rare event.
        """
        from scipy.special import chdtri

        pooled, roots = [level.pooled() for level in self.levels], np.sqrt(self.precisions)[:, None]
        means, errors = (np.array([np.ravel(getattr(each, name)) for each in pooled]) for name in ("mean", "stderr"))
        scaled, dof = errors * roots, np.array([[each.dof] for each in pooled], float)
        raised = np.clip(_among_neighbours(scaled), scaled, scaled * np.sqrt(dof / chdtri(dof, 1 - UNLUCKY)))
        return means, np.where(errors > 0, raised, scaled[-MIN_LEVELS:].max(axis=0)) / roots

    def _judge(self, run: Estimate) -> None:
        """Few replications will do if no output that varies is skewed, or a small count."""
        if len(run.replicates) >= MIN_REPLICATIONS:
            self._samples = [*self._samples, run.replicates.reshape(len(run.replicates), -1).T][-MIN_LEVELS:]
            varying = [samples for samples in zip(*self._samples, strict=True) if any(map(np.ptp, samples))]
            is_regular = all(pooled_skewness(each) < CLEAR_SKEW and not any(map(has_ties, each)) for each in varying)
            self.fewest = FEW_REPLICATIONS if varying and is_regular else MIN_REPLICATIONS


def _among_neighbours(errors: Floats) -> Floats:
    """The root mean square of the errors of the levels around each."""
    width = min(NEIGHBOURS, len(errors))
    starts = np.clip(np.arange(len(errors)) - width // 2, 0, len(errors) - width)
    near = errors[starts + np.arange(width)[:, None]]
    return np.hypot.reduce(np.minimum(near, OUTLYING * np.median(near, axis=0)), axis=0) / np.sqrt(width)


def weighted_sum(weights: Floats, parts: Sequence[Estimate], like: Estimate) -> Estimate:
    """Of independent estimates, whose variances add. A weight is a number, or has the shape of a mean."""
    count = max(len(part.replicates) for part in parts)
    pairs, base = list(zip(weights, parts, strict=True)), like.mean
    mean = base + sum(weight * (part.mean - base) for weight, part in pairs)
    errors = [np.abs(weight * part.stderr) for weight, part in pairs]
    deviations = np.sum([w * jackknife.stretched(part.replicates - part.mean, count) for w, part in pairs], axis=0)
    # Rows that are added up correlate by chance. Scaling takes that out of the standard error.
    spread = jackknife.standard_error(deviations)
    replicates = mean + deviations * (np.hypot.reduce(errors, axis=0) / np.where(spread > 0, spread, 1))
    dof = jackknife.welch(errors, [part.dof or len(part.replicates) - 1 for part in parts])
    return dataclasses.replace(like, replicates=replicates, dof=dof, path_variance=None)
