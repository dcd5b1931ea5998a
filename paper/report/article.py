"""The report: Python gathers the numbers, and article.typ sets the pages."""

import functools
import json
from pathlib import Path
from typing import Any

import pandas as pd
import typst

from .. import catalogue, store
from ..settings import PRINTED, Settings
from . import contents, style
from .comparison import JUDGED, WITH_NUMBERS, read_comparison
from .layout import Table, printed, read_cells
from .overview import overview


def _table(document: str, name: str, table: Table, cells: pd.DataFrame, comparison: pd.DataFrame) -> dict[str, Any]:
    paper, number = table.beside or (document, name.removeprefix("table"))
    rows = comparison[(comparison["paper"] == paper) & (comparison["table"] == number)]
    key = ["case", "method", "measure", "k"]
    if table.beside:
        rows = rows.assign(verdict="")
    cells = cells[cells["name"] == name].merge(rows[[*key, "published", "verdict"]], "left", key)

    def entry(cell: Any) -> dict[str, object]:
        theirs = "" if pd.isna(cell.published) else printed(cell.published, cell.measure)
        return {
            "ours": printed(cell.reproduced, cell.measure),
            "theirs": theirs,
            "differs": cell.verdict == "differs",
        }

    grid = table.arrange(cells, entry).fillna("")
    label = f"Table {name.removeprefix('table')}" if document in WITH_NUMBERS else name
    return {
        "title": f"{label}. {table.title}",
        "header": list(grid.columns),
        "rows": grid.to_numpy().tolist(),
    }


def _differences(rows: pd.DataFrame) -> list[list[str]]:
    listed = []
    for row in rows[rows["verdict"] == "differs"].itertuples():
        show = functools.partial(printed, measure=row.measure)
        where = f"{row.case}, {row.method}" + ("" if pd.isna(row.k) else f", k={row.k}")
        ours = f"{show(row.reproduced)} [{show(row.low)}, {show(row.high)}]"
        listed.append([row.table, where, show(row.published), ours, row.note])
    return listed


def _caption(draw: Any) -> str:
    return " ".join(draw.__doc__.split())


def _section(document: str, folder: Path, comparison: pd.DataFrame) -> dict[str, Any]:
    cells, rows = read_cells(folder, document), comparison[comparison["paper"] == document]
    text = catalogue.module(document, "text")
    return {
        "name": document,
        "citation": catalogue.module(document).CITATION,
        "introduction": text.INTRODUCTION,
        "agree": int((rows["verdict"] == "agrees").sum()),
        "judged": int(rows["verdict"].isin(JUDGED).sum()),
        "tables": [_table(document, *named, cells, comparison) for named in contents.tables(document).items()],
        "figures": [
            {"path": f"/{document}/{name}.pdf", "name": name, "caption": _caption(draw)}
            for name, draw in contents.figures(document).items()
        ],
        "discussion": text.discussion(cells, comparison),
        "differences": _differences(rows),
    }


def write_report(folder: Path, settings: Settings) -> None:
    comparison = read_comparison(folder)
    style.save(overview(comparison), folder / "overview")
    published = pd.read_csv(PRINTED)
    jobs = [job for document in catalogue.DOCUMENTS for job in catalogue.jobs(document, settings)]
    records = pd.DataFrame(store.load(folder / job.path)["record"] for job in jobs)
    data = {
        **{key: ", ".join(map(str, records[key].unique())) for key in ("scale", "seed", "library", "processor")},
        "whole": settings.is_whole,
        "max_k": settings.max_k,
        "cost": f"{len(jobs)} jobs took {records['seconds'].sum() / 60:.0f} minutes of processor time, "
        f"and at most {records['megabytes'].max()} MB each",
        "comparable": int((~published["measure"].isin(["T1", "cpu_seconds"])).sum()),
        "sections": [_section(document, folder, comparison) for document in catalogue.DOCUMENTS],
    }
    template: Any = Path(__file__).with_name("article.typ").read_bytes()
    pdf = typst.compile(template, root=str(folder), ignore_system_fonts=True, sys_inputs={"data": json.dumps(data)})
    with store.replacing(folder / "report.pdf") as path:
        path.write_bytes(pdf)
