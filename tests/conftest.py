import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

ROOT = Path(__file__).parents[1]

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


@pytest.fixture
def rng():
    return np.random.default_rng(2008)
