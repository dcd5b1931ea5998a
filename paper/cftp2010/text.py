import pandas as pd

from ..report.comparison import median_ratio

INTRODUCTION = (
    "Coupling from the past draws exactly from a stationary law, and this paper runs n such couplings as an "
    "array, on three finite chains and a clipped random walk. Efficiency is variance times steps, against Monte "
    "Carlo with the backward algorithm. The classical rows are backward runs in every table. All runs use the paper's "
    "horizons T1. The T1 cells of Table 3 show what the library's own pilot run would pick."
)


def discussion(cells: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    return [
        "Algorithm 1 as printed couples forward, and is biased. We follow the recurrence in the paper's text; the "
        "findings show both. The caption of Figure 1 names P3, but the text and the plot's peak fit P2, which we use.",
        "The paper does not say how ties are ordered. Ours keep their order from the step before, and for P2 the "
        f"median ratio of our array cells to Table 1 is {median_ratio(comparison, 'cftp2010', '1', 'P2', 'Array')}. "
        "The findings repeat it with an unstable quicksort and with random ties.",
        "At the full scale, Table 2's array rows for P1 and P2 level off, and the printed ones go on rising. Without "
        "the restarts by Monte Carlo the Sobol' rows rise too, as the findings show, but the lattice rows gain little.",
        f"In Table 3 the median ratio is {median_ratio(comparison, 'cftp2010', '3', '', 'Array')} for the arrays and "
        f"{median_ratio(comparison, 'cftp2010', '3', '', 'Classical')} for the classical rule, which sorts nothing. "
        "The classical rows are closer when run forward, as the findings show. The arrays' gap grows with n, and we "
        "could not find its cause. It is not the order of ties, since only equal states tie here, and a poorer key "
        "lowers mainly the Sobol' cells.",
    ]
