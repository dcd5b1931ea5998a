"""Keys along space-filling curves. A key is a row of 64-bit limbs, the least significant first."""

cimport numpy as cnp
from libc.stdint cimport uint32_t, uint64_t

from arqmc._kernels.inline.hilbert cimport from_digits, planar_key, to_digits

import numpy as np

cnp.import_array()

cdef enum:
    CHUNK = 256


def encode(cnp.ndarray cells, int bits, bint hilbert):
    """Keys for contiguous uint64 cells of shape (n, d), or None if a cell is outside the grid."""
    cdef Py_ssize_t n = cells.shape[0], d = cells.shape[1], limbs = (d * bits + 63) // 64
    cdef cnp.ndarray keys = np.empty((limbs, n), np.uint64), work = np.empty((d, CHUNK), np.uint64)
    cdef uint64_t* rows = <uint64_t*>work.data
    cdef const uint64_t* given
    cdef uint64_t* out
    cdef uint64_t seen = 0
    cdef Py_ssize_t i, k, start, size, digit
    cdef int level
    with nogil:
        for start from 0 <= start < n by CHUNK:
            given, size = <uint64_t*>cells.data + start * d, min(CHUNK, n - start)
            for i in range(size * d):
                seen |= given[i]
            if hilbert and d == 2 and bits <= 16:
                out = <uint64_t*>keys.data + start
                for i in range(size):
                    out[i] = planar_key(
                        <uint32_t>given[2 * i] << (16 - bits), <uint32_t>given[2 * i + 1] << (16 - bits)
                    ) >> (32 - 2 * bits)
                continue
            for i in range(size):
                for k in range(d):
                    rows[k * CHUNK + i] = given[i * d + k]
            if hilbert:
                to_digits(rows, CHUNK, d, size, bits)
            for digit in range(d * bits):
                out, k, level = <uint64_t*>keys.data + digit // 64 * n + start, d - 1 - digit % d, digit // d
                if digit % 64 == 0:
                    for i in range(size):
                        out[i] = 0
                for i in range(size):
                    out[i] |= (rows[k * CHUNK + i] >> level & 1) << (digit % 64)
    return None if seen >> (bits - 1) >> 1 else keys.T


def decode(keys, Py_ssize_t d, int bits, bint hilbert):
    """Cells of shape (n, d) for keys of shape (n, limbs)."""
    cdef cnp.ndarray limbs = np.ascontiguousarray(keys.T, np.uint64).reshape((d * bits + 63) // 64, len(keys))
    cdef Py_ssize_t i, start, size, digit, n = len(keys)
    cdef cnp.ndarray cells = np.zeros((d, n), np.uint64)
    cdef uint64_t* row
    cdef const uint64_t* given
    with nogil:
        for start from 0 <= start < n by CHUNK:
            size = min(CHUNK, n - start)
            for digit in range(d * bits):
                row = <uint64_t*>cells.data + (d - 1 - digit % d) * n + start
                given = <uint64_t*>limbs.data + digit // 64 * n + start
                for i in range(size):
                    row[i] |= (given[i] >> (digit % 64) & 1) << (digit // d)
            if hilbert:
                from_digits(<uint64_t*>cells.data + start, n, d, size, bits)
    return cells.T
