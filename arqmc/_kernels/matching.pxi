# Which chain takes which point.

cdef class Matcher:
    """Sorts the states and, where the sort has several leading coordinates, the points in the same way.

    `key` is None, a matrix that maps states to keys, or a function of (states, j). If the order of any two
    different states depends on nothing but them, the sort is `pairwise`.
    """

    cdef Sorter sorter
    cdef object function
    cdef cnp.ndarray weights
    cdef bint is_linear, is_function, pairwise
    cdef Rows computed, keys, leads, point_order
    cdef Py_ssize_t ordered_points

    def __init__(self, Sorter sorter, key, Py_ssize_t leads, bint pairwise):
        self.sorter, self.is_function, self.pairwise = sorter, callable(key), pairwise
        self.is_linear = key is not None and not self.is_function
        if self.is_linear:
            self.weights = np.ascontiguousarray(key, float)
        else:
            self.function = key
        self.computed = Rows(0 if key is None else sorter.width, sorter.capacity)
        self.keys = Rows(sorter.width, 0)
        self.leads = Rows(leads if leads > 1 else 0, sorter.capacity)
        self.point_order = Rows(leads > 1, sorter.capacity // 2 + 1)

    cdef int call_key(self, double** x, Py_ssize_t dimension, Py_ssize_t count, Py_ssize_t j) except -1 with gil:
        write_rows(self.computed.at, self.function(read_rows(x, dimension, count), j))
        return 0

    cdef int refuse(self, Py_ssize_t j) except -1 with gil:
        raise ValueError(f"the sort's key is NaN after step {j}: the states are infinite or too large")

    cdef double* weigh(self, double** x, Py_ssize_t dimension, Py_ssize_t count, Py_ssize_t k) noexcept nogil:
        """Row k of a linear key, or NULL if it has a NaN. A key that picks one coordinate is not copied."""
        cdef const double* weights = <double*>self.weights.data + k * dimension
        cdef Py_ssize_t i, axis, start, size, terms = 0, last = 0
        cdef double* key
        cdef const double* row
        cdef double weight
        for axis in range(dimension):
            if weights[axis] != 0:
                terms, last = terms + 1, axis
        if terms == 1 and weights[last] > 0:
            return x[last]
        for start from 0 <= start < count by BLOCK:
            key, size = self.computed.at[k] + start, min(BLOCK, count - start)
            memset(key, 0, size * sizeof(double))
            for axis in range(dimension):
                row, weight = x[axis] + start, weights[axis]
                for i in range(size if weight != 0 else 0):
                    key[i] += weight * row[i]
            if has_nan(key, size):
                return NULL
        return self.computed.at[k]

    cdef int order_states(
        self, double** x, Py_ssize_t dimension, Py_ssize_t count, Py_ssize_t j, uint32_t* order, double* scratch
    ) except -1 nogil:
        cdef double** keys = x
        cdef Py_ssize_t k
        if self.is_function:
            self.call_key(x, dimension, count, j)
            keys = self.computed.at
        elif self.is_linear:
            keys = self.keys.at
            for k in range(self.sorter.width):
                keys[k] = self.weigh(x, dimension, count, k)
                if keys[k] == NULL:
                    self.refuse(j)
        self.sorter.arrange(keys, count, order, scratch)
        return 0

    cdef int match_points(self, Source source, Py_ssize_t count, uint32_t* order, double* scratch) except -1 nogil:
        """Turn the chain of each rank into the chain of each point, for the first `count` points."""
        if self.leads.count == 0:
            return 0
        cdef uint32_t* point_order = <uint32_t*>self.point_order.at[0]
        cdef uint32_t* matched = <uint32_t*>scratch
        cdef Py_ssize_t i, axis, start
        if count != self.ordered_points or source.fresh_leads:
            for i in range(count):
                self.leads.at[0][i] = i
            for axis in range(1, self.leads.count):
                for start from 0 <= start < count by BLOCK:
                    source.fill(axis, start, NULL, min(BLOCK, count - start), self.leads.at[axis] + start)
            self.sorter.arrange(self.leads.at, count, point_order, scratch)
            self.ordered_points = count
        for i in range(count):
            matched[point_order[i]] = order[i]
        memcpy(order, matched, count * sizeof(uint32_t))
        return 0


cdef void resample(
    uint32_t* order, Py_ssize_t count, const double* weights, uint64_t seed, uint32_t* chosen
) noexcept nogil:
    """Stratified resampling along the order. One shift for all strata would move every particle the same way."""
    cdef double total = 0, reached = 0, place
    cdef Py_ssize_t i, stratum, rank = 0, last = 0
    for i in range(count):
        total += weights[order[i]]
        last = i if weights[order[i]] > 0 else last
    # Count the items that end before each point, so that no branch depends on the weights.
    memset(chosen, 0, (count + 1) * sizeof(uint32_t))
    for i in range(last):
        reached += weights[order[i]]
        place = reached * (count / total)
        stratum = min(<Py_ssize_t>place, count - 1)
        chosen[stratum + (unit(random_word(seed, stratum)) < place - stratum)] += 1
    for i in range(count):
        rank += chosen[i]
        chosen[i] = order[rank]
    memcpy(order, chosen, count * sizeof(uint32_t))
