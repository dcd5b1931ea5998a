# The axes of a grid, judged from a sample of the keys.

from libc.float cimport DBL_MAX
from libc.stdint cimport uint32_t

from arqmc._kernels.inline.bits cimport bit_length, probe
from arqmc._kernels.inline.elementary cimport greater, lesser
from arqmc._kernels.inline.reductions cimport block_sum

cdef enum:
    LEVELS = 16     # of an axis that has no delay
    MOST_AXES = 30  # a cell's number has no more digits
    PROBES = 256

cdef double CLOSE = 0.8  # the squared correlation above which two keys would leave most cells empty


cdef struct Axis:
    # It runs along key - slope * leader.
    Py_ssize_t key, leader
    double slope
    Scale scale
    double length  # compared with the other axes'
    int delay      # levels of the curve that pass before it is first halved


cdef inline double along(Axis axis, double key, double leader) noexcept nogil:
    return key - axis.slope * leader if axis.slope != 0 else key


cdef int choose_axes(
    Workspace* work, double** keys, Py_ssize_t width, Py_ssize_t count, bint equal_lengths, Axis* axes
) noexcept nogil:
    """Those that are long enough to be halved, by rising delay. Gives their number."""
    cdef double scores[MOST_AXES][PROBES]
    cdef Py_ssize_t k
    cdef int used = 0
    if count == 0:
        return 0
    for k in range(width):
        axes[used] = Axis(k, k, 0, Scale(0, 0), 1, 0)
        measure(work, keys, count, &axes[used], scores[used])
        if axes[used].scale.factor == 0:
            continue
        if equal_lengths:
            follow_a_leader(work, keys, count, axes, scores, used)
        else:
            axes[used].length = 1 / axes[used].scale.factor
        used += 1
        if used == MOST_AXES:
            break
    return order_by_delay(axes, used, min(LEVELS, max(1, bit_length(count) - 2)))


cdef void measure(Workspace* work, double** keys, Py_ssize_t count, Axis* axis, double* scores) noexcept nogil:
    """Find the axis's scale, and standardize the sample by it."""
    cdef int i
    for i in range(PROBES):
        scores[i] = along(axis[0], keys[axis.key][probe(i, count)], keys[axis.leader][probe(i, count)])
        scores[i] = lesser(greater(scores[i], -DBL_MAX), DBL_MAX)
    axis.scale = standardize(work, scores, PROBES)
    if axis.scale.factor == 0 and axis.slope == 0:  # a few states may differ all the same
        axis.scale = standardize(work, keys[axis.key], count)
    for i in range(PROBES):
        scores[i] = lesser(greater((scores[i] - axis.scale.centre) * axis.scale.factor, -8.0), 8.0)


cdef void follow_a_leader(
    Workspace* work, double** keys, Py_ssize_t count, Axis* axes, double[PROBES]* scores, int last
) noexcept nogil:
    """If the last axis is close to an earlier one, let it run along what is left of it, and be that much shorter."""
    cdef Axis* axis = &axes[last]
    cdef double shared, square, factor = axis.scale.factor
    cdef double own = dot(scores[last], scores[last]), most = CLOSE * own
    cdef int k
    for k in range(last):
        if axes[k].slope == 0:
            shared, square = dot(scores[k], scores[last]), dot(scores[k], scores[k])
            if shared * shared > most * square:
                most, axis.leader = shared * shared / square, axes[k].key
                axis.slope = shared / square * (axes[k].scale.factor / factor)
    if axis.slope != 0:
        measure(work, keys, count, axis, scores[last])
        axis.length = factor / axis.scale.factor if axis.scale.factor > 0 else 0


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    cdef double products[PROBES]
    cdef int i
    for i in range(PROBES):
        products[i] = a[i] * b[i]
    return block_sum(products, PROBES)


cdef int order_by_delay(Axis* axes, int count, int too_late) noexcept nogil:
    cdef double longest = 0
    cdef int k, place
    cdef Axis axis
    for k in range(count):
        longest = greater(longest, axes[k].length)
    for k in range(count):
        axis, place = axes[k], k
        axis.delay = bit_length(<uint32_t>lesser(1.4142 * (longest / axis.length), 1e6)) - 1
        while place and axes[place - 1].delay > axis.delay:
            axes[place] = axes[place - 1]
            place -= 1
        axes[place] = axis
    while count and axes[count - 1].delay >= too_late:
        count -= 1
    return count
