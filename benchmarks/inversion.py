"""The quantile functions against SciPy's."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.stats import sampling

from arqmc import inversion

from .timing import by_turns, report, timer

N = 2**16
SLOW_N = 2**12  # for SciPy's functions, whose own overhead is lost in it


def rows() -> Iterator[list[Any]]:
    rng = np.random.default_rng(1)
    u, means, shapes = rng.random(N), 10 ** rng.uniform(-1, 6, N), 10 ** rng.uniform(-1, 2, N)
    for name, ours, theirs, parameters in (
        ("normal", inversion.normal, special.ndtri, ()),
        ("exponential", inversion.exponential, lambda u: -np.log1p(-u), ()),
        ("gamma, shape 0.3", inversion.gamma, stats.gamma.ppf, (0.3,)),
        ("gamma, shapes 0.1 to 100", inversion.gamma, stats.gamma.ppf, (shapes,)),
        ("Poisson, mean 5", inversion.poisson, stats.poisson.ppf, (5,)),
        ("Poisson, means 0.1 to 1e6", inversion.poisson, stats.poisson.ppf, (means,)),
        ("binomial(200, 0.3)", inversion.binomial, stats.binom.ppf, (200, 0.3)),
    ):
        whole = timer(functools.partial(ours, u, *parameters), N)
        if theirs.__name__ == "ppf":
            few = [each[:SLOW_N] if isinstance(each, np.ndarray) else each for each in (u, *parameters)]
            yield [name, "ppf", *by_turns(whole, timer(functools.partial(theirs, *few), SLOW_N), 3)]
        else:
            yield [name, "ufuncs", *by_turns(whole, timer(functools.partial(theirs, u), N), 3)]
    for law in (stats.t(5), stats.beta(2, 3), stats.lognorm(0.5), stats.nbinom(5, 0.1)):
        quantile = inversion.of(law)
        table = timer(functools.partial(quantile, u), N)
        yield [repr(quantile), "ppf", *by_turns(table, timer(functools.partial(law.ppf, u[:SLOW_N]), SLOW_N), 3)]
        if hasattr(law.dist, "pdf"):
            polynomials = timer(functools.partial(sampling.NumericalInversePolynomial(law).ppf, u), N)
            yield [repr(quantile), "NumericalInversePolynomial", *by_turns(table, polynomials, 3)]


if __name__ == "__main__":
    headers = ["work", "peer", "ours", "peer's", "times as fast"]
    report("Nanoseconds for one quantile", headers, ([*row, 1 / ratio] for *row, ratio in rows()))
