# Reading the tables that `inversion.of` makes.

from libc.math cimport NAN
from libc.stdint cimport uint64_t

from arqmc._kernels.inline.bits cimport as_bits, as_double
from arqmc._kernels.inline.elementary cimport lesser

import numpy as np

cpdef enum:
    OCTAVES = 23  # of the smaller tail, from 1/2 down
    CELL_BITS = 5  # an octave has 2^5 cells
    POWERS = 6
    PARTS = 8
    GUIDES = 4096


cdef class Table:
    cdef object source  # the slow quantile function, of an array

    cdef double at(self, double u) noexcept nogil:
        """NaN for a u that the table does not cover."""
        return NAN

    def read(self, const double[::1] u):
        result = np.empty(u.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t i, missed = 0
        with nogil:
            for i in range(u.shape[0]):
                out[i] = self.at(u[i])
                missed += out[i] != out[i]
        if missed:
            places = np.flatnonzero(np.isnan(result))
            result[places] = self.source(np.asarray(u)[places])
        return result


cdef class Polynomials(Table):
    """coefficients[cell, power], in the place within the cell, from -1/2 to 1/2.

    The cells of the lower side come first, then those of the upper, each in rising order of the tail. A cell that
    starts with NaN has no polynomial. Its second number is the first of the PARTS cells that it is split into, or NaN.
    """

    cdef const double[:, ::1] coefficients

    def __init__(self, source, coefficients):
        self.source, self.coefficients = source, coefficients

    cdef double at(self, double u) noexcept nogil:
        # The exponent and the leading bits of the tail name the cell, and its other bits are the place within.
        cdef uint64_t bits = as_bits(lesser(0.49999999999999994, lesser(u, 1 - u)))
        cdef uint64_t cell = (bits >> (52 - CELL_BITS)) - ((1022 - OCTAVES) << CELL_BITS)
        if cell >= <uint64_t>(OCTAVES << CELL_BITS):
            return NAN
        cdef double t = as_double((bits << (12 + CELL_BITS)) >> 12 | as_bits(1.0)) - 1.5
        cdef const double* c = &self.coefficients[cell + <int>(u > 0.5) * (OCTAVES << CELL_BITS), 0]
        cdef int part
        while c[0] != c[0] and c[1] == c[1]:
            part = <int>((t + 0.5) * PARTS)
            t, c = (t + 0.5) * PARTS - part - 0.5, &self.coefficients[<Py_ssize_t>c[1] + part, 0]
        return c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5]))))


cdef class Steps(Table):
    """values[k] holds for edges[k] < u <= edges[k + 1]."""

    cdef const double[::1] values, edges
    cdef const Py_ssize_t[::1] guide

    def __init__(self, source, values, edges):
        if len(edges) != len(values) + 1:
            raise ValueError(f"{len(values)} values cannot have {len(edges)} edges")
        self.source, self.values, self.edges = source, values, edges
        self.guide = np.searchsorted(edges[1:len(values)], np.arange(GUIDES + 1) / <double>GUIDES)

    cdef double at(self, double u) noexcept nogil:
        if not (self.edges[0] < u <= self.edges[self.values.shape[0]] and 0 < u < 1):
            return NAN
        cdef Py_ssize_t half, place = <Py_ssize_t>(u * GUIDES), k = self.guide[place]
        cdef Py_ssize_t size = self.guide[place + 1] - k + 1
        while size > 1:
            half = size // 2
            k += half & -<Py_ssize_t>(self.edges[k + half] < u)
            size -= half
        return self.values[k]


cdef double table_quantile(void* table, double u) except? NAN nogil:
    cdef double x = (<Table>table).at(u)
    if x == x:
        return x
    with gil:
        return (<Table>table).source(np.array([u]))[0]
