import pandas as pd

from ..report.layout import quote

INTRODUCTION = (
    "He and Owen map a one-dimensional low-discrepancy sequence through Hilbert's curve. The points behave like a "
    "jittered grid, but exist for any n and can be extended. The same curve underlies the Hilbert sort."
)


def discussion(cells: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    def slope(name: str) -> str:
        return quote(cells, "figure6-slopes", "d=2", name)

    return [
        f"The paper prints no table, so nothing is judged. In two dimensions we measure slopes of {slope('smooth')} "
        f"for the smooth integrand and {slope('discontinuous')} for the discontinuous one, where it proves "
        f"{slope('smooth, proved')} and {slope('discontinuous, proved')}. Our coordinates have 32 bits to its 31.",
        "Its Section 4.3 oversamples the strata that a discontinuity crosses, but leaves open how to find them. We "
        "find them with an independent pilot sample, which keeps the estimate unbiased. The last figure uses it.",
    ]
