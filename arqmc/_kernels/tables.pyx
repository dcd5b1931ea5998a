"""Points that Python makes, a table at a time."""

cimport numpy as cnp
from libc.stdint cimport uint32_t, uint64_t

from arqmc._kernels.parts cimport Source

import numpy as np

cnp.import_array()


cdef class Tables(Source):
    """make(seed, k) gives the k-th table, of shape (width, n): the coordinates from axis k * width on."""

    cdef object make
    cdef cnp.ndarray table
    cdef Py_ssize_t n, width, held  # the table in hand, or -1
    cdef uint64_t seed

    def __init__(self, make, n, width):
        self.make, self.n, self.width, self.held = make, n, width, -1
        self.renews_matched_axes = self.needs_all_chains = True

    cdef int renew(self, Py_ssize_t step, unsigned long long seed) except -1 nogil:
        self.seed, self.held = seed, -1
        return 0

    cdef int fetch(self, Py_ssize_t k) except -1 with gil:
        self.table = np.ascontiguousarray(self.make(self.seed, k), float).reshape(self.width, self.n)
        self.held = k
        return 0

    cdef int fill(
        self, Py_ssize_t axis, Py_ssize_t first, const uint32_t* numbers, Py_ssize_t count, double* out
    ) except -1 nogil:
        if axis // self.width != self.held:
            self.fetch(axis // self.width)
        cdef const double* values = <double*>self.table.data + axis % self.width * self.n + first
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = values[i if numbers == NULL else numbers[i]]
        return 0
