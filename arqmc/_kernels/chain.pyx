# cython: auto_pickle=True
"""What the loop asks of a chain."""

from arqmc._chains.initial import as_start
from arqmc._support import checks


cdef class CompiledChain:
    """Base of chains written in Cython: override ``advance``, which moves a block of chains one step.

    Threads share one instance, so ``advance`` must leave it unchanged.

    Parameters
    ----------
    x0, d, steps
        As for `Chain`.
    outputs
        The number of cost rows.
    stops
        Whether the chain may end itself through ``block.stopped``.
    draws
        The law of ``block.u``: "uniform", "normal" or "exponential".

    Examples
    --------
    A subclass calls this constructor. examples/cython_chain has a whole one.

    >>> arqmc.CompiledChain([0, 0], d=2, steps=10, draws="normal").last_step
    10
    """

    def __init__(self, x0, *, d=1, steps=None, outputs=1, stops=False, draws="uniform"):
        self.x0 = as_start(x0)
        self.dimension = self.x0.size
        self.d = checks.integer("d", d, 1, checks.MAX_DIMENSION)
        self.last_step = checks.steps(steps) or 0
        self.outputs = checks.integer("outputs", outputs, 0, checks.MAX_DIMENSION)
        self.stops = checks.flag("stops", stops)
        self.draws = checks.choice("draws", draws, checks.DRAWS)

    cdef int advance(self, Block* block) except -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} must define the cdef method advance")
