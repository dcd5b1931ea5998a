# The loop for methods that look at the chains between two steps.

cimport numpy as cnp
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy, memset

from arqmc._kernels.chain cimport Block
from arqmc._kernels.inline.bits cimport random_word, substream, unit

import numpy as np


cdef class Stepper(Loop):
    """Holds all its chains at once. `_engine.population` describes what the methods do."""

    cdef double* drawn  # where a traced step keeps its draws, or NULL

    def start(self, uint64_t seed):
        self.reseed(seed)
        self.begin(0, self.states.capacity)

    def replace(self, states, Py_ssize_t j):
        cdef Py_ssize_t before = self.states.live
        self.states.write(states)
        self.j = j
        if self.states.live != before:
            self.started = self.states.live
            self.draws.renumber(self.started)

    def keep(self, mask):
        cdef cnp.ndarray dropped = ~np.asarray(mask, bool).reshape(self.states.live)
        self.states.live = self.compact(0, self.states.live, 0, <unsigned char*>dropped.data)

    def step_untraced(self):
        self.drawn = NULL
        with nogil:
            self.advance()

    def step(self, weights):
        """The parents, stop flags, draws and costs of a step, which drops no chain."""
        cdef Py_ssize_t k, start = 0, live = self.states.live
        cdef cnp.npy_intp[2] shape = [self.chain.d, live]
        cdef cnp.ndarray draws = cnp.PyArray_EMPTY(2, shape, cnp.NPY_DOUBLE, False)
        cdef cnp.ndarray stopped = cnp.PyArray_ZEROS(1, &shape[1], cnp.NPY_BOOL, False), costs = None
        cdef const double* given = NULL
        cdef Block block
        if weights is not None:
            weights = cnp.PyArray_FROMANY(weights, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
            if len(weights) != live:
                raise ValueError(f"{len(weights)} weights cannot go with {live} chains")
            given = <double*>cnp.PyArray_DATA(weights)
        self.drawn = <double*>draws.data
        with nogil:
            self.draws.next_step()
            self.line_up(given)
            self.count_step()
            while start < live:
                self.move(start, &block)
                if self.chain.outputs and not block.costless:
                    if costs is None:
                        with gil:
                            costs = np.zeros((self.chain.outputs, live))
                    for k in range(self.chain.outputs):
                        memcpy(<double*>costs.data + k * live + start, block.cost[k], block.count * sizeof(double))
                start += block.count
            if self.chain.stops:
                memcpy(stopped.data, self.states.stopped, live)
        return self.states.read_order(), stopped, draws, costs

    cdef int line_up(self, const double* weights) except -1 nogil:
        """Put the chain that takes point i in place i, and leave in the states' order where each came from."""
        cdef bint sorted = not self.states.all_equal and self.matcher.order(self.states, self.j)
        cdef uint64_t seed = substream(~self.seed, self.draws.steps_drawn)
        if not sorted:
            self.states.keep_order()
        if weights != NULL:
            resample(self.states.order, self.states.live, weights, seed, <uint32_t*>self.states.spare())
        if sorted:
            self.matcher.pair_with_points(self.states, self.draws)
        if sorted or weights != NULL:
            self.states.follow_order()
        return 0

    cdef void trace_draws(self, Py_ssize_t start, Block* block) noexcept nogil:
        cdef Py_ssize_t k
        if self.drawn != NULL:
            for k in range(self.chain.d):
                memcpy(self.drawn + k * self.states.live + start, block.u[k], block.count * sizeof(double))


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
