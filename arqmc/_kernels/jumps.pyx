"""The chains of a jump process as a table of distinct states, each with a count. `_engine.counts` gives the method."""

cimport cython
from libc.math cimport fabs, rint
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcmp, memcpy, memmove

from arqmc._kernels.clock cimport Clock
from arqmc._kernels.inline.bits cimport as_bits, mix, random_word, substream, unit
from arqmc._kernels.inline.prefetch cimport prefetch

import numpy as np

from arqmc._support import memory

cdef double MIN_TICKS = 100  # before each time, on average, as the clock needs short gaps
cdef double OFF_GRID = 1e-9  # in steps of a coordinate's grid: a state this near it is put on it
cdef double TICK_WORK = 20  # the states that take as long as a tick's own work
cdef enum:
    REMEMBERED = 1 << 26  # bytes of rows, beyond which the states that no chain is in are forgotten
    CACHED = 1 << 19  # the same, if chains seldom return to a state; a table that fits the cache is then faster
    AHEAD = 8  # states, whose rows are fetched before they are needed
    # A state's row holds the chains that it gets in this tick, or -1 if it is not live; its probability at the last
    # time; its total rate; each event's share of the rate that earlier events leave; and then its values.
    ARRIVING = 0
    MASS = 1
    TOTAL = 2
    SHARES = 3

cdef packed struct Entry:
    uint64_t key  # the state's place along a space-filling curve
    double count
    int64_t place  # of the state in the table's arrays

ENTRY = np.dtype([("key", np.uint64), ("count", float), ("place", np.int64)])


@cython.final
cdef class Table:
    """Moves the counts of the live states, and remembers the states that it has met. One thread uses a table.

    `describe(states)` is called on new states only, given as rows. It returns their keys, their rates with a row for
    each event, and rows of `values` numbers to be averaged. `grid` has the grid points in a unit of each coordinate.
    """

    cdef readonly double work  # the live states of all the ticks since the start
    cdef readonly Py_ssize_t widest  # the most at one tick
    cdef object describe
    cdef double[:, ::1] jumps, states, rows
    cdef double[::1] grid, carries, sums
    cdef uint64_t[::1] keys
    cdef int32_t[:, ::1] successors  # the place that each event leads to, or -1 if that has not been looked up
    cdef int32_t[::1] slots  # of the hash table, each with a place or -1
    cdef Entry[::1] live, newcomers, spare
    cdef Py_ssize_t known, described, size, arrived, values
    cdef Py_ssize_t surplus  # the newcomers that were known, less those that were new
    cdef double n, fastest
    cdef uint64_t seed

    def __init__(self, describe, jumps, grid, values):
        self.describe, self.jumps, self.grid, self.values = describe, jumps, grid, values
        self.carries, self.sums = np.empty(len(jumps) + 1), np.empty(values)
        self.allocate(1024)

    def start(self, const double[:, ::1] states, const double[::1] counts, uint64_t seed):
        """Put so many chains in each of these states, which has a row each."""
        cdef Py_ssize_t i, k
        if self.known > self.described:  # a description failed
            self.allocate(1024)
        np.asarray(self.rows)[:self.known, :TOTAL] = -1, 0
        self.size = self.arrived = self.widest = self.work = 0
        self.seed, self.n = seed, np.sum(counts)
        self.reserve(counts.shape[0])
        for i in range(counts.shape[0]):
            for k in range(states.shape[1]):
                self.states[self.known, k] = states[i, k]
            self.send(counts[i], self.find())
        self.settle()

    def run(self, const double[::1] times, watch):
        """The values' means at these rising times, and their integrals up to each, by adaptive uniformization.

        `watch(ticks, time)` is called now and then, and may end the run by raising.
        """
        cdef Py_ssize_t i, k, first = 0, last = times.shape[0] - 1
        cdef double[:, ::1] means = np.zeros((last + 1, self.values)), integrals = np.zeros((last + 1, self.values))
        cdef double[::1] reached = np.ones(last + 1)  # the probability that the clock has made the ticks so far
        cdef double rate, further, weight = 0
        cdef Clock clock = Clock()
        while True:
            rate = max(self.fastest, MIN_TICKS / (times[first] or times[first + 1]))
            clock.tick(rate)
            self.average()
            for i in range(first, last + 1):
                further = clock.has_ticked_by(times[i])
                weight, reached[i] = reached[i] - further, further
                for k in range(self.values):
                    means[i, k] += weight * self.sums[k]
                    integrals[i, k] += further / rate * self.sums[k]
            for i in range(self.size if weight else 0):
                self.rows[self.live[i].place, MASS] += weight * self.live[i].count
            while reached[first] == 0:
                if first == last:
                    return np.asarray(means), np.asarray(integrals)
                first += 1
            self.move(rate, clock.ticks)
            if clock.ticks % 256 == 0 or self.size > 4096:
                watch(clock.ticks, clock.mean)

    def run_until_halted(self, watch):
        """The same at an infinite time. That needs no clock: a visit to a state lasts 1 over its total rate.

        `watch(ticks, halted)` is told how many chains have halted.
        """
        cdef double[:, ::1] means = np.zeros((1, self.values)), integrals = np.zeros((1, self.values))
        cdef Py_ssize_t i, k, ticks = 0
        cdef double* row
        cdef double halted = 0
        while self.size:
            for i in range(self.size):
                row = &self.rows[self.live[i].place, 0]
                for k in range(self.values):
                    if row[TOTAL]:
                        integrals[0, k] += self.live[i].count / self.n * self.values_of(row)[k] / row[TOTAL]
                    else:
                        means[0, k] += self.live[i].count / self.n * self.values_of(row)[k]
                if row[TOTAL] == 0:
                    row[MASS] += self.live[i].count
                    halted, self.live[i].count = halted + self.live[i].count, 0
            ticks += 1
            self.move(0, ticks)
            if ticks % 256 == 0 or self.size > 4096:
                watch(ticks, halted)
        return np.asarray(means), np.asarray(integrals)

    def distribution(self):
        """The states at the last time of the run, a row each in the order of their keys, and their expected counts."""
        masses, states = np.asarray(self.rows)[:self.known, MASS], np.asarray(self.states)
        places = np.flatnonzero(masses > 0)
        places = places[np.lexsort([*states[places].T, np.asarray(self.keys)[places]])]
        return states[places], masses[places]

    cdef inline double* values_of(self, double* row) noexcept:
        return row + SHARES + self.jumps.shape[0]

    cdef void average(self) noexcept:
        cdef Py_ssize_t i, k
        cdef double total
        for k in range(self.values):
            total = 0
            for i in range(self.size):
                total += self.live[i].count * self.values_of(&self.rows[self.live[i].place, 0])[k]
            self.sums[k] = total / self.n

    cdef move(self, double rate, Py_ssize_t tick):
        """One tick of a clock of this rate. With a rate of 0, every chain has an event."""
        cdef Py_ssize_t i, k, place, events = self.jumps.shape[0]
        cdef double left, taken, gap = 1 / rate
        cdef double* row
        cdef int32_t* successors
        cdef double* carries = &self.carries[0]
        self.reserve(<Py_ssize_t>min(self.size * events, self.n))
        for k in range(events + 1):
            carries[k] = unit(random_word(substream(self.seed, tick), k))
        for i in range(self.size):
            place = self.live[min(i + AHEAD, self.size - 1)].place
            prefetch(&self.rows[place, TOTAL])
            prefetch(&self.successors[place, 0])
            place, left = self.live[i].place, self.live[i].count
            row, successors, k = &self.rows[place, 0], &self.successors[place, 0], 0
            if row[TOTAL] < rate:
                left = rounded(left * min(row[TOTAL] * gap, 1), &carries[events])
                row[ARRIVING] += self.live[i].count - left
            while left:  # the last event that can happen has a share of 1
                taken = rounded(left * row[SHARES + k], &carries[k])
                if taken:
                    if successors[k] < 0:
                        successors[k] = self.follow(place, k)
                    self.send(taken, successors[k])
                    left -= taken
                k += 1
        self.work += self.size + TICK_WORK
        self.settle()

    cdef inline void send(self, double count, Py_ssize_t place) noexcept:
        if self.rows[place, ARRIVING] < 0:
            self.rows[place, ARRIVING], self.newcomers[self.arrived].place = 0, place
            self.arrived += 1
        self.rows[place, ARRIVING] += count

    cdef settle(self):
        """Make the chains that have arrived the live ones, in the order of their keys."""
        cdef Py_ssize_t i, kept = 0
        cdef double* row
        self.surplus += self.arrived - 2 * (self.known - self.described)
        if self.known > self.described:
            self.learn()
        for i in range(self.arrived):
            self.newcomers[i].key = self.keys[self.newcomers[i].place]
        merge_sort(&self.newcomers[0], self.arrived, &self.spare[0])
        merge(&self.live[0], self.size, &self.newcomers[0], self.arrived, &self.spare[0])
        self.fastest = 0
        for i in range(self.size + self.arrived):
            prefetch(&self.rows[self.spare[min(i + AHEAD, self.size + self.arrived - 1)].place, 0])
            row = &self.rows[self.spare[i].place, 0]
            if row[ARRIVING]:
                self.live[kept] = Entry(self.spare[i].key, row[ARRIVING], self.spare[i].place)
                row[ARRIVING], self.fastest, kept = 0, max(self.fastest, row[TOTAL]), kept + 1
            else:
                row[ARRIVING] = -1
        self.size, self.arrived, self.widest = kept, 0, max(self.widest, kept)

    cdef learn(self):
        """Describe the states that are new."""
        cdef const uint64_t[:] keys
        cdef const double[:, :] rates, values
        cdef Py_ssize_t i, k
        cdef double* row
        keys, rates, values = self.describe(np.asarray(self.states[self.described:self.known]).T)
        for i in range(self.known - self.described):
            row = &self.rows[self.described + i, 0]
            self.keys[self.described + i], row[TOTAL] = keys[i], 0
            for k in range(rates.shape[0] - 1, -1, -1):
                row[TOTAL] += rates[k, i]
                row[SHARES + k] = rates[k, i] / row[TOTAL] if row[TOTAL] else 1
            for k in range(self.values):
                self.values_of(row)[k] = values[k, i]
        self.described = self.known

    cdef Py_ssize_t follow(self, Py_ssize_t place, Py_ssize_t event) noexcept:
        """The place of the state that an event leads to. Rounding must not move it off its grid."""
        cdef Py_ssize_t k
        cdef double x, steps
        for k in range(self.states.shape[1]):
            x = self.states[place, k] + self.jumps[event, k]
            if self.grid[k] != 1:
                steps = rint(x * self.grid[k])
                x = steps / self.grid[k] if fabs(x * self.grid[k] - steps) < OFF_GRID * (1 + fabs(steps) / 1e5) else x
            self.states[self.known, k] = x + 0.0
        return self.find()

    cdef Py_ssize_t find(self) noexcept:
        """The place of the state that was written after the known ones. If it is new, it stays there."""
        cdef Py_ssize_t k, slot = self.slot_of(self.known)
        if self.slots[slot] < 0:
            self.slots[slot], self.rows[self.known, ARRIVING], self.rows[self.known, MASS] = self.known, -1, 0
            for k in range(self.jumps.shape[0]):
                self.successors[self.known, k] = -1
            self.known += 1
        return self.slots[slot]

    cdef Py_ssize_t slot_of(self, Py_ssize_t place) noexcept:
        """The slot that holds an equal state, or else the empty one that should, by linear probing."""
        cdef Py_ssize_t k, dimension = self.states.shape[1]
        cdef uint64_t slot = 0, mask = self.slots.shape[0] - 1
        for k in range(dimension):
            slot += as_bits(self.states[place, k])
            slot = (slot ^ slot >> 32) * 0x9E3779B97F4A7C15ULL
        slot = mix(slot)
        while self.slots[slot & mask] >= 0:
            if memcmp(&self.states[self.slots[slot & mask], 0], &self.states[place, 0], 8 * dimension) == 0:
                break
            slot += 1
        return slot & mask

    cdef reserve(self, Py_ssize_t more):
        """Make room for so many new states."""
        if self.known + more < self.keys.shape[0]:
            return
        cdef Py_ssize_t place
        if 8 * self.known * self.rows.shape[1] > (REMEMBERED if 4 * self.surplus > -3 * self.known else CACHED):
            self.forget()
        if 2 * (self.known + more) > self.keys.shape[0]:
            known, old = self.known, self.arrays()
            self.allocate(3 * (known + more))
            for array, kept in zip(self.arrays(), old):
                array[:known] = kept[:known]
            self.known = self.described = known
        self.slots[:] = -1
        for place in range(self.known):
            self.slots[self.slot_of(place)] = place

    cdef void forget(self) noexcept:
        """Keep only the states that have chains, or some probability at the last time."""
        cdef Py_ssize_t i, place, kept = 0
        for place in range(self.known):
            if self.rows[place, ARRIVING] == 0 or self.rows[place, MASS]:
                memmove(&self.rows[kept, 0], &self.rows[place, 0], 8 * self.rows.shape[1])
                memmove(&self.states[kept, 0], &self.states[place, 0], 8 * self.states.shape[1])
                self.keys[kept], self.slots[place], kept = self.keys[place], kept, kept + 1
        for i in range(self.size):  # the slots serve as a map from the old places, until they are filled again
            self.live[i].place = self.slots[self.live[i].place]
        self.successors[:kept] = -1
        self.known = self.described = kept
        self.surplus = 0

    cdef arrays(self):
        """Those that must outlive a change of the capacity."""
        return list(map(np.asarray, [self.states, self.keys, self.rows, self.live, self.successors]))

    cdef allocate(self, capacity):
        """Empty arrays for so many states."""
        events, dimension = self.jumps.shape[0], self.jumps.shape[1]
        width = SHARES + events + self.values
        # Describing the new states takes about as much again.
        memory.require(16 * capacity * (dimension + width + events / 2 + 12), f"a table of {capacity:,} states")
        self.states, self.rows = np.empty((capacity, dimension)), np.empty((capacity, width))
        self.keys, self.successors = np.empty(capacity, np.uint64), np.empty((capacity, events), np.int32)
        self.slots = np.full(1 << (3 * capacity // 2).bit_length(), -1, np.int32)
        self.live, self.newcomers, self.spare = np.empty((3, capacity), ENTRY)
        self.known = self.described = 0


cdef inline double rounded(double expected, double* carry) noexcept:
    """The whole number below or above, by systematic rounding. It is unbiased if the carry began uniform."""
    cdef double whole = <int64_t>expected, total = carry[0] + (expected - whole), extra = total >= 1
    carry[0] = total - extra
    return whole + extra


cdef void merge(const Entry* a, Py_ssize_t in_a, const Entry* b, Py_ssize_t in_b, Entry* out) noexcept:
    cdef Py_ssize_t i = 0, k = 0
    while i < in_a and k < in_b:
        if b[k].key < a[i].key:
            out[i + k] = b[k]
            k += 1
        else:
            out[i + k] = a[i]
            i += 1
    memcpy(out + i + k, a + i, (in_a - i) * sizeof(Entry))
    memcpy(out + in_a + k, b + k, (in_b - k) * sizeof(Entry))


cdef void merge_sort(Entry* entries, Py_ssize_t count, Entry* spare) noexcept:
    cdef Py_ssize_t half = count // 2
    if half:
        merge_sort(entries, half, spare)
        merge_sort(entries + half, count - half, spare)
        if entries[half].key < entries[half - 1].key:
            merge(entries, half, entries + half, count - half, spare)
            memcpy(entries, spare, count * sizeof(Entry))
