"""Tuning within a run to a tolerance, only as far as that is expected to pay in this one run."""

import functools
from collections.abc import Callable

import numpy as np

from ..._chains.base import BaseChain
from ..._engine.workers import Progress
from ..._results.estimate import Estimate
from ..._support.checks import Floats
from ..planning import Planner, Tolerance
from ..planning.planner import PILOT_SHRINKING
from . import work
from .candidates import Candidate, needs_survey, options_for
from .race import ROUNDS, Race
from .survey import FEW_STATES, MANY_STATES, PILOT_SIZE, survey

# Tuning saves about a third of the time on a typical chain, and nothing on some. These shares of the untuned run's
# work keep the loss on those to about a fifth.
RACE_SHARE, SURVEY_SHARE = 0.1, 0.1
MIN_RACE = 3 * ROUNDS[0]  # replications, which let one rival meet the default
SHRINKING = 64  # the planned n over the race's
MIN_RACE_N, MAX_RACE_N = 2**10, 2**14  # below, the candidates hardly differ; above, they differ no more clearly
TUNED_SLOPE = 1.5  # a learned sort leaves a chain about four dimensions that matter
PAYBACK = 0.6  # the time to a tolerance goes like the variance to the power 1 / slope
UNTUNED = "none, as it would not pay"

# As a planner's `Run`, for the chain that comes first.
RunOf = Callable[[BaseChain, int, int, np.random.Generator, Progress], Estimate]


def race_size(n: int) -> int:
    """For a run of n chains."""
    return min(max(n // SHRINKING, MIN_RACE_N), MAX_RACE_N)


def survey_weights(weights: Floats, result: Estimate) -> Floats | None:
    """None for a curve, since the loop lists its outputs in another order than its result does."""
    return weights if result.along is None else None


def tune_if_it_pays(planner: Planner, tolerance: Tolerance, chain: BaseChain, default: Candidate, run: RunOf) -> str:
    """Switch the planner to better settings, if a race is worth its work and finds any. It says what it did."""

    def trial(candidate: Candidate, count: int) -> Estimate:
        tried = functools.partial(run, candidate.applied_to(chain))
        return planner.draw(size, count, tried)

    # The first pilot says whether to look closer. The second, at the race's size, is also the default's entry.
    plan = planner.guess(tolerance)
    size = max([n for n in planner.sizes if n <= race_size(plan.n)], default=planner.sizes[0])
    if RACE_SHARE * plan.work < planner.cost(size, MIN_RACE) / 2:
        return UNTUNED
    entry = planner.pilot(size)
    plan = planner.guess(tolerance)
    budget, weights = RACE_SHARE * plan.work / planner.cost(size), planner.weights(tolerance)
    race = Race(trial, default, budget, payback=PAYBACK, weights=weights)
    race.record(default, entry)
    if budget + race.count(default) < MIN_RACE or not race.can_tell:
        return UNTUNED

    surveyed, steps = None, entry.work or 1.0
    kept = MANY_STATES if 2 * steps * work.survey_paths(chain, MANY_STATES) < SURVEY_SHARE * plan.work else FEW_STATES
    if needs_survey(chain, default) and (cost := steps * work.survey_paths(chain, kept)) < SURVEY_SHARE * plan.work:
        surveyed = survey(chain, min(PILOT_SIZE, plan.n), kept, planner.rng, survey_weights(weights, entry))
        planner.spend(cost)
    chosen = race.best(options_for(chain, plan.n, default, surveyed))
    if chosen.labels == default.labels:
        planner.record(size, race.result(default), replacing=entry)
        return f"{len(race.tried)} settings raced, and the first stayed"
    planner.switch(functools.partial(run, chosen.applied_to(chain)), max(work.usual_slope(chain), TUNED_SLOPE))
    planner.record(size, race.result(chosen))
    if size <= (larger := planner.guess(tolerance).n // PILOT_SHRINKING) <= PILOT_SHRINKING * size:
        planner.pilot(larger)  # a winner has had some luck, so its own replicates promise too much
    draws = "" if chosen.draws.value is None else f", with the draws {chosen.draws.label}"
    return f"the best of {len(race.tried)} settings{draws}"
