"""Fast quantile functions, as NumPy ufuncs: pass a column of ``u`` to draw from a law by inversion.

They follow SciPy's ``ppf``: counts come as floats, u = 0 gives -1 for them, and an invalid argument gives NaN.

- ``normal(u)`` and ``exponential(u)``: the standard laws.
- ``poisson(u, mean)`` and ``binomial(u, trials, p)``: parameters may differ from chain to chain.
- ``finite(u, probabilities)``: on 0, 1, ...; the last axis of ``probabilities`` holds one law.
"""

from ._kernels import laws

__all__ = ["binomial", "exponential", "finite", "normal", "poisson"]

normal = laws.normal
exponential = laws.exponential
poisson = laws.poisson
binomial = laws.binomial
finite = laws.finite
