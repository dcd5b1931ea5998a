"""A chain that calls Python."""

cimport numpy as cnp
from libc.string cimport memcpy

from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.inline.reductions cimport has_nan
from arqmc._kernels.parts cimport Rows, read_rows, write_rows

from arqmc._support.callbacks import returned

cnp.import_array()

cdef enum:
    TILE = 256  # chains whose states are transposed together, within the cache


cdef class Callback(CompiledChain):
    """Calls a user's step(x, u, j) on all live chains, and then a cost accumulator(rows, j).

    The accumulator is called at every step, or `only_at_end`. It gives costs or None, and stop flags or None. Its first
    costs show how many outputs there are.
    """

    cdef readonly object accumulator
    cdef object step
    cdef tuple shape
    cdef bint only_at_end
    cdef Rows costs

    def __init__(self, step, accumulator, only_at_end, x0, **options):
        super().__init__(x0, outputs=0, **options)
        self.step, self.accumulator, self.only_at_end = step, accumulator, only_at_end
        self.shape, self.sees_all = self.x0.shape, True

    cdef int advance(self, Block* block) except -1 nogil:
        with gil:
            self.move(block)
            block.costless = True
            if block.j == self.last_step or not self.only_at_end:
                self.settle(block)
        return 0

    cdef move(self, Block* block):
        cdef Py_ssize_t n = block.count
        cdef tuple shape = (n,) + self.shape
        x = columns(block.x, self.dimension, n, len(self.shape) > 0)
        if len(self.shape) > 1:
            x = x.reshape(shape)
        moved = self.step(x, columns(block.u, self.d, n, True), block.j)
        if not (cnp.PyArray_CheckExact(moved) and is_native_double(moved) and moved.shape == shape):
            moved = returned("step", moved, block.j, n, self.shape, infinite=True).copy()
        if not store(moved.reshape(n, -1) if len(self.shape) > 1 else moved, block.x, self.dimension):
            raise ValueError(f"step returned NaN at step {block.j}")

    cdef settle(self, Block* block):
        cost, stopped = self.accumulator(read_rows(block.x, self.dimension, block.count), block.j)
        if cost is not None:
            self.outputs, self.costs = len(cost), Rows(len(cost), block.count)
            write_rows(self.costs.at, cost)
            block.cost, block.costless = self.costs.at, False
        if stopped is not None:
            memcpy(block.stopped, cnp.PyArray_DATA(stopped), block.count)


cdef bint is_native_double(cnp.ndarray array):
    return cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(array)


cdef columns(double** rows, Py_ssize_t width, Py_ssize_t count, bint as_matrix):
    """A copy of shape (count, width), or (count,), in which each column is contiguous."""
    cdef cnp.npy_intp[2] shape = [count, width]
    cdef cnp.ndarray out = cnp.PyArray_EMPTY(1 + as_matrix, shape, cnp.NPY_DOUBLE, True)
    cdef Py_ssize_t k
    for k in range(width):
        memcpy(<double*>out.data + k * count, rows[k], count * sizeof(double))
    return out


cdef bint store(cnp.ndarray states, double** rows, Py_ssize_t width) noexcept:
    """Copy a column to each row, and tell whether they are free of NaN."""
    cdef Py_ssize_t i, k, start, size, count = states.shape[0]
    cdef Py_ssize_t down = states.strides[0] // 8, across = states.strides[1] // 8 if width > 1 else 0
    cdef const double* column
    cdef double* row
    for start from 0 <= start < count by TILE:
        size = min(TILE, count - start)
        for k in range(width):
            column, row = <double*>states.data + start * down + k * across, rows[k] + start
            if down == 1:
                memcpy(row, column, size * sizeof(double))
            else:
                for i in range(size):
                    row[i] = column[i * down]
            if has_nan(row, size):
                return False
    return True
