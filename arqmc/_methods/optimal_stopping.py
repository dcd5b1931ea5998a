"""`optimal_stopping`: the value of stopping a chain at the best step, on arrays (Dion and L'Ecuyer 2010).

`least_squares` fits a rule by regression, and the rule's value on fresh chains is a lower bound.

The upper bound is the primal-dual one of Andersen and Broadie (2004). Subtract from the payoffs the martingale part of
the rule's value. No stopping time can then beat the path's maximum, whose mean is the rule's value plus a duality gap
that is zero for the optimal rule. The continuation values come from inner simulations. Their noise can only raise the
mean of a maximum, so the bound holds at any size, and RQMC keeps it tight.
"""

import contextlib
import functools
import importlib
import math
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._chains.base import BaseChain, check_steps_are_times
from .._engine.plan import Plan, Poll, RunOptions, Workers, resolve
from .._engine.workers import replicate
from .._kernels.chain import CompiledChain
from .._results.display import Row
from .._results.estimate import Estimate, diagnose, mean_rows, run_rows
from .._support import checks
from .._support.callbacks import OfStateAndStep, as_rows
from .._support.checks import Floats, Seed
from .._support.warnings import warn
from ..points import PointSet
from ..sorts import Sort
from .least_squares import FittedPolicy, fit_policy
from .stopping_rule import Arrays, Probe, Rule, auxiliary_plan, payoffs_of

PROBES = "witnesses"  # the key under which released pickles hold them

INNER_BATCH = 2**14  # inner chains that run side by side, to share Python's overhead
MIN_ROOT = 32  # gives at least 8 outer and 256 inner chains


@dataclass(frozen=True, eq=False, repr=False)
class StoppingValue(Estimate):
    """What `optimal_stopping` returns: an `Estimate` of a stopping rule's value, with the rule itself.

    Attributes
    ----------
    upper : Estimate or None
        The dual upper bound on the optimal value, if it was asked for.
    replicates, n, method, points, sort, work, path_variance, names, by_step, along, logarithmic, dof
        As for `Estimate`.
    learned, functions : dict
        For the library's own use: the rule's regressions, and the payoff and basis that it calls.

    Examples
    --------
    >>> offers = arqmc.Chain(0.0, lambda x, u, j: u[:, 0], steps=2)
    >>> result = arqmc.optimal_stopping(offers, lambda x, j: x, 256, rng=1)
    >>> result.rule([0.4, 0.6], 1)
    array([False,  True])
    """

    upper: Estimate | None = field(default=None, kw_only=True)
    learned: dict[str, Any] = field(kw_only=True)
    functions: dict[str, Any] = field(kw_only=True)

    def rule(
        self, x: ArrayLike, j: int, *, payoff: OfStateAndStep | None = None, basis: OfStateAndStep | None = None
    ) -> NDArray[np.bool_] | np.bool_:
        """Whether the rule stops after step j. At the last step it always does.

        The rule is reliable only at states that the chain is likely to reach by step j.

        Parameters
        ----------
        x : array_like
            One state, or any array of states along the leading axes.
        j : int
            The step, from 0 to the chain's ``steps``.
        payoff, basis : callable, optional
            Used in place of the run's own, where those have changed since or a pickle could not hold them.

        Returns
        -------
        ndarray of bool
            True where the rule stops, with an entry for each state.

        Examples
        --------
        >>> offers = arqmc.Chain(0.0, lambda x, u, j: u[:, 0], steps=3)
        >>> result = arqmc.optimal_stopping(offers, lambda x, j: x, 256, rng=1)
        >>> [bool(result.rule(0.55, j)) for j in (1, 2, 3)]
        [False, True, True]
        """
        shape, states = self.learned["shape"], checks.floats("x", x)
        j = checks.integer("j", j, 0, self.learned["steps"])
        if states.shape[states.ndim - len(shape) :] != shape:
            raise ValueError(f"x must hold states of shape {shape} along its last axes, but has shape {states.shape}")
        if np.isnan(states).any():
            raise ValueError("x has a NaN state")
        stops = np.full(states.shape[: states.ndim - len(shape)], j == self.learned["steps"])
        if j in self.learned["fits"] and stops.size:
            payoff = cast(OfStateAndStep, checks.function("payoff", payoff or self._function("payoff"), "x, j"))
            basis = checks.function("basis", basis or self._function("basis"), "x, j", optional=True)
            rule, rows = Rule.from_dict(self.learned, basis, j), as_rows(states.reshape(-1, *shape))
            if mismatch := Probe(**self.learned[PROBES][j]).mismatch(payoff, rule):
                raise ValueError(
                    f"{mismatch}; if it reads a variable that has changed since the run, give the function as it "
                    "was, as in rule(x, j, payoff=..., basis=...)"
                )
            stops.flat[:] = rule.stops(rows, payoffs_of(payoff, rows, shape, j), j)
        return stops[()]

    def _function(self, name: str) -> OfStateAndStep | None:
        function = self.functions[name]
        return _unpacked(name, **function) if isinstance(function, dict) else function

    def _rows(self) -> list[Row]:
        return mean_rows(self) + (mean_rows(self.upper, "upper") if self.upper is not None else []) + run_rows(self)

    def __getstate__(self) -> dict[str, Any]:
        functions = {name: _packed(each) if callable(each) else each for name, each in self.functions.items()}
        return super().__getstate__() | {"functions": functions}


def _packed(function: OfStateAndStep) -> dict[str, Any]:
    """A function's own pickle. It is loaded only when the rule is called, so the result opens even where it cannot."""
    with contextlib.suppress(Exception):  # a user's object may raise anything
        return {"pickled": pickle.dumps(function), "python": None}
    with contextlib.suppress(Exception):
        # This holds bytecode, which only the same version of Python can run.
        pickled = importlib.import_module("cloudpickle").dumps(function)
        return {"pickled": pickled, "python": sys.implementation.cache_tag}
    return {"pickled": None, "python": None}


def _unpacked(name: str, pickled: bytes | None, python: str | None) -> OfStateAndStep:
    lost = ValueError(f"this result's {name} did not survive its pickle; give it again, as in rule(x, j, {name}=...)")
    if pickled is None or python not in (None, sys.implementation.cache_tag):
        raise lost
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise lost from error


def optimal_stopping(
    chain: BaseChain | CompiledChain,
    payoff: OfStateAndStep,
    n: int,
    *,
    basis: OfStateAndStep | None = None,
    training_n: int | None = None,
    upper: bool = False,
    method: str = "array",
    points: PointSet | None = None,
    sort: Sort | None = None,
    replications: int = 32,
    rng: Seed = None,
    workers: Workers = None,
    progress: bool | None = None,
) -> StoppingValue:
    r"""The value of stopping a chain at the best step, and a rule that comes close to it.

    The rule is fitted by regression, and valued on fresh chains, so the estimate's mean is a lower bound.

    Parameters
    ----------
    chain : Chain
        It needs ``steps``. One may stop after any step from 1, and must when the chain ends. Its costs are ignored.
    payoff : callable
        ``payoff(x, j)``, of shape ``(n,)``, is the whole reward for stopping after step j, already discounted.
    n : int
        Chains in each replication that values the rule.
    basis : callable, optional
        ``basis(x, j)``, of shape ``(n, terms)``, replaces the default regressors.
    training_n : int, optional
        Chains in each of the two arrays that fit the rule. By default from 2^12 to 2^16, as the noise demands.
    upper : bool, optional
        Also estimate the dual upper bound, by inner simulations. Their cost grows as the square of ``steps``.
    method, points, sort, replications, rng, workers, progress : optional
        As for `estimate`. The rule is fitted by Array-RQMC whatever the method, and ``points`` serve only to value it.

    Returns
    -------
    StoppingValue
        An `Estimate` of the rule's value. ``.rule(x, j)`` is true where to stop, and ``.upper`` is an `Estimate`
        of the upper bound, or None.

    Notes
    -----
    With :math:`g_j` for the payoff, the optimal rule stops once :math:`g_j(X_j) \ge C_j(X_j)`, where the continuation
    value satisfies

    .. math:: C_j(x) = E[\max(g_{j+1}(X_{j+1}), C_{j+1}(X_{j+1})) \mid X_j = x].

    Each :math:`C_j` is fitted by least squares, backward from the last step, on states from Array-RQMC [1]_. A given
    ``basis`` is regressed on the cash flows, as in the Longstaff–Schwartz algorithm [2]_. The default terms are
    regressed on the next step's fitted values, as by Tsitsiklis and Van Roy [3]_.

    The upper bound is Andersen and Broadie's [4]_. For any martingale :math:`M` with :math:`M_0 = 0`,

    .. math:: \sup_\tau E[g_\tau(X_\tau)] \le E[\max_j (g_j(X_j) - M_j)],

    and :math:`M` is taken to be the martingale part of the fitted rule's value.

    References
    ----------
    .. [1] M. Dion and P. L'Ecuyer, "American option pricing with randomized quasi-Monte Carlo simulations",
       Proceedings of the 2010 Winter Simulation Conference, 2705-2720, 2010.
    .. [2] F. A. Longstaff and E. S. Schwartz, "Valuing American options by simulation: a simple least-squares
       approach", The Review of Financial Studies 14(1), 113-147, 2001. :doi:`10.1093/rfs/14.1.113`
    .. [3] J. N. Tsitsiklis and B. Van Roy, "Regression methods for pricing complex American-style options",
       IEEE Transactions on Neural Networks 12(4), 694-703, 2001. :doi:`10.1109/72.935083`
    .. [4] L. Andersen and M. Broadie, "Primal-dual simulation algorithm for pricing multidimensional American
       options", Management Science 50(9), 1222-1234, 2004. :doi:`10.1287/mnsc.1040.0258`

    Examples
    --------
    The best that one can expect from three uniform offers is 89 / 128, or 0.695.

    >>> offers = arqmc.Chain(0.0, lambda x, u, j: u[:, 0], steps=3)
    >>> result = arqmc.optimal_stopping(offers, lambda x, j: x, 1024, upper=True, rng=1)
    >>> round(result.mean, 3), round(result.upper.mean, 3)
    (0.695, 0.695)
    """
    chain, settings = resolve(chain)
    options = RunOptions.checked(settings, method, points, sort, replications, rng, workers, progress)
    check_steps_are_times(chain, "optimal_stopping")
    checks.function("payoff", payoff, "x, j")
    checks.function("basis", basis, "x, j", optional=True)
    plan = options.plan(chain, n, stepped=True)
    plan.check_randomized()
    if plan.chain.steps is None:
        raise ValueError("optimal stopping needs a last date: give the chain steps=")
    dual = _dual_plans(chain, plan.n, options) if checks.flag("upper", upper) else None

    policy = fit_policy(chain, plan.n, options, payoff, basis, training_n)
    _check_functions(policy, payoff)
    setup = functools.partial(_replication, plan, dual, policy, payoff)
    values, gaps, work, dual_work = np.transpose(replicate(setup, plan, options))

    bound = Estimate(values + gaps, **plan.record, work=float(np.mean(work + dual_work))) if upper else None
    learned = policy.rule.to_dict() | {PROBES: {probe.j: probe._asdict() for probe in policy.probes}}
    functions = {"payoff": payoff, "basis": basis}
    result = StoppingValue(
        values, **plan.record, work=float(work.mean()), upper=bound, learned=learned, functions=functions
    )
    _check_bounds(result)
    return result


def _check_bounds(result: StoppingValue) -> None:
    """The replicates of both, with one warning where the same reason holds for the two."""
    if reason := diagnose(result):
        warn(reason)
    if result.upper is not None and (upper_reason := diagnose(result.upper)) not in (None, reason):
        warn(f"for the upper bound, {upper_reason}")


def _check_functions(policy: FittedPolicy, payoff: OfStateAndStep) -> None:
    for probe in policy.probes:
        if mismatch := probe.mismatch(payoff, policy.rule):
            warn(
                f"{mismatch}; it must depend on each chain's own x and on j alone, "
                "so look for random numbers, or for a mean or a maximum across the chains"
            )
            return


def _dual_plans(chain: BaseChain, n: int, options: RunOptions) -> tuple[Plan, Plan]:
    """The plans of the outer and inner arrays, which both grow as the square root of n.

    A good policy has a gap on few paths, so fewer outer chains would often miss it. Fewer inner ones loosen the bound.
    """
    root = max(MIN_ROOT, 1 << math.ceil(math.log2(n) / 2))
    # An outer chain's gap is a maximum along its path, which its state does not show.
    return auxiliary_plan(chain, root // 4, options, hidden_state=True), auxiliary_plan(chain, 8 * root, options)


class DualityGap:
    """Measures the duality gap, on outer and inner arrays that one worker keeps."""

    def __init__(self, outer: Plan, inner: Plan, policy: FittedPolicy, payoff: OfStateAndStep, poll: Poll) -> None:
        self.rule, self.floor = policy.rule, policy.floor
        self.outer = Arrays(outer, payoff, 1, poll)
        self.inner = Arrays(inner, payoff, max(1, min(outer.n, INNER_BATCH // inner.n)), poll)
        self.inner_work = 0

    def measure(self, seed: int) -> tuple[float, int]:
        """The mean gap along one outer array, and the steps that this took."""
        rng, self.inner_work = checks.generator(seed), 0
        self.outer.start(checks.seeds(rng, 1))
        later_cash_flows = later_gap = np.empty(0)
        for date in reversed(self.outer.history()):
            free, ends = ~date.ended, self.rule.ends(date)
            cash_flows, gap = date.payoffs.copy(), np.zeros(len(free))
            cash_flows[free], gap[free] = later_cash_flows, later_gap

            # Where stopping cannot pay, the path's own cash flow is an unbiased continuation value, and needs no
            # inner array.
            continuation, simulated = cash_flows.copy(), free & (ends | (date.payoffs > self.floor))
            continuation[simulated] = self.continuation_values(date.states[:, simulated], date.j, rng)
            excess = date.payoffs - continuation
            gap = np.where(ends, np.maximum(gap - excess, 0), np.maximum(gap, excess))

            later_cash_flows = date.carried_back(np.where(ends, date.payoffs, cash_flows))
            later_gap = date.carried_back(gap)
        return float(later_gap.mean()), self.outer.work + self.inner_work

    def continuation_values(self, states: Floats, j: int, rng: np.random.Generator) -> Floats:
        """For each state, the mean payoff under the rule of an array that starts there."""
        values, count = np.empty(states.shape[1]), len(self.inner.populations)
        for first in range(0, len(values), count):
            starts = states[:, first : first + count]
            self.inner.start_from(starts, j, checks.seeds(rng, starts.shape[1]))
            values[first : first + count] = self.rule.follow(self.inner)
            self.inner_work += self.inner.work
        return values


def _replication(
    plan: Plan, dual: tuple[Plan, Plan] | None, policy: FittedPolicy, payoff: OfStateAndStep, poll: Poll
) -> Callable[[int], list[float]]:
    """A replication gives the rule's value, the duality gap, and the steps that each took for a chain."""
    arrays = Arrays(plan, payoff, 1, poll)
    gap = None if dual is None else DualityGap(*dual, policy, payoff, poll)

    def run(seed: int) -> list[float]:
        arrays.start([seed])
        (value,) = policy.rule.follow(arrays)
        mean_gap, dual_work = (0.0, 0) if gap is None else gap.measure(seed)
        return [value, mean_gap, arrays.work / plan.n, dual_work / plan.n]

    return run
