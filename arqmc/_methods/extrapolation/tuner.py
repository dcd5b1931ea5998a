"""A race, at a cheap level, chooses the settings of all the levels."""

import functools
import itertools

import numpy as np

from ..._chains.base import BaseChain
from ..._chains.tuned import TunedChain
from ..._results.estimate import Estimate
from ..._support.checks import Floats
from ..planning.planner import MIN_REPLICATIONS
from ..tuning.automatic import MIN_RACE, PAYBACK, race_size, survey_weights
from ..tuning.candidates import Candidate, Options, needs_survey, options_for
from ..tuning.race import Race
from ..tuning.survey import FEW_STATES, PILOT_SIZE, survey
from ..tuning.work import survey_paths
from .allocation import Round
from .levels import Ladder, Level
from .sizes import Size

COARSER = 4  # the race's level is this many below a round's finest, but never the first
RACE_SHARE = 0.04  # of a round's work. It is less than for `estimate`, as the round must be planned again
SURVEY_SHARE = 0.25  # of the work of a level's run, that its survey may take


class Tuner:
    """It races the points once a round pays for that, and the sorts and draws too once one pays for surveys."""

    def __init__(self, ladder: Ladder, default: Candidate, rng: np.random.Generator) -> None:
        self.ladder, self.default, self.rng = ladder, default, rng
        self.chosen, self.has_raced, self.has_surveyed = default, False, False

    def switch_if_it_pays(self, planned: Round, weights: Floats, dropped: int) -> bool:
        """Whether the ladder has new settings, so that the round is out of date.

        Outputs count by their `weights`. The `dropped` coarsest levels may be unstable, and so are not raced on.
        """
        ladder, sizes, finest = self.ladder, self.ladder.sizes, max(planned.sizes)
        level, largest = ladder.levels[max(finest - COARSER, dropped, 1)], planned.sizes[finest]
        chain, n = level.chain, sizes.at_most(race_size(largest.n), 1).n
        budget = RACE_SHARE * planned.work / (level.cost * sizes.paths(Size(n, 1)))
        surveys = needs_survey(chain, self.default) and self._pays_for_survey(chain, largest)
        if isinstance(chain, TunedChain) or budget < MIN_RACE or self.has_surveyed or (self.has_raced and not surveys):
            return False
        self.has_raced, self.has_surveyed = True, surveys
        counted = survey_weights(weights, level.best)

        def trial(candidate: Candidate, count: int) -> Estimate:
            return ladder.draw(candidate.applied_to(chain), Size(n, count))

        @functools.cache
        def options(level: Level, surveys: bool) -> Options:
            surveyed = survey(level.chain, PILOT_SIZE, FEW_STATES, self.rng, counted) if surveys else None
            return options_for(level.chain, n, self.default, surveyed)

        def tuned(level: Level, size: Size) -> BaseChain:
            """What a survey learns is by step, and does harm with other steps. So each level has its own."""
            learns = winner.taking(self.default.points).labels != self.default.labels
            own = options(level, learns and self._pays_for_survey(level.chain, size))
            alike = (option for option in itertools.chain(*own) if option.label in winner.labels)
            return self.default.taking(*alike).applied_to(level.chain)

        race = Race(trial, self.chosen, budget, payback=PAYBACK, weights=weights)
        race.extend(self.chosen, MIN_REPLICATIONS)
        winner = race.best(options(level, surveys)) if race.can_tell else self.chosen
        if winner.labels == self.chosen.labels:
            return False
        self.chosen = winner
        ladder.switch(tuned, race.result(winner), min(race.variance(winner), 1))
        return True

    def _pays_for_survey(self, chain: BaseChain, size: Size) -> bool:
        return survey_paths(chain, FEW_STATES) < SURVEY_SHARE * self.ladder.sizes.paths(size)
