"""The inventory of ../inventory.py, in Cython."""

cimport arqmc


cdef class Inventory(arqmc.CompiledChain):
    cdef double low, high

    def __init__(self, low, high, periods):
        super().__init__(high, steps=periods, draws="exponential")
        self.low, self.high = low, high

    cdef int advance(self, arqmc.Block* block) except -1 nogil:
        cdef double* stock = block.x[0]
        cdef double* demand = block.u[0]
        cdef double* cost = block.cost[0]
        cdef double low = self.low, high = self.high, share = 1.0 / self.last_step
        cdef Py_ssize_t i
        for i in range(block.count):
            stock[i] = (high if stock[i] < low else stock[i]) - demand[i]
            cost[i] = max(stock[i], -9 * stock[i]) * share
        return 0
