CITATION = (
    "P. L'Ecuyer and C. Sanvido, Coupling from the past with randomized quasi-Monte Carlo, "
    "Mathematics and Computers in Simulation 81 (2010), 476–489. We used the preprint of May 2007"
)
