CITATION = "P. L'Ecuyer, A review of Array-RQMC: sorting methods and convergence rates, talk at UNSW (2016)"
