import numpy as np
import pytest
from scipy import stats

import arqmc
from arqmc import diagnostics


def test_discrepancies_are_the_classical_statistics(rng):
    x = rng.random(300)
    assert diagnostics.star_discrepancy(x) == pytest.approx(stats.kstest(x, "uniform").statistic)
    assert diagnostics.squared_l2_discrepancy(x) == pytest.approx(stats.cramervonmises(x, "uniform").statistic / 300)


@pytest.mark.parametrize("alpha", [2, 4, 6])
def test_p_alpha_is_its_fourier_series(alpha, rng):
    x, h = rng.random(20), np.arange(1.0, 50_000)
    series = 2 * np.sum(np.abs(np.exp(2j * np.pi * np.outer(h, x)).mean(axis=1)) ** 2 / h**alpha)
    assert diagnostics.p_alpha(x, alpha) == pytest.approx(series, rel=1e-4)


def test_p_alpha_survives_cancellation():
    assert diagnostics.p_alpha(np.arange(1024) / 1024, 6) == pytest.approx(
        2 * np.pi**6 / 945 / 1024.0**6, rel=1e-6, abs=0
    )


def test_bounds_hold_for_the_uniform_chain():
    chain, n, variation = arqmc.models.UniformChain(), 1024, 3 / 7
    assert diagnostics.star_bound(n, variation) == pytest.approx(n**-0.5 / 0.4)
    assert diagnostics.squared_l2_bound(n, variation) == pytest.approx(0.7 / 1.6 * n**-1.5)
    assert diagnostics.star_bound(n, 1, steps=7) == pytest.approx(14 / 32)
    states = [list(arqmc.simulate(chain, n, points=arqmc.points.Stratified(), rng=seed))[-1] for seed in range(30)]
    assert max(map(diagnostics.star_discrepancy, states)) < diagnostics.star_bound(n, variation, 5)
    assert np.mean([diagnostics.squared_l2_discrepancy(x) for x in states]) < diagnostics.squared_l2_bound(
        n, variation, 5
    )


def test_slope(rng):
    n = 2.0 ** np.arange(5, 12)
    values = n**-2 * rng.lognormal(size=7)
    fit = stats.linregress(np.log(n), np.log(values))
    assert diagnostics.convergence_slope(n, values) == pytest.approx((fit.slope, fit.stderr))
