import numpy as np

normal: np.ufunc
exponential: np.ufunc
poisson: np.ufunc
binomial: np.ufunc
finite: np.ufunc
own_exp: np.ufunc
own_log: np.ufunc
