import pandas as pd

from ..report.layout import quote

INTRODUCTION = (
    "The slides and sorting2018 name four further uses of the method: particle filters (Gerber and Chopin 2015), "
    "splitting (L'Ecuyer, Demers and Tuffin 2007), optimal stopping (Dion and L'Ecuyer 2010) and the original "
    "deterministic form (Lécot and Tuffin 2004). Each runs here on a problem with a known answer."
)


def discussion(cells: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    def gain(problem: str) -> str:
        return quote(cells, "gains", problem, "array")

    return [
        f"At the largest n the array divides Monte Carlo's mean square error by {gain('filter')} for the filter, "
        f"{gain('splitting')} for splitting, {gain('stopping')} for optimal stopping and {gain('deterministic')} "
        "for the deterministic form. The last is one run, with no averaging, so its error is erratic in n. "
        "The stopping rule is learned, and what it gives away does not shrink with n.",
    ]
