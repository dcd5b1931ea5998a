"""The docstrings of the ufuncs, which NumPy takes only as it makes them."""

DOCSTRINGS = {
    "normal": """The standard normal quantile.

Parameters
----------
u
    Uniforms, of any shape.

Returns
-------
The quantiles, within a few units of the last place.

Examples
--------
>>> arqmc.inversion.normal([0.5, 0.975]).round(2)
array([0.  , 1.96])
""",
    "exponential": """The exponential quantile, for mean 1.

Parameters
----------
u
    Uniforms, of any shape.

Returns
-------
-log(1 - u).

Examples
--------
>>> arqmc.inversion.exponential([0.5, 0.99]).round(3)
array([0.693, 4.605])
""",
    "gamma": """gamma(u, shape): the gamma quantile, for scale 1.

The first call in a process fits its tables, in a fraction of a second.

Parameters
----------
u
    Uniforms.
shape
    Positive. It broadcasts against ``u``, so each chain may have its own.

Returns
-------
The quantiles, to a relative error below 1e-9.

Examples
--------
>>> arqmc.inversion.gamma(0.5, [0.5, 1, 10]).round(4)
array([0.2275, 0.6931, 9.6687])
""",
    "poisson": """poisson(u, mean): the Poisson quantile.

Parameters
----------
u
    Uniforms.
mean
    From 0 to 1e15. It broadcasts against ``u``, so each chain may have its own.

Returns
-------
The least k with P[X <= k] >= u, as a float.

Examples
--------
>>> arqmc.inversion.poisson(0.9, [1, 100])
array([  2., 113.])
""",
    "binomial": """binomial(u, trials, p): the binomial quantile.

Parameters
----------
u
    Uniforms.
trials, p
    A whole number up to 1e15, and the probability of a success. They broadcast against ``u``.

Returns
-------
The least k with P[X <= k] >= u, as a float.

Examples
--------
>>> arqmc.inversion.binomial([0.1, 0.5, 0.9], 10, 0.5)
array([3., 5., 7.])
""",
    "finite": """finite(u, probabilities): the quantile of a law on 0, 1, ...

Parameters
----------
u
    Uniforms.
probabilities
    The last axis holds one law, which may be off by a rounding of 1e-6. The other axes broadcast against ``u``.

Returns
-------
The first position at which the sum of the probabilities reaches u, as a float.

Examples
--------
>>> arqmc.inversion.finite([0.05, 0.25, 0.9], [0.1, 0.2, 0.7])
array([0., 1., 2.])
""",
}
