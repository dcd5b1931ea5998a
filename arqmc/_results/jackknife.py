"""Functions of means, by the delete-one jackknife (Efron and Stein 1981).

A function of means gets replicates of its own: its value, plus each replication's influence on it. Their mean is
the value and their standard error is the jackknife's, so they can be combined again. Replications with the same
number stay paired. That is right for one run and for runs under one seed, and does no harm to independent runs.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._support import checks
from .._support.checks import Floats
from .._support.warnings import warn
from .replicates import sample_mean, standard_error

MAX_BIAS = 0.25  # in standard errors; a ratio has that much when its denominator is four of its own from zero
# A function is tried at this many simulated errors of the means, and their opposites, made this much larger. The
# largest then lies beyond the 95% interval, even if one replicate carries all the variance.
PROBES, PROBE_SIZE = 32, 1.5
MAX_SPREAD = 3  # of a function's values at the probes, over what its standard error predicts


def stretched(replicates: Floats, count: int) -> Floats:
    """`count` replicates with the same mean and standard error. Those that are added have no influence."""
    m = len(replicates)
    if m == count:
        return replicates
    centre = sample_mean(replicates)
    deviations = np.zeros((count, *centre.shape))
    if count > 1:
        deviations[:m] = (replicates - centre) * math.sqrt(count * (count - 1) / (m * (m - 1)))
    return centre + deviations


def leave_one_out(replicates: Floats) -> Floats:
    centre = sample_mean(replicates)
    return centre - (replicates - centre) / max(len(replicates) - 1, 1)


def at_each_row(f: Callable[..., Any], operands: Sequence[Floats]) -> Floats:
    """f of the operands' first rows, of their second rows, and so on. A ufunc takes them all at once."""
    if isinstance(f, np.ufunc):
        return np.asarray(f(*operands), float)
    return np.array([f(*row) for row in zip(*operands, strict=True)], float)


def of_function(f: Callable[..., Any], operands: Sequence[Floats], *, check_bias: bool) -> Floats:
    """The replicates of f(mean of each operand). With `check_bias`, one that curves too much gets a warning."""
    with np.errstate(all="ignore"):
        value = checks.floats("what the function returned", f(*map(sample_mean, operands)))
        without = at_each_row(f, [leave_one_out(operand) for operand in operands])
    if not np.isfinite(value).all():
        raise ValueError(f"the function is not finite at the means{_first(~np.isfinite(value))}")
    if not np.isfinite(without).all():
        raise ValueError(
            f"the function is not finite within the error of the means{_first(~np.isfinite(without).all(axis=0))}; "
            "raise n"
        )
    replicates = _influences(value, without)
    bias = (len(without) - 1) * np.abs(sample_mean(without) - value)
    if check_bias and np.any(curved := bias > MAX_BIAS * standard_error(replicates) + _rounding(value, operands)):
        warn(
            f"the function is too far from linear within the error of the means{_first(curved)} to trust its "
            "interval, as when a denominator is near zero; raise n"
        )
    return replicates


def check_kinks(
    f: Callable[..., Any], operands: Sequence[Floats], replicates: Floats, *, piecewise_linear: bool
) -> None:
    """Warn if f has a kink or a jump within the error of the means.

    The jackknife moves the means by far less than their error, so it misses those. Here they move by sums of the
    replicates' deviations with random signs, as in the wild bootstrap. A piecewise linear function must stay linear
    that far. Any other must not vary much more than its standard error says.
    """
    m = len(replicates)
    signs = np.random.default_rng(0).choice([-PROBE_SIZE, PROBE_SIZE], (PROBES, m)) / math.sqrt(m * (m - 1))
    centres = [sample_mean(each) for each in operands]
    errors = [
        np.tensordot(signs[:, : len(each)], each - centre, 1) for each, centre in zip(operands, centres, strict=True)
    ]
    # A user's function need not be defined so far out.
    with np.errstate(all="ignore"), contextlib.suppress(ValueError, ArithmeticError):
        value = np.asarray(f(*centres), float)
        up, down = (
            at_each_row(f, [centre + side * error for centre, error in zip(centres, errors, strict=True)]) - value
            for side in (1, -1)
        )
        if piecewise_linear:
            excess = np.abs(up + down).max(axis=0)
        else:
            excess = np.abs([up, down]).mean(axis=(0, 1)) - MAX_SPREAD * PROBE_SIZE * standard_error(replicates)
        if np.any(kinked := excess > _rounding(value, operands)):
            warn(
                f"the function has a kink or a jump within the error of the means{_first(kinked)}, so its interval "
                "may be too short; raise n"
            )


def partial_error(f: Callable[..., Any], operands: Sequence[Floats], which: int) -> Floats:
    """The standard error that f gets from one operand alone, up to a factor that is the same for all."""
    held = [np.broadcast_to(sample_mean(each), (len(operands[which]), *each.shape[1:])) for each in operands]
    held[which] = leave_one_out(operands[which])
    return standard_error(at_each_row(f, held))


def of_weighted_mean(values: Floats, log_weights: Floats) -> Floats:
    """The replicates of sum(w * values) / sum(w), over the first axis. The weights' axes are the values' first."""
    if len(values) == 1:
        return values
    weights = np.exp(log_weights - log_weights.max(axis=0))
    # The heaviest replicate must leave the others some weight, or they would have no mean without it.
    weights = np.maximum(weights, np.finfo(float).eps).reshape(weights.shape + (1,) * (values.ndim - weights.ndim))
    terms = weights * (values - values[0])
    value = terms.sum(axis=0) / weights.sum(axis=0)
    return values[0] + _influences(value, _sums_of_others(terms) / _sums_of_others(weights))


def of_log_mean(logs: Floats) -> Floats:
    """The replicates of log(mean(exp(logs))), with no overflow and no cancellation."""
    m = len(logs)
    if m == 1:
        return logs
    nothing = np.full_like(logs[:1], -math.inf)
    before = np.logaddexp.accumulate(np.concatenate([nothing, logs]))
    after = np.logaddexp.accumulate(np.concatenate([nothing, logs[::-1]]))[::-1]
    return _influences(before[-1] - math.log(m), np.logaddexp(before[:-1], after[1:]) - math.log(m - 1))


def welch(errors: Sequence[Floats], freedoms: Sequence[float]) -> float:
    """Welch's degrees of freedom for a sum of terms with these standard errors; the fewest, over the outputs."""
    sizes = np.array(np.broadcast_arrays(*errors)).reshape(len(errors), -1)
    sizes = sizes[:, sizes.any(axis=0)]
    shares = (sizes / np.hypot.reduce(sizes, axis=0)) ** 2
    return float(np.min(1 / np.dot(1 / np.array(freedoms), shares**2), initial=max(freedoms)))


def _influences(value: Floats, without: Floats) -> Floats:
    return value - (len(without) - 1) * (without - sample_mean(without))


def _sums_of_others(terms: Floats) -> Floats:
    """For each row, the sum of all the others. Taking it from the total would cancel where one row is most of that."""
    nothing = np.zeros_like(terms[:1])
    before, after = (np.cumsum(np.concatenate([nothing, each[:-1]]), axis=0) for each in (terms, terms[::-1]))
    return before + after[::-1]


def _rounding(value: Floats, operands: Sequence[Floats]) -> Floats:
    """A generous bound on what rounding adds to a function's value, after the jackknife has multiplied it by m."""
    size = np.abs(value) + max(np.abs(sample_mean(each)).max() for each in operands)
    return 8 * max(map(len, operands)) * np.finfo(float).eps * size


def _first(faulty: Any) -> str:
    return f" (at index {np.argwhere(faulty)[0].tolist()})" if np.ndim(faulty) else ""
