cdef class Clock:
    cdef readonly Py_ssize_t ticks
    cdef readonly double mean
    cdef double variance, longest, period
    cdef double[::1] gaps, real, imaginary
    cdef Py_ssize_t terms

    cpdef tick(self, double rate)
    cpdef double has_ticked_by(self, double time) except -1
    cdef transform(self, double period)
    cdef void delay(self, double gap) noexcept
