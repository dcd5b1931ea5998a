CITATION = (
    "P. L'Ecuyer, C. Lécot and B. Tuffin, A randomized quasi-Monte Carlo simulation method for Markov chains, "
    "Operations Research 56 (2008)"
)
