"""One date's regressions, and whether they deserve to stop anyone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.checks import Floats
from .rule import Fit, Rule, blocks
from .selection import select
from .terms import Terms, stock

FEWEST = 16  # states that are worth a fit of their own


class Sample(NamedTuple):
    """Chains that may go on from step j, and what that brings them."""

    j: int
    states: Floats
    payoffs: Floats
    expected: Floats  # by the next date's fits
    earned: Floats  # by following the rule to the end
    held_out: NDArray[np.bool_]

    def only(self, mask: NDArray[np.bool_]) -> "Sample":
        _, *arrays = self
        return Sample(self.j, *(rows.compress(mask, axis=-1) for rows in arrays))


class Verdict(NamedTuple):
    fit: Fit
    may_stop: bool
    loss: float  # about what the fit's noise costs, summed over one array's chains


def fit_date(rule: Rule, sample: Sample, floor: float) -> list[Verdict]:
    """Going on brings at least `floor`, so no chain stops below it.

    The value of going on bends sharply where a payoff leaves its least value, as an option does at the money, so
    the states on each side have a fit of their own.
    """
    edge = max(floor, sample.payoffs.min())
    if np.count_nonzero(sample.payoffs <= edge) < FEWEST:
        edge = floor
    low, high = sample.only(sample.payoffs <= edge), sample.only(sample.payoffs > edge)
    verdicts = []
    if len(low.payoffs):
        fit = Fit(-np.inf, edge, low.expected.mean(), 0.0, stock(low.states, low.payoffs, low.expected), np.empty(0))
        verdicts.append(_judged(rule, fit, low, low.expected, may_stop=edge > floor))
    if len(high.payoffs) and rule.basis is None:
        # Near the boundary going on is worth the payoff, so only the difference is fitted.
        terms = stock(high.states, high.payoffs, high.expected)
        fit = Fit(edge, np.inf, np.mean(high.expected - high.payoffs), 1.0, terms, np.empty(0))
        verdicts.append(_judged(rule, fit, high, high.expected))
    elif len(high.payoffs):
        # A basis that only places the boundary would pass its errors on from date to date through `expected`.
        verdicts.append(_judged(rule, Fit(edge, np.inf, 0.0, 0.0, None, np.empty(0)), high, high.earned))
    return verdicts


def _judged(rule: Rule, fit: Fit, sample: Sample, values: Floats, may_stop: bool = True) -> Verdict:
    """The fit with its weights. It may stop chains only if that gains something on those that were held out."""
    target = values - fit.offset - fit.slope * sample.payoffs
    choice = select(*(_products(rule, fit.terms, sample, target, half) for half in (~sample.held_out, sample.held_out)))
    weights = np.array(choice)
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
