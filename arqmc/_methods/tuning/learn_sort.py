"""A sort learned from a pilot run."""

import numpy as np

from ..._chains.base import BaseChain
from ..._chains.callbacks import as_rows
from ..._engine.plan import Plan
from ..._engine.population import Population
from ..._kernels.chain import CompiledChain
from ..._support import checks, memory
from ..._support.checks import Floats, Seed
from ...sorts import ByKey
from ..stopping.regression import Fit, Monomials

FEWEST_CHAINS = 32  # that a step's regression is trusted on


class RemainingCost:
    def __init__(self, fits: list[Fit]) -> None:
        self.fits = fits

    def __call__(self, x: Floats, j: int) -> Floats:
        # Past the pilot's reach, its last step stands in.
        return self.fits[min(max(j, 1), len(self.fits)) - 1](as_rows(x))


def _predictor(states: Floats, remaining: Floats, degree: int) -> Fit:
    """A polynomial, unless some curve of a linear prediction does as well.

    A parabola through an option's payoff turns up again on the left, and would sort far states together.
    """
    linear, polynomial = (Fit(Monomials(states, power), states, remaining) for power in (1, degree))
    index = linear(states)[None]
    curved = Fit(Monomials(index, 5), index, remaining)
    return linear if np.var(remaining - curved(index)) <= np.var(remaining - polynomial(states)) else polynomial


def learn_sort(
    chain: BaseChain | CompiledChain, n: int = 2**13, *, degree: int = 2, output: int = 0, rng: Seed = None
) -> ByKey:
    """A sort on the expected remaining cost, as regressed on the state at each step of a pilot run of n chains.

    The regression is linear, or up to ``degree`` where that predicts better; ``output`` picks one of several
    costs. The pilot has a stream of its own, even under the same seed as a later run, so estimates stay unbiased.
    """
    plan = Plan(chain, checks.integer("n", n, FEWEST_CHAINS), "array", None, None, stepped=True)
    degree = checks.integer("degree", degree, 1, 8)
    plan.check_estimand()
    memory.require(8 * n * (plan.chain.steps or 1) * (plan.chain.x0.size + 3), f"a pilot of n={n:,}")
    population, history = Population(plan), []
    population.start(checks.side_seed(rng))
    while len(population):
        step = population.step()
        cost = 0.0 if step.costs is None else step.costs[checks.integer("output", output, 0, len(step.costs) - 1)]
        population.keep(~step.ended)
        history.append((step.parents, cost, ~step.ended, population.states))

    fits, remaining = [], np.empty(0)
    for origins, cost, goes_on, states in reversed(history):
        if len(remaining) >= FEWEST_CHAINS:
            fits.append(_predictor(states, remaining, degree))
        from_here = np.zeros(len(origins))
        from_here[goes_on] = remaining
        remaining = np.empty(len(origins))
        remaining[origins] = from_here + cost
    if not fits:
        raise ValueError(f"fewer than {FEWEST_CHAINS} chains outlive the first step, so there is nothing to learn")
    return ByKey(RemainingCost(fits[::-1]))
