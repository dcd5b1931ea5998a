"""Stopping problems whose values are known: from a lattice, a recursion or a publication."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

import arqmc
from arqmc.inversion import normal

Payoff = Callable[[Any, int], Any]
Rule = Payoff


class Problem(NamedTuple):
    chain: arqmc.Chain
    payoff: Payoff
    value: float
    worth: Callable[[Rule], float] | None = None  # of any rule, without simulation


class Market(NamedTuple):
    """Independent assets under Black and Scholes's model, seen on evenly spaced dates."""

    spot: float
    rate: float
    dividend: float
    sigma: float
    years: float
    dates: int

    @property
    def drift(self) -> float:
        return (self.rate - self.dividend - self.sigma**2 / 2) * self.years / self.dates

    @property
    def spread(self) -> float:
        return self.sigma * math.sqrt(self.years / self.dates)

    def discount(self, j: int) -> float:
        return math.exp(-self.rate * self.years * j / self.dates)

    def chain(self, assets: int = 1) -> arqmc.Chain:
        def step(x: Any, u: Any, j: int) -> Any:
            return x * np.exp(self.drift + self.spread * normal(u).reshape(x.shape))

        return arqmc.Chain(np.full(assets, self.spot).squeeze(), step, d=assets, steps=self.dates)

    def value(self, payoff: Payoff, rule: Rule | None = None, *, assets: int = 1) -> float:
        """Of this rule or else the best, on one asset or two, by dynamic programming on a lattice of log prices."""
        nodes = 50 if assets == 1 else 10  # to a step's standard deviation
        chances = np.exp(-0.5 * np.linspace(-7, 7, 14 * nodes + 1) ** 2)
        reach = round(7 * nodes * math.sqrt(self.dates))
        moves = np.stack(np.meshgrid(*[self.spread / nodes * np.arange(-reach, reach + 1)] * assets), axis=-1)
        values = np.full(moves.shape[:-1], -np.inf)
        for j in range(self.dates, 0, -1):
            states = self.spot * np.exp(j * self.drift + moves).reshape(-1, assets).squeeze()
            now = payoff(states, j).reshape(values.shape)
            values = np.where(now >= values if rule is None else rule(states, j).reshape(now.shape), now, values)
            for axis in range(assets):
                values = convolve1d(values, chances / chances.sum(), axis)
        return float(values[(reach,) * assets])

    def option(self, claim: Callable[[Any], Any], assets: int = 1) -> Problem:
        def payoff(x: Any, j: int) -> Any:
            return self.discount(j) * claim(x)

        worth = functools.partial(self.value, payoff, assets=assets)
        return Problem(self.chain(assets), payoff, worth(), worth)


def put(dates: int = 50) -> Problem:
    return Market(36.0, 0.06, 0.0, 0.2, 1, dates).option(lambda x: np.maximum(40 - x, 0))


def volatile_call(dividend: float = 0.0) -> Problem:
    """Its tails are heavy. Without dividends it is best held to the end."""
    return Market(100.0, 0.01, dividend, 0.6, 5, 50).option(lambda x: np.maximum(x - 100, 0))


def strangle() -> Problem:
    """Two spreads, so that the region of stopping is in two pieces and the payoff is flat in three places."""
    return Market(100.0, 0.05, 0.0, 0.5, 1, 24).option(lambda x: np.clip(90 - x, 0, 40) + np.clip(x - 110, 0, 40))


def max_call(assets: int) -> Problem:
    """Andersen and Broadie's (2004). On five assets the value is the low end of their interval."""
    market = Market(100.0, 0.05, 0.1, 0.2, 3, 9)

    def claim(x: Any) -> Any:
        return np.maximum(x.max(axis=1) - 100, 0)

    if assets == 2:
        return market.option(claim, assets)
    return Problem(market.chain(assets), lambda x, j: market.discount(j) * claim(x), {5: 26.109}[assets])


def geometric_put(assets: int = 5) -> Problem:
    """The assets' geometric mean moves as one asset does."""
    market = Market(100.0, 0.05, 0.0, 0.4, 1, 10)
    mean = market._replace(sigma=0.4 / math.sqrt(assets), dividend=0.4**2 / 2 * (1 - 1 / assets))

    def payoff(x: Any, j: int) -> Any:
        return market.discount(j) * np.maximum(100 - np.exp(np.log(x).mean(axis=1)), 0)

    return Problem(market.chain(assets), payoff, mean.option(lambda x: np.maximum(100 - x, 0)).value)


def secretary(candidates: int = 20) -> Problem:
    """The state says whether this candidate is the best so far, and the payoff is the chance that she is the best."""
    chain = arqmc.Chain(0.0, lambda x, u, j: 1.0 * (u[:, 0] < 1 / j), steps=candidates)
    value = max(k / candidates * np.sum(1 / np.arange(k, candidates)) for k in range(1, candidates))
    return Problem(chain, lambda x, j: x * j / candidates, float(value))


def coin_tosses(tosses: int = 40) -> Problem:
    """Chow and Robbins's game, which pays the share of heads."""
    values = np.arange(tosses + 1) / tosses
    for j in range(tosses - 1, 0, -1):
        values = np.maximum(np.arange(j + 1) / j, (values[1:] + values[:-1]) / 2)
    chain = arqmc.Chain(0.0, lambda x, u, j: x + (u[:, 0] < 0.5), steps=tosses)
    return Problem(chain, lambda x, j: x / j, float(values.mean()))


def house(offers: int = 20, fee: float = 0.1) -> Problem:
    """Exponential offers, each of which costs a fee."""
    value = 1.0
    for _ in range(offers - 1):
        value = value - fee + math.exp(fee - value)
    chain = arqmc.Chain(0.0, lambda x, u, j: arqmc.inversion.exponential(u[:, 0]), steps=offers)
    return Problem(chain, lambda x, j: x - fee * j, value - fee)
