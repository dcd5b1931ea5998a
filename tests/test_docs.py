"""The examples, and the code in the docs."""

import contextlib
import io
import re
import runpy
import zlib

import numpy as np
import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = r"-?\d[\d.]*(?:e[-+]\d+)?"
ROUNDING_OF_THE_DOCS = 346136854


def rounding():
    """A hash of how NumPy rounds here. The last bit of a state or of a fit can change a sort, and so every digit."""
    x = np.random.default_rng(1).random((40, 300))
    results = [np.exp(x), np.log(x), np.sin(x), x**0.3, *np.linalg.eigh(x @ x.T), np.linalg.solve(x[:, :40], x)]
    return zlib.crc32(b"".join(result.tobytes() for result in results))


def agree_within_their_errors(printed, shown):
    ours, theirs = (np.array(re.findall(f"({NUMBER}) +± ({NUMBER})", text), float) for text in (printed, shown))
    if printed.count("\n") != shown.count("\n") or ours.shape != theirs.shape:
        return False
    return all(
        abs(a - b) <= 5 * np.hypot(a_error, b_error) for (a, a_error), (b, b_error) in zip(ours, theirs, strict=True)
    )


def test_outputs_that_differ_beyond_their_errors_are_seen():
    assert agree_within_their_errors("mean 1.02 ± 0.01,\n", "mean 1.00 ± 9e-03,\n")
    assert not agree_within_their_errors("mean 1.2 ± 0.01,\n", "mean 1.00 ± 9e-03,\n")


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
            if rounding() == ROUNDING_OF_THE_DOCS:
                assert printed.getvalue() == output
            else:
                assert agree_within_their_errors(printed.getvalue(), output), printed.getvalue()
        elif language == "cython":
            assert code in (ROOT / "examples" / "cython_chain" / "stock.pyx").read_text()
        else:
            targets = re.findall(r"^make ([\w-]+)", code, re.MULTILINE)
            assert language == "sh" and all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in targets)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
