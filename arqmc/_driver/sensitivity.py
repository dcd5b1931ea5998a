"""The sensitivity pilot: which directions of a chain's state, and of its draws, each step's error lies along.

The error of a step is that of integrating its response, u -> cost + value of the next state, over the points.
So neighbours in the sort should share that function of u, and the best axes of the points should carry most of it.
The values come from fitted value iteration, backward from the last step. The directions are those of an active
subspace (Constantine, Dow and Wang, 2014): the eigenvectors of the mean outer product of the response's gradients.

The fits are ridge regressions on a small fixed basis, since this needs the slopes of many cheap ones. States and values
lie in rows. The constants only buy speed: a poor pilot suggests a poor sort, which is still unbiased.
"""

from typing import NamedTuple

import numpy as np

from .. import inversion
from .._chains.base import BaseChain
from .._engine.plan import Plan
from .._engine.stepper import Dynamics, Stepper
from .._support import checks
from .._support.checks import DOUBLE_ROUNDING, Floats
from ..points import Independent, Sobol
from ..sorts import HilbertGrid
from .cost_model import CostModel

MIN_FITTED = 32  # a step's regression is trusted on this many states or more
MIN_SURVIVING = 1 / 32  # the share of the chains that must reach a step; later steps hold little of the error
MAX_OUTPUTS = 3  # combinations of the outputs that are followed
MAX_KEYS = 8  # a grid of 2n cells has no room to tell more apart
MAX_ARRANGED = 32  # the most draws that are arranged, since a rotation's work grows with their square
RESPONSE_SHAPES = 6  # principal components of the responses, as functions of u
SLOPE_STATES = 256  # a gradient is averaged over this many states
BLOCK = 4096  # moves at a time, so that the terms of a regression stay in the cache
PILOT_SIZE = 2**11
PILOT_STATES = 2**9  # the states studied at each step; with fewer, a regression has no room for its curved terms
STEP_TIME, MOVE_TIME = 1e6, 100  # nanoseconds for the regressions of one step, and for the fitted value of one state

KNOTS = (0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.97)  # as quantiles
CROSSED_KNOTS = [2, 5, 8]  # the places in KNOTS of the hinges that also multiply the state
MAX_CURVED = 10  # directions that get terms beyond the linear one
MAX_INDICES = 2  # linear predictions that get hinges
STATES_PER_TERM = 8  # with fewer states for each term, a fit follows the noise
SOFTNESS = 0.04  # the square of the width, in standard deviations, over which a hinge bends
RIDGE = 1e-7  # the penalty for each state, which copes with terms that coincide
COLLINEAR = 1e-9  # a combination of standardized coordinates whose variance is below this is constant
DIFFERENCE_STEP = 0.2  # the step of a central difference, in standard deviations
MAX_DEVIATION = 8.0  # standard deviations, past which a fit is not extrapolated


class Sensitivities(NamedTuple):
    """Entry j is for the step from the states after step j. Steps that few chains reach are left out."""

    keys: Floats  # (steps, keys, coordinates): each key spreads in proportion to its effect on the response
    draw_effects: Floats  # (steps, d, d): the mean outer product of the response's slopes in the normal draws
    # How much the responses differ between neighbours, when the states are sorted by the keys or by each coordinate.
    left_by_keys: float
    left_by_coordinate: Floats


class Pilot(NamedTuple):
    states: list[Floats]  # of live chains in a random order, after each step from 0
    last_returns: Floats  # what the last of those went on to cost
    totals: Floats  # of each path


class _Value:
    """The expected cost still to come."""

    def __init__(self, states: Floats, returns: Floats) -> None:
        self.whiten = Whitening(states)
        self.fit = Fit(self.whiten(states), returns)

    def __call__(self, states: Floats) -> Floats:
        return self.fit(self.whiten(states))


def sensitivities(
    chain: BaseChain, size: int, kept: int, rng: np.random.Generator, weights: Floats | int | None = None
) -> Sensitivities:
    """From a pilot of `size` chains, of which `kept` are studied at each step.

    The outputs count alike, unless `weights` has a number for each, or is the place of the only one that counts.
    """
    pilot, dynamics = run_pilot(chain, size, kept, rng), Dynamics(chain)
    mixture, sorted_size = _mixture(pilot.totals, weights), chain.sorted_part.x0.size
    value = _Value(pilot.states[-1], mixture @ pilot.last_returns) if pilot.states[-1].size else None
    half = (Sobol() if chain.d <= MAX_ARRANGED else Independent()).sample(draw_count(chain.d) // 2, chain.d, rng).T
    draws = np.hstack([half, 1 - half])
    to_slopes = np.linalg.pinv(inversion.normal(draws[:MAX_ARRANGED]))
    block = max(1, min(size, BLOCK) // draws.shape[1])

    def respond(states: Floats, j: int) -> Floats:
        """Of shape (outputs, states, draws)."""
        moved = dynamics.move(np.repeat(states, draws.shape[1], axis=1), np.tile(draws, states.shape[1]), j)
        response = np.zeros((len(mixture), len(moved.ended))) if moved.costs is None else mixture @ moved.costs
        if value is not None:
            response += value(moved.states) * ~moved.ended
        return response.reshape(len(mixture), states.shape[1], -1)

    keys, effects, roughness = [], [], np.zeros(1 + sorted_size)
    for j, states in reversed(list(enumerate(pilot.states[:-1], start=1))):
        responses = np.hstack([respond(states[:, k : k + block], j) for k in range(0, states.shape[1], block)])
        value = _Value(states, responses.mean(axis=2))
        responses -= responses.mean(axis=2, keepdims=True)
        slopes = responses.reshape(-1, draws.shape[1]) @ to_slopes
        effects.append(slopes.T @ slopes / states.shape[1])
        shapes = _principal_components(responses)
        keys.append(_keys(states[:sorted_size], shapes))
        roughness += _roughness(states[:sorted_size], keys[-1], shapes)
    return Sensitivities(np.array(keys[::-1]), np.array(effects[::-1]), roughness[0], roughness[1:])


def pilot_paths(chain: BaseChain, model: CostModel) -> float:
    """The paths that take as long as a pilot that studies PILOT_STATES states."""
    return (STEP_TIME + PILOT_STATES * draw_count(chain.d) * (model.step_time + MOVE_TIME)) / model.step_time


def draw_count(d: int) -> int:
    """The draws that each state responds to: enough to tell the slopes in d of them apart, in antithetic pairs."""
    return max(16, 4 << d.bit_length()) if d <= MAX_ARRANGED else 32


def run_pilot(chain: BaseChain, size: int, kept: int, rng: np.random.Generator) -> Pilot:
    plan = Plan(chain, size, "array", stepped=True)
    plan.check_estimand()
    kept_steps = 1 if chain.can_stop else chain.steps or 1
    doubles = 8 * size + chain.x0.size * ((kept + MAX_KEYS) * kept_steps + 8 * BLOCK + 8 * chain.x0.size)
    plan.reserve(8 * doubles, f"a pilot of n={size:,}")
    population = Stepper(plan)
    population.start(checks.seeds(rng, 1)[0])
    states, paths = [population.states[:, rng.permutation(size)[:kept]]], np.arange(size)
    totals = so_far = np.zeros((1, size))
    last_paths = paths
    while len(population):
        is_studied = len(population) >= min(size, max(MIN_FITTED, MIN_SURVIVING * size))
        step = population.step()
        paths = paths[step.parents]
        if step.costs is not None:
            totals = np.broadcast_to(totals, (len(step.costs), size)).copy()
            totals[:, paths] += step.costs
        population.keep(~step.ended)
        paths = paths[~step.ended]
        if is_studied:
            sample = rng.permutation(len(paths))[:kept]
            states.append(population.states[:, sample])
            last_paths, so_far = paths[sample], totals
    return Pilot(states, (totals - so_far)[:, last_paths], totals)


def _mixture(totals: Floats, weights: Floats | int | None) -> Floats:
    """A few combinations of the outputs, a row each, that count every output by its own variance and its weight."""
    reach = np.abs(totals).max(axis=1, keepdims=True)
    spread = (totals / np.where(reach > 0, reach, 1)).std(axis=1, keepdims=True) * reach
    scaling = np.diag(1 / np.where(spread > DOUBLE_ROUNDING * reach, spread, np.inf).ravel())
    if isinstance(weights, int):
        return scaling[[checks.integer("output", weights, 0, len(totals) - 1)]]
    if weights is not None:
        scaling *= np.sqrt(weights)
    standard = scaling @ (totals - totals.mean(axis=1, keepdims=True))
    return np.linalg.eigh(standard @ standard.T)[1].T[::-1][:MAX_OUTPUTS] @ scaling


def _principal_components(responses: Floats) -> Floats:
    """A few rows that hold most of how the responses differ from state to state."""
    curves = np.hstack(list(responses - responses.mean(axis=1, keepdims=True)))
    return (curves @ np.linalg.eigh(curves.T @ curves)[1][:, -RESPONSE_SHAPES:]).T


def _roughness(states: Floats, keys: Floats, shapes: Floats) -> Floats:
    """The sum of squared differences between neighbours, in the order of the keys and of each coordinate."""
    by_keys = HilbertGrid(standardize=False).order((keys @ np.where(np.isfinite(states), states, 0)).T)
    return np.array([np.sum(np.diff(shapes[:, order]) ** 2) for order in (by_keys, *np.argsort(states, axis=1))])


def _keys(states: Floats, shapes: Floats) -> Floats:
    """The directions along which the response changes, each scaled by how fast it does."""
    whiten, keys = Whitening(states), np.zeros((min(len(states), MAX_KEYS), len(states)))
    z = whiten(states)
    if not len(z):
        return keys
    slopes = Fit(z, shapes).slopes(z[:, :SLOPE_STATES])
    rates, directions = np.linalg.eigh(slopes @ slopes.T)
    lengths = np.sqrt(np.maximum(rates / rates[-1], 0)) if rates[-1] > 0 else np.ones(len(z))
    ranked = (directions * lengths).T[::-1][: len(keys)]
    keys[: len(ranked)] = ranked @ whiten.weights
    return keys


class Whitening:
    """Uncorrelated combinations of the coordinates, of variance 1. There are none for what does not vary."""

    def __init__(self, states: Floats) -> None:
        states = np.where(np.isfinite(states).all(axis=1, keepdims=True), states, 0)
        self.centre = states.mean(axis=1, keepdims=True)
        reach = np.abs(states - self.centre).max(axis=1, keepdims=True)
        reach[reach <= DOUBLE_ROUNDING * np.abs(self.centre)] = np.inf
        scaled = (states - self.centre) / reach
        spread = np.maximum(scaled.std(axis=1, keepdims=True), COLLINEAR)
        variances, axes = np.linalg.eigh((scaled / spread) @ (scaled / spread).T / states.shape[1])
        kept = np.flatnonzero(variances > COLLINEAR)[::-1]
        self.weights: Floats = (axes[:, kept] / np.sqrt(variances[kept]) / (spread * reach)).T

    def __call__(self, states: Floats) -> Floats:
        offsets = np.clip(states, -1e300, 1e300) - self.centre
        return np.clip(self.weights @ offsets, -MAX_DEVIATION, MAX_DEVIATION)


class Fit:
    """A quadratic in the whitened states z, plus soft hinges along the best linear predictions, some times z.

    The hinges follow an option's payoff, through which a parabola would turn up again.
    """

    def __init__(self, z: Floats, values: Floats) -> None:
        size, count = z.shape
        linear = _solve(np.vstack([np.ones(count), z]), values)[:, 1:]
        # The directions that predict come first, since only the first get higher terms.
        self.axes = np.linalg.svd(linear)[2] if size else np.empty((0, 0))
        self.indices = min(len(values), size, MAX_INDICES)
        self.curved = min(size, MAX_CURVED)
        while self.curved and self._term_count(size) * STATES_PER_TERM > count:
            self.curved -= 1
            self.indices = min(self.indices, self.curved)
        rotated = self.axes @ z
        self.knots = np.sort(rotated[: self.indices], axis=1)[:, (np.array(KNOTS) * count).astype(int), None]
        self.weights = _solve(self._terms(rotated), values)

    def __call__(self, z: Floats) -> Floats:
        return self.weights @ self._terms(self.axes @ z)

    def slopes(self, z: Floats) -> Floats:
        """A row for each row of z, and a column for each value and state."""
        rotated = self.axes @ z
        slopes = np.repeat(self.weights[:, 1 : 1 + len(z)].T, z.shape[1], axis=1)
        for k, shift in enumerate(DIFFERENCE_STEP * np.eye(self.curved, len(z))[:, :, None]):
            change = self._terms(rotated + shift) - self._terms(rotated - shift)
            slopes[k] = (self.weights @ change).ravel() / (2 * DIFFERENCE_STEP)
        return self.axes.T @ slopes

    def _term_count(self, size: int) -> int:
        hinges = self.indices * len(KNOTS) + len(CROSSED_KNOTS) * self.curved
        return 1 + size + self.curved * (self.curved + 1) // 2 + hinges

    def _terms(self, z: Floats) -> Floats:
        terms, curved = np.empty((self._term_count(len(z)), z.shape[1])), z[: self.curved]
        terms[0], terms[1 : 1 + len(z)], used = 1, z, 1 + len(z)
        hinges = np.sqrt((z[: self.indices, None] - self.knots) ** 2 + SOFTNESS)
        products = [(row, curved[k:]) for k, row in enumerate(curved)]
        if self.indices:
            products += [(row, curved) for row in hinges[0, CROSSED_KNOTS]]
        for row, rows in products:
            np.multiply(row, rows, out=terms[used : used + len(rows)])
            used += len(rows)
        terms[used:] = hinges.reshape(-1, z.shape[1])
        return terms


def _solve(terms: Floats, values: Floats) -> Floats:
    """The weights, a row for each row of values."""
    gram = terms @ terms.T + RIDGE * terms.shape[1] * np.eye(len(terms))
    return np.linalg.solve(gram, terms @ values.T).T
