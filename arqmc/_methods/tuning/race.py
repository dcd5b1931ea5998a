"""Finding the best of a few candidates, with few replications spent on the poor ones."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..._support.checks import Floats
from .candidates import Candidate

ROUNDS = (8, 16, 24, 36, 54, 80)  # the replications that each contender has had, by the end of each round
CLEAR_LEAD = 1.7  # standard errors
EQUAL = 0.1
WEIGHT_OF_TIME = 0.6  # below 1, since gaps in variance widen from the race's size to the run's, and gaps in time do not

# The replicates of a candidate, of shape (count, outputs).
Trial = Callable[[Candidate, int], Floats]


class Race:
    """Holds the replicates of every candidate tried. Variances are relative to the default's."""

    def __init__(self, trial: Trial, default: Candidate) -> None:
        self.trial, self.default = trial, default
        self.spent = 0.0  # in replications of the default
        self._entries: dict[tuple[str, ...], tuple[Candidate, Floats]] = {}
        self.extend(default, ROUNDS[1])

    @property
    def tried(self) -> list[Candidate]:
        return [candidate for candidate, _ in self._entries.values()]

    @property
    def can_tell(self) -> bool:
        """Whether the default's replicates differ at all."""
        return bool(self._default_variances().any())

    def count(self, candidate: Candidate) -> int:
        return len(self._replicates(candidate)) if candidate.labels in self._entries else 0

    def extend(self, candidate: Candidate, total: int) -> None:
        """Run a candidate until it has this many replications."""
        had = self.count(candidate)
        if had < total:
            fresh = self.trial(candidate, total - had)
            replicates = np.vstack([self._replicates(candidate), fresh]) if had else fresh
            self._entries[candidate.labels] = candidate, replicates
            self.spent += (total - had) * candidate.time

    def relative_variance(self, replicates: Floats) -> float:
        """The mean over the outputs, so that none can be given up for the others."""
        defaults = self._default_variances()
        ratios = self._variances(replicates)[defaults > 0] / defaults[defaults > 0]
        # A few equal replicates may be luck, so they count for no more than a fair gain.
        return float(ratios.mean()) if ratios.any() else EQUAL

    def variance(self, candidate: Candidate) -> float:
        return self.relative_variance(self._replicates(candidate))

    def time_to_accuracy(self, candidate: Candidate) -> float:
        return self.variance(candidate) * candidate.time**WEIGHT_OF_TIME

    def lead(self, ahead: Candidate, behind: Candidate) -> float:
        """In standard errors of the logarithm of their ratio."""
        error = math.sqrt(2 / (self.count(ahead) - 1) + 2 / (self.count(behind) - 1))
        return math.log(self.time_to_accuracy(behind) / self.time_to_accuracy(ahead)) / error

    def winner(self, candidates: Iterable[Candidate], limit: float) -> Candidate:
        """Race until one is left, or until another round would take what is spent past the limit."""
        contenders = list({candidate.labels: candidate for candidate in candidates}.values())
        for total in ROUNDS:
            needed = sum(max(0, total - self.count(candidate)) * candidate.time for candidate in contenders)
            if total > ROUNDS[0] and (len(contenders) == 1 or self.spent + needed > limit):
                break
            for candidate in contenders:
                self.extend(candidate, total)
            contenders.sort(key=self.time_to_accuracy)
            contenders = [candidate for candidate in contenders if self.lead(contenders[0], candidate) < CLEAR_LEAD]
        return contenders[0]

    def _replicates(self, candidate: Candidate) -> Floats:
        return self._entries[candidate.labels][1]

    def _variances(self, replicates: Floats) -> Floats:
        """In units of the default's replicates, so that none overflows. Rounding counts as none."""
        scale = np.abs(self._replicates(self.default)).max(axis=0)
        variances = np.var(replicates / np.where(scale > 0, scale, 1), axis=0, ddof=1)
        return np.where(variances > 1e-28, variances, 0)

    def _default_variances(self) -> Floats:
        return self._variances(self._replicates(self.default))
