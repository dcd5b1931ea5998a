"""The documents, and what each one's modules provide."""

import importlib
from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING

from .jobs import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .layout import Table
    from .store import Runs

PUBLISHED = ("markov2008", "cftp2010", "grids2014", "slides2016", "sorting2018")
DOCUMENTS = (*PUBLISHED, "findings", "extensions")
ALSO_READS = {"slides2016": ("sorting2018",), "findings": ("markov2008", "cftp2010", "sorting2018")}


def module(document: str, part: str = "") -> ModuleType:
    return importlib.import_module(f"paper.{document}.{part}".rstrip("."))


def jobs(document: str, scale: str) -> list[Job]:
    return list(module(document, "experiments").jobs(scale))


def inputs(document: str, scale: str) -> list[Job]:
    return [job for source in (document, *ALSO_READS.get(document, ())) for job in jobs(source, scale)]


def tables(document: str) -> "dict[str, Table]":
    return module(document, "tables").TABLES


def figures(document: str) -> "dict[str, Callable[[Runs], Figure]]":
    return module(document, "figures").FIGURES
