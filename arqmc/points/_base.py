from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._kernels import points as compiled
from .._kernels.parts import Source
from .._support import checks, memory
from .._support.checks import Floats, Seed
from .._support.described import Described
from .._support.interrupts import interruptibly

if TYPE_CHECKING:
    from scipy.stats.qmc import QMCEngine


@dataclass(frozen=True)
class Request:
    """What a run needs of a point set."""

    n: int
    axes: int | None  # None if paths have no bound on their length
    matched_axes: int = 0  # axes that only match points to states, the first of which must rise
    d: int = 1  # axes in use at a time


class PointSet(Described):
    """What all point sets share. ``baker`` folds each coordinate u to 1 - |2u - 1| after the randomization."""

    # These, and the methods after `engine`, are for the library's own methods.
    needs_all_chains = False  # it holds a table for each axis, so paths cannot run a batch at a time
    holds_gil = False  # it calls a function of the user's
    has_joint_structure = True  # else the leading coordinates say nothing, and are not matched on

    def __init__(self, baker: bool = False) -> None:
        self.baker = checks.flag("baker", baker)

    def sample(self, n: int, d: int, rng: Seed = None) -> Floats:
        """One randomization of n points in d dimensions, of shape (n, d)."""
        n, d = checks.integer("n", n, 1), checks.integer("d", d, 1, checks.MAX_DIMENSION)
        memory.require(8 * n * (d + 1), f"a sample of {n:,} points in {d:,} dimensions")
        source, seed = self.make_source(Request(n, d)), checks.seeds(rng, 1)[0]
        return interruptibly(n * d, lambda: source.sample(seed, 0, n, d))

    def engine(self, d: int, rng: Seed = None) -> "QMCEngine":
        """These points as a SciPy engine.

        A digital net carries on along its sequence from call to call. The other sets exist for one n at a
        time, so each call gives a fresh randomization.
        """
        from ._engine import Engine  # scipy.stats takes a second to import

        return Engine(d, points=self, rng=rng)

    @property
    def randomized(self) -> bool:
        return True

    def doubles_a_point(self, request: Request) -> float:
        """The memory that a source's tables take."""
        return 0

    def prepared(self, request: Request) -> "PointSet":
        """The point set that a run keeps, once it is checked against the request."""
        self.make_source(request)
        return self

    def make_source(self, request: Request) -> Source:
        """What the loop draws from. Each worker asks for its own."""
        raise TypeError("PointSet is only a base class; use one such as Sobol() or Lattice()")

    def sequence(self, d: int) -> tuple[Source, int] | None:
        """The whole sequence and its length, if there is one."""
        return None

    def _bounded_axes(self, request: Request) -> int:
        if request.axes is None or request.axes > checks.MAX_DIMENSION:
            raise ValueError(
                f"{self!r} has at most {checks.MAX_DIMENSION:,} dimensions, and paths may need more; "
                "give steps=, or use Korobov()"
            )
        return request.axes


class Independent(PointSet):
    """Independent uniform points: Monte Carlo."""

    has_joint_structure = False

    def make_source(self, request: Request) -> Source:
        return compiled.Points(request.n, request.matched_axes, self.baker)

    def sequence(self, d: int) -> tuple[Source, int]:
        return self.make_source(Request(checks.MAX_N, d)), checks.MAX_N
