import functools

import pandas as pd

from ..layout import quote

FORMULA = "total, then the formula's weights"

INTRODUCTION = (
    "Each table here varies one detail that a document misstates or leaves out. Where several readings stand beside "
    "one printed value, the first is the one that the document's own table uses. None of these cells is judged."
)


def discussion(cells: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    at = functools.partial(quote, cells)
    return [
        f"Algorithm 1 of cftp2010 is biased. For P1 it gives {at('algorithm1', 'P1', 'as printed')} against the exact "
        f"{at('algorithm1', 'P1', 'exact')}, and for P3 {at('algorithm1', 'P3', 'as printed')} against "
        f"{at('algorithm1', 'P3', 'exact')}. With each new draw applied first, not last, the same runs give "
        f"{at('algorithm1', 'P1', 'corrected')} and {at('algorithm1', 'P3', 'corrected')}.",
        f"The order of the Sobol' points sets the rate: {at('gray-order', 'Gray', 'square')} in Gray order and "
        f"{at('gray-order', 'natural', 'square')} in natural order on the square cost, while the indicator has "
        f"{at('gray-order', 'Gray', 'indicator')} and {at('gray-order', 'natural', 'indicator')}.",
        f"At the largest n, −log10 of the variance is {at('bits', '31 bits', 'Sobol')} with 31 bits and "
        f"{at('bits', '52 bits', 'Sobol')} with 52. Digits that the scramble leaves out are the same for every point, "
        "so their error does not average out.",
        "The remaining comparisons are at the largest n of their tables. In markov2008 Table 1, Array-Korobov gives "
        f"{at('table1-lattice', 'prime', 'Array-Korobov')} with the stated prime, and "
        f"{at('table1-lattice', '2^k', 'Array-Korobov')} with the same multiplier and 2^k points. The print dips at "
        "k = 14 and climbs faster after it, and so does the second reading alone.",
        "In Table 6 with three queues, Array-Sobol gives "
        f"{at('table6-sorts', 'total, then last queue', 'Array-Sobol')} with the sort of the paper's sentence, "
        f"{at('table6-sorts', FORMULA, 'Array-Sobol')} with its formula read as powers of 1 + ε, and "
        f"{at('table6-sorts', 'last queue first', 'Array-Sobol')} when the last queue comes first. With the "
        "sentence's sort and the threshold on the whole system, it gives "
        f"{at('table6-cost-3', 'whole system', 'Array-Sobol')}. Only a change of cost can also move the classical "
        "rows, which lie under the print too. Which the authors ran is unsettled.",
        f"Classical Sobol' gives {at('direction-numbers', 'SSJ', 'Classical-Sobol')} with SSJ's direction numbers and "
        f"{at('direction-numbers', 'Joe-Kuo', 'Classical-Sobol')} with Joe and Kuo's, the library's default. In "
        f"Table 7 with s = 60, Array-Sobol gives {at('table7-expiry-60', 'day 240', 'Array-Sobol')} with the "
        f"stated expiry and {at('table7-expiry-60', 'day 120', 'Array-Sobol')} with one on day 120. That day also "
        "gives the print's dip for s = 10 at k = 14, which would otherwise pass for a lost digit.",
        f"For P2 in cftp2010, Array-Sobol gives {at('coupling-ties', 'stable', 'Array-Sobol')} with stable ties, "
        f"{at('coupling-ties', 'quicksort', 'Array-Sobol')} under a quicksort and "
        f"{at('coupling-ties', 'random', 'Array-Sobol')} with random ties. Different maps share an average there, "
        "and a stable sort keeps like maps together.",
        "Run forward, and measured against Monte Carlo with the same horizon, the classical rule of Table 3 gives "
        f"{at('walk-classical', 'sigma=1', 'Classical-Korobov')} for σ = 1 and "
        f"{at('walk-classical', 'sigma=0.5', 'Classical-Korobov')} for σ = 0.5, where it also has the print's dip at "
        "k = 12. It does not account for σ = 5.",
    ]
