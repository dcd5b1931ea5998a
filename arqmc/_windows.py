"""Splitting without levels: importance sampling with weight windows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._callbacks import OfStateAndStep, as_states, returned
from ._checks import Floats
from ._plan import Plan, Poll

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
        _checks.function("log_importance", self.log_importance, "x, j")
        _checks.function("log_ratio", self.log_ratio, "x, j, x_before", optional=True)
        _checks.number("width", self.width, above=1)


def windowed(
    plan: Plan, score: OfStateAndStep, target: float, windows: WeightWindows, poll: Poll
) -> Callable[[int], tuple[float, int, float]]:
    loop, n, shape = plan.loop(poll, traced=True), plan.n, plan.chain.x0.shape

    def call(name: str, callback: Callable[..., ArrayLike], rows: Floats, *more: Floats) -> Floats:
        values = callback(as_states(rows, shape), loop.j, *(as_states(other, shape) for other in more))
        return returned(name, values, loop.j, rows.shape[1], infinite=name == "score")

    def run(seed: int) -> tuple[float, int, float]:
        """The estimate, whether the target was reached, and the work."""
        rng, total = np.random.default_rng(seed), 0.0
        loop.start(seed)
        rows, log_weights, ends = loop.states(), np.zeros(n), np.zeros(n, bool)
        # A promise is weight times importance. Those of the chains that arrived keep their share of n.
        kept_promises = call("log_importance", windows.log_importance, rows)[0] + NEGLIGIBLE
        while True:
            hits = call("score", score, rows) >= target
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
            order = np.arange(len(promises)) if plan.sort is None else plan.sort.order(as_states(rows, shape), loop.j)
            chosen = _systematic(order, expected, rng.random(), n)
            if not len(chosen):
                break
            before, log_weights = rows[:, chosen], log_weights[chosen] - np.log(expected[chosen])
            loop.load(before, loop.j)
            loop.step()
            rows, origins, ends = loop.states(), loop.origins(), loop.stops() | (loop.j == plan.chain.steps)
            log_weights = log_weights[origins]
            if windows.log_ratio is not None:
                log_weights += call("log_ratio", windows.log_ratio, rows, before[:, origins])
        return total / n, int(total > 0), loop.work / n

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
