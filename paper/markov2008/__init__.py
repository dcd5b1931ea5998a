CITATION = (
    "P. L'Ecuyer, C. Lécot and B. Tuffin, A randomized quasi-Monte Carlo simulation method for Markov chains, "
    "Operations Research 56 (2008), 958–975, doi:10.1287/opre.1080.0556"
)
