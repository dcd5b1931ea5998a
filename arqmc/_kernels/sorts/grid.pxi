# A sort that only counts: into about two cells for each item, along a Hilbert curve.

from libc.float cimport DBL_MAX
from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t
from libc.string cimport memset

from arqmc._kernels.inline.bits cimport bit_length, probe
from arqmc._kernels.inline.elementary cimport lesser

cdef extern from "<math.h>" nogil:
    float sqrtf(float x)

cdef enum:
    LEVELS = 16     # of an axis that has no delay
    MOST_AXES = 31  # a cell's number has no more digits
    PROBES = 256    # values from which an axis's centre and spread are judged
    GRID_CHUNK = 512


cdef struct Axis:
    const double* values
    Scale scale
    int delay  # levels of the curve that pass before it is first halved


cdef class Grid(Curve):
    """Items in one cell keep their order of arrival, unless the cell is crowded.

    With `equal_lengths` every key is halved equally often. Without, a key of half the spread is halved once less.
    """

    cdef bint equal_lengths

    def __init__(self, width, capacity, equal_lengths):
        super().__init__(width, capacity, True, True)
        self.equal_lengths = equal_lengths

    cdef void arrange(self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch) noexcept nogil:
        cdef Axis axes[MOST_AXES]
        cdef int32_t* cells = <int32_t*>scratch
        cdef int digits, used = self.choose_axes(keys, count, axes) if count else 0
        cdef Py_ssize_t k, start
        if used == 0:
            count_up(order, count)
        elif used == 1:
            sort_indices(self.work, <double**>&axes[0].values, 1, order, count, self.words, scratch)
        else:
            digits = 0
            for k in range(used):
                digits += LEVELS - axes[k].delay
            digits = min(digits, bit_length(count), 30)
            for start from 0 <= start < count by GRID_CHUNK:
                number_along_curve(axes, used, digits, start, min(GRID_CHUNK, count - start), cells + start)
            counting_sort(cells, count, 1 << digits, order, <uint32_t*>self.words)
            self.settle_crowds(keys, count, order, scratch, 1 << digits, 4 << min(used, 6))

    cdef int choose_axes(self, double** keys, Py_ssize_t count, Axis* axes) noexcept nogil:
        """The keys that vary enough to be halved, by rising delay. Gives their number."""
        cdef Py_ssize_t k
        cdef int place, used = 0
        cdef double least_factor = DBL_MAX
        cdef Axis axis
        for k in range(self.width):
            axis = Axis(keys[k], self.estimate_scale(keys[k], count), 0)
            if axis.scale.factor > 0 and used < MOST_AXES:
                axes[used], least_factor = axis, lesser(least_factor, axis.scale.factor)
                used += 1
        if self.equal_lengths:
            return used
        for k in range(used):
            axis, place = axes[k], k
            axis.delay = bit_length(<uint32_t>lesser(1.4142 * axis.scale.factor / least_factor, 1e6)) - 1
            while place and axes[place - 1].delay > axis.delay:
                axes[place] = axes[place - 1]
                place -= 1
            axes[place] = axis
        while used and axes[used - 1].delay >= min(LEVELS, bit_length(count) - 2) and axes[used - 1].delay:
            used -= 1
        return used

    cdef Scale estimate_scale(self, const double* x, Py_ssize_t count) noexcept nogil:
        cdef double sample[PROBES]
        cdef Scale scale = Scale(0, 0)
        cdef int i
        if count > PROBES:
            for i in range(PROBES):
                sample[i] = x[probe(i, count)]
            scale = standardize(self.work, sample, PROBES)
        return scale if scale.factor > 0 else standardize(self.work, x, count)

    cdef void settle_crowds(
        self, double** keys, Py_ssize_t count, uint32_t* order, double* scratch, Py_ssize_t volume, uint32_t crowd
    ) noexcept nogil:
        """States on a line or in tight clusters share few cells, and would lose their order without this."""
        cdef const uint32_t* ends = <uint32_t*>self.words
        cdef uint32_t* crowds = <uint32_t*>scratch
        cdef Py_ssize_t c, found = find_crowds(ends, volume, crowd, crowds), mixed = 0, members = 0
        for c in range(found):
            if differ(keys, self.width, order + crowds[2 * c], crowds[2 * c + 1]):
                crowds[2 * mixed], crowds[2 * mixed + 1] = crowds[2 * c], crowds[2 * c + 1]
                mixed, members = mixed + 1, members + crowds[2 * c + 1]
        if self.equal_lengths and members > count // 4:
            Curve.arrange(self, keys, count, order, scratch)
            return
        # The largest possible crowd leaves just room for the list before it.
        for c in range(mixed):
            refine(self.work, keys, self.width, order + crowds[2 * c], crowds[2 * c + 1], self.words, scratch + mixed, 0)


cdef Py_ssize_t find_crowds(const uint32_t* ends, Py_ssize_t volume, uint32_t crowd, uint32_t* found) noexcept nogil:
    """List the start and size of each cell with more than `crowd` items, and count them."""
    cdef Py_ssize_t cell, first, last, listed = 0
    cdef uint32_t start = 0, largest
    for first from 0 <= first < volume by 64:
        last = min(first + 64, volume)
        largest = ends[first] - start
        for cell in range(first + 1, last):
            largest = max(largest, ends[cell] - ends[cell - 1])
        if largest > crowd:
            for cell in range(first, last):
                if ends[cell] - start > crowd:
                    found[2 * listed], found[2 * listed + 1] = start, ends[cell] - start
                    listed += 1
                start = ends[cell]
        start = ends[last - 1]
    return listed


cdef bint differ(double** keys, Py_ssize_t width, const uint32_t* items, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, k
    for k in range(width):
        for i in range(1, count):
            if keys[k][items[i]] != keys[k][items[0]]:
                return True
    return False


cdef inline void place_on_axis(Axis axis, Py_ssize_t start, Py_ssize_t count, uint16_t* out) noexcept nogil:
    """By z / sqrt(z^2 + 3), which has the logistic map's shape at a fraction of its cost."""
    cdef const double* x = axis.values + start
    cdef float z, half = 1 << (LEVELS - 1 - axis.delay), three = 3, limit = 1000
    cdef Py_ssize_t i
    for i in range(count):
        z = <float>((x[i] - axis.scale.centre) * axis.scale.factor)
        z = z if z < limit else limit
        z = z if z > -limit else -limit
        out[i] = <int32_t>(half + half * z / sqrtf(z * z + three))


cdef void number_along_curve(
    const Axis* axes, int used, int digits, Py_ssize_t start, Py_ssize_t count, int32_t* numbers
) noexcept nogil:
    """The first digits of the Hilbert key, by Skilling's method. An axis joins once its delay has passed."""
    cdef uint16_t places[MOST_AXES][GRID_CHUNK]
    cdef uint16_t recent[GRID_CHUNK]  # up to 16 digits, in lanes half as wide as the numbers'
    cdef Py_ssize_t i
    cdef int k, held = 0, level = 0
    cdef int32_t number
    for k in range(min(used, digits)):
        place_on_axis(axes[k], start, count, places[k])
    memset(numbers, 0, count * sizeof(int32_t))
    memset(recent, 0, sizeof(recent))
    k = 0
    while digits:
        take_digit(places[0], places[k], recent, count, level)
        k, digits, held = k + 1, digits - 1, held + 1
        if k == used or axes[k].delay > level:
            k, level = 0, level + 1
        if held == 16 or digits == 0:
            for i in range(count):
                numbers[i], recent[i] = numbers[i] << held | recent[i], 0
            held = 0
    for i in range(count):  # from Gray's code
        number = numbers[i]
        for k in range(5):
            number ^= number >> (1 << k)
        numbers[i] = number


cdef inline void take_digit(uint16_t* head, uint16_t* row, uint16_t* digits, Py_ssize_t count, int level) noexcept nogil:
    """Append the row's bit at this level. Below it, reflect the head row where it is one, and else swap the two."""
    cdef uint16_t bit = 0x8000 >> level, below = bit - 1, is_one, swap
    cdef Py_ssize_t i
    if row == head:
        for i in range(count):
            is_one = -<int16_t>((head[i] & bit) != 0)
            digits[i] = digits[i] + digits[i] - is_one
            head[i] ^= is_one & below
        return
    for i in range(count):
        is_one = -<int16_t>((row[i] & bit) != 0)
        digits[i] = digits[i] + digits[i] - is_one
        swap = (head[i] ^ row[i]) & below & ~is_one
        head[i] ^= (is_one & below) | swap
        row[i] ^= swap
