import numpy as np
import pytest
from conftest import assert_near
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from arqmc import curves, diagnostics


@given(
    st.sampled_from([curves.Hilbert, curves.ZOrder, curves.Peano]),
    st.integers(1, 9),
    st.integers(1, 39),
    st.data(),
)
def test_round_trip_and_neighbours(kind, d, levels, data):
    curve, cells = kind(d, levels), (3 if kind is curves.Peano else 2) ** (d * levels)
    keys = data.draw(st.lists(st.integers(0, cells - 2), min_size=1, max_size=5))
    here, after = curve.decode(keys), curve.decode([key + 1 for key in keys])
    assert curve.encode(here).tolist() == keys
    assert curve.encode(here).dtype == (np.uint64 if cells <= 2**64 else object)
    if kind is not curves.ZOrder:
        assert (np.abs(here - after).sum(axis=1) == 1).all()


@pytest.mark.parametrize("curve", [curves.Hilbert(2, 6), curves.Hilbert(4, 3), curves.Peano(3, 2)], ids=repr)
def test_a_whole_curve_visits_every_cell(curve):
    keys = np.arange(729 if isinstance(curve, curves.Peano) else 4096)
    cells = curve.decode(keys)
    assert len(np.unique(cells, axis=0)) == len(keys) == (cells.max() + 1) ** curve.d
    assert (np.abs(np.diff(cells, axis=0)).sum(axis=1) == 1).all()
    np.testing.assert_array_equal(curve.encode(cells), keys)


def test_known_keys():
    assert curves.Hilbert(2, 1).decode([0, 1, 2, 3]).tolist() == [[0, 0], [0, 1], [1, 1], [1, 0]]
    assert curves.ZOrder(2, 3).encode([[0b110, 0b011]]).tolist() == [0b101101]
    assert curves.Hilbert(3, 22).encode([[2**22 - 1, 0, 0]]).tolist() == [2**66 - 1]
    assert curves.Hilbert(2, 64).decode([2**128 - 1]).tolist() == [[2**64 - 1, 0]]


@pytest.mark.parametrize("curve", [curves.Hilbert(2, 3), curves.ZOrder(2, 40), curves.Peano(2, 2)], ids=repr)
def test_no_cells_and_cells_outside(curve):
    assert curve.encode([]).shape == (0,) and curve.decode([]).shape == (0, 2)
    for cell in (np.array([[-1, 0]]), np.array([[0, 2**40]]), [[2**70, 0]], np.array([[-1, 0]], np.int8)):
        with pytest.raises(ValueError, match="range from 0 to"):
            curve.encode(cell)
    with pytest.raises(ValueError, match="range from 0 to"):
        curve.decode([2**80])


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_sampler_is_an_extensible_grid(d, scramble):
    sampler = curves.CurveSampler(d, 1, scramble=scramble)
    x = np.vstack([sampler.random(5), sampler.random(8**d - 5)])
    assert len(np.unique(np.floor(8 * x), axis=0)) == 8**d
    np.testing.assert_array_equal(sampler.reset().random(8**d), x)


def test_sixteen_dimensions_keep_their_late_digits():
    x = curves.CurveSampler(16, 1).random(4000)
    assert stats.kstest((x * 2**20 % 1).ravel(), "uniform").pvalue > 0.001


def test_strata_follow_the_curve():
    keys = curves.Hilbert(2, 16).encode((curves.stratified_sample(37, 2, 1) * 2**16).astype(int))
    np.testing.assert_array_equal(np.floor(keys / 2**32 * 37), np.arange(37))
    np.testing.assert_allclose(curves.to_cube([0, 0.25, 0.5, 1], 2), [[0, 0], [0, 0.5], [0.5, 0.5], [1, 0]], atol=1e-9)


def test_adaptive_integral_is_unbiased_and_regains_the_smooth_rate():
    sizes = [2**8, 2**10, 2**12, 2**14]
    results = [curves.adaptive_integral(lambda x: (x**2).sum(axis=1) < 1, n, 2, replications=60, rng=1) for n in sizes]
    assert_near(results[-1], np.pi / 4, 1e-5)
    assert diagnostics.convergence_slope(sizes, [result.stderr**2 for result in results]).slope < -1.8
