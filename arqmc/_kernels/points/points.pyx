"""The point sets, a coordinate at a time. Every axis has its own stream, derived from the seed."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from arqmc._kernels.inline.bits cimport random_word, substream, unit
from arqmc._kernels.inline.elementary cimport lesser
from arqmc._kernels.parts cimport BLOCK, Source

import numpy as np

cnp.import_array()

cdef enum:
    TABLE_BITS = 8
    TABLE = 1 << TABLE_BITS

cdef enum Scramble:
    NONE, SHIFT, LMS, NESTED

SCRAMBLES = {None: NONE, "shift": SHIFT, "lms": LMS, "nested": NESTED}


cdef inline double inside(double u) noexcept nogil:
    """Rounding can carry a point to 1, but never to 0."""
    return lesser(u, 0.9999999999999999)


cdef class Points(Source):
    """Independent points, and what all point sets share.

    The first `matched_axes` axes are those that the sort matches on. They are left as they are: neither
    randomized nor folded. Outside Array-RQMC there are none.
    """

    cdef Py_ssize_t n, matched_axes, step
    cdef Py_ssize_t prepared  # the axis that a subclass's tables are for
    cdef uint64_t seed
    cdef bint baker

    def __init__(self, n, matched_axes, baker):
        self.n, self.matched_axes, self.baker = n, matched_axes, baker

    cdef int renew(self, Py_ssize_t step, unsigned long long seed) except -1 nogil:
        self.step, self.seed, self.prepared = step, seed, -1
        return 0

    cdef int fill(
        self, Py_ssize_t axis, Py_ssize_t first, const uint32_t* index, Py_ssize_t count, double* out
    ) except -1 nogil:
        cdef uint32_t numbers[BLOCK]
        cdef Py_ssize_t i
        cdef uint64_t seed = substream(self.seed, axis)
        if axis != self.prepared:
            self.prepare(axis, seed)
            self.prepared = axis
        if index == NULL:
            for i in range(count):
                numbers[i] = <uint32_t>first + <uint32_t>i
        else:
            for i in range(count):
                numbers[i] = <uint32_t>first + index[i]
        self.generate(axis, seed, numbers, count, out)
        if self.baker and axis >= self.matched_axes:
            for i in range(count):
                out[i] = inside(2 * lesser(out[i], 1 - out[i]))
        return 0

    cdef int prepare(self, Py_ssize_t axis, uint64_t seed) except -1 nogil:
        return 0

    cdef void generate(
        self, Py_ssize_t axis, uint64_t seed, const uint32_t* numbers, Py_ssize_t count, double* out
    ) noexcept nogil:
        """The numbers of the points rise."""
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = unit(random_word(seed, numbers[i]))


cdef inline uint64_t combine(const uint64_t* columns, uint64_t number) noexcept nogil:
    """The sum over GF(2) of the columns that the number's bits select."""
    cdef uint64_t word = 0
    while number:
        word ^= columns[0] & -(number & 1)
        columns += 1
        number >>= 1
    return word


cdef void scramble_nested(uint64_t* words, Py_ssize_t count, uint64_t seed, int depth) noexcept nogil:
    """Owen's scramble. One hash of a node holds the coin flips for the six levels of the tree below it.

    The points differ within `depth` digits, so from there on one hash gives all the digits of a point.
    """
    cdef uint64_t flips[BLOCK]
    cdef uint64_t coins, digits, path, flipped
    cdef Py_ssize_t i
    cdef int level, top = 0
    for i in range(count):
        flips[i] = 0
    while top < min(depth, 52):
        for i in range(count):
            path = words[i] >> 1 | 1ULL << 63
            coins, digits, flipped = random_word(seed, path >> (63 - top)), words[i] << top >> 58 | 64, 0
            for level in range(6):
                flipped = flipped << 1 | (coins >> (digits >> (6 - level)) & 1)
            flips[i] |= flipped << (58 - top)
        top += 6
    for i in range(count):
        path = words[i] >> 1 | 1ULL << 63
        words[i] ^= flips[i] | random_word(seed, path >> (63 - top)) >> top


cdef class Net(Points):
    """A digital net in base 2: matrices[axis, b] is column b, with its first digit in the top bit.

    A linear scramble fills `bits` digits. If `remaining` has the other columns of a sequence, step j takes
    the sequence's j-th block of n points.
    """

    cdef cnp.ndarray matrices, remaining
    cdef Scramble scramble
    cdef int bits, depth
    cdef bint advances
    cdef uint64_t columns[64]
    cdef uint64_t table[TABLE]

    def __init__(self, n, matched_axes, baker, matrices, scramble, bits, depth, remaining=None):
        super().__init__(n, matched_axes, baker)
        self.matrices = np.ascontiguousarray(matrices, np.uint64)
        self.scramble, self.bits, self.depth = SCRAMBLES[scramble], bits, depth
        self.advances = self.renews_matched_axes = remaining is not None
        if self.advances:
            self.remaining = np.ascontiguousarray(remaining, np.uint64)

    cdef int refuse(self, Py_ssize_t axis) except -1 with gil:
        if axis >= self.matrices.shape[0]:
            raise ValueError(
                f"the chain needs more than the {self.matrices.shape[0]} dimensions that the net has; "
                "Korobov() has any number"
            )
        raise ValueError(f"step {self.step} runs past the sequence's {self.n << self.remaining.shape[1]} points")

    cdef int prepare(self, Py_ssize_t axis, uint64_t seed) except -1 nogil:
        if axis >= self.matrices.shape[0] or self.advances and (self.step - 1) >> self.remaining.shape[1]:
            self.refuse(axis)
        cdef int b, row, size = self.matrices.shape[1]
        cdef const uint64_t* given = <uint64_t*>self.matrices.data + axis * size
        cdef uint64_t* columns = self.columns
        cdef uint64_t* table = self.table
        cdef Scramble scramble = self.scramble if axis >= self.matched_axes else NONE
        cdef uint64_t lower, digits = 0
        for b in range(size):
            digits |= given[b]
            columns[b] = 0 if scramble == LMS else given[b]
        if scramble == LMS:
            row = 0
            while row < self.bits and digits << row:
                lower = (random_word(seed, row + 1) | 1ULL << 63) >> row & ~0ULL << (64 - self.bits)
                for b in range(size):
                    columns[b] ^= lower & -(given[b] >> (63 - row) & 1)
                row += 1
        table[0] = random_word(seed, 0) if scramble == LMS or scramble == SHIFT else 0
        if self.advances:
            table[0] = combine(<uint64_t*>self.remaining.data + axis * self.remaining.shape[1], self.step - 1)
        for b in range(min(size, TABLE_BITS)):
            for row in range(1 << b):
                table[(1 << b) + row] = table[row] ^ columns[b]
        return 0

    cdef void generate(
        self, Py_ssize_t axis, uint64_t seed, const uint32_t* numbers, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef uint64_t words[BLOCK]
        cdef const uint64_t* entries
        cdef Py_ssize_t i, size, start = 0
        cdef uint32_t page, offset
        cdef uint64_t base
        while start < count:
            page, offset = numbers[start] >> TABLE_BITS, numbers[start] % TABLE
            base, size = combine(&self.columns[TABLE_BITS], page), min(TABLE - offset, count - start)
            if numbers[start + size - 1] == numbers[start] + size - 1:
                entries = &self.table[offset]
                for i in range(size):
                    words[start + i] = base ^ entries[i]
                start += size
            else:
                while start < count and numbers[start] >> TABLE_BITS == page:
                    words[start] = base ^ self.table[numbers[start] % TABLE]
                    start += 1
        if self.scramble == NESTED and axis >= self.matched_axes:
            scramble_nested(words, count, seed, self.depth)
        for i in range(count):
            out[i] = unit(words[i])


cdef class Lattice(Points):
    """A shifted rank-1 lattice. Without a vector it is Korobov's, and has any number of axes."""

    cdef cnp.ndarray vector
    cdef Py_ssize_t axes
    cdef uint64_t multiplier, stride, stride_rest, shift

    def __init__(self, n, matched_axes, baker, vector=None, multiplier=0):
        super().__init__(n, matched_axes, baker)
        self.multiplier = multiplier
        if vector is not None:
            self.vector, self.axes = np.array(vector, np.uint64), len(vector)

    cdef int refuse(self) except -1 with gil:
        raise ValueError(
            f"the chain needs more than the lattice's {self.axes} dimensions; Korobov() has any number"
        )

    cdef int prepare(self, Py_ssize_t axis, uint64_t seed) except -1 nogil:
        cdef uint64_t n = self.n, z = 1 % n, power = self.multiplier
        cdef Py_ssize_t exponent = axis
        if self.axes:
            if axis >= self.axes:
                self.refuse()
            z = (<uint64_t*>self.vector.data)[axis]
        else:
            while exponent:
                if exponent & 1:
                    z = z * power % n
                power, exponent = power * power % n, exponent >> 1
        # z / n to 96 binary places: 64 alone would leave i * z / n short of 52 good bits.
        cdef uint64_t first = (z << 32) % n, second = (first << 32) % n
        self.stride = (z << 32) // n << 32 | (first << 32) // n
        self.stride_rest = (second << 32) // n
        self.shift = random_word(seed, 0) if axis >= self.matched_axes else 0
        return 0

    cdef void generate(
        self, Py_ssize_t axis, uint64_t seed, const uint32_t* numbers, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef uint64_t stride = self.stride, shift = self.shift
        cdef uint32_t rest = self.stride_rest
        cdef Py_ssize_t i
        cdef uint64_t whole = shift + numbers[0] * stride, part = <uint64_t>numbers[0] * rest
        if numbers[count - 1] - numbers[0] == count - 1:  # no gaps, so sums can stand for the products
            for i in range(count):
                out[i] = unit(whole + (part >> 32))
                whole, part = whole + stride, part + rest
            return
        for i in range(count):
            out[i] = unit(shift + numbers[i] * stride + (<uint64_t>numbers[i] * rest >> 32))


cdef void shuffle(int32_t* items, Py_ssize_t count, int32_t first, int32_t gap, uint64_t seed) noexcept nogil:
    """first, first + gap, ... in random order."""
    cdef Py_ssize_t i, start, size
    cdef int32_t places[BLOCK]
    for start from 0 <= start < count by BLOCK:
        size = min(BLOCK, count - start)
        for i in range(size):
            places[i] = <int32_t>(unit(random_word(seed, start + i)) * <int32_t>(start + i + 1))
        for i in range(size):
            items[start + i] = items[places[i]]
            items[places[i]] = first + gap * <int32_t>(start + i)


cdef class Strata(Points):
    """A point in each cell of a grid, or two antithetic ones.

    Array-RQMC wants them in order of the first coordinate. Within a column of cells that order is a random
    one, or a palindrome for antithetic pairs, so it is drawn and nothing is sorted.
    """

    cdef cnp.ndarray sides, strides, slots
    cdef bint antithetic

    def __init__(self, n, matched_axes, baker, sides, antithetic):
        super().__init__(n, matched_axes, baker)
        self.sides, self.antithetic, self.renews_matched_axes = np.array(sides, np.int64), antithetic, True
        self.strides = np.prod(self.sides) // np.cumprod(self.sides)
        # Twice the cell's number, plus one for the reflected point.
        self.slots = np.arange(n, dtype=np.int32) * np.int32(1 if antithetic else 2)

    cdef int renew(self, Py_ssize_t step, unsigned long long seed) except -1 nogil:
        Points.renew(self, step, seed)
        cdef Py_ssize_t i, column, cells = (<int64_t*>self.strides.data)[0]
        cdef int32_t* slots
        if not self.matched_axes:
            return 0
        for column in range((<int64_t*>self.sides.data)[0]):
            slots = <int32_t*>self.slots.data + column * cells * (1 + self.antithetic)
            shuffle(slots, cells, 2 * column * cells, 2, substream(substream(seed, 0), column))
            if self.antithetic:
                for i in range(cells):
                    slots[2 * cells - 1 - i] = slots[i] + 1
        return 0

    cdef void generate(
        self, Py_ssize_t axis, uint64_t seed, const uint32_t* numbers, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef int32_t slots[BLOCK]
        cdef double side = (<int64_t*>self.sides.data)[axis], per_side = 1 / side, place
        cdef double per_stride = 1.0 / (<int64_t*>self.strides.data)[axis]
        cdef Py_ssize_t i
        for i in range(count):
            slots[i] = (<int32_t*>self.slots.data)[numbers[i]]
        for i in range(count):
            # Quotient and remainder in doubles, which vectorize.
            place = <int32_t>(((slots[i] >> 1) + 0.5) * per_stride)
            place -= side * <int32_t>((place + 0.5) * per_side)
            out[i] = inside((place + unit(random_word(seed, slots[i] >> 1) ^ -<uint64_t>(slots[i] & 1))) / side)


cdef class LatinHypercube(Points):
    """Keeps the permutations of the last `kept` axes, which is all that a step uses."""

    cdef cnp.ndarray slices, owners

    def __init__(self, n, matched_axes, baker, kept):
        super().__init__(n, matched_axes, baker)
        self.slices, self.owners = np.zeros((kept, n), np.int32), np.zeros(kept, np.uint64)
        self.needs_all_chains = True

    cdef int prepare(self, Py_ssize_t axis, uint64_t seed) except -1 nogil:
        cdef Py_ssize_t row = axis % self.owners.shape[0]
        cdef uint64_t* owner = <uint64_t*>self.owners.data + row
        if owner[0] != seed | 1:
            shuffle(<int32_t*>self.slices.data + row * self.n, self.n, 0, 1, substream(seed, 0))
            owner[0] = seed | 1
        return 0

    cdef void generate(
        self, Py_ssize_t axis, uint64_t seed, const uint32_t* numbers, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef const int32_t* slices = <int32_t*>self.slices.data + axis % self.owners.shape[0] * self.n
        cdef double n = self.n
        cdef Py_ssize_t i
        for i in range(count):
            out[i] = slices[numbers[i]]
        for i in range(count):
            out[i] = inside((out[i] + unit(random_word(seed, numbers[i]))) / n)


cdef class PaddedLattice(Lattice):
    """Korobov's lattice, whose points change places at random after every `window` axes.

    It keeps the last `kept` orders, which are all that a step uses.
    """

    cdef cnp.ndarray orders, owners
    cdef Py_ssize_t window

    def __init__(self, n, matched_axes, baker, multiplier, window, kept):
        super().__init__(n, matched_axes, baker, multiplier=multiplier)
        self.orders, self.owners = np.zeros((kept, n), np.int32), np.zeros(kept, np.uint64)
        self.window, self.needs_all_chains = window, True

    cdef int prepare(self, Py_ssize_t axis, uint64_t seed) except -1 nogil:
        cdef Py_ssize_t row = axis // self.window % self.owners.shape[0]
        cdef uint64_t* owner = <uint64_t*>self.owners.data + row
        cdef uint64_t window_seed = substream(self.seed, axis - axis % self.window)
        if axis >= self.window and owner[0] != window_seed | 1:
            shuffle(<int32_t*>self.orders.data + row * self.n, self.n, 0, 1, substream(window_seed, 0))
            owner[0] = window_seed | 1
        return Lattice.prepare(self, axis, seed)

    cdef void generate(
        self, Py_ssize_t axis, uint64_t seed, const uint32_t* numbers, Py_ssize_t count, double* out
    ) noexcept nogil:
        cdef const int32_t* order = <int32_t*>self.orders.data + axis // self.window % self.owners.shape[0] * self.n
        cdef uint64_t stride = self.stride, shift = self.shift, rest = self.stride_rest, place
        cdef Py_ssize_t i
        if axis < self.window:
            Lattice.generate(self, axis, seed, numbers, count, out)
            return
        for i in range(count):
            place = order[numbers[i]]
            out[i] = unit(shift + place * stride + (place * rest >> 32))


def weigh_lattice(cnp.ndarray products, int64_t n, int64_t z, double weight, bint keep):
    """The sum over points i of products[i] * (1 + weight * B2({i z / n})), stored back if `keep`.

    This is the P2 criterion, up to constants, when one more coordinate joins a lattice.
    """
    cdef double* product = <double*>products.data
    cdef double total = 0, x, term, per_n = 1.0 / n
    cdef int64_t i, residue = 0
    with nogil:
        for i in range(products.shape[0]):
            x = residue * per_n
            term = product[i] * (1 + weight * (x * (x - 1) + 1.0 / 6))
            total += term - 1
            if keep:
                product[i] = term
            residue += z - (n if residue + z >= n else 0)
    return total
