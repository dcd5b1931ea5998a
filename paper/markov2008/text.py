import pandas as pd

from ..report.comparison import median_ratio

INTRODUCTION = (
    "This paper defines Array-RQMC, proves its first rates, and tries it on queues, an Asian option and a ruin "
    "probability, against Monte Carlo and against one quasi-random point for each whole path. Korobov rules use "
    "the paper's multipliers and primes. Its Sobol' points are not printed, so ours take the default direction "
    "numbers of SSJ, the software that it names."
)


def discussion(cells: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    return [
        "Table 1's lattice rows dip at k = 14 in the print and not here; the findings trace that to the number of "
        "points. In Table 2, the column d = 1 is Table 1's run, and so is every classical cell, since grouping a "
        "path's uniforms into steps changes nothing there.",
        "The sort for queues in series is described twice, in ways that break ties differently. We sort on the "
        "total, then on the last queue. With three queues, the median ratio of our array cells to the print is "
        f"{median_ratio(comparison, 'markov2008', '5', 'queues=3', 'Array')} in Table 5, and "
        f"{median_ratio(comparison, 'markov2008', '6', 'queues=3', 'Array')} in Table 6. "
        "The findings try other sorts, and another cost.",
        "Table 7 sorts on the price alone and ignores the running average, so its factors level off. For s = 60 "
        f"the median ratio is {median_ratio(comparison, 'markov2008', '7', 's=60')}, and for s = 120 it is "
        f"{median_ratio(comparison, 'markov2008', '7', 's=120')}. The findings try an earlier expiry.",
    ]
