"""The sorts. Ties keep their order of arrival, so every variant gives the same permutation."""

from libc.float cimport DBL_MAX
from libc.math cimport sqrt

from arqmc._kernels.elementary cimport exp
from arqmc._kernels.parts cimport Rows, Sorter

import numpy as np

include "index_sort.pxi"
include "hilbert.pxi"

cdef enum:
    CURVE_BITS = 16  # for each coordinate
    CURVE_CHUNK = 256


cdef class Lexicographic(Sorter):
    cdef Rows storage, word_storage
    cdef Workspace* work
    cdef double* words

    def __init__(self, Py_ssize_t width, Py_ssize_t capacity):
        self.width, self.capacity = width, capacity
        self.storage, self.word_storage = Rows(1, sizeof(Workspace) // sizeof(double)), Rows(1, capacity)
        self.work, self.words = <Workspace*>self.storage.at[0], self.word_storage.at[0]

    cdef void sort(self, double* values, Py_ssize_t count, double* scratch) noexcept nogil:
        sort_values(self.work, values, count, scratch)

    cdef void arrange(self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch) noexcept nogil:
        sort_indices(self.work, keys, self.width, order, count, self.words, scratch)


cdef class Boxes(Lexicographic):
    """A sort that cuts space into boxes, one for each item."""

    cdef void centres(self, double** rows, Py_ssize_t count) noexcept nogil:
        """Where each place in the order would lie, if the boxes cut the unit cube evenly."""
        pass


cdef class Batch(Boxes):
    cdef cnp.ndarray counts

    def __init__(self, width, capacity, counts):
        super().__init__(width, capacity)
        self.counts = np.zeros(width, np.intp) if counts is None else np.array(counts, np.intp)

    cdef Py_ssize_t batches(self, Py_ssize_t level, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t given = (<Py_ssize_t*>self.counts.data)[level]
        if level == self.width - 1:
            return count
        if given:
            return min(given, count)
        # A power of two near the even share, so that batches line up with a net's boxes.
        cdef int halvings = bit_length(count + count // 2) - 1, levels = self.width - level
        return min(1 << ((halvings + levels - 1) // levels), count)

    cdef void arrange(self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch) noexcept nogil:
        self.cut(keys, 0, count, order, scratch)

    cdef void cut(
        self, double** keys, Py_ssize_t level, Py_ssize_t count, uint32_t* order, double* scratch
    ) noexcept nogil:
        cdef Py_ssize_t batch, start, end = 0, batches = self.batches(level, count)
        if level == 0 and batches > 1:
            sort_indices(self.work, keys, 1, order, count, self.words, scratch)
        elif level == 0:
            count_up(order, count)
        elif batches > 1:
            refine(self.work, keys + level, 1, order, count, self.words, scratch, 0)
        if batches < count:
            for batch in range(batches):
                start, end = end, (batch + 1) * count // batches
                self.cut(keys, level + 1, end - start, order + start, scratch)

    cdef void centres(self, double** rows, Py_ssize_t count) noexcept nogil:
        self.mark(rows, 0, 0, count)

    cdef void mark(self, double** rows, Py_ssize_t level, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, batch, start, end = 0, batches = self.batches(level, count)
        for batch in range(batches):
            start, end = end, (batch + 1) * count // batches
            for i in range(start, end):
                rows[level][first + i] = (batch + 0.5) / batches
            if level + 1 < self.width:
                self.mark(rows, level + 1, first + start, end - start)


cdef class Split(Boxes):
    """Keeps the items in order along every axis, so that a split is a linear pass and needs no selection."""

    cdef Rows others
    cdef uint32_t** lists

    def __init__(self, width, capacity):
        super().__init__(width, capacity)
        self.others = Rows(width, capacity // 2 + 1)
        self.lists = <uint32_t**>self.others.at

    cdef void arrange(self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch) noexcept nogil:
        cdef Py_ssize_t axis
        self.lists[0] = order
        for axis in range(self.width):
            sort_indices(self.work, keys + axis, 1, self.lists[axis], count, self.words, scratch)
        self.halve(0, 0, count, <unsigned char*>self.words, <uint32_t*>scratch)

    cdef void halve(
        self, Py_ssize_t axis, Py_ssize_t first, Py_ssize_t count, unsigned char* is_upper, uint32_t* upper
    ) noexcept nogil:
        cdef uint32_t* items = self.lists[axis] + first
        cdef Py_ssize_t i, other, lowers, uppers, half = count // 2
        cdef uint32_t item
        cdef unsigned char side
        if count <= 2:
            if count == 2:
                self.lists[0][first], self.lists[0][first + 1] = items[0], items[1]
            return
        for i in range(half):
            is_upper[items[i]] = 0
        for i in range(half, count):
            is_upper[items[i]] = 1
        for other in range(self.width):
            if other != axis:
                items, lowers, uppers = self.lists[other] + first, 0, 0
                for i in range(count):
                    item = items[i]
                    side = is_upper[item]
                    items[lowers] = item
                    upper[uppers] = item
                    uppers += side
                    lowers += 1 - side
                memcpy(items + half, upper, uppers * sizeof(uint32_t))
        axis = axis + 1 if axis + 1 < self.width else 0
        self.halve(axis, first, half, is_upper, upper)
        self.halve(axis, first + half, count - half, is_upper, upper)

    cdef void centres(self, double** rows, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, axis
        for axis in range(self.width):
            for i in range(count):
                rows[axis][i] = 0.5
        self.mark(rows, 0, 0, count)

    cdef void mark(self, double** rows, int depth, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        if count < 2:
            return
        cdef double offset = 0.25 / (1 << (depth // self.width))
        cdef double* row = rows[depth % self.width] + first
        cdef Py_ssize_t i, half = count // 2
        for i in range(count):
            row[i] += -offset if i < half else offset
        self.mark(rows, depth + 1, first, half)
        self.mark(rows, depth + 1, first + half, count - half)


cdef struct Scale:
    double centre, factor


cdef Scale standardize(Workspace* work, const double* x, Py_ssize_t count) noexcept nogil:
    """The mean and 1 / deviation. Far outliers are pulled in first, or they would crush the rest together."""
    cdef double values[CHUNK]
    take_sample(work, x, count, values)
    cdef Range span = Range(values[1], values[SAMPLE - 2])
    if span.low == span.high:
        span = extremes(x, count)
    cdef double low = greater(span.low, -DBL_MAX) / 2, high = lesser(span.high, DBL_MAX) / 2
    if not high > low:
        return Scale(0, 0)
    cdef double middle = low + high, unit = 1 / greater(high - low, 1e-305), mean = 0, square = 0
    cdef Py_ssize_t i, start, size
    for start from 0 <= start < count by CHUNK:
        size = min(CHUNK, count - start)
        for i in range(size):
            values[i] = lesser(greater((x[start + i] - middle) * unit, -32.0), 32.0)
        mean += block_sum(values, size) / count
        for i in range(size):
            values[i] *= values[i]
        square += block_sum(values, size) / count
    return Scale(middle + mean / unit, lesser(unit / sqrt(greater(square - mean * mean, 1e-30)), DBL_MAX))


cdef class Curve(Lexicographic):
    """Along a Hilbert or Z-order curve, after a logistic map of each standardized coordinate."""

    cdef bint hilbert
    cdef Rows cell_storage, scale_storage

    def __init__(self, width, capacity, hilbert):
        super().__init__(width, capacity)
        self.hilbert = hilbert
        self.cell_storage, self.scale_storage = Rows(1, width * CURVE_CHUNK // 2), Rows(1, 2 * width)

    cdef void arrange(self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch) noexcept nogil:
        cdef Scale* scales = <Scale*>self.scale_storage.at[0]
        cdef Py_ssize_t k
        if count:
            for k in range(self.width):
                scales[k] = standardize(self.work, keys[k], count)
            self.follow(keys, scales, count, order, scratch)

    cdef void follow(
        self, double** keys, Scale* scales, Py_ssize_t count, uint32_t* order, double* scratch
    ) noexcept nogil:
        """Without scales, the keys already lie in the unit cube."""
        cdef uint32_t* cells = <uint32_t*>self.cell_storage.at[0]
        cdef uint32_t* row
        cdef const double* x
        cdef Py_ssize_t i, k, start, size
        cdef double side = 1 << CURVE_BITS
        cdef Scale scale
        for start from 0 <= start < count by CURVE_CHUNK:
            size = min(CURVE_CHUNK, count - start)
            for k in range(self.width):
                x, row = keys[k] + start, cells + k * CURVE_CHUNK
                if scales == NULL:
                    for i in range(size):
                        row[i] = <int>(x[i] * side)
                else:
                    scale = scales[k]
                    for i in range(size):
                        row[i] = <int>lesser(side / (1 + exp((scale.centre - x[i]) * scale.factor)), side - 1)
            self.pack_keys(cells, start, size, bit_length(count - 1))
        sort_values(self.work, self.words, count, scratch)
        unpack(self.words, count, order)
        settle_ties(self.work, keys, self.width, order, count, self.words, scratch, 0)

    cdef void pack_keys(self, uint32_t* cells, Py_ssize_t start, Py_ssize_t size, int index_bits) noexcept nogil:
        cdef uint64_t fractions[CURVE_CHUNK]
        cdef double* words = self.words + start
        cdef uint32_t* row
        cdef Py_ssize_t i
        cdef int digit, level, digits = min(52 - index_bits, CURVE_BITS * self.width)
        cdef int bits = (digits + self.width - 1) // self.width
        if self.hilbert and self.width == 2:
            for i in range(size):
                fractions[i] = <uint64_t>planar_key(cells[i], cells[CURVE_CHUNK + i]) << 20
        else:
            for i in range(self.width * CURVE_CHUNK):
                cells[i] >>= CURVE_BITS - bits
            if self.hilbert:
                to_digits(cells, CURVE_CHUNK, self.width, size, bits)
            memset(fractions, 0, sizeof(fractions))
            for digit in range(digits):
                row, level = cells + (digit % self.width) * CURVE_CHUNK, bits - 1 - digit // self.width
                for i in range(size):
                    fractions[i] |= <uint64_t>((row[i] >> level) & 1) << (51 - digit)
        for i in range(size):
            words[i] = packed(fractions[i], index_bits, start + i)


cdef class HilbertBoxes(Curve):
    """Visits another sort's boxes along a Hilbert curve. The route depends on the count alone."""

    cdef Boxes boxes
    cdef Rows centres, route
    cdef Py_ssize_t routed

    def __init__(self, Boxes boxes):
        super().__init__(boxes.width, boxes.capacity, True)
        self.boxes, self.word_storage, self.words = boxes, boxes.word_storage, boxes.words
        self.centres, self.route = Rows(self.width, self.capacity), Rows(1, self.capacity // 2 + 1)

    cdef void arrange(self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch) noexcept nogil:
        cdef uint32_t* route = <uint32_t*>self.route.at[0]
        cdef uint32_t* visited = <uint32_t*>scratch
        cdef Py_ssize_t i
        if count != self.routed:
            self.boxes.centres(self.centres.at, count)
            self.follow(self.centres.at, NULL, count, route, scratch)
            self.routed = count
        self.boxes.arrange(keys, count, order, scratch)
        for i in range(count):
            visited[i] = order[route[i]]
        memcpy(order, visited, count * sizeof(uint32_t))
