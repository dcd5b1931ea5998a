"""The one loop: sort the chains, give each its point, and move them."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from arqmc._kernels.bits cimport random_word, substream, unit
from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.compress cimport prefetch
from arqmc._kernels.parts cimport BLOCK, Rows, Sorter, Source, read_rows, write_rows

import numpy as np

cnp.import_array()

include "laws.pxi"
include "reductions.pxi"
include "callbacks.pxi"
include "census.pxi"
include "matching.pxi"
include "tally.pxi"

cdef enum:
    BATCH = 8 * BLOCK  # independent chains that run together, and so share the set-up of each axis
    NARROW = 8         # rows of a batch that still fit the cache
    WORK_BETWEEN_POLLS = 1 << 22
    PATIENCE = 100_000       # steps, without `steps`, in which some chain must stop
    LONGEST_RUN = 10_000_000  # and all of them

PATIENT_STEPS = PATIENCE


cdef class Loop:
    """n copies of a chain.

    With `leads`, the points are randomized afresh at each step and matched to the chains: Array-RQMC.
    Without, a chain keeps its point and walks along its coordinates, so that chains are independent of
    each other and can run a batch at a time through all their steps.

    `run` does a replication. A `stepped` loop holds all its chains at once, for `start` and `step`.
    A `traced` one also keeps what the last step did to each chain, and leaves dropping to `keep`.
    """

    cdef readonly CompiledChain chain
    cdef Source source
    cdef Matcher matcher
    cdef Tally tally
    cdef object poll
    cdef Rows x, u, cost, views, start_state, integers, trace_u, trace_cost
    cdef uint32_t* order   # where each chain was before the last sort
    cdef uint32_t* index   # without leads, each chain's point, counted from `first`; with them, a census's counts
    cdef unsigned char* stopped
    cdef Py_ssize_t n, leads, capacity, block, first, started, steps_drawn, unpolled
    cdef bint sorts, traced, normal, exponential, all_equal
    cdef uint64_t seed
    cdef readonly Py_ssize_t live, j, work

    def __init__(
        self, CompiledChain chain, Source source, Matcher matcher, Py_ssize_t n, Py_ssize_t leads, poll,
        bint stepped=False, bint traced=False,
    ):
        self.chain, self.source, self.matcher, self.poll = chain, source, matcher, poll
        self.n, self.leads, self.sorts, self.traced = n, leads, matcher is not None, traced
        self.normal, self.exponential = chain.draws == "normal", chain.draws == "exponential"
        self.block = n if chain.sees_all else min(n, BLOCK)
        batch = BATCH if chain.dimension + chain.outputs <= NARROW else BLOCK
        self.capacity = n if leads or stepped or traced or source.sees_all or chain.sees_all else min(n, batch)
        self.x = Rows(chain.dimension + 1, self.capacity)  # the last row is spare
        self.u, self.cost = Rows(chain.d, self.block), Rows(chain.outputs, self.block)
        self.views, self.start_state = Rows(1, chain.dimension), Rows(1, chain.dimension)
        write_rows(self.start_state.at, chain.x0.reshape(1, -1))
        self.integers = Rows(3, self.capacity // 2 + 1)
        self.order, self.index = <uint32_t*>self.integers.at[0], <uint32_t*>self.integers.at[1]
        self.stopped = <unsigned char*>self.integers.at[2]
        self.trace_u, self.trace_cost = Rows(chain.d if traced else 0, n), Rows(0, 0)
        self.tally = Tally(0 if leads or stepped or traced else self.capacity)

    def run(self, uint64_t seed):
        """The mean of each output, and without leads the variance of one path's."""
        cdef Py_ssize_t first = 0
        with nogil:
            self.reseed(seed)
            while first < self.n:
                self.begin(first, min(self.capacity, self.n - first))
                while self.live and not 0 < self.chain.last_step <= self.j:
                    self.advance(NULL)
                self.tally.close_paths(self.started)
                first += self.capacity
        return self.tally.result(self.n)

    def start(self, uint64_t seed):
        self.reseed(seed)
        self.begin(0, self.n)

    def load(self, states, Py_ssize_t j):
        """Go on from these states, of shape (dimension, at most n), as if step j had just been made."""
        if len(states) != self.chain.dimension or states.shape[1] > self.n:
            raise ValueError(f"states of shape {states.shape} do not fit the loop")
        write_rows(self.x.at, states)
        if states.shape[1] != self.live:
            self.number(states.shape[1])
        self.j, self.all_equal = j, False

    def step(self, weights=None):
        """One step. With weights, the chains are first resampled in proportion to them."""
        cdef const double* given = NULL
        if weights is not None:
            weights = np.ascontiguousarray(weights, float).reshape(self.live)
            given = <double*>cnp.PyArray_DATA(weights)
        with nogil:
            self.advance(given)

    def keep(self, mask):
        cdef cnp.ndarray dropped = ~np.asarray(mask, bool).reshape(self.live)
        self.live = self.compact(0, self.live, 0, <unsigned char*>dropped.data)

    def states(self):
        return read_rows(self.x.at, self.chain.dimension, self.live)

    def origins(self):
        """For each chain, its place before the last step."""
        return copy_of(self.order, self.live, np.uint32).astype(np.intp)

    def draws(self):
        return read_rows(self.trace_u.at, self.trace_u.count, self.live)

    def costs(self):
        return read_rows(self.trace_cost.at, self.trace_cost.count, self.live)

    def stops(self):
        return copy_of(self.stopped, self.live, np.uint8) != 0

    cdef int reseed(self, uint64_t seed) except -1 nogil:
        self.seed, self.work = seed, 0
        self.tally.clear()
        return 0 if self.leads else self.source.renew(1, seed)

    cdef void number(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i
        self.live = self.started = count
        for i in range(0 if self.leads else count):
            self.index[i] = i

    cdef void begin(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double* row
        cdef double value
        for k in range(self.chain.dimension):
            row, value = self.x.at[k], self.start_state.at[0][k]
            for i in range(count):
                row[i] = value
        self.first, self.j, self.steps_drawn, self.all_equal = first, 0, 0, True
        self.number(count)

    cdef int advance(self, const double* weights) except -1 nogil:
        if self.chain.last_step == 0 and self.j >= PATIENCE:
            if self.live == self.started or self.j >= LONGEST_RUN:
                self.give_up()
        self.steps_drawn += 1
        if self.leads:
            self.source.renew(self.steps_drawn, substream(self.seed, self.steps_drawn))
        self.arrange(weights)
        self.j += 1
        self.work += self.live
        self.all_equal = False
        cdef Py_ssize_t count, start = 0, kept = 0
        while start < self.live:
            count = min(self.block, self.live - start)
            self.move(start, count)
            if self.chain.stops and not self.traced:
                kept = self.compact(start, count, kept, self.stopped + start)
            else:
                kept += count
            start += count
        self.live = kept
        return 0

    cdef int arrange(self, const double* weights) except -1 nogil:
        """Put the chain that takes point i in place i."""
        cdef Py_ssize_t i, k, dimension = self.chain.dimension
        cdef double** x = self.x.at
        cdef const uint32_t* order = self.order
        cdef bint sorts = self.sorts and not self.all_equal
        if sorts and self.matcher.pairwise and not self.traced and self.sort_by_census():
            return 0
        if sorts and dimension == 1 and self.matcher.computed.count == 0 and not self.traced:
            self.matcher.sorter.sort(x[0], self.live, x[1])
            return 0
        if sorts:
            self.matcher.order_states(x, dimension, self.live, self.j, self.order, x[dimension])
        elif self.traced:
            for i in range(self.live):
                self.order[i] = i
        if weights != NULL:
            resample(self.order, self.live, weights, substream(~self.seed, self.steps_drawn), <uint32_t*>x[dimension])
        if sorts:
            self.matcher.match_points(self.source, self.live, self.order, x[dimension])
        for k in range(dimension if sorts or weights != NULL else 0):
            gather(x[k], order, self.live, x[dimension])
            x[k], x[dimension] = x[dimension], x[k]
        return 0

    cdef int sort_by_census(self) except -1 nogil:
        """Tell whether the states allowed it."""
        cdef double** x = self.x.at
        cdef Py_ssize_t k, dimension = self.chain.dimension
        cdef Py_ssize_t distinct = take_census(x, dimension, self.live, self.index, x[dimension])
        if distinct:
            self.matcher.order_states(x, dimension, distinct, self.j, self.order, x[dimension])
            for k in range(dimension):
                repeat(x[k], self.order, self.index, distinct, x[dimension])
                x[k], x[dimension] = x[dimension], x[k]
        return distinct > 0

    cdef int draw(self, Py_ssize_t start, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k, done, size
        cdef Py_ssize_t axis = self.leads if self.leads else (self.steps_drawn - 1) * self.chain.d
        cdef double* u
        for k in range(self.chain.d):
            for done from 0 <= done < count by BLOCK:
                u, size = self.u.at[k] + done, min(BLOCK, count - done)
                if self.leads or self.live == self.started:
                    self.source.fill(axis + k, self.first + start + done, NULL, size, u)
                else:
                    self.source.fill(axis + k, self.first, self.index + start + done, size, u)
                if self.normal:
                    to_normal(u, size)
                elif self.exponential:
                    to_exponential(u, size)
            if self.traced:
                memcpy(self.trace_u.at[k] + start, self.u.at[k], count * sizeof(double))
        return 0

    cdef int move(self, Py_ssize_t start, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k
        cdef Block block = Block(
            count, self.j, <double**>self.views.at[0], self.u.at, self.cost.at, self.stopped + start, False
        )
        self.draw(start, count)
        for k in range(self.chain.dimension):
            block.x[k] = self.x.at[k] + start
        for k in range(self.cost.count):
            memset(block.cost[k], 0, count * sizeof(double))
        if self.chain.stops or self.traced:
            memset(block.stopped, 0, count)
        self.chain.advance(&block)
        for k in range(self.chain.dimension):
            if has_nan(block.x[k], count):
                self.refuse("a NaN state")
        if self.traced:
            self.trace_costs(&block, start)
        elif not block.costless:
            if not self.tally.record(&block, self.chain.outputs, start, self.index, self.live == self.started):
                self.refuse("a cost that is not finite")
        self.unpolled += (count + 64) * (self.chain.dimension + self.chain.d)
        if self.unpolled > WORK_BETWEEN_POLLS or self.chain.sees_all:
            self.check_in()
        return 0

    cdef int trace_costs(self, Block* block, Py_ssize_t start) except -1 nogil:
        cdef Py_ssize_t k
        if self.trace_cost.count != self.chain.outputs:
            self.widen_trace()
        for k in range(self.chain.outputs):
            if block.costless:
                memset(self.trace_cost.at[k] + start, 0, block.count * sizeof(double))
            else:
                memcpy(self.trace_cost.at[k] + start, block.cost[k], block.count * sizeof(double))
        return 0

    cdef Py_ssize_t compact(
        self, Py_ssize_t start, Py_ssize_t count, Py_ssize_t kept, const unsigned char* dropped
    ) noexcept nogil:
        """Move the survivors among `count` chains down to place `kept`, and give the place after them."""
        cdef Py_ssize_t k, left = count
        if kept != start or any_set(dropped, count):
            for k in range(self.chain.dimension):
                left = compress_doubles(self.x.at[k] + start, dropped, count, self.x.at[k] + kept)
            if not self.leads:
                compress_indices(self.index + start, dropped, count, self.index + kept)
        return kept + left

    cdef int widen_trace(self) except -1 with gil:
        self.trace_cost = Rows(self.chain.outputs, self.n)
        return 0

    cdef int check_in(self) except -1 with gil:
        self.unpolled = 0
        PyErr_CheckSignals()
        self.poll()
        return 0

    cdef int refuse(self, const char* what) except -1 with gil:
        raise ValueError(f"the chain gave {what.decode()} at step {self.j}")

    cdef int give_up(self) except -1 with gil:
        raise RuntimeError(
            f"{self.live} of {self.started} chains have not stopped after {self.j:,} steps; "
            "check the stopping rule, or give steps= to allow a longer run"
        )


cdef inline bint any_set(const unsigned char* flags, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef unsigned char seen = 0
    for i in range(count):
        seen |= flags[i]
    return seen


cdef inline void gather(const double* row, const uint32_t* order, Py_ssize_t count, double* out) noexcept nogil:
    cdef Py_ssize_t i, line, fetched = count // 8 - 8 if count > 1 << 15 else 0
    for line in range(fetched):
        # Where ranks change little in a step, reading ahead in order brings most lines before they are wanted.
        prefetch(row + 8 * line + count // 16, 0, 2)
        for i in range(8 * line, 8 * line + 8):
            prefetch(row + order[i + 48])
            out[i] = row[order[i]]
    for i in range(8 * fetched, count):
        out[i] = row[order[i]]


cdef copy_of(const void* data, Py_ssize_t count, dtype):
    cdef cnp.ndarray out = np.empty(count, dtype)
    memcpy(out.data, data, out.nbytes)
    return out
