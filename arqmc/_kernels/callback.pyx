"""A chain that calls Python."""

cimport numpy as cnp
from libc.string cimport memcpy

from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.parts cimport Rows, read_rows, write_rows

cnp.import_array()


cdef class Callback(CompiledChain):
    """Calls move(x, u, j), which gives new states, costs or None, and stop flags or None.

    The first costs tell how many outputs there are.
    """

    cdef readonly object move
    cdef Rows costs

    def __init__(self, move, x0, **options):
        super().__init__(x0, outputs=0, **options)
        self.move, self.sees_all = move, True

    cdef int advance(self, Block* block) except -1 nogil:
        return self.call(block)

    cdef int call(self, Block* block) except -1 with gil:
        x, cost, stopped = self.move(
            read_rows(block.x, self.dimension, block.count), read_rows(block.u, self.d, block.count), block.j
        )
        write_rows(block.x, x)
        block.costless = cost is None
        if cost is not None:
            self.outputs = len(cost)
            self.costs = Rows(self.outputs, block.count)
            write_rows(self.costs.at, cost)
            block.cost = self.costs.at
        if stopped is not None:
            memcpy(block.stopped, cnp.PyArray_DATA(stopped), block.count)
        return 0
