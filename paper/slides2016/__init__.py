CITATION = (
    "P. L'Ecuyer, A review of Array-RQMC: sorting methods and convergence rates, "
    "slides of a talk at UNSW, Sydney (February 2016)"
)
