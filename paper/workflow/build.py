"""What Snakemake cannot see by itself: imported code, and whether the kernels are built from it."""

import functools
import hashlib
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

from ..jobs import Job
from ..settings import ROOT, Settings

KERNEL_SOURCES = [f"arqmc/**/*.{kind}" for kind in ("pyx", "pxd", "pxi", "h")] + ["setup.py"]


def _files(*patterns: str) -> list[Path]:
    return sorted({path for pattern in patterns for path in ROOT.glob(pattern)})


@functools.cache
def digest(*patterns: str) -> str:
    hashed = hashlib.sha256()
    for path in _files(*patterns):
        hashed.update(path.relative_to(ROOT).as_posix().encode() + path.read_bytes())
    return hashed.hexdigest()[:16]


def experiment_digest(document: str) -> str:
    shared = ("paper/jobs.py", "paper/problems.py", "paper/*.txt")
    return digest("arqmc/**/*.py", "arqmc/**/*.npz", *KERNEL_SOURCES, *shared, f"paper/{document}/experiments.py")


def parameter_digest(jobs: list[Job]) -> str:
    described = json.dumps([job.parameters for job in jobs], default=repr)
    return hashlib.sha256(described.encode()).hexdigest()[:16]


def table_digest() -> str:
    return digest("paper/report/cells.py", "paper/report/layout.py", "paper/*/tables.py")


def figure_digest(document: str) -> str:
    return digest(
        "paper/report/style.py", "paper/report/drawing.py", "paper/report/cells.py", f"paper/{document}/figures.py"
    )


def python(module: str, *arguments: object) -> str:
    """A shell command that finds this checkout from any folder."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return shlex.join(["env", f"PYTHONPATH={path}", sys.executable, "-m", module, *map(str, arguments)])


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def command(settings: Settings, folder: str) -> str:
    return python("paper.workflow.stages", settings.scale, settings.seed, settings.max_k, folder)


def refresh_kernels() -> bool:
    """Rebuild after an edit, or the new digest would vouch for results from the old code. True if it did."""
    built = max((path.stat().st_mtime for path in _files("arqmc/_kernels/**/*.so")), default=0)
    if all(path.stat().st_mtime <= built for path in _files(*KERNEL_SOURCES)):
        return False
    subprocess.run([sys.executable, "setup.py", "-q", "build_ext", "--inplace"], cwd=ROOT, check=True)
    return any(path.stat().st_mtime > built for path in _files("arqmc/_kernels/**/*.so"))
