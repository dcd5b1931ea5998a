"""A chain that calls a C function, such as Numba makes."""

cimport numpy as cnp

from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.parts cimport read_rows

cnp.import_array()

ctypedef Py_ssize_t (*BlockFunction)(
    Py_ssize_t count, Py_ssize_t j, Py_ssize_t last_step,
    double** x, double** u, double** cost, unsigned char* stopped, void* parameters,
) noexcept nogil

cdef extern from *:
    # Raises the exception that is already set, if there is one.
    void raise_pending "(void)" (int unused) except *


cdef class Foreign(CompiledChain):
    """Calls a C function, which returns how many chains it moved. If not all, `explain` raises the cause."""

    cdef BlockFunction function
    cdef object explain
    cdef cnp.ndarray parameters

    def __init__(self, size_t address, explain, cnp.ndarray parameters, x0, **options):
        super().__init__(x0, **options)
        self.function, self.explain, self.parameters = <BlockFunction>address, explain, parameters

    cdef int advance(self, Block* block) except -1 nogil:
        cdef Py_ssize_t moved = self.function(
            block.count, block.j, self.last_step, block.x, block.u, block.cost, block.stopped, self.parameters.data
        )
        return 0 if moved == block.count else self.fail(block, moved)

    cdef int fail(self, Block* block, Py_ssize_t i) except -1 with gil:
        raise_pending(0)  # from a call back into Python, where Ctrl-C may strike
        x, u = read_rows(block.x, self.dimension, i + 1), read_rows(block.u, self.d, i + 1)
        self.explain(x[:, i], u[:, i], block.j)
        raise RuntimeError(f"the compiled chain failed at step {block.j}")
