"""Optimal stopping by least-squares dynamic programming (Dion and L'Ecuyer 2010)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._chains.base import BaseChain
from ..._chains.callbacks import OfStateAndStep, Shape, as_rows, as_states, returned
from ..._engine.plan import Plan, Poll
from ..._engine.population import Population
from ..._engine.workers import Workers, replicate
from ..._kernels.chain import CompiledChain
from ..._results.doubts import vetted
from ..._results.estimate import Estimate
from ..._support import checks, memory
from ..._support.checks import Floats, Seed
from ...points import PointSet
from ...sorts import Sort
from .regression import Features, Fit, Monomials

DEGREE = 4
LEAST_TRAINING = 2**15


def optimal_stopping(
    chain: BaseChain | CompiledChain,
    payoff: OfStateAndStep,
    n: int,
    *,
    basis: OfStateAndStep | None = None,
    training_n: int | None = None,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> Estimate:
    """The value of stopping the chain at the best step, for ``payoff(x, j)``, which is already discounted.

    A rule is learned on one array of ``training_n`` chains, by default n doubled up to at least 2^15, and is
    valued on fresh arrays, so the estimate's mean is a lower bound. One may stop after any step from 1, and must
    when the chain ends. ``basis(x, j)``, of shape (n, terms), replaces the default regressors: the payoff, and
    polynomials up to degree 4. The other arguments are those of `estimate`.
    """
    checks.function("payoff", payoff, "x, j")
    checks.function("basis", basis, "x, j", optional=True)
    plan = Plan(chain, n, method, points, sort, methods=("array", "mc"), stepped=True)
    plan.check_randomized()
    if plan.chain.steps is None:
        raise ValueError("optimal stopping needs a last date: give the chain steps=")
    if training_n is None:
        # Point sets that were set up for this n may not take another.
        training_n = n << ((LEAST_TRAINING - 1) // n).bit_length() if points is None else n
    training = Plan(chain, checks.integer("training_n", training_n, 1), method, points, sort, stepped=True)
    memory.require(8 * training_n * plan.chain.steps * (plan.chain.x0.size + 3), f"training_n={training_n:,}")
    rng = checks.generator(rng)
    rule = _Rule(payoff, basis, plan.chain.x0.shape)
    rule.learn(training, checks.side_seed(rng))
    setup = functools.partial(_replication, plan, rule)
    values, work = zip(*replicate(setup, plan, replications, rng, workers, progress), strict=True)
    return vetted(Estimate(np.array(values), **plan.settings, work=float(np.mean(work))))


@dataclass
class _UserBasis:
    basis: OfStateAndStep
    shape: Shape
    j: int

    def __call__(self, rows: Floats) -> Floats:
        terms = self.basis(as_states(rows[:-1], self.shape), self.j)
        return as_rows(returned("basis", terms, self.j, rows.shape[1], None))


class _DefaultBasis:
    def __init__(self, rows: Floats) -> None:
        self.monomials = Monomials(rows[:-1], DEGREE)

    def __call__(self, rows: Floats) -> Floats:
        return np.vstack([self.monomials(rows[:-1]), rows[-1]])


class _Rule:
    """Stop when the payoff beats the fitted value of going on. Regressions see the payoff as a last row."""

    def __init__(self, payoff: OfStateAndStep, basis: OfStateAndStep | None, shape: Shape) -> None:
        self.payoff, self.basis, self.shape = payoff, basis, shape
        self.fits: dict[int, Fit] = {}
        self.floor = -np.inf  # going on cannot do worse, so such states are left out of the regressions

    def with_payoffs(self, population: Population, states: Floats) -> Floats:
        return np.vstack([states, population.evaluate("payoff", self.payoff, states)])

    def stops(self, rows: Floats, j: int) -> NDArray[np.bool_]:
        stops = rows[-1] > self.floor
        if j not in self.fits or not stops.any():
            return np.zeros_like(stops)
        candidates = rows.compress(stops, axis=1)
        stops[stops] = candidates[-1] >= self.fits[j](candidates)
        return stops

    def learn(self, plan: Plan, seed: int) -> None:
        population, history = Population(plan), []
        population.start(seed)
        while len(population):
            step = population.step()
            history.append((step.j, self.with_payoffs(population, step.states), step.ended, step.parents))
            population.keep(~step.ended)
        self.floor = min(rows[-1].min() for _, rows, _, _ in history)
        later = np.empty(0)
        for j, rows, ends, parents in reversed(history):
            values = rows[-1].copy()
            values[~ends] = later
            if (open_choice := ~ends & (rows[-1] > self.floor)).any():
                candidates = rows[:, open_choice]
                features: Features = (
                    _DefaultBasis(candidates) if self.basis is None else _UserBasis(self.basis, self.shape, j)
                )
                self.fits[j] = Fit(features, candidates, values[open_choice])
                values = np.where(self.stops(rows, j), rows[-1], values)
            later = np.empty(len(values))
            later[parents] = values


def _replication(plan: Plan, rule: _Rule, poll: Poll) -> Callable[[int], tuple[float, float]]:
    population = Population(plan, poll)

    def run(seed: int) -> tuple[float, float]:
        population.start(seed)
        total = 0.0
        while len(population):
            step = population.step()
            rows = rule.with_payoffs(population, step.states)
            ends = step.ended | rule.stops(rows, population.j)
            total += rows[-1, ends].sum()
            population.keep(~ends)
        return total / plan.n, population.work / plan.n

    return run
