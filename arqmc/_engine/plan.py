"""From what a user gave to a loop that can run.

Every public call begins here. `resolve` turns its model into a checked chain and that chain's settings, and
`RunOptions` checks the keywords that all calls share. A `Plan` then fills in the default sort and points for one n,
checks the memory, and makes a loop for each worker.
"""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import sorts
from .._chains.base import BaseChain, Settings, check_end
from .._chains.compiled import CythonChain
from .._chains.jump import CostAccumulator
from .._chains.tuned import TunedChain, check_arrangement
from .._kernels import loop
from .._kernels.chain import CompiledChain
from .._kernels.parts import BLOCK_SIZE
from .._support import checks, memory
from .._support.checks import Floats, Seed
from .._support.initial import Initial, check_not_a_sample, example_state, start_axes
from ..points import Custom, Independent, Korobov, LatinHypercube, Lattice, PointSet, Sobol, Stratified, _crowding
from ..points._base import Request
from ..points._custom import as_run
from ..points._lattices import KOROBOV_AXES, component_by_component, korobov
from ..points._nets import SOBOL_DIMENSIONS
from ..sorts import HilbertGrid, Lexicographic, Sort
from ..sorts._base import Keys
from .counts import CountsRunner

METHODS = ("array", "rqmc", "mc")
REPLICATIONS = 32  # by default, for a given n
MAX_WORKERS = 4096  # more threads than this can only be a mistake
BATCH = 8 * BLOCK_SIZE  # independent chains that run together, and so share the set-up of each axis
NARROW = 8  # rows of a batch that still fit the cache
LONG_PATH = 1024  # axes that a path without a bound is taken to use

# Called now and then during a run, which it may end by raising.
Poll: TypeAlias = Callable[[], None]
Workers: TypeAlias = int | Executor | None
# A function takes the ticks in place of a bar, so that one bar can show a call of many runs.
Progress: TypeAlias = bool | Callable[[int], object] | None


def arranged(chain: BaseChain, arrangement: NDArray[Any] | None) -> BaseChain:
    """The chain with its draws reordered or rotated, if there is an arrangement."""
    return chain if arrangement is None else TunedChain(chain, arrangement=arrangement)


def resolve(model: BaseChain | CompiledChain) -> tuple[BaseChain, Settings]:
    """A checked copy of a user's chain, without any tuning around it, and the settings that it came with."""
    if isinstance(model, TunedChain):
        chain, settings = resolve(model.chain)
        if model.arrangement is not None:
            check_arrangement(model.arrangement, chain.d)
            chain = arranged(chain, settings.arrangement)  # an earlier arrangement stays inside the new one
        settings = settings.updated(sort=model.sort, points=model.points, arrangement=model.arrangement)
        return chain, settings._replace(is_final=True)
    if isinstance(model, CompiledChain):
        return CythonChain(model), Settings()
    checks.instance("chain", model, BaseChain, "Chain(x0, step, steps=10) or models.MM1Queue(0.5)")
    chain = model.snapshot()
    return chain, chain._preferred_settings


class RunOptions(NamedTuple):
    """The keywords that all calls share. A `sort` or `points` that was given overrides the chain's `settings`."""

    settings: Settings
    method: str
    points: PointSet | None
    sort: Sort | None
    replications: int | None
    rng: np.random.Generator
    workers: Workers
    progress: Progress

    @classmethod
    def checked(
        cls,
        settings: Settings,
        method: str,
        points: PointSet | None,
        sort: Sort | None,
        replications: int | None,
        rng: Seed,
        workers: Workers = None,
        progress: Progress = None,
    ) -> Self:
        checks.choice("method", method, METHODS)
        checks.instance("points", points, PointSet | None, "points.Sobol()")
        checks.instance("sort", sort, Sort | None, "sorts.Hilbert()")
        if method == "mc" and points is not None and not isinstance(as_run(points), Independent):
            raise ValueError(f"method='mc' uses independent points; {points!r} needs 'array' or 'rqmc'")
        if replications is not None:
            replications = checks.integer("replications", replications, 1, checks.MAX_REPLICATIONS)
        if not (isinstance(workers, Executor | None) or (isinstance(workers, int) and workers == -1)):
            workers = checks.integer("workers (unless -1, None or an Executor)", workers, 1, MAX_WORKERS)
        if not (progress is None or callable(progress)):
            progress = checks.flag("progress", progress)
        return cls(settings, method, points, sort, replications, checks.generator(rng), workers, progress)

    @property
    def runs(self) -> int:
        """The replications that a run of a given n makes."""
        return self.replications or REPLICATIONS

    def on_counts(self, chain: BaseChain) -> bool:
        return _on_counts(chain, self.method, self.settings.updated(sort=self.sort, points=self.points))

    def plan(self, chain: BaseChain, n: int, *, stepped: bool = False, hidden_state: bool = False) -> "Plan":
        """The plan for n copies of a user's chain."""
        check_not_a_sample(chain.x0, checks.chains(n))
        # A chain's own points are meant for an array, and Sobol's only for a power of two.
        suit = self.method == "array" and (checks.is_power_of_two(n) or not isinstance(self.settings.points, Sobol))
        settings = self.settings if suit else self.settings._replace(points=None)
        settings = settings.updated(sort=self.sort, points=self.points)
        return Plan(chain, n, self.method, settings, stepped=stepped, workers=self.workers, hidden_state=hidden_state)


def _on_counts(chain: BaseChain, method: str, settings: Settings) -> bool:
    """Whether the chains are held as distinct states with their counts. Those take no sort and no points."""
    is_plain = settings.sort is None and settings.points is None and settings.arrangement is None
    return chain._exact_process is not None and method == "array" and is_plain


def never_cancelled() -> None:
    pass


# benchmarks/defaults.py measures the choice of this sort and of the default points.
def default_sort(dimension: int) -> Sort:
    return Lexicographic() if dimension == 1 else HilbertGrid()


def default_points(request: Request) -> PointSet:
    """The first that suits the request. Some n have no even Korobov lattice, and a small n has no even lattice."""
    n, axes = request.n, min(request.axes or LONG_PATH, checks.MAX_DIMENSION)
    if checks.is_power_of_two(n) and request.axes is not None and request.axes <= SOBOL_DIMENSIONS:
        return Sobol()
    even_axes = _crowding.even_axes(korobov(n, min(axes, KOROBOV_AXES)), n, axes)
    if even_axes == axes:
        return Korobov()
    if axes <= _crowding.AXES and _crowding.of_lattice(component_by_component(n, axes), n).is_even:
        return Lattice()
    if even_axes > max(1, request.matched_axes):
        return Korobov(window=even_axes)
    # Whatever the function, the variance of these is at most n / (n - 1) times Monte Carlo's.
    return Stratified() if request.matched_axes > 1 else LatinHypercube()


class Matching:
    """A sort, checked against a state. The chains may carry more coordinates, `dimension` in all, than it sees."""

    def __init__(self, sort: Sort, state: Floats, dimension: int, points: PointSet | None) -> None:
        self.sort = sort = sort._as_run()
        self.keys, self.dimension = sort.keys_for(state), dimension
        if sort.is_pairwise and sort.key is None:
            # The further coordinates break ties, whose order of arrival could resonate with the next points.
            self.keys = Keys(dimension, dimension)
        self.width, self.holds_gil = self.keys.width, self.keys.holds_gil
        sort.make_sorter(self.width, 1)
        pairs_boxes = sort.pairs_boxes and (points is None or points.has_joint_structure)
        self.axes = self.width if pairs_boxes else 1  # of the points, that only match them to states
        self._by_value = dimension == 1 and sort.key is None and not isinstance(sort, sorts.Custom)

    @property
    def is_exact(self) -> bool:
        """Whether the state is one number, in rising or falling order, so that the sort misses nothing of it."""
        return self._by_value or (self.dimension == self.width == 1 and self.keys.tell_states_apart)

    def make_matcher(self, capacity: int, scrambles: bool) -> loop.Matcher:
        kind = loop.SortingMatcher
        if self.axes > 1:
            kind = loop.BoxMatcher
        elif self._by_value:
            kind = loop.ValueMatcher
        elif self.sort.is_pairwise and self.keys.dimension == self.dimension and self.keys.tell_states_apart:
            kind = loop.CountingMatcher
        return kind(self.sort.make_sorter(self.width, capacity), self.keys.make_kernel(capacity), scrambles)


class Plan:
    """A choice of chain, n, method, points and sort. It pickles, and makes a loop for each worker.

    A `stepped` plan is for a `Stepper`, which holds all its chains at once and calls Python between steps.
    Its memory is checked here, unless `workers` are other processes, which check their own.
    A method has `hidden_state` if its result depends on more about a chain than the state, so that no order of the
    states is exact.
    """

    def __init__(
        self,
        chain: BaseChain,
        n: int,
        method: str,
        settings: Settings | None = None,
        *,
        stepped: bool = False,
        workers: Workers = None,
        hidden_state: bool = False,
    ) -> None:
        settings = settings or Settings()
        self.chain = chain = arranged(chain, settings.arrangement)
        self.method, self.stepped, self.start_axes = method, stepped, start_axes(chain.x0)
        self.on_counts = not stepped and _on_counts(chain, method, settings)
        # A random start is drawn for each chain, even on counts.
        most = checks.MAX_COUNT if self.on_counts and not self.start_axes else checks.MAX_N
        self.n = n = checks.integer("n", n, 1, most)
        points = settings.points and as_run(settings.points)
        if chain.is_uniformized and method == "rqmc" and points and not isinstance(points, Korobov | Custom):
            points = Custom(points.sample)  # a path has no bound on its events, so it takes one sample after another
        self.sort: Sort | None = None
        self.matching: Matching | None = None
        self.holds_gil, self.bytes_per_worker = chain.holds_gil, 0
        if self.on_counts:  # the table checks its own memory as it grows
            self.points: PointSet = Independent()
            return
        order_is_exact = True
        if method == "array":
            state = example_state(chain.sorted_part.x0)
            self.sort = settings.sort or default_sort(state.size)
            self.matching = Matching(self.sort, state, chain.x0.size, points)
            order_is_exact = (self.matching.is_exact or self.sort is settings.exact_sort) and not hidden_state
            self.request = Request(n, self.matching.axes + chain.d, self.matching.axes, chain.d)
        else:
            self.request = Request(n, chain.steps and self.start_axes + chain.steps * chain.d, 0, chain.d)

        self.holds_gil |= self.matching is not None and self.matching.holds_gil
        self._runs_here = not isinstance(workers, Executor) or isinstance(workers, ThreadPoolExecutor)
        # Before the points are chosen, since that may take a search.
        self.reserve(self._memory(points), f"n={n:,}")
        if points is None:
            points = Independent() if method == "mc" else default_points(self.request)
        self.points = points.prepared(self.request)
        self.scrambles_ranks = self.points._scrambles_ranks(order_is_exact)
        if self.start_axes and method == "array":
            self.start_points = points.prepared(Request(n, self.start_axes))

    @property
    def record(self) -> dict[str, Any]:
        """The fields in which a result tells what was run."""
        points = "none: the counts of the distinct states are rounded at random" if self.on_counts else self.points
        return {"n": self.n, "method": self.method, "points": points, "sort": self.sort}

    def reserve(self, size: int, what: str) -> None:
        """Add to the bytes that each worker takes."""
        self.bytes_per_worker += size
        if self._runs_here:
            memory.require(self.bytes_per_worker, what)

    def check_estimand(self) -> None:
        check_end(self.chain)
        if not self.chain.has_cost:
            raise ValueError("the chain has nothing to estimate: give cost=, final= or both")

    def check_randomized(self) -> None:
        if not self.points.randomized:
            raise ValueError(f"points must be randomized here, not {self.points!r}; give it a scramble")

    def runner(self, poll: Poll, *, by_step: bool = False) -> "loop.Runner | CountsRunner | _PooledRunner":
        """A loop that runs whole replications, and adds up their costs."""
        if self.on_counts and self.chain._exact_process:
            return CountsRunner(self.chain._exact_process, poll)
        kernel, capacity = self.chain.make_kernel(), self.n
        if self.method == "array":
            draws, tally = self._draws(kernel, capacity), loop.Sums()
        else:
            if not (kernel.sees_all or self.points.needs_all_chains or self.start_axes):
                capacity = min(self.n, BATCH if kernel.x0.size + kernel.outputs <= NARROW else BLOCK_SIZE)
            draws = self._draws(kernel, capacity)
            tally = loop.PathSums(draws, capacity)
        if by_step:
            tally = loop.StepSums()
        runner = loop.Runner(kernel, draws, self._matcher(), tally, capacity, self._opening(), poll)
        accumulator = getattr(getattr(kernel, "inner", kernel), "accumulator", None)
        if isinstance(accumulator, CostAccumulator) and self.method == "array" and not by_step:
            return _PooledRunner(runner, accumulator)
        return runner

    def stepper(self, poll: Poll) -> loop.Stepper:
        """The loop of a `Stepper`."""
        kernel = self.chain.make_kernel()
        draws = self._draws(kernel, self.n)
        return loop.Stepper(kernel, draws, self._matcher(), loop.Tally(), self.n, self._opening(), poll)

    def _draws(self, kernel: CompiledChain, capacity: int) -> loop.Draws:
        source = self.points.make_source(self.request)
        if self.method == "array":
            return loop.ArrayDraws(kernel, source, self.request.matched_axes)
        return loop.PathDraws(kernel, source, self.start_axes, capacity)

    def _matcher(self) -> loop.Matcher:
        return loop.Matcher() if self.matching is None else self.matching.make_matcher(self.n, self.scrambles_ranks)

    def _opening(self) -> Callable[[int], Floats] | None:
        """From a seed to random first states. A path's point gives them its first axes; an array takes a fresh set."""
        initial = self.chain.x0
        if not isinstance(initial, Initial):
            return None
        if self.method == "array":
            source = self.start_points.make_source(Request(self.n, initial.d))
        else:
            source = self.points.make_source(self.request)
        return lambda seed: initial.rows(source.sample(seed, 0, self.n, initial.d))

    def _memory(self, points: PointSet | None) -> int:
        """An upper estimate of the bytes that one worker takes."""
        dimension, d = self.chain.x0.size, self.chain.d
        tables = 0 if points is None else points._doubles_per_point(self.request)
        calls_python = self.holds_gil or self.stepped or self.start_axes
        doubles = 0.0
        if self.matching is not None:
            doubles += 1.5 * self.matching.width
        if self.matching is not None or calls_python or tables:
            doubles += dimension + 3 + tables
        if calls_python:
            doubles += 4 * (dimension + max(d, self.start_axes))
        return int(8 * self.n * doubles)


class _PooledRunner:
    """A runner whose costs are added up by a jump chain's accumulator, which needs no row for each chain."""

    def __init__(self, runner: loop.Runner, accumulator: CostAccumulator) -> None:
        self.runner, self.accumulator, self.chain, self.work = runner, accumulator, runner.chain, 0

    def run(self, seed: int, n: int) -> tuple[Floats, None]:
        self.accumulator.total = np.zeros(())
        self.runner.run(seed, n)
        self.work = self.runner.work
        return self.accumulator.total.ravel() / n, None
