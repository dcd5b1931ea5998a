"""Why a cell differs from the print. Nothing here changes a number or a verdict."""

from typing import Any

import pandas as pd

from .layout import printed

MISPRINTS = {
    ("cftp2010", "2", "P3 c2", "Array-Sobol", 12): "most likely for 129",
    ("cftp2010", "2", "P2 c2", "Array-Korobov", 18): "the print has most likely lost a digit",
    ("cftp2010", "3", "sigma=0.5", "Array-Sobol", 10): "likely, since the print falls by half at four times this n",
}

# The findings' readings that follow the print over whole rows. The others might meet a single cell by chance.
READINGS = {
    "2^k": "2^k points in place of the prime",
    "last queue first": "a sort on the last queue first",
    "whole system": "a threshold on the whole system",
    "day 120": "an expiry on day 120",
    "quicksort": "an unstable sort",
    "no restarts": "a run without restarts",
    "forward": "a forward run",
    "31 bits": "a scramble of 31 bits",
}


def cause(row: Any, readings: pd.DataFrame) -> str:
    """`readings` holds the findings' cells, each judged against the printed cell that it stands beside."""
    if row.measure != "slope" and (key := (row.paper, row.table, row.case, row.method, row.k)) in MISPRINTS:
        return f"misprint: {MISPRINTS[key]}"
    if _within_noise(row):
        return "noise: the interval overlaps one as wide around the print"
    tried = _largest_sizes_tried(row, readings)
    if agreeing := [other for other in tried if other.verdict == "agrees"]:
        best = max(agreeing, key=lambda other: other.k)
        if best.k == row.k:
            return f"reading: {_gives(best)}"
        return f"likely reading: {READINGS[best.reading]} agrees at k = {best.k}, the largest size tried ({best.name})"
    return "; ".join(["unexplained", *(_gives(other) for other in tried if other.k == row.k)])


def _largest_sizes_tried(row: Any, readings: pd.DataFrame) -> list[Any]:
    """For each reading of the cell's row, its cell at this size, or else at the nearest below."""
    if pd.isna(row.k):
        return []
    table, case = row.table, row.case
    if (row.paper, table) == ("markov2008", "2") and case.endswith(" d=1"):  # the same run as Table 1's
        table, case = "1", case.removesuffix(" d=1")
    same = (readings[["paper", "table", "case", "method"]] == [row.paper, table, case, row.method]).all(axis=1)
    chosen = readings[same & readings["reading"].isin(READINGS) & (readings["k"] <= row.k)]
    return list(chosen.groupby("reading").tail(1).itertuples())


def _gives(cell: Any) -> str:
    return f"{READINGS[cell.reading]} gives {printed(cell.reproduced, cell.measure)} ({cell.name})"


def _within_noise(row: Any) -> bool:
    """The print comes from as many replications as ours, so it is taken to be as noisy."""
    if row.measure in ("vrf", "efficiency"):
        width = row.high / row.low
        return bool(1 / width <= row.published / row.reproduced <= width)
    return bool(abs(row.published - row.reproduced) <= row.high - row.low)
