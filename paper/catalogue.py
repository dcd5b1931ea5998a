"""The documents, and what each one's modules provide."""

import functools
import importlib
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

from .jobs import Job
from .settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .layout import Table
    from .store import Runs

PUBLISHED = ("markov2008", "cftp2010", "grids2014", "slides2016", "sorting2018")
DOCUMENTS = (*PUBLISHED, "findings", "extensions")
ALSO_READS = {"slides2016": ("sorting2018",), "findings": ("markov2008", "cftp2010", "sorting2018")}


def module(document: str, part: str = "") -> ModuleType:
    return importlib.import_module(f"paper.{document}.{part}".rstrip("."))


@functools.cache
def jobs(document: str, settings: Settings) -> list[Job]:
    return [part for job in module(document, "experiments").jobs(settings) for part in job.parts()]


def all_jobs(settings: Settings) -> list[Job]:
    return [job for document in DOCUMENTS for job in jobs(document, settings)]


def batches(document: str, settings: Settings) -> dict[str, list[Job]]:
    """Jobs that share a process. A study's small ones do, since starting Python takes longer than many of them."""
    groups: dict[str, list[Job]] = {}
    for job in jobs(document, settings):
        groups.setdefault(job.name + job.part if job.part else job.name.split("_")[0], []).append(job)
    return groups


def inputs(document: str, settings: Settings) -> list[Job]:
    return [job for source in (document, *ALSO_READS.get(document, ())) for job in jobs(source, settings)]


def tables(document: str) -> "dict[str, Table]":
    return module(document, "tables").TABLES


def figures(document: str) -> "dict[str, Callable[[Runs], Figure]]":
    return module(document, "figures").FIGURES


def table_files(document: str) -> list[str]:
    return [f"{document}/{name}.{kind}" for name in tables(document) for kind in ("csv", "md")]


def figure_files(document: str) -> list[str]:
    return [f"{document}/{name}.{kind}" for name in figures(document) for kind in ("pdf", "png")]
