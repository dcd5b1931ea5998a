"""A cell's note claims no more than the findings show."""

from types import SimpleNamespace

import pandas as pd
import pytest

from paper.report.causes import cause

LATTICE = "2^k points in place of the prime"
ROW = {"paper": "markov2008", "table": "1", "case": "rho=0.8", "method": "Array-Korobov", "measure": "vrf"}
READINGS = pd.DataFrame(
    {**ROW, "name": "evidence", "reading": reading, "k": k, "reproduced": value, "verdict": verdict}
    for reading, k, value, verdict in [
        ("2^k", 10, 110, "agrees"),
        ("2^k", 12, 700, "differs"),
        ("2^k", 16, 90, "agrees"),
        ("not a listed reading", 12, 100, "agrees"),
    ]
)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"k": 10}, f"reading: {LATTICE} gives 110 (evidence)"),
        ({"k": 12}, f"unexplained; {LATTICE} gives 700 (evidence)"),
        ({"k": 14}, "unexplained"),
        ({"k": 18}, f"likely reading: {LATTICE} agrees at k = 16, the largest size tried (evidence)"),
        ({"k": 10, "case": "rho=0.2"}, "unexplained"),
        ({"k": 10, "table": "2", "case": "rho=0.8 d=2"}, "unexplained"),
        ({"k": 16, "table": "2", "case": "rho=0.8 d=1"}, f"reading: {LATTICE} gives 90 (evidence)"),
        ({"k": 10, "low": 150, "high": 600}, "noise: the interval overlaps one as wide around the print"),
        ({"k": pd.NA, "measure": "slope", "published": -3, "reproduced": -2, "low": -2.1, "high": -1.9}, "unexplained"),
    ],
)
def test_a_reading_explains_only_the_cells_that_it_gives(changes, note):
    cell = {**ROW, "published": 100, "reproduced": 300, "low": 250, "high": 400, **changes}
    assert cause(SimpleNamespace(**cell), READINGS) == note
