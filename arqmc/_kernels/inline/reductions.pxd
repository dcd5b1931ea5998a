# Reductions over a fixed number of lanes: they vectorize, and their order is the same on every processor.

from libc.math cimport INFINITY, fabs

from arqmc._kernels.inline.elementary cimport greater, lesser

cdef enum:
    LANES = 32


cdef struct Range:
    double low, high


cdef struct Total:
    double sum, error


cdef inline Range extremes(const double* x, Py_ssize_t count) noexcept nogil:
    cdef double low[LANES]
    cdef double high[LANES]
    cdef Py_ssize_t i, lane, whole = count - count % LANES
    cdef Range found = Range(INFINITY, -INFINITY)
    if whole:
        for lane in range(LANES):
            low[lane] = high[lane] = x[lane]
        for i in range(1, whole // LANES):
            for lane in range(LANES):
                low[lane] = lesser(low[lane], x[i * LANES + lane])
                high[lane] = greater(high[lane], x[i * LANES + lane])
        for lane in range(LANES // 2):
            found.low = lesser(found.low, lesser(low[lane], low[lane + LANES // 2]))
            found.high = greater(found.high, greater(high[lane], high[lane + LANES // 2]))
    for i in range(whole, count):
        found.low, found.high = lesser(found.low, x[i]), greater(found.high, x[i])
    return found


cdef inline double block_sum(const double* x, Py_ssize_t count) noexcept nogil:
    cdef double lanes[LANES]
    cdef Py_ssize_t i, lane, whole = count - count % LANES
    for lane in range(LANES):
        lanes[lane] = 0
    for i in range(whole // LANES):
        for lane in range(LANES):
            lanes[lane] += x[i * LANES + lane]
    for i in range(whole, count):
        lanes[i - whole] += x[i]
    for lane in range(8):
        lanes[lane] = (lanes[lane] + lanes[lane + 8]) + (lanes[lane + 16] + lanes[lane + 24])
    return ((lanes[0] + lanes[1]) + (lanes[2] + lanes[3])) + ((lanes[4] + lanes[5]) + (lanes[6] + lanes[7]))


cdef inline void add(Total* total, double term) noexcept nogil:
    """Neumaier's compensated summation."""
    cdef double rounded = total.sum + term
    if fabs(total.sum) >= fabs(term):
        total.error += (total.sum - rounded) + term
    else:
        total.error += (term - rounded) + total.sum
    total.sum = rounded


cdef inline bint has_nan(const double* x, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef unsigned long long seen = 0
    for i in range(count):
        seen |= 1 if x[i] != x[i] else 0
    return seen != 0
