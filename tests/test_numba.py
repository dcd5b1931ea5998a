"""Chains in Numba."""

import pickle
import traceback

import numpy as np
import pytest

import arqmc
from arqmc import Chain, NumbaChain, estimate


def pair_step(x, u, j):
    return x[0] + u[0], x[1] + j * u[1]


@pytest.mark.parametrize("method", ["array", "mc"])
def test_numba_equals_numpy(method):
    scalar = NumbaChain(
        [0, 1],
        pair_step,
        d=2,
        steps=6,
        stop=lambda x, j: x[0] > 2,
        cost=lambda x, j: (x[1], j),
        final=lambda x: x,
    )
    vector = Chain(
        [0, 1], lambda x, u, j: x + u * [1, j], d=2, steps=6, stop=lambda x, j: x[:, 0] > 2,
        cost=lambda x, j: np.column_stack([x[:, 1], np.full(len(x), j)]), final=lambda x: x,
    )  # fmt: skip
    np.testing.assert_allclose(*(estimate(chain, 3000, method=method, rng=1).replicates for chain in (scalar, vector)))


def test_numba_chains_pickle():
    chain = pickle.loads(pickle.dumps(NumbaChain([0, 0], pair_step, d=2, steps=2)))
    np.testing.assert_allclose(list(arqmc.simulate(chain, 1024, rng=1))[-1].mean(axis=0), [1, 1.5], atol=1e-3)


def test_numba_errors():
    def step(x, u, j):
        if j == 3:
            raise OverflowError("mine")
        return x + u[0]

    with pytest.raises(OverflowError, match="mine") as caught:
        estimate(NumbaChain(0, step, steps=5, final=lambda x: x), 8, workers=2)
    assert traceback.extract_tb(caught.tb)[-1].name == "step"
    with pytest.raises(ValueError, match="NaN state at step 7"):
        estimate(NumbaChain(0, lambda x, u, j: np.sqrt(6.5 - j), steps=9, final=lambda x: x), 8)
    with pytest.raises(ValueError, match=r"step returns shape \(1,\); it must return shape \(\)"):
        NumbaChain(0, lambda x, u, j: u, steps=1)
