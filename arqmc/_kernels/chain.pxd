cdef struct Block:
    # Some chains at one step, a coordinate at a time: x[k][i] is coordinate k of chain i.
    Py_ssize_t count
    Py_ssize_t j            # the step, from 1
    double** x              # states, to be moved in place
    double** u              # d rows of draws
    double** cost           # a row for each output, zero on entry
    unsigned char* stopped  # zero on entry; 1 ends a chain that was built with stops=True
    bint costless           # set it where a step has no cost, to save the summation


cdef class CompiledChain:
    cdef readonly object x0
    cdef readonly str draws
    cdef readonly Py_ssize_t d, outputs
    cdef readonly Py_ssize_t last_step  # 0 where only stopping ends a chain
    cdef readonly bint stops
    cdef Py_ssize_t dimension
    cdef readonly bint sees_all         # wants every live chain in one block

    cdef int advance(self, Block* block) except -1 nogil
