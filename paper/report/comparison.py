"""Each reproduced cell beside the published one."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from ..settings import PRINTED
from ..store import replacing
from . import contents
from .causes import cause
from .layout import read_cells

KEY = ["paper", "table", "case", "method", "measure", "k"]
WITH_NUMBERS = ("markov2008", "cftp2010", "sorting2018")
JUDGED = ("agrees", "differs")
TOLERANCES = {"slope": 0.2, "neg_log10_var": 0.3}
ROUNDING = 0.5


def verdict(measure: str, published: float, reproduced: float) -> str:
    if math.isnan(published):
        return "not printed"
    if measure in ("vrf", "efficiency"):
        agrees = (published - ROUNDING) / 2 <= reproduced <= (published + ROUNDING) * 2
    elif measure in TOLERANCES:
        agrees = abs(reproduced - published) <= TOLERANCES[measure]
    else:
        return "not judged"
    return "agrees" if agrees else "differs"


def _judged(cells: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    rows = cells.merge(published, "left", KEY, validate="m:1")
    rows["verdict"] = list(map(verdict, rows["measure"], rows["published"].astype(float), rows["reproduced"]))
    return rows


def _readings(folder: Path) -> pd.DataFrame:
    """The findings' cells that stand beside a printed one."""
    cells = read_cells(folder, "findings")
    return pd.concat(
        cells[cells["name"] == name].assign(paper=table.beside[0], table=table.beside[1])
        for name, table in contents.tables("findings").items()
        if table.beside
    )


def _note(row: Any, readings: pd.DataFrame) -> str:
    return "; ".join(filter(None, [cause(row, readings) if row.verdict == "differs" else "", row.remark]))


def write_comparison(folder: Path) -> None:
    types = {"table": str, "k": "Int64", "published": str}
    published = pd.read_csv(PRINTED, dtype=types)
    ours = pd.concat(read_cells(folder, paper).assign(paper=paper) for paper in WITH_NUMBERS)
    rows = _judged(ours.assign(table=ours["name"].str.removeprefix("table")), published)
    readings = _judged(_readings(folder), published)
    rows["note"] = [_note(row, readings) for row in rows.astype({"published": float}).itertuples()]
    with replacing(folder / "comparison.csv") as path:
        rows[[*published.columns, "reproduced", "low", "high", "verdict", "note"]].to_csv(path, index=False)


def read_comparison(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "comparison.csv", dtype={"table": str, "k": "Int64"})


def median_ratio(comparison: pd.DataFrame, paper: str, table: str, case: str = "", method: str = "") -> str:
    """Ours over the print, among the judged cells whose case and method start so."""
    rows = comparison.query("paper == @paper and table == @table and verdict in @JUDGED")
    rows = rows[rows["case"].str.startswith(case) & rows["method"].str.startswith(method)]
    if rows.empty:
        return "not measured at this scale"
    return f"{(rows['reproduced'] / rows['published']).median():.2g}"
