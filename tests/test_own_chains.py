"""Chains in Cython, the examples, and the code in the docs."""

import contextlib
import io
import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT, python

import arqmc
from arqmc import estimate
from examples import inventory

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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
