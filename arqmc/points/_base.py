from dataclasses import dataclass
from typing import TYPE_CHECKING

from .. import _checks, _kernels, _memory
from .._checks import Floats, Seed
from .._described import Described
from .._interrupts import interruptibly
from .._kernels.parts import Source

if TYPE_CHECKING:
    from scipy.stats.qmc import QMCEngine


@dataclass(frozen=True)
class Request:
    """What a run needs of a point set."""

    n: int
    axes: int | None  # None if paths have no bound on their length
    leads: int = 0  # axes that only match points to states, the first of which must rise
    d: int = 1  # axes in use at a time


class PointSet(Described):
    """What all point sets share. ``baker`` folds each coordinate u to 1 - |2u - 1| after the randomization."""

    _randomized = True
    _has_tables = False  # of n entries
    _has_joint_structure = True  # else the leading coordinates say nothing, and are not matched on

    def __init__(self, baker: bool = False) -> None:
        self.baker = _checks.flag("baker", baker)

    def sample(self, n: int, d: int, rng: Seed = None) -> Floats:
        """One randomization of n points in d dimensions, of shape (n, d)."""
        n, d = _checks.integer("n", n, 1), _checks.integer("d", d, 1, _checks.MAX_DIMENSION)
        _memory.require(8 * n * (d + 1), f"a sample of {n:,} points in {d:,} dimensions")
        source, seed = self._source(Request(n, d)), _checks.seeds(rng, 1)[0]
        return interruptibly(n * d, lambda: source.sample(seed, 0, n, d))

    def engine(self, d: int, rng: Seed = None) -> "QMCEngine":
        """These points as a SciPy engine.

        A digital net carries on along its sequence from call to call. The other sets exist for one n at a
        time, so each call gives a fresh randomization.
        """
        from ._engine import Engine  # scipy.stats takes a second to import

        return Engine(d, points=self, rng=rng)

    def _source(self, request: Request) -> Source:
        raise TypeError("PointSet is only a base class; use one such as Sobol() or Lattice()")

    def _sequence(self, d: int) -> tuple[Source, int] | None:
        """The whole sequence and its length, if there is one."""
        return None

    def _bounded_axes(self, request: Request) -> int:
        if request.axes is None or request.axes > _checks.MAX_DIMENSION:
            raise ValueError(
                f"{self!r} has at most {_checks.MAX_DIMENSION:,} dimensions, and paths may need more; "
                "give steps=, or use Korobov()"
            )
        return request.axes


class Independent(PointSet):
    """Independent uniform points: Monte Carlo."""

    _has_joint_structure = False

    def _source(self, request: Request) -> Source:
        return _kernels.points.Points(request.n, request.leads, self.baker)

    def _sequence(self, d: int) -> tuple[Source, int]:
        return self._source(Request(_checks.MAX_N, d)), _checks.MAX_N
