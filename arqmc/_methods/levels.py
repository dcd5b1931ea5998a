"""The levels of an extrapolation: the runs at each number of steps, and the choice of the next round of them.

A level is the model's chain at one number of steps, and each level has twice the steps of the one before. Its runs are
pooled, and their error bars are steadied by those of the levels around it. The next round is chosen by preposterior
analysis: each possible round is judged by the interval that it would give, if the levels came out as the likeliest
expansion of the bias has them. Once a round is long enough, a race at a cheap level tunes all the levels.
"""

import bisect
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._chains.base import BaseChain, Settings
from .._driver.cost_model import Work
from .._driver.planning import MIN_REPLICATIONS, fewest_replications, has_ties
from .._driver.solve import total_cost
from .._driver.tuning import DEFAULT, Budget, Candidate, applied, pays_for_pilot, propose, select_settings, taking
from .._engine.plan import REPLICATIONS, RunOptions
from .._results.estimate import Estimate
from .._results.jackknife import stretched, welch
from .._results.replicates import standard_error
from .._support.checks import Floats
from .richardson import AHEAD, MAX_FITTED, MIN_LEVELS, Posterior, posterior

# These protect the levels' error bars.
FEW_REPLICATIONS = 4  # the error falls faster with n than with replications, and the levels share their error bars
NEIGHBOURS = 5  # levels that share their error bars
OUTLYING = 3  # an error bar counts as at most this many times their median, since a level may be unstable
UNLUCKY = 0.01  # an error bar is raised at most by the factor that it falls short by with this probability

# These only buy speed.
MAX_LEVELS = 11  # so the steps grow 1,024-fold at most
AIM = 0.85  # a round aims at this share of the tolerance, so that it seldom just misses
# A round takes at least this share of all the work before it. A smaller one would only add a noisy level.
MIN_WORK = 0.4
MIN_GAIN = 1.2  # the least factor, in a level's precision or the interval's width, that is worth a run
TAPER = 1.4  # a level's precision over the next finer one's. Coarse levels are cheap, and tell the expansions apart
SCALE_STEP = math.sqrt(2)  # between the precisions that are tried
COARSER = 4  # the race's level is this many below a round's finest, but never the first
RACE_SHARE = 0.04  # a race may take this share of a round's work, as the round must then be planned again
PILOT_SHARE = 0.25  # a level's sensitivity pilot may take this share of the work of its run


class Size(NamedTuple):
    n: int
    replications: int


@dataclasses.dataclass(eq=False)
class Level:
    """One chain, and all its runs."""

    steps: int
    chain: BaseChain
    settings: Settings
    tuning: Candidate = DEFAULT  # the options that it has taken from the races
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


class Round(NamedTuple):
    sizes: dict[int, Size]  # by the place of the level
    work: float


class Levels:
    """The levels so far, from the coarsest. `make(steps)` gives a chain and its settings."""

    def __init__(
        self,
        make: Callable[[int], tuple[BaseChain, Settings]],
        first: int,
        sizes: list[int],
        options: RunOptions,
        work: Work,
    ) -> None:
        self.make, self.first, self.sizes, self.options, self.work = make, first, sizes, options, work
        self.all: list[Level] = []
        self.fewest = MIN_REPLICATIONS  # of the runs to come
        self._samples: list[Floats] = []  # of the last runs with enough replicates to show their shape
        self._chosen = DEFAULT  # by the races
        self._weights: Floats | None = None  # of the outputs, in the last race
        self._has_pilot = False  # whether that race had a sensitivity pilot

    @property
    def precisions(self) -> Floats:
        return np.array([sum(level.precisions) for level in self.all])

    def at_most(self, n: float, replications: int) -> Size:
        """The largest size up to n, or else the first. If the user gave `replications`, every run has that many."""
        return Size(self.sizes[max(bisect.bisect(self.sizes, n) - 1, 0)], self.options.replications or replications)

    def cheapest(self, precision: float) -> Size:
        """A run of about that precision."""
        model = self.work.model
        n = (precision / (self.options.replications or self.fewest)) ** (1 / model.slope)
        if self.options.replications:
            return self.at_most(math.sqrt(2) * n, 0)
        sizes = (self.at_most(each, 0).n for each in (n, 2 * n))
        runs = (Size(k, max(self.fewest, round(precision / model.precision(k, 1)))) for k in sizes)
        return min(runs, key=lambda run: model.paths(*run))

    def run(self, place: int, size: Size) -> None:
        """Run a level, which may be the next."""
        steps = self.first << place
        if place == len(self.all):
            self.all.append(Level(steps, *self.make(steps)))
        level = self.all[place]
        try:
            self._take_tuning(level, size)
            options = self.options._replace(settings=level.settings)
            level.runs.append(self.work.run(functools.partial(total_cost, level.chain), *size, options))
        except ValueError as error:
            error.add_note(f"This was in make({steps}). If that many steps are unstable, start from more, with steps=.")
            raise
        level.precisions.append(self.work.model.precision(*size))
        ours, first = level.runs[-1]._labels, self.all[0].runs[0]._labels
        if ours[:2] != first[:2]:
            raise ValueError(
                f"make({steps}) has outputs of shape {ours.shape} and names {ours.names}, but make({self.first}) has "
                f"{first.shape} and {first.names}; all must have the same"
            )
        self._judge(level.runs[-1])

    def table(self) -> tuple[Floats, Floats]:
        """The means and standard errors, by level and output.

        An error bar that is too small by chance makes its level an outlier, which only strange expansions fit. So it
        is raised towards those of its neighbours, at equal precision. Equal replicates have only missed a rare event.
        """
        from scipy.special import chdtri

        pooled, roots = [level.pooled() for level in self.all], np.sqrt(self.precisions)[:, None]
        means, errors = (np.array([np.ravel(getattr(each, name)) for each in pooled]) for name in ("mean", "stderr"))
        scaled, dof = errors * roots, np.array([[each.dof] for each in pooled], float)
        raised = np.clip(_among_neighbours(scaled), scaled, scaled * np.sqrt(dof / chdtri(dof, 1 - UNLUCKY)))
        return means, np.where(errors > 0, raised, scaled[-MIN_LEVELS:].max(axis=0)) / roots

    def tune(self, planned: Round, weights: Floats, coarsest: int) -> bool:
        """Race, if the round pays for that, and tell whether the levels have new settings that put it out of date.

        There is a second race only if it is the first with a sensitivity pilot. Levels below `coarsest` may be
        unstable.
        """
        finest, model = max(planned.sizes), self.work.model
        level, largest = self.all[max(finest - COARSER, coarsest, 1)], planned.sizes[finest]
        budget = Budget(RACE_SHARE * planned.work / level.cost, PILOT_SHARE * model.paths(*largest))
        has_pilot = pays_for_pilot(level.chain, self.options, budget.pilot, model)
        if level.settings.is_final or (self._weights is not None and has_pilot <= self._has_pilot):
            return False
        self._take_tuning(level, largest)
        options = self.options._replace(settings=level.settings)
        estimator = functools.partial(total_cost, level.chain)
        if (race := select_settings(level.chain, estimator, options, largest.n, budget, self.work, weights)) is None:
            return False
        self._weights, self._has_pilot, self._chosen = weights, has_pilot, taking(self._chosen, *race.winner)
        if race.winner:
            for each in self.all:  # the runs so far are worth that much less than those to come
                each.precisions = [min(race.variance(race.winner), 1) * precision for precision in each.precisions]
            self._judge(race.results[race.winner])
        return bool(race.winner)

    def _take_tuning(self, level: Level, size: Size) -> None:
        """Give a level the chosen options. What a pilot learns is by step, so each level must learn it for itself."""
        if missing := self._chosen - level.tuning:
            needs_pilot = any(option.field != "points" for option in missing)
            budget, labels = needs_pilot * PILOT_SHARE * self.work.model.paths(*size), self.all[0].best._labels
            own = propose(level.chain, self.options, size.n, budget, self.work, self._weights, labels)
            level.tuning = frozenset(option for option in own if option in missing) | level.tuning
            level.settings = applied((option for option in own if option in missing), level.settings)

    def _judge(self, run: Estimate) -> None:
        """Few replications will do if no output that varies is skewed, or has the many ties of a small count."""
        if len(run.replicates) >= MIN_REPLICATIONS:
            self._samples = [*self._samples, run.replicates.reshape(len(run.replicates), -1).T][-MIN_LEVELS:]
            varying = [samples for samples in zip(*self._samples, strict=True) if any(map(np.ptp, samples))]
            is_skewed = any(fewest_replications(samples) > MIN_REPLICATIONS for samples in varying)
            is_count = any(has_ties(sample) for samples in varying for sample in samples)
            self.fewest = MIN_REPLICATIONS if is_skewed or is_count or not varying else FEW_REPLICATIONS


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
    deviations = np.sum([w * stretched(part.replicates - part.mean, count) for w, part in pairs], axis=0)
    # Rows that are added up correlate by chance. Scaling takes that out of the standard error.
    spread = standard_error(deviations)
    replicates = mean + deviations * (np.hypot.reduce(errors, axis=0) / np.where(spread > 0, spread, 1))
    dof = welch(errors, [part.dof or len(part.replicates) - 1 for part in parts])
    return dataclasses.replace(like, replicates=replicates, dof=dof, path_variance=None)


class Need(NamedTuple):
    """Of the output that is farthest from its tolerance."""

    fit: Posterior
    errors: Floats  # of its levels
    excess: float  # its half-width over its tolerance
    order: float | None  # as given


def next_round(levels: Levels, need: Need, budget: float, *, must_rise: bool) -> Round | None:
    """The cheapest round that meets the tolerance or, if the budget allows none, the one that comes nearest.

    One that `must_rise` has a new level, if there is room for it.
    """
    radius_after, fit = functools.partial(_radius_after, levels, need), need.fit
    count, aim = len(levels.all), AIM * fit.radius / need.excess
    lowest = count if must_rise and count < MAX_LEVELS else max(count - 2, MIN_LEVELS - 1)
    finest_places = range(lowest, min(count + AHEAD, MAX_LEVELS))
    families = [rounds for finest in finest_places if (rounds := _rounds(levels, fit.dropped, finest, budget))]
    if not families:
        return None
    reaches = [radius_after(rounds[-1]) for rounds in families]
    if min(reaches) > max(aim, fit.radius / MIN_GAIN):  # the likeliest expansion is no guide, so look at finer levels
        return families[-1][0]
    chosen = families[np.argmin(reaches)][-1]
    for place in np.argsort(reaches):
        if reaches[place] <= aim:
            cheaper = [planned for planned in families[place] if planned.work < chosen.work]
            chosen = _first(cheaper, lambda planned: radius_after(planned) <= aim) or chosen
    return chosen


def _first(rounds: list[Round], is_enough: Callable[[Round], bool]) -> Round | None:
    if not rounds or not is_enough(rounds[-1]):
        return None
    return rounds[bisect.bisect_left(rounds, True, hi=len(rounds) - 1, key=is_enough)]


def _rounds(levels: Levels, coarsest: int, finest: int, budget: float) -> list[Round]:
    """Ever larger rounds of the levels between these. If none has a work within the bounds, the nearest."""
    model, precisions = levels.work.model, np.pad(levels.precisions, (0, AHEAD)).tolist()
    costs = [level.cost for level in levels.all] + [levels.all[-1].cost * 2 ** (k + 1) for k in range(AHEAD)]
    scale, least = model.precision(*levels.at_most(0, levels.fewest)), MIN_WORK * levels.work.spent
    most_precise = model.precision(*levels.at_most(math.inf, REPLICATIONS))
    rounds: list[Round] = []
    while scale < SCALE_STEP * most_precise:
        runs = {}
        for place in range(max(finest + 1 - MAX_FITTED, coarsest), finest + 1):
            wanted = min(scale * TAPER ** (finest - place), most_precise)
            if wanted > MIN_GAIN * precisions[place]:
                runs[place] = levels.cheapest(wanted - precisions[place])
        work = sum(costs[place] * model.paths(*size) for place, size in runs.items())
        if rounds and work > budget and rounds[-1].work >= least:
            break
        if work > (rounds[-1].work if rounds else 0):
            rounds.append(Round(runs, work))
        scale *= SCALE_STEP
    return [planned for planned in rounds if planned.work >= least] or rounds[-1:]


def _radius_after(levels: Levels, need: Need, planned: Round) -> float:
    """A new level is taken to be as noisy as the finest."""
    deviations = np.pad(need.errors * np.sqrt(levels.precisions), (0, AHEAD), "edge")
    precisions = np.pad(levels.precisions, (0, AHEAD))
    for place, size in planned.sizes.items():
        precisions[place] += levels.work.model.precision(*size)
    fitted = slice(need.fit.dropped, np.count_nonzero(precisions))
    after = deviations[fitted] / np.sqrt(precisions[fitted])
    return posterior(need.fit.expected[fitted], after, need.order, is_forecast=True).radius
