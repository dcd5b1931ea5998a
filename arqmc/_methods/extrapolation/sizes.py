"""The sizes that a run may have, and the precision and the work of each."""

import math
from typing import NamedTuple

from ..planning.planner import USUAL_REPLICATIONS


class Size(NamedTuple):
    n: int
    replications: int


class Sizes:
    """Each n is the first times a power of two. Given `replications`, every run has that many.

    A replicate's variance is taken to fall like n ** -slope, and it takes as long as `overhead` more chains would.
    """

    def __init__(self, first: int, max_n: int, replications: int | None, slope: float, overhead: float) -> None:
        self.first, self.max_n, self.replications = first, max_n, replications
        self.slope, self.overhead = slope, overhead
        self.most_precise = self.precision(self.at_most(max_n, USUAL_REPLICATIONS))

    def precision(self, size: Size) -> float:
        """The variance of a single chain, over that of the run's mean."""
        return size.replications * size.n**self.slope

    def paths(self, size: Size) -> float:
        """The single paths that take as long as the run."""
        return size.replications * (size.n + self.overhead)

    def at_most(self, n: float, replications: int) -> Size:
        """The largest size up to n, or else the first."""
        doublings = max(int(min(n, self.max_n) // self.first).bit_length() - 1, 0)
        return Size(self.first << doublings, self.replications or replications)

    def cheapest(self, precision: float, fewest: int) -> Size:
        """A run of about that precision, with at least so many replications."""
        n = (precision / (self.replications or fewest)) ** (1 / self.slope)
        if self.replications:
            return self.at_most(math.sqrt(2) * n, self.replications)
        below, above = (self.at_most(each, fewest).n for each in (n, 2 * n))
        return min((Size(k, max(fewest, round(precision / k**self.slope))) for k in (below, above)), key=self.paths)
