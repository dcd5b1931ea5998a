"""One date's regressions, and whether they deserve to stop anyone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.checks import Floats
from .rule import Fit, Rule, blocks
from .selection import select
from .terms import Terms, stock

FEWEST = 16  # states that are worth a fit of their own


@dataclass(frozen=True)
class Sample:
    """Chains that may go on from step j, and what that brings them."""

    j: int
    states: Floats
    payoffs: Floats
    expected: Floats  # by the next date's fits
    earned: Floats  # by following the rule to the end
    held_out: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.payoffs)

    def only(self, mask: NDArray[np.bool_]) -> "Sample":
        states = self.states.compress(mask, axis=1)
        return Sample(self.j, states, self.payoffs[mask], self.expected[mask], self.earned[mask], self.held_out[mask])

    def between(self, above: float, up_to: float) -> "Sample":
        return self.only((self.payoffs > above) & (self.payoffs <= up_to))


class Verdict(NamedTuple):
    fit: Fit
    may_stop: bool
    loss: float  # about what the fit's noise costs, summed over one array's chains


def fit_date(rule: Rule, sample: Sample, floor: float, ceiling: float) -> list[Verdict]:
    """Going on brings from `floor` to `ceiling`, so no chain stops below the one, and all do above the other.

    The value of going on bends sharply where a payoff leaves its least value, as an option does at the money, so
    the states on each side have a fit of their own.
    """
    bottom = max(floor, sample.payoffs.min())
    if np.count_nonzero(sample.payoffs <= bottom) < FEWEST:
        bottom = floor
    top = max(bottom, np.nextafter(ceiling, -np.inf))
    if np.count_nonzero(sample.payoffs > top) < FEWEST:  # not a cap, only the luck of a few
        top = np.inf

    verdicts = []
    if len(low := sample.between(-np.inf, bottom)):
        fit = Fit(-np.inf, bottom, low.expected.mean(), 0.0, stock(low.states, low.payoffs, low.expected))
        verdicts.append(_judged(rule, fit, low, low.expected, may_stop=bottom > floor))
    if len(middle := sample.between(bottom, top)):
        verdicts.append(_fit_middle(rule, middle, bottom, top))
    if len(high := sample.between(top, np.inf)):
        no_terms = stock(high.states, high.payoffs, high.expected).none()
        verdicts.append(Verdict(Fit(top, np.inf, top, 0.0, no_terms), may_stop=True, loss=0.0))
    return verdicts


def _fit_middle(rule: Rule, sample: Sample, bottom: float, top: float) -> Verdict:
    if rule.basis is not None:
        # A basis that only places the boundary would pass its errors on from date to date through `expected`.
        return _judged(rule, Fit(bottom, top, 0.0, 0.0, None), sample, sample.earned)
    # Near the boundary going on is worth the payoff, so only the difference is fitted.
    terms = stock(sample.states, sample.payoffs, sample.expected)
    fit = Fit(bottom, top, (sample.expected - sample.payoffs).mean(), 1.0, terms)
    return _judged(rule, fit, sample, sample.expected)


def _judged(rule: Rule, fit: Fit, sample: Sample, values: Floats, may_stop: bool = True) -> Verdict:
    """The fit with its weights. It may stop chains only if that gains something on those that were held out."""
    target = values - fit.offset - fit.slope * sample.payoffs
    unit = np.abs(target).max() or 1.0  # so that squares neither overflow nor vanish
    halves = ~sample.held_out, sample.held_out
    choice = select(*(_products(rule, fit.terms, sample, target / unit, half) for half in halves))
    weights = unit * np.array(choice)
    if fit.terms is not None:
        fit, weights = replace(fit, terms=fit.terms.only(choice.trial != 0)), weights[:, choice.trial != 0]
    loss = 0.0
    if may_stop:
        unseen = sample.only(sample.held_out)
        trial, rival = rule.going_on(replace(fit, weights=weights[:2]), unseen.states, unseen.payoffs, sample.j)
        stops = unseen.payoffs >= trial
        may_stop = bool(np.sum((unseen.payoffs - values[sample.held_out])[stops]) > 0)
        # Loss goes as the square of a fit's error, and the two halves differ by twice the error of the whole.
        loss = np.abs(trial - rival)[stops != (unseen.payoffs >= rival)].sum() / 8
    return Verdict(replace(fit, weights=weights[2].copy()), may_stop, loss)


def _products(rule: Rule, terms: Terms | None, sample: Sample, target: Floats, half: NDArray[np.bool_]) -> Floats:
    """Sums of products of the regressors and the target. Noise grows with the payoff, so large ones count less."""
    excess = sample.payoffs - sample.payoffs.min()
    weights = 1 / (1 + excess / (2 * excess.mean() or 1))
    if not half.any():  # any one state gives the matrix its size
        half, weights = np.arange(len(half)) == 0, 0 * weights
    places, total = np.flatnonzero(half), np.zeros(())
    for block in blocks(len(places), terms):
        at = places[block]
        design = rule.design(terms, sample.states.take(at, axis=1), sample.payoffs[at], sample.j)
        rows = np.concatenate([design, [target[at]]])
        rows *= weights[at]
        total = total + rows @ rows.T
    return total
