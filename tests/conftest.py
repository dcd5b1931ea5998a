import os
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from arqmc import points, sorts

ROOT = Path(__file__).parents[1]
POINT_SETS = [
    points.Sobol(),
    points.Sobol("natural", "nested"),
    points.Sobol(scramble="shift", baker=True),
    points.Korobov(),
    points.Korobov(window=1),
    points.Lattice(baker=False),
    points.Stratified(),
    points.Stratified(antithetic=True, baker=True),
    points.LatinHypercube(),
    points.Independent(),
]
SORTS = [
    sorts.Lexicographic(),
    sorts.Batch(),
    sorts.Split(),
    sorts.Hilbert(),
    sorts.ZOrder(),
    sorts.HilbertBatch(),
    sorts.HilbertSplit(),
    sorts.HilbertGrid(),
    sorts.Peano(),
]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The workflow takes the longest by far, so it starts first."""
    items.sort(key=lambda item: item.path.name != "test_workflow.py")


def assert_near(result, exact, within=np.inf, slack=0.0):
    """Within four standard errors, which must themselves be small enough for that to mean something."""
    assert np.all(result.stderr <= within), result
    assert np.all(np.abs(result.mean - exact) <= 4 * result.stderr + slack), (result, exact)


def python(code, *, cwd=ROOT, timeout=120, **environment):
    """What a fresh interpreter prints."""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def one_in_each_box(x, sides):
    boxes = np.ravel_multi_index((x * sides).astype(int).T, sides)
    return np.array_equal(np.sort(boxes), np.arange(len(x)))


def private_modules(thing):
    words = {word for _, word, _ in pickletools.genops(pickle.dumps(thing)) if isinstance(word, str)}
    return {word for word in words if word.startswith("arqmc") and "._" in word}


@pytest.fixture
def rng():
    return np.random.default_rng(2008)


@pytest.fixture(autouse=True)
def closed_figures():
    """Matplotlib warns of the 21st open figure, which would fail whichever test happened to open it."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
