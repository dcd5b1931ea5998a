"""Both ways to install, each into an environment of its own. They need a package index: pytest -m packaging."""

import subprocess
import sys
import tarfile

import pytest
from conftest import ROOT

pytestmark = pytest.mark.packaging

CHECK = """
import importlib.util, pathlib, arqmc
assert not importlib.util.find_spec("pandas")
assert pathlib.Path(arqmc.get_include(), "arqmc", "__init__.pxd").exists()
print(arqmc.estimate(arqmc.models.AsianOption(), 4096, rng=1).mean)
"""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_install(source, tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)  # the wheel is built from the sdist
        (target,) = tmp_path.glob("dist/*.whl")
        with tarfile.open(*tmp_path.glob("dist/*.tar.gz")) as sdist:
            packed = {name.partition("/")[2] for name in sdist.getnames()}
        assert not set(run("git", "-C", ROOT, "ls-files").splitlines()) - packed
        assert not [name for name in packed if name.endswith((".so", ".pyc", ".c"))]
    run(sys.executable, "-m", "venv", "fresh")
    run("fresh/bin/pip", "install", "--quiet", target)
    assert float(run("fresh/bin/python", "-c", CHECK)) == pytest.approx(9.81187, abs=1e-3)
