import functools

import pandas as pd

from ..report.layout import quote

FORMULA = "total, then the formula's weights"

INTRODUCTION = (
    "Each table here varies one detail that a document misstates or leaves out. Where several readings stand beside "
    "one printed value, the first is the one that the document's own table uses. None of these cells is judged."
)


def discussion(cells: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    at = functools.partial(quote, cells)
    bits = functools.partial(at, "bits", "square", "Sobol")
    restarts = functools.partial(at, "coupling-restarts", "P1 c1", "Array-Sobol")
    lattice = functools.partial(at, "table1-lattice", "rho=0.8", "Array-Korobov")
    sort = functools.partial(at, "table6-sorts", "queues=3", "Array-Sobol")
    directions = functools.partial(at, "direction-numbers", "rho=0.8", "Classical-Sobol")
    expiry = functools.partial(at, "table7-expiry", "s=60", "Array-Sobol")
    ties = functools.partial(at, "coupling-ties", "P2 c1", "Array-Sobol")
    return [
        f"Algorithm 1 of cftp2010 is biased. For P1 it gives {at('algorithm1', 'P1', 'as printed')} against the exact "
        f"{at('algorithm1', 'P1', 'exact')}, and for P3 {at('algorithm1', 'P3', 'as printed')} against "
        f"{at('algorithm1', 'P3', 'exact')}. With each new draw applied first, not last, the same runs give "
        f"{at('algorithm1', 'P1', 'corrected')} and {at('algorithm1', 'P3', 'corrected')}.",
        f"The order of the Sobol' points sets the rate: {at('gray-order', 'Gray', 'square')} in Gray order and "
        f"{at('gray-order', 'natural', 'square')} in natural order on the square cost, while the indicator has "
        f"{at('gray-order', 'Gray', 'indicator')} and {at('gray-order', 'natural', 'indicator')}.",
        f"At the largest n, −log10 of the variance is {bits('31 bits')} with 31 bits and "
        f"{bits('52 bits')} with 52. Digits that the scramble leaves out are the same for every point, "
        "so their error does not average out.",
        "The remaining comparisons are at the largest n of their tables. In markov2008 Table 1 with ρ = 0.8, "
        f"Array-Korobov gives {lattice('prime')} with the stated prime, and {lattice('2^k')} with the same multiplier "
        "and 2^k points. The print dips at k = 14 and climbs faster after it, and so does the second reading alone.",
        f"In Table 6 with three queues, Array-Sobol gives {sort('total, then last queue')} with the sort of the "
        f"paper's sentence, {sort(FORMULA)} with its formula read as powers of 1 + ε, and {sort('last queue first')} "
        "when the last queue comes first. With the sentence's sort, a threshold on the whole system moves it from "
        f"{at('table6-cost', 'queues=3', 'Array-Sobol', 'last queue')} to "
        f"{at('table6-cost', 'queues=3', 'Array-Sobol', 'whole system')}. Only a change of cost can also move the "
        "classical rows, which lie under the print too. Which the authors ran is unsettled.",
        f"Classical Sobol' gives {directions('SSJ')} with SSJ's direction numbers and {directions('Joe-Kuo')} with Joe "
        f"and Kuo's, the library's default. In Table 7 with s = 60, Array-Sobol gives {expiry('day 240')} with the "
        f"stated expiry and {expiry('day 120')} with one on day 120. That day also gives the print's dip for s = 10 "
        "at k = 14, which would otherwise pass for a lost digit.",
        f"For P2 and c1 in cftp2010, Array-Sobol gives {ties('stable')} with stable ties, {ties('quicksort')} under a "
        f"quicksort and {ties('random')} with random ties. Different maps share an average there, and a stable sort "
        "keeps like maps together. The quicksort meets the print only at small n, and then levels off.",
        "In Table 2 about one coupling in 10,000 restarts by Monte Carlo, which caps the efficiency as n grows. For P1 "
        f"and c1, Array-Sobol gives {restarts('restarts')} with restarts, and {restarts('no restarts')} without, "
        "which leaves a small bias.",
        "Run forward, and measured against Monte Carlo with the same horizon, the classical rule of Table 3 gives "
        f"{at('walk-classical', 'sigma=1', 'Classical-Korobov', 'forward')} for σ = 1 and "
        f"{at('walk-classical', 'sigma=0.5', 'Classical-Korobov', 'forward')} for σ = 0.5, where it also has the "
        "print's dip at k = 12. It does not account for σ = 5.",
    ]
