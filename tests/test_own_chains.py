"""Chains in Numba and in Cython, the examples, and the code in the docs."""

import contextlib
import io
import os
import pickle
import re
import runpy
import shutil
import subprocess
import sys
import traceback

import numpy as np
import pytest
from conftest import ROOT, python

import arqmc
from arqmc import Chain, NumbaChain, estimate
from examples import inventory

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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


@pytest.mark.slow
def test_a_cython_chain_builds_outside_the_checkout(tmp_path):
    shutil.copytree(ROOT / "examples" / "cython_chain", tmp_path, dirs_exist_ok=True)
    build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    subprocess.run(build, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}, check=True)
    code = (
        "import arqmc, pickle, stock; chain = pickle.loads(pickle.dumps(stock.Inventory(1, 4, 100)));"
        "print(arqmc.estimate(chain, 512, rng=1).mean)"
    )
    assert float(python(code, cwd=tmp_path, PYTHONPATH=str(ROOT))) == pytest.approx(
        estimate(inventory.chain, 512, rng=1).mean, rel=1e-9
    )


def test_the_compiled_base_class_says_what_is_missing():
    with pytest.raises(NotImplementedError, match="must define the cdef method advance"):
        estimate(arqmc.CompiledChain(0, steps=1), 8)


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples_pass_their_own_checks(example):
    assert "assert " in example.read_text()
    runpy.run_path(example, run_name="__main__")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_docs(page, tmp_path, monkeypatch):
    """Blocks run in order. A text block straight after one is its output. Other languages quote a tested file."""
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text(), {}
    for language, code, output in re.findall(r"```(\w+)\n(.*?)```(?:\s*```text\n(.*?)```)?", text, re.DOTALL):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, scope)
            assert printed.getvalue() == output
        elif language == "cython":
            assert code in (ROOT / "examples" / "cython_chain" / "stock.pyx").read_text()
        else:
            targets = re.findall(r"^make ([\w-]+)", code, re.MULTILINE)
            assert language == "sh" and all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in targets)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
