import pickle

import numpy as np
import pytest
from scipy import special, stats

from arqmc import inversion
from arqmc._kernels import laws


@pytest.fixture
def u(rng):
    tails = 10.0 ** rng.uniform(-12, -1, 2000)
    return rng.permutation(np.concatenate([rng.random(26_000), tails, 1 - tails]))


def test_elementary_functions_to_a_few_ulps(u, rng):
    positive = np.concatenate([10.0 ** rng.uniform(-323, 308, 50_000), u, 1 + u])
    np.testing.assert_array_max_ulp(laws.own_log(positive), np.log(positive), 2)
    x = np.concatenate([rng.uniform(-745, 709, 50_000), u, -u])
    np.testing.assert_array_max_ulp(laws.own_exp(x), np.exp(x), 2)
    u = np.concatenate([u, 10.0 ** rng.uniform(-320, -12, 5000), [2**-53, 1 - 2**-53]])
    np.testing.assert_array_max_ulp(inversion.normal(u), special.ndtri(u), 10)
    np.testing.assert_array_max_ulp(inversion.exponential(u), -np.log1p(-u), 3)


def test_edges_are_scipys():
    u = np.array([0, 1, -0.1, 1.1, np.nan, np.inf, 0.5])
    np.testing.assert_array_equal(inversion.normal(u), stats.norm.ppf(u))
    np.testing.assert_allclose(inversion.exponential(u), stats.expon.ppf(u))
    means = np.array([0, 3, 100])[:, None]
    np.testing.assert_array_equal(inversion.poisson(u, means), stats.poisson.ppf(u, means))
    for trials, p in ((10, 0), (10, 1), (0, 0.5)):
        np.testing.assert_array_equal(inversion.binomial(u, trials, p), stats.binom.ppf(u, trials, p))
    assert np.isnan(inversion.poisson(u, [[-1], [np.nan]])).all()
    assert np.isnan(inversion.binomial(u, [[10], [2.5], [-1]], [[1.1], [0.5], [0.5]])).all()
    x = [-np.inf, -800, 800, np.inf, np.nan]
    np.testing.assert_array_equal(laws.own_exp(x), [0, 0, np.inf, np.inf, np.nan])
    np.testing.assert_array_equal(laws.own_log([0, -1, np.inf]), [-np.inf, np.nan, np.inf])


def test_poisson_is_scipys(u, rng):
    means = 10 ** rng.uniform(-3, 6, len(u))
    u = np.clip(u, 1e-12, 1 - 1e-9)
    np.testing.assert_array_equal(inversion.poisson(u, means), stats.poisson.ppf(u, means))


def test_binomial_is_scipys(u, rng):
    trials, p = np.floor(10 ** rng.uniform(0, 6, len(u))), rng.beta(0.5, 0.5, len(u))
    u = np.clip(u, 1e-12, 1 - 1e-9)
    np.testing.assert_array_equal(inversion.binomial(u, trials, p), stats.binom.ppf(u, trials, p))


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(7),
        stats.poisson(30.1),
        stats.poisson(5e4),
        stats.binom(121, 0.5),
        stats.binom(4000, 0.992),
    ],
)
def test_counts_step_at_the_right_place(law):
    """Random uniforms seldom fall where an expansion's error matters."""
    k = np.arange(max(0, law.ppf(1e-7)), law.ppf(1 - 1e-7))
    quantile = inversion.poisson if len(law.args) == 1 else inversion.binomial
    np.testing.assert_array_equal(quantile(law.cdf(k) - 1e-5 * law.pmf(k), *law.args), k)
    np.testing.assert_array_equal(quantile(law.cdf(k) + 1e-5 * law.pmf(k + 1), *law.args), k + 1)


def test_finite_laws(u, rng):
    p = [0, 0.25, 0, 0.5, 0.25, 0]
    u = np.append(u, [0.25, 0.75, 1 - 2**-53])
    np.testing.assert_array_equal(inversion.finite(u, p), np.searchsorted(np.cumsum(p), u))
    each = rng.dirichlet(np.ones(5), len(u))
    np.testing.assert_array_equal(inversion.finite(u, each), (each.cumsum(axis=1)[:, :-1] < u[:, None]).sum(axis=1))
    assert inversion.finite(1 - 2**-53, [0.1] * 10) == 9
    assert np.isnan([inversion.finite(0.5, bad) for bad in ([0.5, 0.4], [1.5, -0.5], [np.nan], [])]).all()


def test_they_are_ufuncs(u):
    strided = u[:600].reshape(20, 30)[::2, ::3].copy(order="F")
    expected = special.ndtri(strided)
    np.testing.assert_allclose(inversion.normal(strided, out=strided), expected)
    assert isinstance(pickle.loads(pickle.dumps(inversion.poisson)), np.ufunc)
