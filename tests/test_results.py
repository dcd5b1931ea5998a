"""Estimates, tolerances and comparisons."""

import sys

import numpy as np
import pytest
from conftest import assert_near, python
from scipy import stats

import arqmc
from arqmc import Chain, Estimate, ReliabilityWarning, estimate, models, points, sorts

QUEUE = models.MM1Queue(0.5, customers=10)


def one_step(cost):
    return Chain(0, lambda x, u, j: u[:, 0], steps=1, final=cost)


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_interval_is_students(scale, rng):
    values = rng.normal(size=(9, 2))
    expected = stats.t.interval(0.9, 8, values.mean(axis=0), stats.sem(values))
    np.testing.assert_allclose(Estimate(values * scale).confidence_interval(0.9), np.multiply(expected, scale))


def test_it_reads_well():
    assert repr(Estimate([1.0, 1.2, 1.1])).splitlines()[1].split(maxsplit=1) == [
        "mean",
        "1.10 ± 0.058, 95% interval [0.852, 1.35]",
    ]
    result = estimate(models.AsianOption(), 64, points=points.Korobov(19), sort=sorts.Split(), rng=1)
    for text in (repr(result), result._repr_html_()):
        assert all(part in text for part in ("Array-RQMC, n = 64, 32 replications", "Korobov(a=19)", "Split()"))


def test_one_replication():
    with pytest.warns(ReliabilityWarning, match="no standard error") as caught:
        result = estimate(QUEUE, 64, replications=1)
    assert result.mean > 0 and np.isnan([result.stderr, *result.confidence_interval()]).all()
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("cost", "cause"), [(lambda x: x < 1e-6, "too often equal"), (lambda x: x**-2, "heavy-tailed")]
)
def test_untrustworthy_replicates_are_flagged(cost, cause):
    with pytest.warns(ReliabilityWarning, match=cause):
        estimate(one_step(cost), 64, rng=1)


@pytest.mark.filterwarnings("error")
def test_default_intervals_cover():
    exact = (0.25 / 1.5 * 2 + 0.125 * 2.5 / 1.5**3) / 3
    rows = estimate(models.MM1Queue(0.5, customers=3), 64, replications=32_000, rng=1, workers=1).replicates.reshape(
        1000, 32
    )
    low, high = Estimate(rows.T).confidence_interval()
    assert 0.92 < np.mean((low < exact) & (exact < high)) < 0.98


@pytest.mark.parametrize(("tolerance", "allowed"), [({"atol": 2e-4}, 2e-4), ({"rtol": 1e-5}, 9.82e-5)])
def test_tolerance(tolerance, allowed):
    result = estimate(models.AsianOption(), rng=1, **tolerance)
    assert allowed / 8 < result.confidence_interval()[1] - result.mean <= allowed
    assert_near(result, 9.81187, slack=5e-6)


@pytest.mark.filterwarnings("ignore:.*too often equal")
def test_tolerance_out_of_reach_or_fooled_by_zeros():
    with pytest.warns(ReliabilityWarning, match="not reached at n=1,024"):
        estimate(QUEUE, atol=1e-12, max_n=1024)
    assert estimate(one_step(lambda x: x < 3e-5), rtol=0.5, rng=1).mean == pytest.approx(3e-5, rel=0.5)


def test_compare_and_its_plot():
    table = arqmc.compare(
        QUEUE, [2**8, 2**10, 2**12], points=[points.Sobol(), points.Korobov()], replications=100, rng=1
    )
    assert len(table) == 15 and table["setting"].nunique() == 5
    assert table[table["method"] == "mc"]["vrf"].between(0.6, 1.6).all()
    assert table[(table["method"] == "array") & (table["n"] == 2**12)]["vrf"].min() > 50
    costs = table["efficiency"] * table["variance"] * table["seconds"]
    np.testing.assert_allclose(costs, costs[0])
    by_n, by_time = arqmc.plot_comparison(table).axes
    assert len(by_n.lines) == len(by_time.lines) == 5 and "slope" in by_n.lines[0].get_label()


def test_extras_are_named_and_not_needed(monkeypatch):
    loaded = python("import sys, arqmc; arqmc.estimate(arqmc.models.MM1Queue(0.5), 8); print(*sys.modules)").split()
    assert not {"pandas", "matplotlib", "numba", "snakemake"} & set(loaded)
    for module, extra, call in (
        ("pandas", "plot", lambda: arqmc.compare(QUEUE, [8])),
        ("matplotlib.pyplot", "plot", lambda: arqmc.plot_comparison(None)),
        ("numba", "numba", lambda: arqmc.NumbaChain(0, max, steps=1)),
    ):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ImportError, match=rf"arqmc\[{extra}\]"):
            call()


def test_progress_is_silent_unless_asked(capsys):
    estimate(QUEUE, 64, rng=1)
    assert capsys.readouterr() == ("", "")
    estimate(QUEUE, 64, rng=1, progress=True)
    assert "32/32" in capsys.readouterr().err
