"""Least-squares Monte Carlo: backward induction from the last date, with regressions for the continuation values.

The default terms are regressed on the next date's fitted values (Tsitsiklis and Van Roy 2001), and a user's basis on
the cash flows (Longstaff and Schwartz 2001). Of two independent arrays, one is for training and one for validation.
Each regression adds terms by forward stepwise selection, and keeps as many as do best on the validation array.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._chains.base import BaseChain
from .._engine.plan import Plan, RunOptions
from .._engine.stepper import Dynamics, Moved
from .._support import checks, memory
from .._support.callbacks import OfStateAndStep
from .._support.checks import Floats
from .stopping_rule import Arrays, Date, Fit, Probe, Rule, Terms, auxiliary_plan, blocks, candidate_terms, payoffs_of

MIN_TRAINING_N, MAX_TRAINING_N = 2**12, 2**16  # by default; benchmarks/stopping.py measures the loss that they leave
MAX_NUMBERS = 2**23  # an array of the default size holds at most this many states and draws, over all dates
TOLERATED_LOSS = 1e-5  # as a share of the value; about the standard error of a large run
NEGLIGIBLE = 1e-6  # as a share of the value; payoffs this near the least are taken as equal to it

MIN_STATES = 16  # a range of payoffs with fewer states gets no fit of its own

COLLINEAR = 1e-9  # a term is left out if the chosen ones explain all but this share of its sum of squares
TIE = 1e-4  # terms whose reductions of the error are this close count as equal, so that rounding does not choose


class FittedPolicy(NamedTuple):
    rule: Rule
    floor: float  # no payoff up to this was ever worth taking
    loss: float  # roughly the share of the value that the fits' noise loses
    probes: list[Probe]


class Valuation(NamedTuple):
    values: Floats
    stops: NDArray[np.bool_]


@dataclass(frozen=True)
class Sample:
    """Chains that may continue after step j, with two noisy measures of their continuation value."""

    j: int
    states: Floats
    payoffs: Floats
    next_values: Floats  # the fitted value at the next date, which Tsitsiklis and Van Roy regress
    cash_flows: Floats  # the payoff from following the rule to the end, which Longstaff and Schwartz regress
    held_out: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.payoffs)

    def only(self, mask: NDArray[np.bool_]) -> "Sample":
        states = self.states.compress(mask, axis=1)
        return Sample(
            self.j, states, self.payoffs[mask], self.next_values[mask], self.cash_flows[mask], self.held_out[mask]
        )

    def between(self, above: float, up_to: float) -> "Sample":
        return self.only((self.payoffs > above) & (self.payoffs <= up_to))


class ValidatedFit(NamedTuple):
    fit: Fit
    may_stop: bool  # stopping by this fit beat continuing, on the held-out array
    loss: float  # roughly the value that the fit's noise loses, summed over one array's chains


def fit_policy(
    chain: BaseChain,
    n: int,
    options: RunOptions,
    payoff: OfStateAndStep,
    basis: OfStateAndStep | None,
    training_n: int | None,
) -> FittedPolicy:
    """A policy for runs of n chains.

    Without `training_n`, it is fitted again on larger arrays if noise loses too much.
    """
    assert chain.steps is not None
    steps, width = chain.steps, chain.x0.size + chain.d

    def attempt(size: int) -> FittedPolicy:
        memory.require(16 * size * (steps * (width + 4) + 40), f"training_n={size:,}")
        arrays = Arrays(auxiliary_plan(chain, size, options._replace(method="array")), payoff, 2)
        arrays.start([checks.side_seed(options.rng), checks.side_seed(options.rng)])
        return _backward_induction(arrays, Rule(chain.x0.shape, steps, basis))

    if training_n is not None:
        return attempt(checks.integer("training_n", training_n, 1))
    largest = max(MIN_TRAINING_N, min(MAX_TRAINING_N, MAX_NUMBERS // (steps * width)))
    first = _power_of_two(min(max(MIN_TRAINING_N, n / 2), largest))
    policy = attempt(first)
    needed = _power_of_two(min(max(first, first * policy.loss / TOLERATED_LOSS), largest))
    return attempt(needed) if needed > first else policy


def _power_of_two(at_most: float) -> int:
    return 1 << int(math.log2(at_most))


def _backward_induction(arrays: Arrays, rule: Rule) -> FittedPolicy:
    dates, antithetic, probes = arrays.history(), _Antithetic(arrays.plan), []
    next_values = cash_flows = np.empty(0)  # for the chains that continue, as in `Sample`
    least = floor = np.inf  # of the payoffs with which a chain can end, from here on
    greatest = -np.inf  # of all payoffs, from here on
    spread = 0.0  # how far the value lies above the least, which gives it a scale
    premium = loss = 0.0  # the early-exercise premium of the held-out array, and what noise loses
    while dates:
        date = dates.pop()
        free, held_out, fits = ~date.ended, date.array == 1, []
        if free.any():
            floor, states = least + NEGLIGIBLE * spread, date.states.compress(free, axis=1)
            sample = Sample(date.j, states, date.payoffs[free], next_values, cash_flows, held_out[free])
            fits = fit_date(rule, sample, floor, greatest)
            rule.fits[date.j] = [each.fit for each in fits if each.may_stop]
            loss += sum(each.loss for each in fits)
        probes.append(Probe.of(date, rule))
        least = min(least, date.payoffs[date.ended].min(initial=np.inf))
        greatest = max(greatest, date.payoffs.max())

        here = _evaluate(rule, fits, date.states, date.payoffs, date.ended, date.j)
        spread = np.abs(here.values - least).mean()
        continuation = date.payoffs.copy()
        continuation[free] = cash_flows
        premium += np.sum((date.payoffs - continuation)[here.stops & held_out])
        if dates:
            # The antithetic step has the same distribution and nearly the opposite noise, so half the difference
            # between the two values is a control variate.
            other = antithetic.of(date, dates[-1])
            payoffs = payoffs_of(arrays.payoff, other.states, rule.shape, date.j)
            control = (_evaluate(rule, fits, other.states, payoffs, other.ended, date.j).values - here.values) / 2
            cash_flows = date.carried_back(np.where(here.stops, date.payoffs, continuation) + control)
            next_values = date.carried_back(here.values + control)
    if premium <= 0:  # no better than holding to the end
        rule.fits.clear()
    return FittedPolicy(rule, floor, loss / arrays.plan.n / spread if spread else 0.0, probes)


def _evaluate(
    rule: Rule, fits: list[ValidatedFit], states: Floats, payoffs: Floats, ended: NDArray[np.bool_], j: int
) -> Valuation:
    """The fitted value of each state, and whether the policy stops there."""
    values, stops = payoffs.copy(), ended.copy()
    for fit, may_stop, _ in fits:
        inside = np.flatnonzero(fit.covers(payoffs) & ~ended)
        values[inside] = rule.continuation_values(fit, states.take(inside, axis=1), payoffs[inside], j)
        stops[inside] = may_stop & (payoffs[inside] >= values[inside])
    return Valuation(np.where(stops, payoffs, values), stops)


class _Antithetic:
    """Repeats a step with 1 - u in place of u."""

    def __init__(self, plan: Plan) -> None:
        self.dynamics, self.draws = Dynamics(plan.chain), plan.chain.make_kernel().draws

    def of(self, date: Date, before: Date) -> Moved:
        if self.draws == "normal":
            from scipy.special import ndtr

            u = ndtr(-date.draws)
        elif self.draws == "exponential":
            u = np.exp(-date.draws)
        else:
            u = 1 - date.draws
        origins = before.states.compress(~before.ended, axis=1).take(date.parents, axis=1)
        return self.dynamics.move(origins, np.clip(u, 2.0**-53, 1 - 2.0**-53), date.j)


def fit_date(rule: Rule, sample: Sample, floor: float, ceiling: float) -> list[ValidatedFit]:
    """The fits of one date, for up to three ranges of the payoff.

    The continuation value lies between `floor` and `ceiling`, so no chain stops on a payoff below the first, and all
    do above the second. It bends sharply where the payoff leaves its least value, as an option's does at the money, so
    the states on each side have a fit of their own.
    """
    bottom = max(floor, sample.payoffs.min())
    if np.count_nonzero(sample.payoffs <= bottom) < MIN_STATES:
        bottom = floor
    top = max(bottom, np.nextafter(ceiling, -np.inf))
    if np.count_nonzero(sample.payoffs > top) < MIN_STATES:  # a real cap on the payoff would be reached by many
        top = np.inf

    fits = []
    if len(low := sample.between(-np.inf, bottom)):
        fit = Fit(
            -np.inf, bottom, low.next_values.mean(), 0.0, candidate_terms(low.states, low.payoffs, low.next_values)
        )
        fits.append(_validated(rule, fit, low, low.next_values, may_stop=bottom > floor))
    if len(middle := sample.between(bottom, top)):
        fits.append(_fit_middle(rule, middle, bottom, top))
    if len(high := sample.between(top, np.inf)):
        no_terms = candidate_terms(high.states, high.payoffs, high.next_values).none()
        fits.append(ValidatedFit(Fit(top, np.inf, top, 0.0, no_terms), may_stop=True, loss=0.0))
    return fits


def _fit_middle(rule: Rule, sample: Sample, bottom: float, top: float) -> ValidatedFit:
    if rule.basis is not None:
        # A user's basis may be accurate only near the boundary. Regressing on cash flows keeps its errors elsewhere
        # from accumulating over the dates.
        return _validated(rule, Fit(bottom, top, 0.0, 0.0, None), sample, sample.cash_flows)
    # Near the boundary the continuation value equals the payoff, so only the difference is fitted.
    terms = candidate_terms(sample.states, sample.payoffs, sample.next_values)
    fit = Fit(bottom, top, (sample.next_values - sample.payoffs).mean(), 1.0, terms)
    return _validated(rule, fit, sample, sample.next_values)


def _validated(rule: Rule, fit: Fit, sample: Sample, values: Floats, may_stop: bool = True) -> ValidatedFit:
    """Find the fit's weights. It may stop chains only if that raises the value of those that were held out."""
    target = values - fit.offset - fit.slope * sample.payoffs
    unit = np.abs(target).max() or 1.0  # so that squares neither overflow nor vanish
    halves = ~sample.held_out, sample.held_out
    choice = select(*(_gram_matrix(rule, fit.terms, sample, target / unit, half) for half in halves))
    weights = unit * np.array(choice)
    if fit.terms is not None:
        fit, weights = replace(fit, terms=fit.terms.only(choice.training != 0)), weights[:, choice.training != 0]
    loss = 0.0
    if may_stop:
        held_out = sample.only(sample.held_out)
        training, validation = rule.continuation_values(
            replace(fit, weights=weights[:2]), held_out.states, held_out.payoffs, sample.j
        )
        stops = held_out.payoffs >= training
        may_stop = bool(np.sum((held_out.payoffs - values[sample.held_out])[stops]) > 0)
        # Between the two halves' boundaries, a wrong decision loses half their difference on average. The loss grows
        # as the square of the error, and they differ by twice the error of the pooled fit: hence 2 * 2**2.
        loss = np.abs(training - validation)[stops != (held_out.payoffs >= validation)].sum() / 8
    return ValidatedFit(replace(fit, weights=weights[2].copy()), may_stop, loss)


def _gram_matrix(rule: Rule, terms: Terms | None, sample: Sample, target: Floats, half: NDArray[np.bool_]) -> Floats:
    """Sums of products of the regressors and the target. Noise grows with the payoff, so large ones count less."""
    excess = sample.payoffs - sample.payoffs.min()
    weights = 1 / (1 + excess / (2 * excess.mean() or 1))
    if not half.any():  # one state of weight zero gives the matrix its shape
        half, weights = np.arange(len(half)) == 0, 0 * weights
    places, total = np.flatnonzero(half), np.zeros(())
    for block in blocks(len(places), terms):
        at = places[block]
        design = rule.design(terms, sample.states.take(at, axis=1), sample.payoffs[at], sample.j)
        rows = np.concatenate([design, [target[at]]])
        rows *= weights[at]
        total = total + rows @ rows.T
    return total


class Selection(NamedTuple):
    """Weights of all the terms, zero for those left out."""

    training: Floats  # fitted on the training set alone, so that the validation set can test them
    validation: Floats  # the same terms, fitted on the validation set alone
    pooled: Floats  # and on both


def select(training: Floats, validation: Floats) -> Selection:
    """From the Gram matrices of the two sets, whose last row and column are for the target."""
    size = np.sqrt(np.where(training.diagonal() > 0, training.diagonal(), 1))
    training, validation = training / size / size[:, None], validation / size / size[:, None]
    fits = _forward_fits(training)
    residuals = np.column_stack([-fits, np.ones(len(fits))])
    errors = np.sum(residuals @ validation * residuals, axis=1)
    best = fits[np.argmax(errors <= errors.min() + COLLINEAR * errors[0])]
    taken = np.flatnonzero(best)

    def refitted(gram: Floats) -> Floats:
        weights = np.zeros(len(best))
        weights[taken] = np.linalg.lstsq(gram[np.ix_(taken, taken)], gram[taken, -1])[0]
        return weights

    units = size[-1] / size[:-1]
    return Selection(units * best, units * refitted(validation), units * refitted(training + validation))


def _forward_fits(gram: Floats) -> Floats:
    """Row k holds the weights after k terms, each of which was the one that most reduced the squared error."""
    count = len(gram) - 1
    unexplained, covariances = gram.diagonal()[:-1].copy(), gram[-1, :-1].copy()
    directions = np.zeros((count, count))  # orthonormal combinations of the terms
    overlaps = np.zeros((count, count))  # of each direction with each term
    fits = [np.zeros(count)]
    for k in range(count):
        reductions = np.where(unexplained > COLLINEAR, covariances**2 / np.maximum(unexplained, COLLINEAR), 0)
        if reductions.max() < COLLINEAR:
            break
        term = np.argmax(reductions >= (1 - TIE) * reductions.max())
        length = np.sqrt(unexplained[term])
        directions[k] = -overlaps[:k, term] @ directions[:k] / length
        directions[k, term] += 1 / length
        overlaps[k] = (gram[term, :-1] - overlaps[:k, term] @ overlaps[:k]) / length
        weight = covariances[term] / length
        fits.append(fits[-1] + weight * directions[k])
        covariances -= weight * overlaps[k]
        unexplained -= overlaps[k] ** 2
        unexplained[term] = 0
    return np.array(fits)
