"""The one tuner: it proposes settings for a chain, and races them against the defaults (Maron and Moore, 1997).

An option is one value for one field of `Settings`, and a candidate is a set of options. Some options come from a
sensitivity pilot, if the budget allows one. The race runs small arrays, in rounds, and drops a candidate once it can
hardly be better than the leader. To add a further kind of option, give `Settings` a field for it and `PROPOSERS` a
function that proposes it.

Tuning runs on replicates of its own, so no constant here bears on a bias or on an interval's coverage. They only buy
speed, and are fitted to the chains in benchmarks/.
"""

import dataclasses
import enum
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._chains.base import BaseChain, Settings
from .._engine.plan import RunOptions
from .._results.estimate import Estimate
from .._results.replicates import TIE_OF_SIZE
from .._support import checks
from .._support.checks import Floats
from .._support.labels import Labels
from .._support.warnings import ReliabilityWarning
from ..points import Korobov, PointSet, Sobol
from ..sorts import ByKey, Learned
from .cost_model import CostModel, Estimator, Work
from .planning import PILOT_REPLICATIONS
from .sensitivity import MAX_ARRANGED, PILOT_SIZE, PILOT_STATES, Sensitivities, pilot_paths, sensitivities
from .sequential import joined

RACE_REPLICATIONS = 200  # the race's arrays are so small that the budget pays for about this many
MIN_RACE_N, MAX_RACE_N = 2**10, 2**14  # below, the candidates hardly differ; above, they differ no more clearly
ROUNDS = (8, 16, 24, 36, 54, 80)  # the replications that each contender has had, by the end of each round
# A contender stays while it could be better than the leader by a factor worth finding, 1.35, at one-sided 90%.
# So a race among equals ends early.
INDIFFERENCE, STANDARD_ERRORS = 0.3, 1.3
EQUAL = 0.1  # the relative variance of equal replicates: a few may be luck, so they count as no more than a fair gain

# What a sort misses falls only like 1/n, and so hardly shows in a small race. A single coordinate is therefore also
# judged by the pilot. It ties with the learned keys when the variance that it leaves is a fifth of theirs.
COORDINATE_HANDICAP, MAX_HANDICAP = 5.0, 4.0
# A rotation is tried if it takes two thirds of what the first draw misses, and that is a twentieth of the effect.
ROTATION_LEAVES, MIN_MISSED = 1 / 3, 0.05


class Stage(enum.Enum):
    """When an option is tried."""

    LIKELY = enum.auto()  # first, together with all the other likely ones
    RIVAL = enum.auto()  # at the same time, in place of a likely one
    FURTHER = enum.auto()  # afterwards, on the leader, while the budget lasts


@dataclasses.dataclass(frozen=True)
class Option:
    """A value for one field of `Settings`. Two options with one label are equal, even if they are for two chains."""

    field: str
    label: str
    value: Any = dataclasses.field(compare=False)
    stage: Stage = Stage.FURTHER
    handicap: float = dataclasses.field(default=1.0, compare=False)  # the race multiplies its variance by this


Candidate: TypeAlias = frozenset[Option]
DEFAULT: Candidate = frozenset()


class Budget(NamedTuple):
    """The paths that the race may take, and those that the sensitivity pilot may."""

    race: float
    pilot: float


def select_settings(
    chain: BaseChain,
    estimator: Estimator[Estimate],
    options: RunOptions,
    n: int,
    budget: Budget,
    work: Work,
    weights: Floats | None = None,
) -> "Race | None":
    """The finished race for the settings of runs of n chains, or None if the budget is too small for one.

    A sort or points in the `options` were given by the user, and stay. The outputs count alike, or by their `weights`.
    """
    size = _race_size(n, budget.race / RACE_REPLICATIONS, options.points)
    replications = budget.race / work.model.paths(size)
    if replications < ROUNDS[1]:
        return None

    def trial(settings: Settings, count: int) -> Estimate:
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):  # about points that we chose
            return work.run(estimator, size, count, options._replace(settings=settings, replications=None))

    race = Race(trial, options.settings, replications, weights)
    if race.can_tell:
        race.run(propose(chain, options, n, budget.pilot, work, weights, race.results[DEFAULT]._labels))
    return race


def _race_size(n: int, affordable: float, points: PointSet | None) -> int:
    """The size of the race's arrays. It is n over a power of two, since given points may suit no other size.

    If that is too large and no points were given, it is an odd size, which gets the same kind of default points as n.
    """
    size = min(int(np.clip(affordable, MIN_RACE_N, MAX_RACE_N)), n)
    halved = n // math.gcd(n, 1 << (n // size).bit_length() - 1)
    return halved if halved < 2 * size or points is not None else size | 1


def taking(candidate: Candidate, *options: Option) -> Candidate:
    """The candidate with these options, in place of any that it had for their fields."""
    return frozenset({option.field: option for option in (*candidate, *options)}.values())


def applied(candidate: Iterable[Option], settings: Settings) -> Settings:
    return settings._replace(**{option.field: option.value for option in candidate})


class Race:
    """Holds the replicates of every candidate that was tried. The `budget` is in replications."""

    def __init__(
        self, trial: Callable[[Settings, int], Estimate], default: Settings, budget: float, weights: Floats | None
    ) -> None:
        self._trial, self._default, self._budget = trial, default, budget
        self.results, self.winner = {DEFAULT: trial(default, PILOT_REPLICATIONS)}, DEFAULT
        self.size = self.results[DEFAULT].n or 1
        self._unit = np.abs(self.results[DEFAULT].replicates).max(axis=0)
        self._weights = (self._variances(self.results[DEFAULT]) > 0) * (1.0 if weights is None else weights)

    @property
    def settings(self) -> Settings:
        """The winner's."""
        return applied(self.winner, self._default)

    @property
    def can_tell(self) -> bool:
        """Whether the default's replicates differ at all."""
        return bool(self._weights.any())

    def summary(self) -> str:
        if not self.winner:
            return f"{len(self.results)} settings raced, and the first stayed"
        draws = "".join(f", with the draws {option.label}" for option in self.winner if option.field == "arrangement")
        return f"the best of {len(self.results)} settings{draws}"

    def count(self, candidate: Candidate) -> int:
        return len(self.results[candidate].replicates) if candidate in self.results else 0

    def relative_variance(self, result: Estimate) -> float:
        """A result's variance over the default's, averaged over the outputs so that none is given up for others."""
        defaults = self._variances(self.results[DEFAULT])
        ratios = self._variances(result) / np.where(defaults > 0, defaults, 1)
        return float(self._weights @ ratios / (self._weights.sum() or 1)) or EQUAL

    def variance(self, candidate: Candidate) -> float:
        return self.relative_variance(self.results[candidate])

    def score(self, candidate: Candidate) -> float:
        """A candidate's relative variance, times its options' handicaps. The lowest score leads the race."""
        return self.variance(candidate) * math.prod(option.handicap for option in candidate)

    def run(self, options: Sequence[Option]) -> None:
        """What the sensitivity pilot suggests meets the default, and the leader then tries each further option."""
        likely, rivals, further = ([option for option in options if option.stage is stage] for stage in Stage)
        likeliest = frozenset(likely)
        self._contest([DEFAULT, likeliest, *(taking(likeliest, rival) for rival in rivals)])
        for option in further:
            if option is further[0] or self._affords(ROUNDS[0]):  # the first can gain a hundredfold
                self._contest([self.winner, taking(self.winner, option)])

    def _affords(self, replications: int) -> bool:
        return sum(map(self.count, self.results)) + replications <= self._budget

    def _contest(self, candidates: list[Candidate]) -> None:
        """Race until one is left, or until another round would pass the budget."""
        entrants = contenders = list(dict.fromkeys(candidates))
        for total in ROUNDS:
            needed = sum(max(0, total - self.count(candidate)) for candidate in contenders)
            if len(contenders) == 1 or (total > ROUNDS[0] and not self._affords(needed)):
                return
            for candidate in contenders:
                self._extend(candidate, total)
            # The first round alone is too easy to win by luck.
            while self.count(leader := min(entrants, key=self.score)) < ROUNDS[1]:
                self._extend(leader, ROUNDS[1])
            self.winner = leader
            contenders = [other for other in entrants if other == leader or self._may_beat(other, leader)]

    def _extend(self, candidate: Candidate, total: int) -> None:
        """Run a candidate until it has this many replications."""
        if (missing := total - self.count(candidate)) > 0:
            more = self._trial(applied(candidate, self._default), missing)
            self.results[candidate] = joined([self.results[candidate], more]) if missing < total else more

    def _may_beat(self, other: Candidate, leader: Candidate) -> bool:
        error = math.sqrt(2 / (self.count(leader) - 1) + 2 / (self.count(other) - 1))  # of a log ratio of variances
        return math.log(self.score(other) / self.score(leader)) + INDIFFERENCE < STANDARD_ERRORS * error

    def _variances(self, result: Estimate) -> Floats:
        """Of each output, in units of the default's replicates so that none overflows. Rounding counts as none."""
        variances = np.ravel(np.var(result.replicates / np.where(self._unit > 0, self._unit, 1), axis=0, ddof=1))
        return np.where(variances > TIE_OF_SIZE**2, variances, 0)


def pays_for_pilot(chain: BaseChain, options: RunOptions, budget: float, model: CostModel) -> bool:
    """Whether a sensitivity pilot has a sort or an arrangement to suggest, and takes fewer paths than the budget."""
    has_sorts = options.sort is None and chain.sorted_part.x0.size > 1
    return (has_sorts or 1 < chain.d <= MAX_ARRANGED) and pilot_paths(chain, model) < budget


def propose(
    chain: BaseChain,
    options: RunOptions,
    n: int,
    pilot_budget: float,
    work: Work,
    weights: Floats | None,
    labels: Labels,
) -> list[Option]:
    """The options for runs of n chains, but for those that would replace what the user gave."""
    if options.on_counts(chain):  # counts have no settings
        return []
    found = None
    if pays_for_pilot(chain, options, pilot_budget, work.model):
        in_rows = None if weights is None else labels.as_rows(weights)
        found = sensitivities(chain, PILOT_SIZE, PILOT_STATES, options.rng, in_rows)
        work.add(pilot_paths(chain, work.model))
    given = {"sort": options.sort, "points": options.points}
    return [option for proposer in PROPOSERS for option in proposer(chain, n, found) if not given.get(option.field)]


def _point_sets(chain: BaseChain, n: int, found: Sensitivities | None) -> Iterator[Option]:
    """Sobol's natural order, folded, gives neighbours opposite draws. A lattice suits a step that is periodic in u."""
    antithetic = [Sobol("natural", "shift", baker=True)] if checks.is_power_of_two(n) else []
    return (Option("points", repr(points), points) for points in (*antithetic, Korobov(baker=False), Korobov()))


def _sorts(chain: BaseChain, n: int, found: Sensitivities | None) -> Iterator[Option]:
    """The pilot's keys, and the one coordinate that leaves the least variance between neighbours."""
    if found is None or (coordinates := len(found.left_by_coordinate)) == 1:
        return
    yield Option("sort", "learned keys", Learned(found.keys), Stage.LIKELY)
    best = int(found.left_by_coordinate.argmin())
    handicap = max(COORDINATE_HANDICAP * found.left_by_coordinate[best] / (found.left_by_keys or 1), 1 / MAX_HANDICAP)
    if handicap < MAX_HANDICAP:
        yield Option("sort", f"coordinate {best}", ByKey(np.arange(coordinates) == best), Stage.RIVAL, handicap)


def _arrangements(chain: BaseChain, n: int, found: Sensitivities | None) -> Iterator[Option]:
    """A permutation or a rotation gives the largest effect to the first axis of the points, which is the most even."""
    if found is None or not 1 < chain.d <= MAX_ARRANGED:
        return
    effects = np.diagonal(found.draw_effects, axis1=1, axis2=2)
    ranking = np.argsort(-effects, kind="stable")
    if (ranking != np.arange(chain.d))[effects.any(axis=1)].any():
        yield Option("arrangement", "reordered", np.argsort(ranking), Stage.LIKELY)
    sizes, axes = np.linalg.eigh(found.draw_effects)
    missed, left = effects.sum() - effects.max(axis=1).sum(), sizes[:, :-1].sum()
    if missed > MIN_MISSED * effects.sum() and left < ROTATION_LEAVES * missed:
        yield Option("arrangement", "rotated", axes[:, :, ::-1].copy(), Stage.RIVAL)


PROPOSERS = (_point_sets, _sorts, _arrangements)
