import pandas as pd

from ..report.layout import quote

INTRODUCTION = (
    "This paper measures rates of convergence: on a one-dimensional chain whose state is always uniform, for eight "
    "point sets, and on an Asian option, for four sorts of its two-dimensional state. Its times come from other "
    "hardware. It prints no three-dimensional Korobov multipliers, so ours come from the library's search."
)


def discussion(cells: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    slopes = cells[cells["measure"] == "slope"]
    return [
        "The text describes Sobol' points in natural order. On the square cost that order gives a slope of "
        f"{quote(slopes, 'table1', 'square', 'Sobol-natural')}, and Gray order gives "
        f"{quote(slopes, 'table1', 'square', 'Sobol')}, so the rows named Sobol use Gray order. "
        "Natural order has a row of its own.",
        "Under a linear scramble the error on a smooth cost is very heavy-tailed: a few replications carry the "
        "variance, so those slopes move a great deal from one seed to the next, in the print as here. Our points "
        "carry 52 bits; the findings show the floor that 31 bits put under the variance.",
        "With Sobol' points the Hilbert batch sort falls behind the other sorts as n grows, in the print and more so "
        "here. We could not find why the two differ.",
    ]
