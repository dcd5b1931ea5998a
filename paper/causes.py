"""Why a cell differs from the print. Nothing here changes a number or a verdict."""

from typing import Any

MISPRINTS = {
    ("markov2008", "7", "s=10", "Classical-Korobov-Baker", 14): "the print has most likely lost a digit",
    ("cftp2010", "2", "P3 c2", "Array-Sobol", 12): "most likely a misprint for 129",
    ("cftp2010", "2", "P2 c2", "Array-Korobov", 18): "the print has most likely lost a digit",
}


def cause(row: Any) -> str:
    if row.measure != "slope" and (key := (row.paper, row.table, row.case, row.method, row.k)) in MISPRINTS:
        return f"misprint: {MISPRINTS[key]}"
    if _within_noise(row):
        return "noise: the interval overlaps one as wide around the print"
    if (row.paper, row.table, row.case) == ("markov2008", "6", "queues=3") and row.method.startswith("Array"):
        return "the sort is ambiguous: see the finding on tie orders"
    if row.method == "Classical-Sobol" or ("Sobol" in row.method and row.case.endswith(("d=2", "d=4", "d=8"))):
        return "unexplained; it depends on direction numbers, which the paper does not print"
    return "unexplained"


def _within_noise(row: Any) -> bool:
    """The print comes from as many replications as ours, so it is taken to be as noisy."""
    if row.measure in ("vrf", "efficiency"):
        width = row.high / row.low
        return bool(1 / width <= row.published / row.reproduced <= width)
    return bool(abs(row.published - row.reproduced) <= row.high - row.low)
