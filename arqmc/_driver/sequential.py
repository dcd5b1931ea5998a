"""Sequential sampling to a fixed width (Chow and Robbins, 1965), with Blackwell's (1947) unbiased mean.

Replicates are drawn in batches until their interval is narrow enough. Stopping on one's own error bar does two harms,
and each has its remedy here.

- The mean of skewed replicates is biased. The mean of the first batch is not, and nor is its expectation given the
  set of all the replicates: its average over those orders in which they would have stopped the run no sooner.
- After m replicates, the variance is too small by about 2/m of itself. The interval therefore uses
  max((m - 1) / 2, min(m - 1, 7)) degrees of freedom, which makes up for that.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._results.estimate import E, Estimate
from .._support import checks
from .._support.checks import Floats

MIN_HALVED_DOF = 7  # below this, Student's quantile grows much faster than the bias that it should make up for
MIN_ORDERS, MAX_ORDERS = 16, 256  # that Blackwell's average is sampled from; the most add under 1% to the variance
MAX_SHUFFLED = 2**20  # numbers in all those orders, which only a long curve reaches


class Tolerance(NamedTuple):
    """The half-width that each output's 95% interval may have."""

    atol: float | Floats
    rtol: float | Floats = 0.0

    @classmethod
    def checked(cls, atol: float | None, rtol: float | None) -> "Tolerance":
        absolute, relative = checks.number("atol", atol or 0.0), checks.number("rtol", rtol or 0.0)
        if min(absolute, relative) < 0 or absolute == relative == 0:
            raise ValueError(f"atol or rtol must be positive, and neither negative, not {atol} and {rtol}")
        return cls(absolute, relative)

    def allowed(self, mean: float | Floats) -> Floats:
        return np.asarray(self.atol + self.rtol * np.abs(mean))


def degrees_of_freedom(replications: int | NDArray[np.intp]) -> Floats:
    return np.maximum((replications - 1) / 2, np.minimum(replications - 1, MIN_HALVED_DOF))


class StoppingRule(NamedTuple):
    """When to stop drawing replicates at one n. There are `limit` at most, averaged into `groups` if that is given."""

    tolerance: Tolerance
    limit: int
    groups: int | None

    def reported(self, replicates: Floats) -> Floats:
        if self.groups is None:
            return replicates
        return replicates.reshape(-1, self.groups, *replicates.shape[1:]).mean(axis=0)

    def excess(self, samples: Floats) -> Floats:
        """The largest ratio of half-width to tolerance in each sample, from shape (replications, samples, ...)."""
        reported = self.reported(samples)
        low, high = Estimate(reported, dof=float(degrees_of_freedom(len(reported)))).confidence_interval()
        # A relative tolerance then holds wherever in the interval the mean ends up.
        allowed = self.tolerance.allowed(np.maximum(np.maximum(low, -high), 0))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratios = np.where(high > low, (high - low) / 2 / allowed, 0)
        return ratios.reshape(len(ratios), -1).max(axis=1)

    def goes_on(self, samples: Floats) -> NDArray[np.bool_]:
        """Whether each sample misses the tolerance, and could still meet it if all its error were one outlier's."""
        excess = self.excess(samples)
        return (excess > 1) & (excess * len(samples) <= self.limit)

    def result(self, batches: Sequence[E], rng: np.random.Generator) -> E:
        """All the replicates, moved by one small amount so that their mean has no bias."""
        whole, looks = joined(batches), np.cumsum([len(batch.replicates) for batch in batches])[:-1]
        reported = self.reported(whole.replicates)
        if len(looks):
            reported = reported + self._correction(whole.replicates, looks.tolist(), rng)
        return dataclasses.replace(whole, replicates=reported, dof=float(degrees_of_freedom(len(reported))))

    def _correction(self, replicates: Floats, looks: list[int], rng: np.random.Generator) -> Floats:
        """Blackwell's mean less the plain one, for a run that went on after each of `looks` replicates."""
        total, count = len(replicates), np.clip(MAX_SHUFFLED // replicates.size, MIN_ORDERS, MAX_ORDERS)
        orders = rng.permuted(np.tile(np.arange(total)[:, None], count), axis=0)
        for look in reversed(looks):
            if orders.size:
                orders = orders[:, self.goes_on(replicates[orders[:look]])]
        # The true order is as likely as any that is left, and with it the average is never empty.
        first_batches = np.append(orders[: looks[0]], np.arange(looks[0]))
        weights = np.bincount(first_batches, minlength=total) / len(first_batches)
        return np.tensordot(weights - 1 / total, replicates - replicates[0], axes=1)


def joined(batches: Sequence[E]) -> E:
    """One estimate from independent batches at the same n."""
    longest = max(reversed(batches), key=lambda batch: batch.replicates[0].size)
    counts = [len(batch.replicates) for batch in batches]
    averages: dict[str, Any] = {
        name: sum(count * getattr(batch, name) for count, batch in zip(counts, batches, strict=True)) / sum(counts)
        for name in ("work", "path_variance")
        if getattr(longest, name) is not None
    }
    replicates = np.concatenate([padded(batch.replicates, longest.replicates.shape[1:]) for batch in batches])
    return dataclasses.replace(longest, replicates=replicates, **averages)


def padded(replicates: Floats, shape: tuple[int, ...]) -> Floats:
    """A curve that ends at its last cost is 0 from there on."""
    whole = np.zeros((len(replicates), *shape))
    whole[tuple(map(slice, replicates.shape))] = replicates
    return whole
