"""What a run asks of a point set, and what all of them share."""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from .._kernels import points as compiled
from .._kernels.parts import Source
from .._support import checks, memory
from .._support.checks import Floats, Seed
from .._support.interrupts import interruptibly
from .._support.names import Described
from .._support.warnings import warn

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
    r"""The base of all point sets. `Custom` brings in one of your own.

    Parameters
    ----------
    baker : bool
        Whether to apply the baker's transformation to each coordinate, after the randomization.

    Notes
    -----
    The baker's, or tent, transformation is :math:`u \mapsto 1 - |2u - 1|`. It leaves a point uniform, and lets a
    lattice converge faster on smooth functions that are not periodic [1]_.

    A subclass that defines its own `sample` is run with it, as by `Custom`.

    References
    ----------
    .. [1] F. J. Hickernell, "Obtaining O(N^(-2+ε)) convergence for lattice quadrature rules", Monte Carlo and
       Quasi-Monte Carlo Methods 2000, Springer (2002), 274-289.

    Examples
    --------
    >>> isinstance(arqmc.points.Sobol(), arqmc.points.PointSet)
    True
    """

    # These are for the library's own methods.
    holds_gil = False  # it calls a function of the user's
    has_joint_structure = True  # else the leading coordinates say nothing, and are not matched on

    def __init__(self, baker: bool = False) -> None:
        self.baker = checks.flag("baker", baker)

    def sample(self, n: int, d: int, rng: Seed = None) -> Floats:
        """Draw one randomization of the points.

        Parameters
        ----------
        n, d : int
            The number of points, and their dimension.
        rng : int or numpy.random.Generator, optional
            The seed, or the source of randomness.

        Returns
        -------
        ndarray
            Of shape (n, d), in the set's own order. Only all the rows together are sure to be evenly spread.

        Examples
        --------
        >>> x = arqmc.points.Sobol().sample(8, 2, rng=1)
        >>> np.sort(np.floor(8 * x[:, 0])).tolist()
        [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]
        """
        n, d = checks.integer("n", n, 1), checks.integer("d", d, 1, checks.MAX_DIMENSION)
        request, seed = Request(n, d), checks.seeds(rng, 1)[0]
        size = 8 * n * (d + 1 + self._doubles_per_point(request))
        memory.require(size, f"a sample of {n:,} points in {d:,} dimensions")
        self._accept(request)
        source = self.make_source(request)
        return interruptibly(n * d, lambda: source.sample(seed, 0, n, d))

    def engine(self, d: int, rng: Seed = None) -> "QMCEngine":
        """Give these points as a SciPy engine.

        A digital net carries on along its sequence from call to call. The other sets exist for one n at a
        time, so each call gives a fresh randomization, with its rows in random order.

        Parameters
        ----------
        d : int
            The dimension.
        rng : int or numpy.random.Generator, optional
            The seed, or the source of randomness.

        Returns
        -------
        scipy.stats.qmc.QMCEngine
            It serves wherever one of SciPy's own does.

        Examples
        --------
        >>> arqmc.points.Lattice().engine(2, rng=1).random(100).shape
        (100, 2)
        """
        from ._engine import Engine  # scipy.stats takes a second to import

        return Engine(d, points=self, rng=rng)

    @property
    def randomized(self) -> bool:
        """Whether the points are random, so that a run has replications and an error bar."""
        return True

    def _scrambles_ranks(self, order_is_exact: bool) -> bool:
        """Whether an array needs a scramble of the ordering axis. Most sets draw that axis at random themselves."""
        return False

    @property
    def _has_own_sample(self) -> bool:
        """Whether a user's subclass makes its points, and not the kernels."""
        return getattr(self.sample, "__func__", None) is not PointSet.sample

    @property
    def needs_all_chains(self) -> bool:
        """It holds tables for its axes, so paths cannot run a batch at a time.

        :meta private:
        """
        return False

    def _doubles_per_point(self, request: Request) -> float:
        """The memory that a source's tables take."""
        return 0

    def prepared(self, request: Request) -> Self:
        """The copy that a run and its result keep, once the point set is checked against the request.

        :meta private:
        """
        self._accept(request)
        kept = copy.copy(self)
        vars(kept).update({name: value.copy() for name, value in vars(self).items() if isinstance(value, np.ndarray)})
        return kept

    def _accept(self, request: Request) -> None:
        """Refuse a request that cannot be met, and warn of one that is met badly."""
        self.make_source(request)
        if warning := self._warning(request):
            warn(warning)

    def _warning(self, request: Request) -> str | None:
        """Why these points may do worse than independent ones."""
        return None

    def make_source(self, request: Request) -> Source:
        """What the loop draws from. Each worker asks for its own.

        :meta private:
        """
        raise TypeError("PointSet is only a base class; use one such as Sobol() or Lattice()")

    def sequence(self, d: int, n: int = 1) -> tuple[Source, int] | None:
        """The whole sequence and its length, if there is one. The caller is about to take n points of it.

        :meta private:
        """
        return None

    def _bounded_axes(self, request: Request) -> int:
        if request.axes is None or request.axes > checks.MAX_DIMENSION:
            raise ValueError(
                f"{self!r} has at most {checks.MAX_DIMENSION:,} dimensions, and paths may need more; "
                "give steps=, or use Korobov()"
            )
        return request.axes


class OrderedPointSet(PointSet):
    """A set whose structure would tie the same ranks together at every step, were the ranks not scrambled."""

    scramble_ranks: bool | None = None  # also for pickles that hold none

    def __init__(self, baker: bool, scramble_ranks: bool | None) -> None:
        super().__init__(baker)
        self.scramble_ranks = None if scramble_ranks is None else checks.flag("scramble_ranks", scramble_ranks)

    def _scrambles_ranks(self, order_is_exact: bool) -> bool:
        return self.randomized and not order_is_exact if self.scramble_ranks is None else self.scramble_ranks


class Independent(PointSet):
    """Independent uniform points: Monte Carlo.

    Parameters
    ----------
    baker : bool
        As for `PointSet`.

    Examples
    --------
    >>> arqmc.points.Independent().sample(100, 3, rng=1).shape
    (100, 3)
    """

    has_joint_structure = False

    def make_source(self, request: Request) -> Source:
        return compiled.Points(request.n, request.matched_axes, self.baker)

    def sequence(self, d: int, n: int = 1) -> tuple[Source, int]:
        return self.make_source(Request(checks.MAX_N, d)), checks.MAX_N
