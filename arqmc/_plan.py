"""From a user's choices, and the defaults, to a loop that can run."""

from collections.abc import Callable, Collection

from . import _checks, _kernels, _memory
from ._chain import Chain, as_chain
from ._kernels.chain import CompiledChain
from ._kernels.parts import Source
from .points import Independent, Korobov, PointSet, Sobol
from .points._base import Request
from .sorts import Hilbert, Lexicographic, Sort

METHODS = ("array", "rqmc", "mc")

Poll = Callable[[], None]


# benchmarks/defaults.py measures these choices.
def default_sort(dimension: int) -> Sort:
    return Lexicographic() if dimension == 1 else Hilbert()


def default_points(n: int, axes: int | None, method: str) -> PointSet:
    if method == "mc":
        return Independent()
    return Sobol() if n & (n - 1) == 0 and axes is not None and axes <= Sobol._dimensions else Korobov()


class Plan:
    """A checked choice of chain, n, method, points and sort. It pickles, and makes a loop for each worker."""

    def __init__(
        self,
        chain: Chain | CompiledChain,
        n: int,
        method: str,
        points: PointSet | None,
        sort: Sort | None,
        *,
        methods: Collection[str] = METHODS,
        stepped: bool = False,
    ) -> None:
        self.chain = chain = as_chain(chain)
        self.n = n = _checks.integer("n", n, 1)
        self.method = _checks.choice("method", method, methods)
        self.stepped = stepped
        if points is not None:
            _checks.instance("points", points, PointSet, "points.Sobol()")
            if method == "mc" and not isinstance(points, Independent):
                raise ValueError(f"method='mc' uses independent points; {points!r} needs 'array' or 'rqmc'")
        if sort is not None:
            _checks.instance("sort", sort, Sort, "sorts.Hilbert()")

        self.sort, self.key, self.width, leads = None, None, 0, 0
        axes = None if chain.steps is None else chain.steps * chain.d
        if method == "array":
            self.sort = default_sort(chain.x0.size) if sort is None else sort
            self.key, self.width = self.sort._key_for(chain.x0)
            self.sort._sorter(self.width, 1)
            matched = self.sort._matches_all and (points is None or points._has_joint_structure)
            leads = self.width if matched else 1
            axes = leads + chain.d
        self.points = default_points(n, axes, method) if points is None else points
        self.request = Request(n, axes, leads, chain.d)
        self.holds_gil = chain._holds_gil or callable(self.key)
        self.copies_that_fit = _memory.require(self.memory(), f"n={n:,}")
        self.source()

    def check_estimand(self) -> None:
        self.chain._check_end()
        if not self.chain._has_cost:
            raise ValueError("the chain has nothing to estimate: give cost=, final= or both")

    def check_randomized(self) -> None:
        if not self.points._randomized:
            raise ValueError(f"points must be randomized here, not {self.points!r}; give it a scramble")

    def memory(self) -> int:
        """An upper estimate of the bytes that one worker takes."""
        dimension, d = self.chain.x0.size, self.chain.d
        doubles = 0.0
        if self.method == "array" or self.stepped or self.chain._holds_gil or self.points._has_tables:
            doubles += dimension + 3 + 1.5 * self.width + d * self.points._has_tables
        if self.holds_gil or self.stepped:
            doubles += 4 * (dimension + d)
        return int(8 * self.n * doubles)

    def source(self) -> Source:
        return self.points._source(self.request)

    def loop(self, poll: Poll = lambda: None, *, traced: bool = False) -> "_kernels.loop.Loop":
        leads, matcher = self.request.leads, None
        if self.sort is not None:
            sorter, pairwise = self.sort._sorter(self.width, self.n), self.sort._is_pairwise(self.chain.x0.size)
            matcher = _kernels.loop.Matcher(sorter, self.key, leads, pairwise)
        return _kernels.loop.Loop(
            self.chain._kernel(), self.source(), matcher, self.n, leads, poll, self.stepped, traced
        )
