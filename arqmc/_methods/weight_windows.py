"""Splitting and Russian roulette by weight windows (Booth and Hendricks 1984), with importance sampling.

A chain's weight times its importance is its expected contribution to the estimate, up to a constant.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.plan import Plan, Poll
from .._engine.stepper import Stepper
from .._support import checks
from .._support.callbacks import Observer, OfStateAndStep, as_states
from .._support.checks import Floats
from .probes import Event, log_ratios

# The population may die out once its expected contribution is below exp(-70), or 4e-31, of that at the start.
NEGLIGIBLE = -70.0


class SplitRun(NamedTuple):
    """What one replication of either kind of splitting found."""

    probability: float
    levels_passed: int
    work: float  # steps for each of the n chains
    longest_path: int  # no path from the start can have had more steps


@dataclass(frozen=True)
class WeightWindows:
    r"""Keeps each chain's weight times its importance near the others', by splitting and Russian roulette.

    Parameters
    ----------
    log_importance : callable
        ``log_importance(x, j)`` guesses the log of the probability of reaching the target from x, up to a constant.
        It is finite, so that a poor guess costs variance, and no bias.
    log_ratio : callable, optional
        Where the chain is an importance-sampling version of the real one, ``log_ratio(x, j, x_before)`` is
        the log of a step's real probability over its simulated one. It may be -inf.
    width : float, optional
        The ratio of a window's two ends.

    Notes
    -----
    Before each step, a chain of weight :math:`w_i` and importance :math:`h_i` has the share

    .. math:: c_i = n \, w_i h_i \Big/ \sum_k w_k h_k

    of the n places. Inside the window :math:`1 / \sqrt{\text{width}} < c_i < \sqrt{\text{width}}` it is left alone.
    Outside, it is replaced by about :math:`c_i` copies, whose weight is its own over their expected number [1]_ [2]_.
    The estimate is the sum of the weights of the chains that reach the target, over n.

    References
    ----------
    .. [1] T. E. Booth and J. S. Hendricks, "Importance estimation in forward Monte Carlo calculations",
       Nuclear Technology/Fusion 5(1), 90-100, 1984.
    .. [2] P. L'Ecuyer, V. Demers and B. Tuffin, "Rare events, splitting, and quasi-Monte Carlo",
       ACM Transactions on Modeling and Computer Simulation 17(2), 2007.

    Examples
    --------
    >>> walk = arqmc.Chain(1, lambda x, u, j: x + np.where(u[:, 0] < 0.2, 1, -1), stop=lambda x, j: x == 0)
    >>> windows = arqmc.WeightWindows(lambda x, j: x * np.log(4))
    >>> result = arqmc.splitting(walk, lambda x, j: x, 7, 1024, windows=windows, replications=8, rng=1)
    >>> f"{result.mean:.1e}, exactly {3 / (4**7 - 1):.1e}"
    '1.8e-04, exactly 1.8e-04'
    """

    log_importance: OfStateAndStep
    log_ratio: Callable[[Any, int, Any], ArrayLike] | None = None
    width: float = 4.0

    def __post_init__(self) -> None:
        checks.function("log_importance", self.log_importance, "x, j")
        checks.function("log_ratio", self.log_ratio, "x, j, x_before", optional=True)
        checks.number("width", self.width, above=1)


class Windowed:
    """One worker's splitting by windows, which is called with a replication's seed."""

    def __init__(self, plan: Plan, event: Event, windows: WeightWindows, poll: Poll) -> None:
        self.plan, self.event, self.width = plan, event, windows.width
        self.population = Stepper(plan, poll)
        shape = plan.chain.x0.shape
        self.log_importance = Observer("log_importance", windows.log_importance, shape)
        self.log_ratio = None if windows.log_ratio is None else Observer("log_ratio", windows.log_ratio, shape)

    def __call__(self, seed: int) -> SplitRun:
        population, n, rng = self.population, self.plan.n, np.random.default_rng(seed)
        population.start(seed)
        states, log_weights, ended = population.states, np.zeros(n), np.zeros(n, bool)
        total, any_arrived = 0.0, False
        # The chains that have arrived keep their share of the n places, so the others thin out in the end.
        log_arrived = self.log_importance(states, 0).max() + NEGLIGIBLE
        while True:
            hits = self.event.scores(states, population.j) >= self.event.target
            total += np.exp(log_weights[hits]).sum()
            any_arrived |= bool(hits.any())
            if (hits | ended).all():
                break

            not_lost = hits | ~ended
            states, log_weights, hits = states[:, not_lost], log_weights[not_lost], hits[not_lost]
            log_contributions = log_weights + self.log_importance(states, population.j)
            log_arrived = np.logaddexp.reduce(log_contributions[hits], initial=log_arrived)
            states, log_weights, log_contributions = states[:, ~hits], log_weights[~hits], log_contributions[~hits]

            copies = expected_copies(log_contributions, log_arrived, n, self.width)
            chosen = systematic(self._order(states), copies, rng.random(), n)
            if not len(chosen):
                break
            before, log_weights = states[:, chosen], log_weights[chosen] - np.log(copies[chosen])
            population.replace(before)

            step = population.step()
            states, ended, log_weights = step.states, step.ended, log_weights[step.parents]
            if self.log_ratio is not None:
                log_weights += log_ratios(self.log_ratio, states, step.j, before[:, step.parents])
        return SplitRun(total / n, int(any_arrived), population.work / n, population.j)

    def _order(self, states: Floats) -> NDArray[np.intp]:
        """Resampling along the sort is stratified: a chain that loses the roulette has a neighbour that wins."""
        if self.plan.sort is None:
            return np.arange(states.shape[1])
        seen = self.plan.chain.sorted_part.x0
        return self.plan.sort.order(as_states(states[: seen.size], seen.shape), self.population.j)


def expected_copies(log_contributions: Floats, log_arrived: float, n: int, width: float) -> Floats:
    """One inside the window; outside, as many as bring a chain to its centre, within the n places."""
    top = max(log_contributions.max(), log_arrived)
    shares = np.exp(log_contributions - top)
    shares *= n / (shares.sum() + math.exp(log_arrived - top))
    inside = (shares > 1 / math.sqrt(width)) & (shares < math.sqrt(width))
    room, wanted = n - inside.sum(), shares[~inside].sum()
    if wanted > 2 * room:  # the others would lose over half their copies, so resample all
        return shares
    return np.where(inside, 1.0, shares * (room / wanted if wanted > room else 1))


def systematic(order: NDArray[np.intp], copies: Floats, shift: float, n: int) -> NDArray[np.intp]:
    """Systematic resampling: each chain's expected copies are rounded up or down, without bias."""
    ends = np.minimum(np.floor(np.cumsum(copies[order]) + shift), n).astype(np.intp)
    return np.repeat(order, np.diff(ends, prepend=0))
