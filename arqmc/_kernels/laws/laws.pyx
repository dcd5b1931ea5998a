"""Quantile functions: as NumPy ufuncs, and as C functions of one value for Numba."""

cimport numpy as cnp
from cpython.exc cimport PyErr_Occurred
from cpython.object cimport PyObject
from libc.math cimport INFINITY
from libc.string cimport memcpy
from numpy cimport npy_intp

from arqmc._kernels.inline.elementary cimport exp, log
from arqmc._kernels.laws.standard cimport exponential_quantile, normal_quantile, to_exponential, to_normal
from arqmc._kernels.parts cimport BLOCK

from arqmc._kernels.laws.docstrings import DOCSTRINGS
from arqmc._kernels.laws.probabilities import as_probabilities

cnp.import_array()
cnp.import_ufunc()

include "counts.pxi"
include "finite.pxi"
include "gamma.pxi"
include "tabulated.pxi"

cdef extern from "<fenv.h>" nogil:
    int feclearexcept(int flags)
    int FE_ALL_EXCEPT

cdef extern from "numpy/ufuncobject.h":
    ctypedef object (*vectorcallfunc)(object callable, PyObject** args, size_t count, PyObject* keywords)
    ctypedef struct PyUFuncObject:
        vectorcallfunc vectorcall
    Py_ssize_t PyVectorcall_NARGS(size_t count)

cdef enum:
    MOST_INPUTS = 3
    MOST_UFUNCS = 8
    MOST_ARGUMENTS = 16

# Fills `out` from a row for each argument. No row overlaps `out`.
ctypedef void (*BlockFunction)(double** given, double* out, Py_ssize_t count) noexcept nogil


cdef struct Kernel:
    BlockFunction block
    int inputs


cdef void blockwise(char** args, const npy_intp* sizes, const npy_intp* strides, void* data) noexcept nogil:
    """A ufunc's loop. Contiguous arrays are used where they lie, and others go through rows."""
    cdef Kernel* kernel = <Kernel*>data
    cdef double rows[MOST_INPUTS + 1][BLOCK]
    cdef double* at[MOST_INPUTS + 1]
    cdef npy_intp i, k, start, count, result = kernel.inputs
    cdef bint direct = strides[result] == sizeof(double)
    for k in range(kernel.inputs):
        direct &= args[k] + sizes[0] * strides[k] <= args[result] or args[k] >= args[result] + sizes[0] * sizeof(double)
        direct &= strides[k] >= 0 and args[k] != args[result]
    for start from 0 <= start < sizes[0] by BLOCK:
        count = min(BLOCK, sizes[0] - start)
        for k in range(kernel.inputs):
            at[k] = <double*>args[k] + start if strides[k] == sizeof(double) else rows[k]
            if strides[k] != sizeof(double) and (strides[k] or start == 0):
                for i in range(count):
                    rows[k][i] = (<double*>(args[k] + (start + i) * strides[k]))[0]
        kernel.block(at, <double*>args[result] + start if direct else rows[result], count)
        if not direct:
            for i in range(count):
                (<double*>(args[result] + (start + i) * strides[result]))[0] = rows[result][i]
    # Lanes whose values are thrown away raise flags too.
    feclearexcept(FE_ALL_EXCEPT)


ctypedef int (*Preparation)() noexcept


cdef void gamma_loop(char** args, const npy_intp* sizes, const npy_intp* strides, void* data) noexcept nogil:
    if patches == NULL:
        with gil:
            # The cast keeps Cython from swallowing an error, such as Ctrl-C. NumPy raises it after its last loop.
            if PyErr_Occurred() != NULL or (<Preparation><void*>prepare_gamma)() < 0:
                return
    blockwise(args, sizes, strides, data)


cdef void quiet_finite_loop(char** args, const npy_intp* sizes, const npy_intp* strides, void* data) noexcept nogil:
    finite_loop(args, sizes, strides)
    feclearexcept(FE_ALL_EXCEPT)


cdef void normal_block(double** given, double* out, Py_ssize_t count) noexcept nogil:
    cdef const double* u = given[0]
    cdef Py_ssize_t i
    memcpy(out, u, count * sizeof(double))
    to_normal(out, count)
    for i in range(count):
        out[i] = -INFINITY if u[i] == 0 else INFINITY if u[i] == 1 else out[i]


cdef void exponential_block(double** given, double* out, Py_ssize_t count) noexcept nogil:
    cdef const double* u = given[0]
    cdef Py_ssize_t i, plain = 0
    for i in range(count):
        out[i] = u[i]
        plain += (u[i] > 0) & (u[i] < 1) & (1 - (1 - u[i]) == u[i])
    if plain == count:
        to_exponential(out, count)
    else:
        for i in range(count):
            out[i] = exponential_quantile(u[i])


cdef void exp_block(double** given, double* out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = exp(given[0][i])


cdef void log_block(double** given, double* out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = log(given[0][i])


# A ufunc keeps pointers to these.
cdef cnp.PyUFuncGenericFunction loops[MOST_UFUNCS]
cdef Kernel kernels[MOST_UFUNCS]
cdef void* loop_data[MOST_UFUNCS]
cdef char doubles[MOST_INPUTS + 1]
cdef list texts = []
doubles[:] = [cnp.NPY_DOUBLE] * 4


cdef ufunc(const char* name, BlockFunction block, int inputs, void* loop=<void*>blockwise, const char* signature=NULL):
    cdef int k = len(texts)
    cdef bytes text = DOCSTRINGS.get(name.decode(), "").encode()
    texts.append(text)
    loops[k], kernels[k], loop_data[k] = <cnp.PyUFuncGenericFunction>loop, Kernel(block, inputs), &kernels[k]
    return cnp.PyUFunc_FromFuncAndDataAndSignature(
        &loops[k], &loop_data[k], doubles, 1, inputs, 1, cnp.PyUFunc_None, <char*>name, text, 0, <char*>signature
    )


# In a dict, since a ufunc's pickle may name any module that has it as an attribute, and this one names a processor.
ufuncs = {
    "normal": ufunc("normal", normal_block, 1),
    "exponential": ufunc("exponential", exponential_block, 1),
    "poisson": ufunc("poisson", poisson_block, 2),
    "binomial": ufunc("binomial", binomial_block, 3),
    "gamma": ufunc("gamma", gamma_block, 2, <void*>gamma_loop),
    "finite": ufunc("finite", NULL, 2, <void*>quiet_finite_loop, "(),(m)->()"),
}
own_exp = ufunc("own_exp", exp_block, 1)
own_log = ufunc("own_log", log_block, 1)

addresses = {
    "normal": <size_t>normal_quantile,
    "exponential": <size_t>exponential_quantile,
    "poisson": <size_t>poisson_quantile,
    "binomial": <size_t>binomial_quantile,
    "gamma": <size_t>gamma_quantile,
    "finite": <size_t>finite_quantile,
    "table": <size_t>table_quantile,
}


cdef object call_finite(object callable, PyObject** args, size_t count, PyObject* keywords):
    """Make an array of the probabilities first. Else pandas takes the call, and fits the result to their labels."""
    cdef PyObject* passed[MOST_ARGUMENTS]
    cdef Py_ssize_t positional = PyVectorcall_NARGS(count)
    cdef Py_ssize_t size = positional + (0 if keywords == NULL else len(<object>keywords))
    if positional < 2 or size > MOST_ARGUMENTS:
        return numpy_call(callable, args, count, keywords)
    probabilities = as_probabilities(<object>args[1])
    memcpy(passed, args, size * sizeof(PyObject*))
    passed[1] = <PyObject*>probabilities
    return numpy_call(callable, passed, positional, keywords)


cdef object finite = ufuncs["finite"]
cdef vectorcallfunc numpy_call = (<PyUFuncObject*>finite).vectorcall
(<PyUFuncObject*>finite).vectorcall = <vectorcallfunc><void*>call_finite
