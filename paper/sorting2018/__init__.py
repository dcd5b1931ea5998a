CITATION = (
    "P. L'Ecuyer, D. Munger, C. Lécot and B. Tuffin, Sorting methods and convergence rates for Array-RQMC: "
    "some empirical comparisons (2018). We used the authors' manuscript"
)
