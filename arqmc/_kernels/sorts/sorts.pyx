"""The sorts. Ties keep their order of arrival, so every variant gives the same permutation."""

from libc.stdint cimport uint32_t

from arqmc._kernels.parts cimport Rows, Sorter

include "index_sort.pxi"


cdef class Lexicographic(Sorter):
    cdef Rows storage, word_storage
    cdef Workspace* work
    cdef double* words

    def __init__(self, Py_ssize_t width, Py_ssize_t capacity):
        self.width, self.capacity = width, capacity
        self.storage, self.word_storage = Rows(1, sizeof(Workspace) // sizeof(double)), Rows(1, capacity)
        self.work, self.words = <Workspace*>self.storage.at[0], self.word_storage.at[0]

    cdef void sort(self, double* values, Py_ssize_t count, double* scratch) noexcept nogil:
        sort_values(self.work, values, count, scratch)

    cdef void arrange(self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch) noexcept nogil:
        sort_indices(self.work, keys, self.width, order, count, self.words, scratch)


# After their base class.
include "boxes.pxi"
include "curves.pxi"
include "grid.pxi"
