"""Why a cell differs from the print. Nothing here changes a number or a verdict."""

from typing import Any

MISPRINTS = {
    ("markov2008", "7", "s=10", "Classical-Korobov-Baker", 14): "the print has most likely lost a digit",
    ("cftp2010", "2", "P3 c2", "Array-Sobol", 12): "most likely a misprint for 129",
    ("cftp2010", "2", "P2 c2", "Array-Korobov", 18): "the print has most likely lost a digit",
    ("cftp2010", "3", "sigma=0.5", "Array-Sobol", 10): "likely, since the print falls by half at four times this n",
}

# By paper, table, and the starts of the case and the method. The findings hold the evidence.
READINGS = {
    ("markov2008", "6", "queues=3", "Array"): "the sort is ambiguous: see the finding table6-sorts",
    (
        "markov2008",
        "7",
        "s=60",
        "",
    ): "the print fits an expiry on day 120, not 240: see the finding table7-expiry",
    ("cftp2010", "1", "P2", "Array"): "the order of ties is not stated: see the finding coupling-ties",
    ("cftp2010", "3", "", "Array"): "unexplained; the finding walk-keys tries other sorts",
}


def cause(row: Any) -> str:
    if row.measure != "slope" and (key := (row.paper, row.table, row.case, row.method, row.k)) in MISPRINTS:
        return f"misprint: {MISPRINTS[key]}"
    if _within_noise(row):
        return "noise: the interval overlaps one as wide around the print"
    for (paper, table, case, method), explanation in READINGS.items():
        if (row.paper, row.table) == (paper, table) and row.case.startswith(case) and row.method.startswith(method):
            return explanation
    return "unexplained"


def _within_noise(row: Any) -> bool:
    """The print comes from as many replications as ours, so it is taken to be as noisy."""
    if row.measure in ("vrf", "efficiency"):
        width = row.high / row.low
        return bool(1 / width <= row.published / row.reproduced <= width)
    return bool(abs(row.published - row.reproduced) <= row.high - row.low)
