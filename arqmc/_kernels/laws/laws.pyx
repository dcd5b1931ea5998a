"""Quantile functions as NumPy ufuncs."""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN, fabs, floor, log1p, sqrt
from libc.stdlib cimport free, malloc
from numpy cimport npy_intp

from arqmc._kernels.inline.elementary cimport exp, greater, lesser, log
from arqmc._kernels.laws.standard cimport to_normal
from arqmc._kernels.parts cimport BLOCK

cnp.import_array()
cnp.import_ufunc()

cdef extern from "<fenv.h>" nogil:
    int feclearexcept(int flags)
    int FE_ALL_EXCEPT

cdef enum:
    SUM_BELOW = 30  # a variance under which adding up the probabilities is the quicker way


cdef inline double* argument(char** args, const npy_intp* strides, int k, npy_intp i) noexcept nogil:
    return <double*>(args[k] + i * strides[k])


ctypedef void (*Transform)(double* values, Py_ssize_t count) noexcept nogil


cdef void blockwise(char** args, const npy_intp* sizes, const npy_intp* strides, void* transform) noexcept nogil:
    cdef double values[BLOCK]
    cdef npy_intp i, start, count
    for start from 0 <= start < sizes[0] by BLOCK:
        count = min(BLOCK, sizes[0] - start)
        for i in range(count):
            values[i] = argument(args, strides, 0, start + i)[0]
        (<Transform>transform)(values, count)
        for i in range(count):
            argument(args, strides, 1, start + i)[0] = values[i]
    # Lanes whose values are thrown away raise flags too.
    feclearexcept(FE_ALL_EXCEPT)


cdef void any_to_normal(double* u, Py_ssize_t count) noexcept nogil:
    cdef double given[BLOCK]
    cdef Py_ssize_t i
    for i in range(count):
        given[i] = u[i]
    to_normal(u, count)
    for i in range(count):
        u[i] = -INFINITY if given[i] == 0 else INFINITY if given[i] == 1 else u[i]


cdef void any_to_exponential(double* u, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef double rest, value
    for i in range(count):
        # The second term gives back what rounding 1 - u lost.
        rest = 1 - u[i]
        value = ((rest - 1) + u[i]) / greater(rest, 1e-300) - log(rest)
        u[i] = value if u[i] >= 0 else NAN


cdef void any_to_exp(double* x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i] = exp(x[i])


cdef void any_to_log(double* x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i] = log(x[i])


cdef double settle(double u, double guess, double trials, double rate) noexcept with gil:
    """Search the exact distribution function from a guess. Infinite trials mean Poisson's law."""
    cdef double middle, step = 1, high = lesser(greater(guess, 0), trials), low = high - 1
    while not reaches(high, u, trials, rate):
        low, high, step = high, lesser(high + step, trials), 2 * step
    while reaches(low, u, trials, rate):
        low, high, step = greater(low - step, -1), low, 2 * step
    while high - low > 1:
        middle = floor((low + high) / 2)
        low, high = (low, middle) if reaches(middle, u, trials, rate) else (middle, high)
    return high


cdef bint reaches(double k, double u, double trials, double rate) noexcept:
    if k < 0 or k >= trials:
        return k >= 0
    import scipy.special  # half a second, which most programs never need to spend

    if trials == INFINITY:
        return scipy.special.pdtr(k, rate) >= u
    return scipy.special.betaincc(k + 1, trials - k, rate) >= u


cdef inline double by_expansion(
    double u, double z, double trials, double rate, double mean, double p
) noexcept nogil:
    """Cornish and Fisher's expansion, unless an integer lies within its error (after Giles, 2016)."""
    cdef double variance = mean * (1 - p), sigma = sqrt(variance), z2 = z * z
    cdef double skew = 1 - 2 * p, kurtosis = 1 - 6 * p * (1 - p)
    cdef double third = kurtosis * (z2 - 3) * (1.0 / 24) - skew * skew * (2 * z2 - 5) * (1.0 / 36) - 1.0 / 24
    cdef double quantile = mean + sigma * z + skew * (z2 - 1) * (1.0 / 6) + third * z / sigma + 0.5
    cdef double error = (0.05 + z2 * (0.025 + z2 * 0.0125)) / variance + 1e-14 * mean
    cdef double k = floor(quantile + error)
    return k if k <= quantile - error and z2 < 25 else settle(u, k, trials, rate)


cdef inline double by_summation(double u, double mass, double factor, double decline) noexcept nogil:
    """Walk up the probabilities, whose ratios are (factor - k * decline) / (k + 1). -1 if too close to call."""
    cdef double k = 0, below = 0, total = mass
    while total < u and k < 200:
        mass *= (factor - k * decline) / (k + 1)
        below, total, k = total, total + mass, k + 1
    return k if total - u > 1e-13 and u - below > 1e-13 else -1


cdef inline double poisson_quantile(double u, double z, double mean) noexcept nogil:
    if not (0 <= u <= 1 and 0 <= mean <= 1e15):
        return NAN
    if u == 0 or u == 1:
        return -1 if u == 0 else INFINITY
    if mean >= SUM_BELOW:
        return by_expansion(u, z, INFINITY, mean, mean, 0)
    cdef double k = by_summation(u, exp(-mean), mean, 0)
    return k if k >= 0 else settle(u, floor(mean), INFINITY, mean)


cdef inline double binomial_quantile(double u, double z, double trials, double p) noexcept nogil:
    if not (0 <= u <= 1 and 0 <= p <= 1 and 0 <= trials <= 1e15 and trials == floor(trials)):
        return NAN
    if u == 0 or u == 1:
        return -1 if u == 0 else trials
    if trials * p * (1 - p) >= SUM_BELOW:
        return by_expansion(u, z, trials, p, trials * p, p)
    cdef double rare = lesser(p, 1 - p), odds = rare / (1 - rare)
    cdef double k = by_summation(u if p <= 0.5 else 1 - u, exp(trials * log1p(-rare)), trials * odds, odds)
    return settle(u, floor(trials * p), trials, p) if k < 0 else k if p <= 0.5 else trials - k


cdef void counts(char** args, const npy_intp* sizes, const npy_intp* strides, void* has_trials) noexcept nogil:
    cdef double z[BLOCK]
    cdef double u, first
    cdef npy_intp i, start, count
    for start from 0 <= start < sizes[0] by BLOCK:
        count = min(BLOCK, sizes[0] - start)
        for i in range(count):
            z[i] = argument(args, strides, 0, start + i)[0]
        to_normal(z, count)
        for i in range(start, start + count):
            u, first = argument(args, strides, 0, i)[0], argument(args, strides, 1, i)[0]
            if has_trials:
                argument(args, strides, 3, i)[0] = binomial_quantile(
                    u, z[i - start], first, argument(args, strides, 2, i)[0]
                )
            else:
                argument(args, strides, 2, i)[0] = poisson_quantile(u, z[i - start], first)
    feclearexcept(FE_ALL_EXCEPT)


cdef void categories(char** args, const npy_intp* sizes, const npy_intp* strides, void* unused) noexcept nogil:
    cdef double* totals = <double*>malloc((sizes[1] + 1) * sizeof(double))
    cdef double u, mass
    cdef npy_intp i, k, half, size, last = 0
    cdef bint valid = False
    for i in range(sizes[0]):
        if totals != NULL and (i == 0 or strides[1]):
            valid, totals[0] = True, 0
            for k in range(sizes[1]):
                mass = (<double*>(args[1] + i * strides[1] + k * strides[3]))[0]
                totals[k + 1] = totals[k] + mass
                valid &= mass >= 0
                last = k if mass > 0 else last
            valid &= fabs(totals[sizes[1]] - 1) <= 1e-9
        u, k, size = argument(args, strides, 0, i)[0], 0, last + 1
        while valid and size > 1:
            half = size // 2
            k += half & -<npy_intp>(totals[k + half] < u)
            size -= half
        argument(args, strides, 2, i)[0] = NAN if not (valid and 0 <= u <= 1) else k if u > 0 else -1
    free(totals)
    feclearexcept(FE_ALL_EXCEPT)


# A ufunc keeps pointers to these.
cdef cnp.PyUFuncGenericFunction loops[8]
cdef void* loop_data[8]
cdef char doubles[4]
cdef int made = 0
doubles[:] = [cnp.NPY_DOUBLE] * 4


cdef ufunc(const char* name, void* loop, void* data, int inputs, const char* doc, const char* signature=NULL):
    global made
    loops[made], loop_data[made] = <cnp.PyUFuncGenericFunction>loop, data
    made += 1
    return cnp.PyUFunc_FromFuncAndDataAndSignature(
        &loops[made - 1], &loop_data[made - 1], doubles, 1, inputs, 1, cnp.PyUFunc_None,
        <char*>name, <char*>doc, 0, <char*>signature,
    )


normal = ufunc("normal", <void*>blockwise, <void*>any_to_normal, 1, "The standard normal quantile of u.")
exponential = ufunc(
    "exponential", <void*>blockwise, <void*>any_to_exponential, 1, "The exponential quantile of u, for mean 1."
)
poisson = ufunc("poisson", <void*>counts, NULL, 2, "poisson(u, mean): the Poisson quantile.")
binomial = ufunc("binomial", <void*>counts, <void*>1, 3, "binomial(u, trials, p): the binomial quantile.")
finite = ufunc(
    "finite", <void*>categories, NULL, 2,
    "finite(u, probabilities): the quantile on 0, 1, ... The last axis holds one law.", "(),(m)->()",
)
own_exp = ufunc("own_exp", <void*>blockwise, <void*>any_to_exp, 1, "The models' exp.")
own_log = ufunc("own_log", <void*>blockwise, <void*>any_to_log, 1, "The models' log.")
