from libc.stdint cimport uint32_t


cdef enum:
    BLOCK = 1024  # chains moved together: their states, draws and costs fit the first-level cache
    SLACK = 512   # doubles of room past the end of every row


cdef class Rows:
    cdef double** at
    cdef readonly Py_ssize_t count
    cdef object storage


cdef read_rows(double** rows, Py_ssize_t count, Py_ssize_t length)
cdef write_rows(double** rows, values)


cdef class Source:
    cdef readonly bint renews_matched_axes  # the axes that the sort matches on change at every step
    cdef readonly bint needs_all_chains     # holds a table for each axis, so axes must be visited in order
    cdef int renew(self, Py_ssize_t step, unsigned long long seed) except -1 nogil
    cdef int fill(
        self, Py_ssize_t axis, Py_ssize_t first, const uint32_t* numbers, Py_ssize_t count, double* out
    ) except -1 nogil


cdef class Sorter:
    cdef readonly Py_ssize_t width, capacity
    cdef void sort(self, double* values, Py_ssize_t count, double* scratch) noexcept nogil
    cdef void arrange(self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch) noexcept nogil
