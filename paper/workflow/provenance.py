"""Whether a stored run is that of its job, under the settings in force."""

import json
from collections.abc import Iterable
from pathlib import Path

from .. import store
from ..jobs import Job
from ..settings import Settings


def _plain(parameters: dict[str, object]) -> dict[str, object]:
    """Those that JSON holds. A chain, a sort or a point set is judged by its bits, not by how it prints."""
    plain = {}
    for name, value in parameters.items():
        try:
            plain[name] = json.loads(json.dumps(value))
        except TypeError:
            continue
    return plain


def misfit(job: Job, folder: Path, settings: Settings) -> str:
    """Why the folder has no run of this job under these settings; empty if it has one."""
    if not (folder / job.path).exists():
        return "it has no stored run"
    try:
        record = store.load(folder / job.path)["record"]
    except ValueError as error:
        return str(error)
    stored = {**record["parameters"], "seed": record["seed"], "scale": record["scale"]}
    for name, value in {**_plain(job.parameters), "seed": settings.seed, "scale": settings.scale}.items():
        if stored.get(name) != value:
            return f"it was run with {name} = {stored.get(name)!r}, not {value!r}"
    return ""


def any_foreign(jobs: Iterable[Job], folder: Path, settings: Settings) -> bool:
    """Whether one of their files is there, and holds some other run. Snakemake trusts files that it did not make."""
    return any((folder / job.path).exists() and misfit(job, folder, settings) for job in jobs)


def require_fit(jobs: Iterable[Job], folder: Path, settings: Settings) -> None:
    for job in jobs:
        if reason := misfit(job, folder, settings):
            raise ValueError(f"{folder / job.path} cannot be used: {reason}. Delete such runs, and run again.")
