# Finite chains.

cimport numpy as cnp
from libc.stdint cimport int32_t

from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.parts cimport BLOCK

import numpy as np


cdef class Transitions:
    """Inversion in a transition matrix, over its nonzero entries: edges are their cumulative sums.

    Rows are padded to a power of two, and each ends on an infinite edge, so no uniform falls past it.
    """

    cdef cnp.ndarray edge_table, target_table
    cdef const double* edges
    cdef const double* targets
    cdef int32_t size, width

    def __init__(self, matrix):
        self.size = len(matrix)
        self.width = 1 << int(np.count_nonzero(matrix, axis=1).max() - 1).bit_length()
        self.edge_table = np.full((self.size, self.width), np.inf)
        self.target_table = np.zeros((self.size, self.width))
        for state, row in enumerate(matrix):
            targets = np.flatnonzero(row)
            self.target_table[state, :len(targets)] = targets
            self.edge_table[state, :len(targets) - 1] = np.cumsum(row[targets])[:len(targets) - 1]
        self.edges, self.targets = <double*>self.edge_table.data, <double*>self.target_table.data

    cdef void move(self, double* x, const double* u, Py_ssize_t count) noexcept nogil:
        cdef int32_t places[BLOCK]
        cdef const double* edges = self.edges
        cdef const double* targets = self.targets
        cdef int32_t half = self.width // 2
        cdef Py_ssize_t i
        for i in range(count):
            places[i] = <int32_t>x[i] * self.width
        while half:
            for i in range(count):
                places[i] += half & -<int32_t>(edges[places[i] + half - 1] < u[i])
            half //= 2
        for i in range(count):
            x[i] = targets[places[i]]


cdef inline void look_up(cnp.ndarray table, const double* x, Block* block) noexcept nogil:
    """Add table[k, x] to cost row k."""
    cdef Py_ssize_t i, k
    cdef const double* values
    for k in range(table.shape[0]):
        values = <double*>table.data + k * table.shape[1]
        for i in range(block.count):
            block.cost[k][i] += values[<int32_t>x[i]]


cdef class FiniteChain(CompiledChain):
    """Tables of costs have a row for each output, or none."""

    cdef Transitions transitions
    cdef cnp.ndarray cost, final

    def __init__(self, transitions, x0, steps, cost, final):
        super().__init__(x0, steps=steps, outputs=max(len(cost), len(final)))
        self.transitions = transitions
        self.cost, self.final = np.ascontiguousarray(cost, float), np.ascontiguousarray(final, float)

    cdef int advance(self, Block* block) except -1 nogil:
        self.transitions.move(block.x[0], block.u[0], block.count)
        look_up(self.cost, block.x[0], block)
        if block.j == self.last_step:
            look_up(self.final, block.x[0], block)
        return 0
