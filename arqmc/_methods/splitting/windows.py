"""Splitting without levels: importance sampling with weight windows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._chains.callbacks import OfStateAndStep, as_states
from ..._engine.plan import Plan, Poll
from ..._engine.population import Population
from ..._support import checks
from ..._support.checks import Floats

NEGLIGIBLE = -70.0  # log of the share of the first promise below which the population is let die out


@dataclass(frozen=True)
class WeightWindows:
    """Keeps each chain's weight times its importance near the others', by splitting and Russian roulette.

    Attributes
    ----------
    log_importance
        ``log_importance(x, j)`` guesses the log of the chance of reaching the target from x, up to a constant.
        A poor guess costs variance, and no bias.
    log_ratio
        Where the chain is an importance-sampling version of the real one, ``log_ratio(x, j, x_before)`` is
        the log of a step's real probability over its simulated one.
    width
        The ratio of a window's two ends.
    """

    log_importance: OfStateAndStep
    log_ratio: Callable[[Any, int, Any], ArrayLike] | None = None
    width: float = 4.0

    def __post_init__(self) -> None:
        checks.function("log_importance", self.log_importance, "x, j")
        checks.function("log_ratio", self.log_ratio, "x, j, x_before", optional=True)
        checks.number("width", self.width, above=1)


def windowed(
    plan: Plan, score: OfStateAndStep, target: float, windows: WeightWindows, poll: Poll
) -> Callable[[int], tuple[float, int, float]]:
    population, n, shape = Population(plan, poll), plan.n, plan.chain.x0.shape
    call = population.evaluate

    def run(seed: int) -> tuple[float, int, float]:
        """The estimate, whether the target was reached, and the work."""
        rng, total = np.random.default_rng(seed), 0.0
        population.start(seed)
        rows, log_weights, ends = population.states, np.zeros(n), np.zeros(n, bool)
        # A promise is weight times importance. Those of the chains that arrived keep their share of n.
        kept_promises = call("log_importance", windows.log_importance, rows)[0] + NEGLIGIBLE
        while True:
            hits = call("score", score, rows, infinite=True) >= target
            total += np.exp(log_weights[hits]).sum()
            counts = hits | ~ends
            if not counts.any():
                break
            rows, log_weights, hits = rows[:, counts], log_weights[counts], hits[counts]
            promises = log_weights + call("log_importance", windows.log_importance, rows)
            kept_promises = np.logaddexp.reduce(promises[hits], initial=kept_promises)
            rows, log_weights, promises = rows[:, ~hits], log_weights[~hits], promises[~hits]
            if not len(promises):
                break
            expected = _expected_copies(promises, kept_promises, n, windows.width)
            order = (
                np.arange(len(promises)) if plan.sort is None else plan.sort.order(as_states(rows, shape), population.j)
            )
            chosen = _systematic(order, expected, rng.random(), n)
            if not len(chosen):
                break
            before, log_weights = rows[:, chosen], log_weights[chosen] - np.log(expected[chosen])
            population.replace(before)
            step = population.step()
            rows, ends = step.states, step.ended
            log_weights = log_weights[step.parents]
            if windows.log_ratio is not None:
                log_weights += call("log_ratio", windows.log_ratio, rows, before[:, step.parents])
        return total / n, int(total > 0), population.work / n

    return run


def _expected_copies(promises: Floats, kept_promises: float, n: int, width: float) -> Floats:
    """One inside the window; outside, as many as bring a chain to its centre, within the n places."""
    top = max(promises.max(), kept_promises)
    sizes = np.exp(promises - top)
    sizes *= n / (sizes.sum() + math.exp(kept_promises - top))
    inside = (sizes > 1 / math.sqrt(width)) & (sizes < math.sqrt(width))
    room, wanted = n - inside.sum(), sizes[~inside].sum()
    if wanted > 2 * room:  # too crowded to leave anyone alone
        return sizes
    return np.where(inside, 1.0, sizes * (room / wanted if wanted > room else 1))


def _systematic(order: NDArray[np.intp], expected: Floats, shift: float, n: int) -> NDArray[np.intp]:
    ends = np.minimum(np.floor(np.cumsum(expected[order]) + shift), n).astype(np.intp)
    return np.repeat(order, np.diff(ends, prepend=0))
