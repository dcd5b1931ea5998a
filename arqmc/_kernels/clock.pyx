"""When the ticks of a clock come, if each has a rate of its own.

The time S of the latest tick is a sum of independent exponential gaps. Far from its mean, Bernstein's inequality shows
that P(S <= t) is 0 or 1. Near it, that probability comes from the characteristic function phi of S, by Davies's (1973)
sum: with w_k = 2 pi (k + 1/2) / period,

    P(S <= t) = 1/2 - sum over k of Im(phi(w_k) exp(-i w_k t)) / (pi (k + 1/2)),

which is exact while |S - t| is below the period. The terms fall fast once S has a few dozen gaps that matter, so a
caller must keep each gap short beside the times that it asks about.
"""

from libc.math cimport M_PI, cos, fabs, sin, sqrt

import numpy as np

cdef double TAIL = 30  # a tail of probability exp(-30), or 1e-13, counts as none
cdef double NEGLIGIBLE = 1e-17  # a term of the sum
cdef enum:
    MAX_TERMS = 4096


cdef class Clock:
    """`mean` is the expected time of the latest of its `ticks`."""

    def __init__(self):
        self.gaps, self.real, self.imaginary = np.empty(256), np.empty(MAX_TERMS), np.empty(MAX_TERMS)

    cpdef tick(self, double rate):
        """Add a tick, which comes at this rate after the one before."""
        if self.ticks == self.gaps.shape[0]:
            self.gaps = np.tile(self.gaps, 2)
        cdef double gap = 1 / rate
        self.gaps[self.ticks], self.ticks = gap, self.ticks + 1
        self.mean, self.variance, self.longest = self.mean + gap, self.variance + gap * gap, max(self.longest, gap)
        self.delay(gap)

    cpdef double has_ticked_by(self, double time) except -1:
        """The probability that the latest tick comes by this time."""
        cdef double below = sqrt(2 * TAIL * self.variance), above = below + TAIL * self.longest
        if time <= max(self.mean - below, 0):
            return 0
        if time >= self.mean + above:
            return 1
        if self.period < below + above:
            self.transform(2 * (below + above))
        # Horner's rule, in the complex number exp(-i angle).
        cdef double angle = 2 * M_PI * time / self.period, c = cos(angle), s = sin(angle), re = 0, im = 0
        cdef Py_ssize_t k
        for k in range(self.terms - 1, -1, -1):
            re, im = re * c + im * s + self.real[k], im * c - re * s + self.imaginary[k]
        return min(max(0.5 - im * cos(angle / 2) + re * sin(angle / 2), 0), 1)

    cdef transform(self, double period):
        """Find the terms phi(w_k) / (pi (k + 1/2)) anew, for a longer period."""
        cdef Py_ssize_t k
        self.period, self.terms = period, MAX_TERMS
        for k in range(MAX_TERMS):
            self.real[k], self.imaginary[k] = 1 / (M_PI * (k + 0.5)), 0
        for k in range(self.ticks):
            self.delay(self.gaps[k])

    cdef void delay(self, double gap) noexcept:
        """Multiply the terms by 1 / (1 - i w gap), which is phi for one exponential gap of this mean."""
        cdef double* re = &self.real[0]
        cdef double* im = &self.imaginary[0]
        cdef double w, scale, unit = 2 * M_PI * gap / self.period
        cdef int k
        for k in range(<int>self.terms):
            w = (k + 0.5) * unit
            scale = 1 / (1 + w * w)
            re[k], im[k] = (re[k] - w * im[k]) * scale, (im[k] + w * re[k]) * scale
        while self.terms and fabs(re[self.terms - 1]) + fabs(im[self.terms - 1]) < NEGLIGIBLE:
            self.terms -= 1
