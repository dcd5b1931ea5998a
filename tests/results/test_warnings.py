"""The warnings on replicates, and the interval of skewed ones."""

import warnings

import numpy as np
import pytest
from scipy import optimize, stats

from arqmc import Chain, Estimate, estimate
from arqmc._results.estimate import diagnose


def one_step(cost):
    return Chain(0, lambda x, u, j: u[:, 0], steps=1, final=cost)


def messages(chain, n, seeds):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in seeds:
            estimate(chain, n, rng=seed)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(("base", "scale"), [(1, 1), (1e7, 1), (-1e9 - 0.1, 0.7), (0.3, -1e-6), (0, 1e-100)])
@pytest.mark.parametrize("cost", [lambda x: x < 3e-4, lambda x: x < 0.3, lambda x: x**-0.45])
def test_warnings_do_not_depend_on_units(cost, base, scale):
    plain = messages(one_step(cost), 256, range(1, 5))
    assert messages(one_step(lambda x: base + scale * cost(x)), 256, range(1, 5)) == plain


def test_a_rare_event_on_a_large_base_is_flagged():
    assert "too often equal" in messages(one_step(lambda x: 1e7 + (x < 3e-4)), 256, [2])[0]


def test_replicates_that_differ_by_one_count_are_seldom_flagged():
    # 307 or 308 of the chains count, and fewer than 4 of 32 replicates have 308 with probability 0.093.
    assert len(messages(one_step(lambda x: x < 0.3), 1024, range(40))) <= 7


@pytest.mark.parametrize(
    ("cost", "exact"), [(lambda x: 1e3 + x, True), (lambda x: x < 0.5001, False), (np.sign, False)]
)
def test_equal_replicates_pass_only_if_the_paths_show_a_continuous_cost(cost, exact):
    def single_paths():
        with warnings.catch_warnings(action="ignore"):
            return estimate(one_step(cost), 1, method="mc", rng=1).replicates

    equal = Estimate(np.full(32, 0.5), 1024)
    assert "too often equal" in diagnose(equal) and (diagnose(equal, single_paths) is None) == exact
    assert "too often equal" in diagnose(Estimate([*equal.replicates, 0.6], 1024), single_paths)


@pytest.mark.parametrize("side", [1, -1])
def test_a_long_tail_gets_halls_bound_on_its_side(side):
    values = side * ((np.arange(32) + 0.5) / 32) ** -0.45
    a, quantile = abs(stats.skew(values)) / 32**0.5, stats.t.ppf(0.975, 31)
    far = -optimize.brentq(lambda t: t + a * t**2 / 3 + a**2 * t**3 / 27 + a / 6 + quantile, -100, 0)
    result = Estimate(values)
    reach = (np.array(result.confidence_interval()) - result.mean) / result.stderr
    np.testing.assert_allclose(side * reach[::side], [-quantile, far])


def test_halls_bound_raises_the_coverage_of_a_skewed_cost_alone(rng):
    def intervals(values):
        return Estimate(values).confidence_interval(), Estimate(values, dof=31).confidence_interval()

    ours, students = (np.mean((low < 2) & (high > 2)) for low, high in intervals(rng.random((32, 4000)) ** -0.5))
    assert ours > students + 0.04
    ours, students = intervals(rng.normal(size=(32, 4000)))
    assert np.mean(np.not_equal(ours, students)) < 1e-3
