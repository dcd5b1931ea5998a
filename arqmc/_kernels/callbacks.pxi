# Chains and keys that are not written in Cython.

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


ctypedef Py_ssize_t (*BlockFunction)(
    Py_ssize_t count, Py_ssize_t j, double** x, double** u, double** cost, unsigned char* stopped
) noexcept nogil


cdef class Foreign(CompiledChain):
    """Calls a C function, which returns how many chains it moved. If not all, `explain` raises the cause."""

    cdef BlockFunction function
    cdef object explain

    def __init__(self, size_t address, explain, x0, **options):
        super().__init__(x0, **options)
        self.function, self.explain = <BlockFunction>address, explain

    cdef int advance(self, Block* block) except -1 nogil:
        cdef Py_ssize_t moved = self.function(block.count, block.j, block.x, block.u, block.cost, block.stopped)
        return 0 if moved == block.count else self.fail(block, moved)

    cdef int fail(self, Block* block, Py_ssize_t i) except -1 with gil:
        x, u = read_rows(block.x, self.dimension, i + 1), read_rows(block.u, self.d, i + 1)
        self.explain(x[:, i], u[:, i], block.j)
        raise RuntimeError(f"the compiled chain failed at step {block.j}")
