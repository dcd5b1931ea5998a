"""The one loop: match the chains to points, give each its draws, and move them."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport uint64_t
from libc.string cimport memset

from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.parts cimport BLOCK, Rows

cnp.import_array()

include "states.pxi"
include "draws.pxi"
include "matching.pxi"
include "tally.pxi"
include "driver.pxi"
include "wrapped.pxi"

cdef enum:
    WORK_BETWEEN_POLLS = 1 << 22
    PATIENCE = 100_000        # steps, without `steps`, in which some chain must stop
    LONGEST_RUN = 10_000_000  # and all of them

PATIENT_STEPS = PATIENCE


cdef class Loop:
    """Up to `capacity` copies of a chain, a step at a time. `Runner` and `Stepper` drive it.

    `opening` is None, or gives the first states as rows, from a replication's seed.
    """

    cdef readonly CompiledChain chain
    cdef readonly States states
    cdef readonly Py_ssize_t j, work
    cdef Draws draws
    cdef Matcher matcher
    cdef Tally tally
    cdef object opening, poll
    cdef Rows u, cost, views
    cdef Py_ssize_t block_size, started, unpolled
    cdef uint64_t seed

    def __init__(self, CompiledChain chain, Draws draws, Matcher matcher, Tally tally, capacity, opening, poll):
        self.chain, self.draws, self.matcher, self.tally = chain, draws, matcher, tally
        self.opening, self.poll = opening, poll
        self.states = States(chain.dimension, capacity)
        self.block_size = capacity if chain.sees_all else min(capacity, BLOCK)
        self.u, self.cost = Rows(chain.d, self.block_size), Rows(chain.outputs, self.block_size)
        self.views = Rows(1, chain.dimension)
        if opening is None:
            self.states.set_origin(chain.x0)

    cdef int reseed(self, uint64_t seed) except -1 nogil:
        self.seed, self.work = seed, 0
        self.tally.clear()
        return self.draws.reseed(seed)

    cdef int begin(self, Py_ssize_t first, Py_ssize_t count) except -1 nogil:
        """Start the chains from number `first` on."""
        if self.opening is None:
            self.states.return_to_origin(count)
        else:
            with gil:
                self.states.write(self.opening(self.seed))
        self.j, self.started = 0, count
        self.draws.begin(first, count)
        return 0

    cdef int advance(self) except -1 nogil:
        """One step, after which the chains that stopped are gone."""
        cdef Py_ssize_t start = 0, kept = 0
        cdef Block block
        self.draws.next_step()
        if not self.states.all_equal:
            self.matcher.match(self.states, self.j, self.draws)
        self.count_step()
        while start < self.states.live:
            self.move(start, &block)
            if not block.costless and not self.tally.record(&block, self.chain.outputs, start):
                self.refuse("a cost that is not finite")
            if self.chain.stops:
                kept = self.compact(start, block.count, kept, block.stopped)
            else:
                kept += block.count
            start += block.count
        self.states.live = kept
        return 0

    cdef int count_step(self) except -1 nogil:
        if self.chain.last_step == 0 and self.j >= PATIENCE:
            if self.states.live == self.started or self.j >= LONGEST_RUN:
                self.give_up()
        self.j += 1
        self.work += self.states.live
        self.states.all_equal = False
        return 0

    cdef int move(self, Py_ssize_t start, Block* block) except -1 nogil:
        """Move the block of chains from place `start` on."""
        cdef Py_ssize_t k, count = min(self.block_size, self.states.live - start)
        block[0] = Block(
            count, self.j, <double**>self.views.at[0], self.u.at, self.cost.at, self.states.stopped + start, False
        )
        self.draws.fill(start, count, block.u)
        self.trace_draws(start, block)
        for k in range(self.chain.dimension):
            block.x[k] = self.states.x[k] + start
        for k in range(self.cost.count):
            memset(block.cost[k], 0, count * sizeof(double))
        if self.chain.stops:
            memset(block.stopped, 0, count)
        self.chain.advance(block)
        if not self.states.inspect(start, count):
            self.refuse("a NaN state")
        self.unpolled += (count + 64) * (self.chain.dimension + self.chain.d)
        if self.unpolled > WORK_BETWEEN_POLLS or self.chain.sees_all:
            self.check_in()
        return 0

    cdef void trace_draws(self, Py_ssize_t start, Block* block) noexcept nogil:
        """The last chance to see the draws, which a chain may overwrite."""
        pass

    cdef Py_ssize_t compact(
        self, Py_ssize_t start, Py_ssize_t count, Py_ssize_t kept, const unsigned char* dropped
    ) noexcept nogil:
        """Move the survivors among `count` chains down to place `kept`, and give the place after them."""
        if kept == start and not any_set(dropped, count):
            return kept + count
        self.draws.compact(start, count, kept, dropped)
        return kept + self.states.compact(start, count, kept, dropped)

    cdef int check_in(self) except -1 with gil:
        self.unpolled = 0
        PyErr_CheckSignals()
        self.poll()
        return 0

    cdef int refuse(self, const char* what) except -1 with gil:
        raise ValueError(f"the chain gave {what.decode()} at step {self.j}")

    cdef int give_up(self) except -1 with gil:
        raise RuntimeError(
            f"{self.states.live} of {self.started} chains have not stopped after {self.j:,} steps; "
            "check the stopping rule, or give steps= to allow a longer run"
        )


cdef class Runner(Loop):
    """Runs whole replications. Chains that are not matched go through all their steps a batch at a time."""

    def run(self, uint64_t seed, Py_ssize_t n):
        """What the tally makes of the costs of n chains."""
        cdef Py_ssize_t first = 0
        with nogil:
            self.reseed(seed)
            while first < n:
                self.begin(first, min(self.states.capacity, n - first))
                while self.states.live and not 0 < self.chain.last_step <= self.j:
                    self.advance()
                self.tally.close_batch(self.started)
                first += self.started
        return self.tally.result(n)


cdef inline bint any_set(const unsigned char* flags, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef unsigned char seen = 0
    for i in range(count):
        seen |= flags[i]
    return seen


include "stepper.pxi"  # last, since a subclass must follow its base
