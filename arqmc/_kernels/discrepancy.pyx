"""P-alpha of points on the unit interval."""

cimport numpy as cnp

cnp.import_array()

cdef enum:
    MAX_ORDER = 8


cdef inline double sweep(const double* x, Py_ssize_t n, int order, const double* starts, bint square) noexcept nogil:
    """The integral of e_order, or of its square.

    e_0 is the empirical distribution function less the uniform one, e_k integrates e_(k-1), and each
    begins at starts[k]. Between two points they are polynomials, so the integral is exact.
    """
    cdef double e[MAX_ORDER]
    cdef double terms[MAX_ORDER + 1]
    cdef double inverse[2 * MAX_ORDER + 2]
    cdef double gap, power, value, left = 0, total = 0, per_n = 1.0 / n
    cdef Py_ssize_t i
    cdef int k, a, b
    for k in range(2 * order + 3):
        inverse[k] = 1.0 / (k + 1)
    for k in range(order + 1):
        e[k] = starts[k]
    for i in range(n + 1):
        gap = (x[i] if i < n else 1.0) - left
        e[0] = (i * per_n - left) + starts[0]
        power, value = 1, 0
        for k in range(order + 2):
            terms[k] = power * (e[order - k] if k <= order else -1.0)
            power *= gap * inverse[k]
        for a in range(order + 2):
            if not square:
                value += terms[a] * inverse[a]
                continue
            for b in range(order + 2):
                value += terms[a] * terms[b] * inverse[a + b]
        total += gap * value
        for k in range(order, 0, -1):
            value = -1
            for a in range(k + 1):
                value = e[a] + value * gap * inverse[k - a]
            e[k] = value
        left = x[i] if i < n else 1.0
    return total


cdef double unrolled_sweep(const double* x, Py_ssize_t n, int order, const double* starts, bint square) noexcept nogil:
    """A constant order lets the compiler unroll the inner loops."""
    if order == 0:
        return sweep(x, n, 0, starts, square)
    if order == 1:
        return sweep(x, n, 1, starts, square)
    return sweep(x, n, 2, starts, square) if order == 2 else sweep(x, n, order, starts, square)


def integrated_variance(cnp.ndarray ordered, int order):
    """The mean square of e_order when every e_k is centred. Sums over pairs would cancel to nothing."""
    cdef double starts[MAX_ORDER]
    cdef const double* x = <double*>ordered.data
    cdef double result
    cdef int k
    with nogil:
        for k in range(order + 1):
            starts[k] = 0
            starts[k] = -unrolled_sweep(x, ordered.shape[0], k, starts, False)
        result = unrolled_sweep(x, ordered.shape[0], order, starts, True)
    return result
