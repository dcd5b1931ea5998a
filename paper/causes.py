"""Why a cell differs from the print. Nothing here changes a number or a verdict."""

from typing import Any

MISPRINTS = {
    ("cftp2010", "2", "P3 c2", "Array-Sobol", 12): "most likely a misprint for 129",
    ("cftp2010", "2", "P2 c2", "Array-Korobov", 18): "the print has most likely lost a digit",
    ("cftp2010", "3", "sigma=0.5", "Array-Sobol", 10): "likely, since the print falls by half at four times this n",
}

# By paper, table, and the starts of the case and the method. The findings hold the evidence.
READINGS = {
    ("markov2008", "1", "", "Array-Korobov"): "the print fits 2^k points, not the prime: see table1-lattice",
    ("markov2008", "2", "rho=0.8 d=1", "Array-Korobov"): "Table 1's run, where the print fits 2^k points",
    ("markov2008", "6", "queues=2", ""): "the print is nearer a threshold on the whole system: see table6-cost-2",
    ("markov2008", "6", "queues=3", ""): "the print fits another cost or sort: see table6-cost-3 and table6-sorts",
    **{
        ("markov2008", "7", f"s={s}", ""): f"the print fits an expiry on day 120, not 240: see table7-expiry-{s}"
        for s in (10, 60, 120)
    },
    ("cftp2010", "1", "P2", "Array"): "the order of ties is not stated: see coupling-ties",
    ("cftp2010", "3", "sigma=0.5", "Classical"): "the print fits a forward run: see walk-classical",
    ("cftp2010", "3", "", "Array"): "unexplained; walk-keys tries other sorts",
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
