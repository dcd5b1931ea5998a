"""SciPy's several kinds of law, behind one interface."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import checks
from .._support.checks import Floats

RESOLUTION = 1e-12  # in u, of a numerical inverse
TRUSTED_TAIL = 5e-8  # beyond it, that is too coarse


class ScipyLaw:
    """An object such as ``scipy.stats.Normal()``."""

    sums_its_masses = False  # for want of a formula

    def __init__(self, law: Any) -> None:
        self.law, self.name = law, str(law)
        self.is_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(self.law.icdf(u), float)

    def upper_quantile(self, tail: Floats) -> Floats:
        return np.asarray(self.law.iccdf(tail), float)

    def steps(self, tail: float, count: int) -> tuple[Floats, Floats]:
        """Of a discrete law: values from that quantile on, and the distribution function before and at them."""
        values = self.law.icdf(tail) + np.arange(-1.0, count)
        return values[1:], self.law.cdf(values)


class Frozen(ScipyLaw):
    """A law such as ``scipy.stats.t(5)``."""

    def __init__(self, law: Any) -> None:
        arguments = [*map(checks.show, law.args), *(f"{key}={checks.show(value)}" for key, value in law.kwds.items())]
        self.law, self.name = law, f"{law.dist.name}({', '.join(arguments)})"
        self.is_discrete = hasattr(law.dist, "pmf")
        self.sums_its_masses = self.is_discrete and not (self._defines("_cdf") or self._defines("_ppf"))

    def _defines(self, method: str) -> bool:
        """Whether the law has a formula for it. SciPy's generic ways take milliseconds for one number."""
        from scipy import stats

        generic = stats.rv_discrete if self.is_discrete else stats.rv_continuous
        return getattr(type(self.law.dist), method) is not getattr(generic, method)

    @functools.cached_property
    def _inverse(self) -> Callable[[Floats], Floats] | None:
        """A numerical inverse for all but the far tails, where one is needed and can be had."""
        if self.is_discrete or self._defines("_ppf"):
            return None
        with warnings.catch_warnings(action="ignore"):
            if not self._defines("_cdf"):
                return self._from_density(self.law.support(), (0, 1))
            # Within these ends there is no pole, no heavy tail, and one period of a circular law.
            ends = tuple(self.law.ppf([TRUSTED_TAIL / 2, 1 - TRUSTED_TAIL / 2]))
            return self._from_density(ends, self.law.cdf(ends)) or functools.partial(self._by_roots, ends)

    def _from_density(self, ends: Any, levels: Any) -> Callable[[Floats], Floats] | None:
        from scipy.stats import sampling

        try:
            truncated = sampling.NumericalInversePolynomial(
                self.law, center=float(self.law.median()), domain=ends, u_resolution=RESOLUTION
            )
        except (sampling.UNURANError, TypeError):  # the second where a density is written for arrays alone
            return None

        def inverse(u: Floats) -> Floats:
            return np.asarray(truncated.ppf((u - levels[0]) / (levels[1] - levels[0])))

        # It takes a low stretch of the density for the end, and so may miss a second mode.
        u = np.linspace(0.01, 0.99, 9)
        tolerance = 5e-11 if self._defines("_cdf") else 1e-7  # SciPy's quadrature is no finer
        return inverse if np.abs(self.law.cdf(inverse(u)) - u).max() < tolerance else None

    def _by_roots(self, ends: Any, u: Floats) -> Floats:
        from scipy.optimize.elementwise import find_root

        roots = find_root(lambda x, u: self.law.cdf(x) - u, ends, args=(u,), tolerances={"fatol": 1e-15})
        return np.asarray(roots.x)

    def quantile(self, u: Floats) -> Floats:
        if self._inverse is None:
            return np.asarray(self.law.ppf(u), float)
        x, far = self._inverse(u), ~(np.minimum(u, 1 - u) >= TRUSTED_TAIL)
        if far.any():
            x[far] = self.law.ppf(u[far])
        return np.asarray(x)

    def upper_quantile(self, tail: Floats) -> Floats:
        return np.asarray(self.law.isf(tail), float) if self._inverse is None else self.quantile(1 - tail)

    def steps(self, tail: float, count: int) -> tuple[Floats, Floats]:
        family, shapes = self.law.dist, self.law.args[: self.law.dist.numargs]
        keywords = dict(self.law.kwds)
        # Without its shift, which need not be whole.
        shift = keywords.pop("loc", sum(self.law.args[family.numargs :]))
        if hasattr(family, "xk"):
            return family.xk + float(shift), np.append(0, np.cumsum(family.pk))
        values = family.ppf(tail, *shapes, **keywords) + np.arange(-1.0, count)
        if self._defines("_cdf"):
            return values[1:] + shift, family.cdf(values, *shapes, **keywords)
        before = family.cdf(values[0], *shapes, **keywords)
        return values[1:] + shift, np.cumsum(np.append(before, family.pmf(values[1:], *shapes, **keywords)))


def adapt(law: Any) -> ScipyLaw:
    from scipy import stats

    families = stats.rv_continuous | stats.rv_discrete
    if isinstance(law, families):
        if law.numargs:
            raise TypeError(f"law must be frozen with its parameters, as in {law.name}({law.shapes})")
        law = law.freeze()
    if isinstance(getattr(law, "dist", None), families):
        adapted: ScipyLaw = Frozen(law)
    elif hasattr(law, "iccdf") and not isinstance(law, type):
        adapted = ScipyLaw(law)
    else:
        raise TypeError(f"law must be a SciPy law on the line, such as scipy.stats.t(5), not {checks.show(law)}")
    low, _ = law.support()
    if np.ndim(low):
        raise ValueError(
            f"law must have one value for each parameter, not {adapted.name}; scale and shift its quantiles "
            "yourself, or use gamma, poisson or binomial, whose parameters may differ from chain to chain"
        )
    if np.isnan(low):
        raise ValueError(f"the parameters of {adapted.name} are not valid")
    return adapted
