# Poisson and binomial quantiles, which are exact. Two quick ways each answer only where they are sure, and give
# UNSURE elsewhere; a search of the distribution function settles the rest.

from libc.math cimport INFINITY, NAN, fabs, floor, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from arqmc._kernels.inline.compress cimport compress_indices
from arqmc._kernels.inline.elementary cimport exp, greater, lesser
from arqmc._kernels.laws.standard cimport exponential_quantile, normal_quantile, to_normal
from arqmc._kernels.laws.tails cimport NODES, Rule, reaches
from arqmc._kernels.parts cimport BLOCK

import numpy as np

cdef enum:
    UNSURE = -2
    EXPAND_FROM = 10  # the least variance at which the expansion's bound holds
    SUM_BELOW = 100   # a variance under which adding up the probabilities is quicker than the search
    MOST_TERMS = 300
    TERMS_A_PASS = 4

cdef double MARGIN = 1e-12  # more than the rounding of such a sum

cdef Rule rule
_nodes, _weights = np.polynomial.legendre.leggauss(NODES)
rule.nodes, rule.weights = (_nodes + 1) / 2, _weights / 2


cdef struct Law:
    # Poisson's law is the limit of infinite trials and p = 0.
    double trials, p, mean


cdef struct Terms:
    # The probability of 0, and the ratios (factor - k * decline) / (k + 1) that lead on from it.
    double mass, factor, decline


cdef inline Law law_at(double** given, Py_ssize_t i, bint binomial) noexcept nogil:
    return Law(given[1][i], given[2][i], given[1][i] * given[2][i]) if binomial else Law(INFINITY, 0, given[1][i])


cdef inline double variance(Law law) noexcept nogil:
    return law.mean * (1 - law.p)


cdef inline bint is_valid(Law law, bint binomial) noexcept nogil:
    if binomial:
        return (law.p >= 0) & (law.p <= 1) & (law.trials <= 1e15) & (law.trials == floor(fabs(law.trials)))
    return (law.mean >= 0) & (law.mean <= 1e15)


cdef inline double expanded(double z, Law law, double sigma, double inverse) noexcept nogil:
    """Cornish and Fisher's expansion, whose integer part is nearly always the quantile."""
    cdef double z2 = z * z, skew = 1 - 2 * law.p, kurtosis = 1 - 6 * law.p * (1 - law.p)
    cdef double third = kurtosis * (z2 - 3) * (1.0 / 24) - skew * skew * (2 * z2 - 5) * (1.0 / 36) - 1.0 / 24
    return law.mean + sigma * z + skew * (z2 - 1) * (1.0 / 6) + third * z * inverse + 0.5


cdef inline double by_expansion(double z, Law law) noexcept nogil:
    """Sure unless an integer lies within the expansion's error (after Giles, 2016)."""
    cdef double z2 = z * z, sigma = sqrt(variance(law)), inverse = 1 / sigma
    cdef double quantile = expanded(z, law, sigma, inverse)
    cdef double error = (0.05 + z2 * (0.025 + z2 * 0.0125)) * (inverse * inverse) + 1e-14 * law.mean
    cdef double k = floor(quantile + error)
    return k if (k <= quantile - error) & (z2 < 25) & (variance(law) >= EXPAND_FROM) else UNSURE


cdef inline Terms first_terms(Law law, bint binomial) noexcept nogil:
    """A binomial law is summed over its rarer outcome."""
    cdef double rare = lesser(law.p, 1 - law.p), odds = rare / (1 - rare)
    if binomial:
        return Terms(exp(-law.trials * exponential_quantile(rare)), law.trials * odds, odds)
    return Terms(exp(-law.mean), law.mean, 0)


cdef inline double by_summation(double u, Law law, bint binomial) noexcept nogil:
    cdef Terms terms = first_terms(law, binomial)
    cdef double k = 0, before = 1 - u if law.p > 0.5 else u, left = before - terms.mass
    while left > 0 and k < MOST_TERMS:
        terms.mass *= (terms.factor - k * terms.decline) / (k + 1)
        before, left, k = left, left - terms.mass, k + 1
    if left > -MARGIN or before < MARGIN:
        return UNSURE
    return law.trials - k if law.p > 0.5 else k


cdef double by_search(double u, double guess, Law law) noexcept nogil:
    cdef double rate = law.mean if law.trials == INFINITY else law.p
    cdef double middle, step = 1, high = lesser(greater(guess, 0), law.trials), low = high - 1
    if reaches(&rule, high, u, law.trials, rate):
        while reaches(&rule, low, u, law.trials, rate):
            low, high, step = greater(low - step, -1), low, 2 * step
    else:
        low, high = high, high + 1
        while not reaches(&rule, high, u, law.trials, rate):
            low, high, step = high, lesser(high + step, law.trials), 2 * step
    while high - low > 1:
        middle = floor((low + high) / 2)
        low, high = (low, middle) if reaches(&rule, middle, u, law.trials, rate) else (middle, high)
    return high


cdef inline double count_quantile(double u, Law law, bint binomial) noexcept nogil:
    cdef double k = UNSURE, z = 0, sigma
    if not (is_valid(law, binomial) and 0 <= u <= 1):
        return NAN
    if u == 0 or u == 1:
        return -1 if u == 0 else law.trials
    if variance(law) >= EXPAND_FROM:
        z = normal_quantile(u)
        k = by_expansion(z, law)
    if k == UNSURE and variance(law) < SUM_BELOW:
        k = by_summation(u, law, binomial)
    if k == UNSURE:
        sigma = sqrt(greater(variance(law), 1))
        k = by_search(u, floor(expanded(z, law, sigma, 1 / sigma)), law)
    return k


cdef double poisson_quantile(double u, double mean) noexcept nogil:
    return count_quantile(u, Law(INFINITY, 0, mean), False)


cdef double binomial_quantile(double u, double trials, double p) noexcept nogil:
    return count_quantile(u, Law(trials, p, trials * p), True)


cdef inline void sum_together(
    double** given, double* out, const uint32_t* where, Py_ssize_t count, bint binomial
) noexcept nogil:
    """`by_summation` for the chosen places, all in step and without a branch."""
    cdef double left[BLOCK]
    cdef double mass[BLOCK]
    cdef double factor[BLOCK]
    cdef double decline[BLOCK]
    cdef double passed[BLOCK]
    cdef double nearest[BLOCK]
    cdef double inverse[TERMS_A_PASS]
    cdef double k = 0, ratio
    cdef Py_ssize_t i, t, going = count
    cdef Terms terms
    cdef Law law
    for i in range(count):
        law = law_at(given, where[i], binomial)
        left[i], factor[i], decline[i] = given[0][where[i]], law.trials if binomial else law.mean, law.p
    for i in range(count):
        left[i] = 1 - left[i] if decline[i] > 0.5 else left[i]
        terms = first_terms(Law(factor[i], decline[i], factor[i]), binomial)
        mass[i], factor[i], decline[i], passed[i], nearest[i] = terms.mass, terms.factor, terms.decline, 0, left[i]
    # The last few are quicker one by one.
    while 32 * going > count and k < MOST_TERMS:
        for t in range(TERMS_A_PASS):
            inverse[t] = 1 / (k + t + 1)
        going = 0
        for i in range(count):
            for t in range(TERMS_A_PASS):
                left[i] -= mass[i]
                passed[i] += 1.0 if left[i] > 0 else 0.0
                nearest[i] = lesser(nearest[i], fabs(left[i]))
                ratio = factor[i] - (k + t) * decline[i] if binomial else factor[i]
                mass[i] *= ratio * inverse[t]
            going += left[i] > MARGIN
        k += TERMS_A_PASS
    for i in range(count):
        law = law_at(given, where[i], binomial)
        passed[i] = law.trials - passed[i] if law.p > 0.5 else passed[i]
        out[where[i]] = passed[i] if (left[i] < 0) & (nearest[i] > MARGIN) else UNSURE


cdef inline Py_ssize_t places(const unsigned char* passed_over, Py_ssize_t count, uint32_t* where) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        where[i] = i
    return compress_indices(where, passed_over, count, where)


cdef inline void count_block(double** given, double* out, Py_ssize_t count, bint binomial) noexcept nogil:
    cdef const double* u = given[0]
    cdef double z[BLOCK]
    cdef uint32_t where[BLOCK]
    cdef unsigned char passed_over[BLOCK]
    cdef Py_ssize_t i, chosen
    cdef Law law
    for i in range(count):
        law = law_at(given, i, binomial)
        passed_over[i] = not (is_valid(law, binomial) & (variance(law) < EXPAND_FROM) & (u[i] > 0) & (u[i] < 1))
    chosen = places(passed_over, count, where)
    if chosen < count:
        memcpy(z, u, count * sizeof(double))
        to_normal(z, count)
        for i in range(count):
            law = law_at(given, i, binomial)
            z[i] = by_expansion(z[i], law)
            out[i] = z[i] if is_valid(law, binomial) & (u[i] > 0) & (u[i] < 1) else UNSURE
    sum_together(given, out, where, chosen, binomial)
    for i in range(count):
        passed_over[i] = out[i] != UNSURE
    for i in range(places(passed_over, count, where)):
        law = law_at(given, where[i], binomial)
        if binomial:
            out[where[i]] = binomial_quantile(u[where[i]], law.trials, law.p)
        else:
            out[where[i]] = poisson_quantile(u[where[i]], law.mean)


cdef void poisson_block(double** given, double* out, Py_ssize_t count) noexcept nogil:
    count_block(given, out, count, False)


cdef void binomial_block(double** given, double* out, Py_ssize_t count) noexcept nogil:
    count_block(given, out, count, True)
