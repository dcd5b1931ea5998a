# Adding up the costs.

cdef class Tally:
    """Sums the costs of a replication. With room for `capacity` paths, it measures their variance too."""

    cdef Py_ssize_t capacity, outputs, closed
    cdef Rows paths, storage
    cdef Total* totals
    cdef double* squares  # of the paths' distances from their mean

    def __init__(self, capacity):
        self.capacity = capacity
        self.resize(0)

    cdef int resize(self, Py_ssize_t outputs) except -1 with gil:
        self.outputs, self.paths, self.storage = outputs, Rows(outputs, self.capacity), Rows(2, 2 * outputs)
        self.totals, self.squares = <Total*>self.storage.at[0], self.storage.at[1]
        self.clear()
        return 0

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t k
        self.closed = 0
        for k in range(self.outputs):
            self.totals[k], self.squares[k] = Total(0, 0), 0
            memset(self.paths.at[k], 0, self.capacity * sizeof(double))

    cdef int record(
        self, Block* block, Py_ssize_t outputs, Py_ssize_t start, const uint32_t* index, bint in_place
    ) except -1 nogil:
        """Add a block's costs, and tell whether they were finite."""
        cdef Py_ssize_t i, k, done
        cdef const double* cost
        cdef double* path
        cdef uint64_t infinite = 0
        if outputs != self.outputs:
            self.resize(outputs)
        for k in range(outputs):
            cost, path = block.cost[k], self.paths.at[k]
            if self.capacity == 0:
                for done from 0 <= done < block.count by BLOCK:
                    add(&self.totals[k], block_sum(cost + done, min(BLOCK, block.count - done)))
                infinite |= not isfinite(self.totals[k].sum)
                continue
            for i in range(block.count):
                infinite |= 0 if fabs(cost[i]) < INFINITY else 1
            if in_place:
                for i in range(block.count):
                    path[start + i] += cost[i]
            else:
                for i in range(block.count):
                    path[index[start + i]] += cost[i]
        return not infinite

    cdef void close_paths(self, Py_ssize_t count) noexcept nogil:
        """Fold finished paths into the totals, by Chan's rule for joining two samples."""
        cdef Py_ssize_t i, k, done, size
        cdef double* path
        cdef double total, mean, gap
        for done from 0 <= done < (count if self.capacity else 0) by BLOCK:
            size = min(BLOCK, count - done)
            for k in range(self.outputs):
                path = self.paths.at[k] + done
                total = block_sum(path, size)
                mean = total / size
                for i in range(size):
                    path[i] = (path[i] - mean) * (path[i] - mean)
                gap = mean - self.totals[k].sum / self.closed if self.closed else 0
                self.squares[k] += block_sum(path, size) + gap * gap * self.closed * size / (self.closed + size)
                add(&self.totals[k], total)
                memset(path, 0, size * sizeof(double))
            self.closed += size

    cdef result(self, Py_ssize_t n):
        means = np.array([(self.totals[k].sum + self.totals[k].error) / n for k in range(self.outputs)])
        if self.capacity == 0:
            return means, None
        return means, np.array([self.squares[k] / n for k in range(self.outputs)])
