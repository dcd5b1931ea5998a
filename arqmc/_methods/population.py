"""`Population`: the stepping core of Array-RQMC (L'Ecuyer, Lécot and Tuffin 2008), for a method of one's own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chains.base import BaseChain, check_steps_are_times
from .._engine.plan import RunOptions, resolve
from .._engine.stepper import Stepper
from .._kernels.chain import CompiledChain
from .._support import checks
from .._support.callbacks import as_rows
from .._support.checks import Floats, Seed
from .._support.interrupts import interruptibly
from ..points import PointSet
from ..sorts import Sort


class Step(NamedTuple):
    """What `Population.step` did. Each array has a row for each chain, in the chains' new order."""

    j: int
    states: Floats
    parents: NDArray[np.intp]
    ended: NDArray[np.bool_]


class Population:
    """Copies of a chain, started, that a method of your own moves one step at a time.

    It is one replication. For an error bar, repeat the method on independent populations, and give the results to
    `Estimate`.

    Parameters
    ----------
    chain : BaseChain
        It needs no cost, and no end.
    n : int
        The number of copies. A power of two is best.
    method, points, sort, rng : optional
        As for `estimate`.

    Notes
    -----
    Each step sorts the live chains, and moves them with a freshly randomized point set [1]_. Given all that went
    before, each chain's draws are uniform, whatever `keep` and `replace` did. With weights, the step is that of
    sequential quasi-Monte Carlo [2]_.

    A sort sees only the state. If the state is one number, and your method carries more about each chain, such as
    a running sum that follows ``parents``, pass points with ``scramble_ranks=True``.

    References
    ----------
    .. [1] P. L'Ecuyer, C. Lécot and B. Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov chains",
       Operations Research 56 (2008), 958-975. :doi:`10.1287/opre.1080.0556`
    .. [2] M. Gerber and N. Chopin, "Sequential quasi Monte Carlo", Journal of the Royal Statistical Society B 77
       (2015), 509-579. :doi:`10.1111/rssb.12104`

    Examples
    --------
    >>> walk = arqmc.Chain(0.0, lambda x, u, j: x + u[:, 0], steps=2)
    >>> population = arqmc.Population(walk, 1024, rng=1)
    >>> population.keep(population.step().states > 0.5)
    >>> len(population), round(float(population.step().states.mean()), 2)
    (512, 1.25)
    """

    def __init__(
        self,
        chain: BaseChain | CompiledChain,
        n: int,
        *,
        method: str = "array",
        points: PointSet | None = None,
        sort: Sort | None = None,
        rng: Seed = None,
    ) -> None:
        chain, settings = resolve(chain)
        options = RunOptions.checked(settings, method, points, sort, 1, rng)
        check_steps_are_times(chain, "Population")
        self._plan = options.plan(chain, n, stepped=True)
        self._chains = Stepper(self._plan)
        self._chains.start(checks.seeds(options.rng, 1)[0])
        self._ended = np.zeros(len(self), bool)

    def __len__(self) -> int:
        return len(self._chains)

    def __repr__(self) -> str:
        return f"<Population of {len(self):,} chains after step {self.j}>"

    @property
    def j(self) -> int:
        """The number of steps made."""
        return self._chains.j

    @property
    def states(self) -> Floats:
        """A copy of the states, of shape ``(len(self), *shape(x0))``."""
        return self._as_states(self._chains.states)

    def step(self, weights: ArrayLike | None = None) -> Step:
        """Sort the chains, and move each one step.

        A chain that ends stays among the states until the next step, which drops it.

        Parameters
        ----------
        weights : array_like, optional
            One for each chain, on any scale. The chains are first resampled in proportion, along their order.

        Returns
        -------
        namedtuple
            ``j``, the number of this step, from 1; the new ``states``; ``parents``, each chain's row before the
            step; and ``ended``, whether it has stopped or made its last step.
        """
        if self.j == self._plan.chain.steps:
            raise ValueError(f"the chain has made all its {self.j} steps")
        live = np.flatnonzero(~self._ended)
        if not len(live):
            raise ValueError(f"no chain is left to move after step {self.j}; all have stopped or been dropped")
        resampling = None if weights is None else self._checked_weights(weights, live)
        if len(live) < len(self):
            self.keep(~self._ended)
        step = interruptibly(len(live) * self._plan.chain.x0.size, lambda: self._chains.step(resampling))
        self._ended = step.ended.copy()
        return Step(step.j, self._as_states(step.states), live[step.parents], step.ended)

    def keep(self, mask: ArrayLike) -> None:
        """Drop some chains. The others keep their order.

        Parameters
        ----------
        mask : array_like of bool
            True for each chain to keep.
        """
        kept = np.asarray(mask)
        if kept.dtype != bool or kept.shape != (len(self),):
            raise ValueError(f"mask must hold True or False for each of {len(self):,} chains, not {checks.show(mask)}")
        self._chains.keep(kept)
        self._ended = self._ended[kept]

    def replace(self, states: ArrayLike) -> None:
        """Go on from other states, none of which counts as stopped.

        Parameters
        ----------
        states : array_like
            At most n of them, of shape ``(count, *shape(x0))``.
        """
        self._require_fresh_points("replace")
        given, shape, n = checks.floats("states", states), self._plan.chain.x0.shape, self._plan.n
        if given.ndim == 0 or given.shape[1:] != shape or not 0 < len(given) <= n:
            raise ValueError(f"states must be 1 to {n:,} rows, each of shape {shape}, not an array of {given.shape}")
        if np.isnan(given).any():
            raise ValueError("states must not hold NaN")
        self._chains.replace(as_rows(given))
        self._ended = np.zeros(len(self), bool)

    def _as_states(self, rows: Floats) -> Floats:
        return rows.T.reshape(rows.shape[1], *self._plan.chain.x0.shape)

    def _checked_weights(self, weights: ArrayLike, live: NDArray[np.intp]) -> Floats:
        self._require_fresh_points("resampling")
        given = checks.finite("weights", weights, 1)
        if len(given) != len(self):
            raise ValueError(f"weights must hold one number for each of {len(self):,} chains, not {len(given):,}")
        if given.min() < 0 or not given[live].any():
            raise ValueError("weights must not be negative, and some live chain must have a positive one")
        return given[live] / given[live].max()

    def _require_fresh_points(self, what: str) -> None:
        if self._plan.method == "rqmc":
            raise ValueError(f"{what} would bias method='rqmc', where a path keeps its point; use 'array' or 'mc'")
