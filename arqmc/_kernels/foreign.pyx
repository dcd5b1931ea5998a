"""A chain that calls a C function, such as Numba makes."""

from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.parts cimport read_rows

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
