"""The next round of runs, by preposterior analysis.

A round is judged by the interval that it would give if the levels came out as the likeliest form of the bias has them.
"""

import bisect
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.checks import Floats
from .expansions import AHEAD
from .levels import MAX_LEVELS, Ladder
from .posterior import MAX_FITTED, MIN_LEVELS, Posterior, posterior
from .sizes import Size

AIM = 0.85  # of the tolerance, so that a round seldom just misses it
# Of all the work before it. A smaller round only adds a noisy level, whose forecast is too good as it has no noise.
MIN_WORK = 0.4
LAST_GAIN = 2.5  # a round that cannot meet the tolerance stays this far from it, as the next will outweigh it anyway
MIN_GAIN = 1.2  # in a level's precision or the interval's width, for which it is worth starting
SLACK = 0.1  # the share of the best gain, in logarithms, that is given up for a cheaper round
TAPER = 1.4  # a level's precision over the next finer one's. Coarse levels are cheap, and tell the forms apart
SCALE_STEP = math.sqrt(2)  # between the precisions that are tried


class Round(NamedTuple):
    sizes: dict[int, Size]  # by the place of the level
    work: float


class Need(NamedTuple):
    """Of the output that is farthest from its tolerance."""

    fit: Posterior
    errors: Floats  # of its levels
    excess: float  # its half-width over its tolerance
    order: float | None  # as given


def next_round(ladder: Ladder, need: Need, budget: float, *, must_rise: bool) -> Round | None:
    """The cheapest round that meets the tolerance or, if the budget allows none, comes near enough.

    One that `must_rise` has a new level, if there is room for it.
    """
    radius_after, fit = functools.partial(_radius_after, ladder, need), need.fit
    count, aim = len(ladder.levels), AIM * fit.radius / need.excess
    lowest = count if must_rise and count < MAX_LEVELS else max(count - 2, MIN_LEVELS - 1)
    finest_places = range(lowest, min(count + AHEAD, MAX_LEVELS))
    families = [rounds for finest in finest_places if (rounds := _rounds(ladder, fit.dropped, finest, budget))]
    if not families:
        return None
    reaches = [radius_after(rounds[-1]) for rounds in families]
    best, goal = min(reaches), aim
    if best > max(aim, fit.radius / MIN_GAIN):  # the likeliest form is no guide, so look at finer levels
        return families[-1][0]
    if best > aim:
        halfway = math.sqrt(best / fit.radius) * fit.radius
        goal = max(best * (fit.radius / best) ** SLACK, min(LAST_GAIN * aim, halfway))

    chosen = families[np.argmin(reaches)][-1]
    for place in np.argsort(reaches):
        if reaches[place] <= goal:
            cheaper = [planned for planned in families[place] if planned.work < chosen.work]
            chosen = _first(cheaper, lambda planned: radius_after(planned) <= goal) or chosen
    return chosen


def _first(rounds: list[Round], is_enough: Callable[[Round], bool]) -> Round | None:
    if not rounds or not is_enough(rounds[-1]):
        return None
    return rounds[bisect.bisect_left(rounds, True, hi=len(rounds) - 1, key=is_enough)]


def _rounds(ladder: Ladder, coarsest: int, finest: int, budget: float) -> list[Round]:
    """Ever larger rounds of the levels between these. If none has a work within the bounds, the nearest."""
    sizes, precisions = ladder.sizes, np.pad(ladder.precisions, (0, AHEAD)).tolist()
    costs = [level.cost for level in ladder.levels] + [ladder.levels[-1].cost * 2 ** (k + 1) for k in range(AHEAD)]
    scale, least = sizes.precision(sizes.at_most(0, ladder.fewest)), MIN_WORK * ladder.work
    rounds: list[Round] = []
    while scale < SCALE_STEP * sizes.most_precise:
        runs = {}
        for place in range(max(finest + 1 - MAX_FITTED, coarsest), finest + 1):
            wanted = min(scale * TAPER ** (finest - place), sizes.most_precise)
            if wanted > MIN_GAIN * precisions[place]:
                runs[place] = sizes.cheapest(wanted - precisions[place], ladder.fewest)
        work = sum(costs[place] * sizes.paths(size) for place, size in runs.items())
        if rounds and work > budget and rounds[-1].work >= least:
            break
        if work > (rounds[-1].work if rounds else 0):
            rounds.append(Round(runs, work))
        scale *= SCALE_STEP
    return [planned for planned in rounds if planned.work >= least] or rounds[-1:]


def _radius_after(ladder: Ladder, need: Need, planned: Round) -> float:
    """A new level is taken to be as noisy as the finest."""
    deviations = np.pad(need.errors * np.sqrt(ladder.precisions), (0, AHEAD), "edge")
    precisions = np.pad(ladder.precisions, (0, AHEAD))
    for place, size in planned.sizes.items():
        precisions[place] += ladder.sizes.precision(size)
    fitted = slice(need.fit.dropped, np.count_nonzero(precisions))
    after = deviations[fitted] / np.sqrt(precisions[fitted])
    return posterior(need.fit.expected[fitted], after, need.order, is_forecast=True).radius
