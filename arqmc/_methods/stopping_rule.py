"""A stopping rule, and the arrays that follow it. It stops where the payoff is at least a fitted continuation value.

The default regressors are made of variables: the payoff, the coordinates and, where there are several, their order
statistics and their best linear index. The order statistics suit a value that depends on the best or worst of several,
and the index one that depends on a sum. Each variable gives hinges, max(z - knot, 0), and the variables multiply each
other once they are squashed into a bounded range. So no term grows faster than a line, and a far state cannot dominate
a fit.

A rule calls the user's payoff and basis, so it keeps a few states with their values as probes. Those values differ on a
second call if a function looks across the chains, or reads a variable that has changed since.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._chains.base import BaseChain
from .._engine.plan import Plan, Poll, RunOptions, never_cancelled
from .._engine.stepper import Stepper
from .._support.callbacks import Observer, OfStateAndStep, Shape, as_rows, as_states, returned
from .._support.checks import Floats

PAYOFF = 0  # the payoff's place among the variables
# These limits keep the candidates to a few hundred. benchmarks/stopping.py measures the loss that they leave.
DEGREE = 4
MAX_PRODUCTS = 56  # of one group of variables
HINGES = 40  # shared among the variables
MAX_KNOTS = 10  # of a continuous variable
EXTREMES = 5  # order statistics at each end
SQUASH = 3  # before variables are multiplied, each is squashed into this many standard deviations
SAMPLE = 2048  # states that place the knots
MEAN_DEVIATION_TO_SD = 1.25  # sqrt(pi / 2), as for a normal variable

BLOCK = 2048  # states whose terms fit the cache

PROBE_STATES = 6  # a result stores this many states for each date
PROBE_TOLERANCE = 1e-5  # the share by which a probe's value may change; enough for single precision


class Date(NamedTuple):
    """The chains that made step j. The last axis of each array runs over them."""

    j: int
    states: Floats
    payoffs: Floats
    ended: NDArray[np.bool_]
    parents: NDArray[np.intp]  # each chain's place among those that continued from the date before
    draws: Floats
    array: NDArray[np.intp]  # which array each chain is in

    def carried_back(self, values: Floats) -> Floats:
        """A value for each chain, in the order that the chains had before this step."""
        before = np.empty(len(values))
        before[self.parents] = values
        return before


def payoffs_of(payoff: OfStateAndStep, states: Floats, shape: Shape, j: int) -> Floats:
    return Observer("payoff", payoff, shape)(states, j).copy()  # the payoff may reuse its array


def auxiliary_plan(chain: BaseChain, n: int, options: RunOptions, *, hidden_state: bool = False) -> Plan:
    """For arrays of another size. The points that were given may not suit it, but their `scramble_ranks` holds."""
    scramble = getattr(options.points, "scramble_ranks", None)
    own = options._replace(points=None, workers=None)
    plan = own.plan(chain, n, stepped=True, hidden_state=hidden_state or bool(scramble))
    plan.scrambles_ranks &= scramble is not False
    return plan


class Arrays:
    """Up to `count` populations. The payoff and the rule see them all at once, which spreads Python's overhead."""

    def __init__(self, plan: Plan, payoff: OfStateAndStep, count: int = 1, poll: Poll = never_cancelled) -> None:
        self.plan, self.payoff = plan, payoff
        self.populations = [Stepper(plan, poll) for _ in range(count)]
        self.live: dict[int, Stepper] = {}
        self.work = 0  # the steps of all the chains since the start

    def start(self, seeds: list[int]) -> None:
        self.live, self.work = dict(enumerate(self.populations[: len(seeds)])), 0
        for population, seed in zip(self.live.values(), seeds, strict=True):
            population.start(seed)

    def start_from(self, states: Floats, j: int, seeds: list[int]) -> None:
        """Fill each array with copies of one of these states, as if step j had just been made."""
        self.start(seeds)
        for population, state in zip(self.live.values(), states.T, strict=True):
            population.replace(np.repeat(state[:, None], self.plan.n, axis=1), j)

    def step(self) -> Date:
        steps = [population.step() for population in self.live.values()]
        sizes = [len(step.ended) for step in steps]
        self.work += sum(sizes)
        j, states = steps[0].j, np.concatenate([step.states for step in steps], axis=1)
        return Date(
            j,
            states,
            payoffs_of(self.payoff, states, self.plan.chain.x0.shape, j),
            np.concatenate([step.ended for step in steps]),
            np.concatenate([step.parents + first for step, first in zip(steps, np.cumsum([0, *sizes]), strict=False)]),
            np.concatenate([step.draws for step in steps], axis=1),
            np.repeat(list(self.live), sizes),
        )

    def keep(self, mask: NDArray[np.bool_]) -> None:
        first = 0
        for population in self.live.values():
            last = first + len(population)
            population.keep(mask[first:last])
            first = last
        self.live = {array: population for array, population in self.live.items() if len(population)}

    def history(self) -> list[Date]:
        """Every date from here on, with no chain stopped early."""
        dates = []
        while self.live:
            dates.append(self.step())
            self.keep(~dates[-1].ended)
        return dates


@dataclass(frozen=True)
class Terms:
    """Hinges, then products. It holds arrays only."""

    index: Floats  # weights of the coordinates
    low: Floats  # this and the next three are columns, with a row for each variable
    high: Floats
    centre: Floats
    scale: Floats
    hinged: NDArray[np.intp]  # the variable of each hinge
    knots: Floats
    products: NDArray[np.intp]  # DEGREE variables a row, where -1 is no variable

    def __len__(self) -> int:
        return len(self.knots) + len(self.products)

    def __call__(self, states: Floats, payoffs: Floats) -> Floats:
        """A row for each term. Beyond the range that the terms were made for, they keep their last value."""
        z = _variables(states, payoffs, self.index)
        np.maximum(z, self.low, out=z)
        np.minimum(z, self.high, out=z)
        z -= self.centre
        z /= self.scale
        rows = np.empty((len(self), z.shape[1]))
        hinges, products = rows[: len(self.knots)], rows[len(self.knots) :]
        np.subtract(z[self.hinged], self.knots[:, None], out=hinges)
        np.maximum(hinges, 0, out=hinges)
        squashed = np.ones((len(z) + 1, z.shape[1]))
        np.divide(z, np.sqrt(1 + (z / SQUASH) ** 2), out=squashed[:-1])
        products[:] = squashed[self.products[:, 0]]
        for factors in self.products.T[1:]:
            products *= squashed[factors]
        return rows

    def only(self, kept: NDArray[np.bool_]) -> Self:
        hinges, products = kept[: len(self.knots)], kept[len(self.knots) :]
        return replace(self, hinged=self.hinged[hinges], knots=self.knots[hinges], products=self.products[products])

    def none(self) -> Self:
        return self.only(np.zeros(len(self), bool))


def candidate_terms(states: Floats, payoffs: Floats, values: Floats) -> Terms:
    """Every term that may help to predict these values."""
    dimension, sample = len(states), slice(None, None, 1 + len(payoffs) // SAMPLE)
    index = _linear_index(states[:, sample], values[sample])
    variables = _finite(_variables(states, payoffs, index))
    low, high = variables.min(axis=1, keepdims=True), variables.max(axis=1, keepdims=True)
    ordered = np.sort(variables[:, sample], axis=1)
    centre = ordered[:, [ordered.shape[1] // 2]]
    scale = MEAN_DEVIATION_TO_SD * np.abs(ordered - centre).mean(axis=1, keepdims=True)
    scale = np.where(scale > 0, scale, np.where(high > low, high - low, 1))

    varying = np.flatnonzero(high > low).tolist()
    hinges = set()
    for variable in varying:
        # The payoff is the one variable that is sure to matter.
        count = max(HINGES // len(varying), MAX_KNOTS // 2 if variable == PAYOFF else 1)
        knots = [low[variable, 0], *_knots(ordered[variable], count - 1)]  # the first gives the line itself
        hinges |= {(variable, (knot - centre[variable, 0]) / scale[variable, 0]) for knot in knots}
    products: set[tuple[int, ...]] = {()}
    for group in _groups(dimension):
        products |= _monomials([variable for variable in group if variable in varying])
    return Terms(
        index,
        low,
        high,
        centre,
        scale,
        np.array([variable for variable, _ in sorted(hinges)], np.intp),
        np.array([knot for _, knot in sorted(hinges)], float),
        np.array([[*term, *[-1] * (DEGREE - len(term))] for term in sorted(products)], np.intp),
    )


def _knots(ordered: Floats, most: int) -> Floats:
    """Quantiles; or every value, if they are few, so that the hinges can take any shape."""
    if len(distinct := np.unique(ordered)) <= 2 * most:
        return distinct[:-1]
    count = min(most, MAX_KNOTS)
    return ordered[np.arange(1, count + 1) * len(ordered) // (count + 1)]


def _variables(states: Floats, payoffs: Floats, index: Floats) -> Floats:
    if len(states) == 1:
        return np.concatenate([[payoffs], states])
    ordered = np.sort(states, axis=0)
    if len(states) > 2 * EXTREMES:
        ordered = np.concatenate([ordered[:EXTREMES], ordered[-EXTREMES:]])
    return np.concatenate([[payoffs], states, ordered, [np.einsum("c,cn->n", index, _finite(states))]])


def _groups(dimension: int) -> list[list[int]]:
    """The variables that multiply each other, numbered as `_variables` lays them out."""
    coordinates = list(range(1, 1 + dimension))
    if dimension == 1:
        return [coordinates]
    index = 1 + dimension + min(dimension, 2 * EXTREMES)
    ordered = list(range(1 + dimension, index))
    groups = [coordinates, ordered, ordered[:3], ordered[-3:], [PAYOFF, index]]
    if dimension > EXTREMES:
        groups += [ordered[:EXTREMES], ordered[-EXTREMES:]]
    return groups


def _monomials(variables: list[int]) -> set[tuple[int, ...]]:
    """Up to the highest degree that does not give too many."""
    degrees = [k for k in range(1, DEGREE + 1) if math.comb(len(variables) + k, k) <= MAX_PRODUCTS]
    return {term for k in degrees for term in itertools.combinations_with_replacement(variables, k)}


def _linear_index(states: Floats, values: Floats) -> Floats:
    if len(states) == 1:
        return np.zeros(1)
    centred = _finite(states) - _finite(states).mean(axis=1, keepdims=True)
    # A constant coordinate, centred, is rounding error.
    size = np.where(np.ptp(centred, axis=1) > 0, np.abs(centred).max(axis=1), np.inf)
    return np.linalg.lstsq(centred.T / size, values - values.mean(), rcond=1e-8)[0] / size


def _finite(rows: Floats) -> Floats:
    """A state may be infinite, but a range or a sum must not be."""
    return rows if np.isfinite(rows).all() else np.where(np.isfinite(rows), rows, 0)


def blocks(count: int, terms: Terms | None) -> Iterator[slice]:
    """A user's basis sees all the states at once, as every other callback does."""
    size = max(count, 1) if terms is None else BLOCK
    return (slice(first, first + size) for first in range(0, count, size))


@dataclass(frozen=True)
class Fit:
    """Where the payoff lies in (above, up_to], the continuation value is offset + slope * payoff + weights · terms."""

    above: float
    up_to: float
    offset: float
    slope: float
    terms: Terms | None  # None for the user's basis
    weights: Floats = field(default_factory=lambda: np.empty(0))

    def covers(self, payoffs: Floats) -> NDArray[np.bool_]:
        return (payoffs > self.above) & (payoffs <= self.up_to)


@dataclass
class Rule:
    """Stop where the payoff is at least the fitted continuation value. Where no fit covers a state, continue."""

    shape: Shape
    steps: int
    basis: OfStateAndStep | None
    fits: dict[int, list[Fit]] = field(default_factory=dict)

    def design(self, terms: Terms | None, states: Floats, payoffs: Floats, j: int) -> Floats:
        """The design matrix, with a row for each regressor."""
        if terms is not None:
            return terms(states, payoffs)
        assert self.basis is not None
        return as_rows(returned("basis", self.basis(as_states(states, self.shape), j), j, len(payoffs), None))

    def continuation_values(self, fit: Fit, states: Floats, payoffs: Floats, j: int) -> Floats:
        """The fitted values; a row of them for each row of weights, if the fit has several."""
        fitted = np.empty((*fit.weights.shape[:-1], len(payoffs)))
        for block in blocks(len(payoffs), fit.terms):
            design = self.design(fit.terms, states[:, block], payoffs[block], j)
            # Not a BLAS product, whose last bits can depend on its threads.
            fitted[..., block] = np.einsum("...t,tn->...n", fit.weights, design)
        return fitted + fit.offset + fit.slope * payoffs

    def stops(self, states: Floats, payoffs: Floats, j: int) -> NDArray[np.bool_]:
        stops = np.full(len(payoffs), j == self.steps)
        for fit in self.fits.get(j, ()):
            inside = np.flatnonzero(fit.covers(payoffs))
            stops[inside] = payoffs[inside] >= self.continuation_values(
                fit, states.take(inside, axis=1), payoffs[inside], j
            )
        return stops

    def ends(self, date: Date) -> NDArray[np.bool_]:
        """The chains that take their payoff at this date, by choice or because they must."""
        if not date.ended.any():
            return self.stops(date.states, date.payoffs, date.j)
        ends, free = date.ended.copy(), ~date.ended
        ends[free] = self.stops(date.states.compress(free, axis=1), date.payoffs[free], date.j)
        return ends

    def follow(self, arrays: Arrays) -> Floats:
        """The mean payoff of each array, from where it stands."""
        totals = np.zeros(len(arrays.live))
        while arrays.live:
            date = arrays.step()
            ends = self.ends(date)
            totals += np.bincount(date.array[ends], date.payoffs[ends], len(totals))
            arrays.keep(~ends)
        return totals / arrays.plan.n

    # Pickled results hold these dicts, so the fields of `Fit` and `Terms` must keep their names.

    def to_dict(self) -> dict[str, Any]:
        """All but the basis, as numbers, arrays and dicts."""
        fits = {j: [asdict(fit) for fit in fits] for j, fits in self.fits.items() if fits}
        return {"shape": self.shape, "steps": self.steps, "fits": fits}

    @classmethod
    def from_dict(cls, stored: dict[str, Any], basis: OfStateAndStep | None, j: int) -> Self:
        """The rule at step j, which must have a fit."""
        fits = [Fit(**fit | {"terms": fit["terms"] and Terms(**fit["terms"])}) for fit in stored["fits"][j]]
        return cls(stored["shape"], stored["steps"], basis, {j: fits})


class Probe(NamedTuple):
    j: int
    states: Floats
    payoffs: Floats
    terms: Floats | None  # None where the rule does not call a basis

    @classmethod
    def of(cls, date: Date, rule: Rule) -> Self:
        # A basis need only be defined where the rule calls it.
        fit = next((fit for fit in rule.fits.get(date.j, ()) if fit.terms is None), None)
        among = slice(None) if fit is None else fit.covers(date.payoffs) & ~date.ended
        states, payoffs = date.states[:, among], date.payoffs[among]
        some = np.append(np.linspace(0, len(payoffs) - 1, PROBE_STATES - 1).astype(int), payoffs.argmax())
        terms = None if fit is None else rule.design(None, states, payoffs, date.j)[:, some]
        return cls(date.j, states[:, some], payoffs[some], terms)

    def mismatch(self, payoff: OfStateAndStep, rule: Rule) -> str | None:
        """How a function's values now differ from the stored ones, if they do."""
        answers = {"payoff": (self.payoffs, payoffs_of(payoff, self.states, rule.shape, self.j))}
        if self.terms is not None:
            answers["basis"] = self.terms, rule.design(None, self.states, self.payoffs, self.j)
        for name, (then, now) in answers.items():
            if then.shape != now.shape:
                return f"at step {self.j}, {name} gave {len(then)} terms and then {len(now)}"
            differs = np.abs(now - then) > PROBE_TOLERANCE * np.abs(then).max(axis=-1, keepdims=True)
            if differs.any():
                return (
                    f"at step {self.j}, {name} gave {then[differs][0]:.6g} and then {now[differs][0]:.6g} for one state"
                )
        return None
