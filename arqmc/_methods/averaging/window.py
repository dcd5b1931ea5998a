"""The steps that a time average covers, and its test for initialization bias (Schruben 1982).

The window is cut into batches that overlap by half, each weighted by a Hann taper. Their mean has equal weights but for
a ramp at each end. A plain average of a periodic chain is off by about period / window; this one by the cube of that,
for a tenth more variance.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ..._support.checks import Floats
from ..runs import REPLICATIONS
from .mixing import ROUNDING, Mixing

BATCHES = 8
HOP_UNIT = 12  # a hop that is a multiple of this cancels the periods 2, 3, 4, 6, 8 and 12 exactly
EARLY_BATCHES = (1, 2, 4)  # the test compares so many with the rest: a short transient shows in one, a trend in half
FALSE_ALARMS = 0.01  # of the test, over all its comparisons and outputs
NOISELESS = 1e-7  # the relative drift that a deterministic cost may keep, as it has no error bar to compare with


class Window(NamedTuple):
    burn_in: int
    hop: int  # the steps from the start of one batch to the start of the next
    lead_in: int  # batches that begin within the burn-in, and serve only the test

    @classmethod
    def chosen(cls, mixing: Mixing, n: int, method: str, burn_in: int | None) -> Self:
        """A window about as long as the burn-in, which is near the best where the variance falls faster than 1 / n."""
        # The start's effect falls by a factor e in each autocorrelation time, and must get below the standard error.
        # That is about 1 / n of the cost's spread for each replication of an array, and 1 / sqrt(n) otherwise.
        precision = math.sqrt(REPLICATIONS) * (n if method == "array" else math.sqrt(n))
        needed = mixing.settled + math.ceil(mixing.autocorrelation_time * math.log(precision))
        hop = HOP_UNIT * max(1, math.ceil(max(needed, burn_in or 0) / (BATCHES + 1) / HOP_UNIT))
        # With a lead-in, the test sees a transient before it is large enough to matter. A user's burn-in may be just
        # long enough, so only the window itself is tested then.
        return cls(needed, hop, 1) if burn_in is None else cls(burn_in, hop, 0)

    @property
    def steps(self) -> int:
        return self.burn_in + (BATCHES + 1) * self.hop

    @property
    def first_recorded(self) -> int:
        """The steps before the first batch."""
        return self.burn_in - self.lead_in * self.hop

    def scaled(self, factor: int) -> Self:
        return self._replace(burn_in=factor * self.burn_in, hop=factor * self.hop)

    def batch_means(self, costs: Floats) -> Floats:
        """From the mean cost at each recorded step, of shape (outputs, steps), to shape (batches, outputs)."""
        hops = costs.reshape(len(costs), -1, self.hop)
        phase = (np.arange(self.hop) + 0.5) / self.hop
        rising = np.sin(np.pi / 2 * phase) ** 2
        # Relative to the last cost, so that rounding leaves a constant as it is.
        last = costs[:, -1:]
        offsets = hops - last[..., None]
        return (last + (offsets[:, :-1] * rising + offsets[:, 1:] * rising[::-1]).mean(axis=2)).T


class Drift(NamedTuple):
    output: int
    change: float  # from the early batches to the later ones


def find_drift(batches: Floats) -> Drift | None:
    """Student's test on the replications' batch means, of shape (replications, batches, outputs)."""
    from scipy.special import stdtrit

    m = len(batches)
    if m < 2:
        return None
    changes = np.stack([batches[:, k:].mean(axis=1) - batches[:, :k].mean(axis=1) for k in EARLY_BATCHES], axis=1)
    mean, error = changes.mean(axis=0), changes.std(axis=0, ddof=1) / math.sqrt(m)
    slack = np.where(np.ptp(batches, axis=0).any(axis=0), ROUNDING, NOISELESS) * np.abs(batches).max(axis=(0, 1))
    is_drifting = np.abs(mean) > stdtrit(m - 1, 1 - FALSE_ALARMS / (2 * mean.size)) * error + slack
    if not is_drifting.any():
        return None
    comparison, output = np.argwhere(is_drifting)[0]
    return Drift(int(output), float(mean[comparison, output]))
