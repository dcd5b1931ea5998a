"""From a sort to the fastest way of matching chains to points by it."""

from .._kernels import loop
from .._support.checks import Floats
from ..points import PointSet
from ..sorts import Sort


class Matching:
    """A sort, checked against a state. The chains may carry more coordinates, `dimension` in all, than it sees."""

    def __init__(self, sort: Sort, state: Floats, dimension: int, points: PointSet | None) -> None:
        self.sort, self.seen, self.dimension = sort, state.size, dimension
        self.key, self.width = sort.key_for(state)
        sort.make_sorter(self.width, 1)
        pairs_boxes = sort.pairs_boxes and (points is None or points.has_joint_structure)
        self.axes = self.width if pairs_boxes else 1  # of the points, that only match them to states
        self.holds_gil = callable(self.key)

    def make_matcher(self, capacity: int) -> loop.Matcher:
        sorter, keys = self.sort.make_sorter(self.width, capacity), self._make_keys(capacity)
        if self.axes > 1:
            return loop.BoxMatcher(sorter, keys)
        if self.dimension == 1 and self.key is None:
            return loop.ValueMatcher(sorter, keys)
        if self.seen == self.dimension and self.sort.is_pairwise(self.dimension):
            return loop.CensusMatcher(sorter, keys)
        return loop.SortingMatcher(sorter, keys)

    def _make_keys(self, capacity: int) -> loop.Keys:
        if self.key is None:
            return loop.Keys()
        if callable(self.key):
            return loop.CalledKeys(self.key, self.seen, self.width, capacity)
        return loop.LinearKeys(self.key, capacity)
