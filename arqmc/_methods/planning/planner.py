"""Choosing n and the replications for a tolerance, from a power law fitted to small pilots.

Work is counted in steps of one chain, so that no choice depends on a clock.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._engine.workers import Progress, progress_bar
from ..._results.estimate import Estimate, with_rows
from ..._support import checks
from ..._support.checks import Floats, Seed
from ..._support.warnings import warn
from .pilots import PowerLaw, has_ties, pooled_skewness
from .sequential import StoppingRule, Tolerance, joined, padded, student_quantile

# From n, the replications, a generator and what to report progress to. Replicates are independent and unbiased.
Run = Callable[[int, int, np.random.Generator, Progress], Estimate]

FIRST_N = 2**9  # a smaller array takes hardly less time in NumPy
MIN_CHAINS = 2**15  # in all the reported replicates, so that even a loose tolerance meets an event of chance 1e-4
ENOUGH_IF_EQUAL = 2**16  # equal replicates say nothing of the error, so a tolerance does not chase them further
PILOT_REPLICATIONS = 12
PILOT_SHRINKING = 16  # a pilot's n is at most the planned one over this, so it costs under a tenth of the run
MAX_EXTRAPOLATION = 32  # the factor in n over which the power law is trusted

MIN_REPLICATIONS = 16  # the fewest whose skewness `check_replicates` judges
USUAL_REPLICATIONS = 32  # at max_n; twice this many bound the work
HEDGE = 1.25  # predictions err, so a run takes about this many times the fewest replications when those are predicted
MAX_PLANNED = 128  # replications, where more of them are as good as a larger n
FIRST_LOOK = 0.7  # the share of the predicted replications that is drawn before the first look at the error bar
MAX_GROWTH = 32  # times the first batch; a run that needs more starts again with a larger n
MARGIN = 1.5  # on the predicted variance, if `replications` is given: going on then costs a whole run

# Student's interval needs many replicates if they are skewed, and a pilot's variance is then mostly too low.
SKEWED_REPLICATIONS, SKEWED_MARGIN = 48, 3.0
SUSPECT_SKEW, CLEAR_SKEW = 0.6, 1.0  # about 1 standard error of 12 normal replicates' skewness, and 2.5 of 36
SKEW_SAMPLE = 36
# The error falls faster with n than with replications, so few are best once enough pilots show a symmetric spread.
SYMMETRIC_REPLICATIONS, SYMMETRY_SAMPLE = 10, 24

STEP_OVERHEAD = 1000  # chains whose step takes as long as the calls of one step in NumPy


class Forecast(NamedTuple):
    """The run that is expected to just meet a tolerance."""

    n: int
    replications: int
    work: float


class Planner:
    """Runs pilots as far as a tolerance deserves them, and then the run that they suggest.

    Sizes are `n` times powers of two. Given `replications`, the result has exactly that many. `slope` is the rate at
    which the variance is expected to fall with n, and `overhead` a replication's fixed cost, in chains.
    """

    def __init__(
        self,
        run: Run,
        rng: Seed,
        *,
        n: int | None = None,
        max_n: int = 2**24,
        replications: int | None = None,
        slope: float | None = None,
        overhead: float = STEP_OVERHEAD,
    ) -> None:
        max_n = checks.integer("max_n", max_n, 1)
        first = min(FIRST_N, max_n) if n is None else checks.integer("n", n, 1, max_n)
        self.sizes = [first << k for k in range((max_n // first).bit_length())]
        if replications is not None:
            _check_error_bar(checks.integer("replications", replications, 1, checks.MAX_REPLICATIONS))
        self.run, self.rng, self.replications, self.prior_slope = run, checks.generator(rng), replications, slope
        self.pilots: list[Estimate] = []
        self.overhead, self.spent = overhead, 0.0
        self._pilot_sizes: list[int] = []
        self._report: Callable[[float], None] | None = None
        self._expected = math.inf  # the work of the whole call

    def cost(self, n: int, replications: float = 1) -> float:
        """The work of a run."""
        return replications * (n + self.overhead) * (self.pilots[-1].work or 1.0)

    def guess(self, tolerance: Tolerance) -> Forecast:
        """From the pilots so far, or else a first one."""
        if not self.pilots:
            self.pilot(self.sizes[0])
        plan = self._cheapest(tolerance)
        self._expected = self.spent + plan.work
        return plan

    def forecast(self, tolerance: Tolerance) -> Forecast:
        """After any further pilots that it takes to trust the power law, and to tell whether replicates are skewed."""
        while True:
            plan, last = self.guess(tolerance), self._pilot_sizes[-1]
            if plan.n > MAX_EXTRAPOLATION * last:
                self.pilot(min(plan.n // PILOT_SHRINKING, PILOT_SHRINKING * last))
            elif self._seen < SKEW_SAMPLE and self._skewness(tolerance) > SUSPECT_SKEW:
                self.pilot(last)
            else:
                return plan

    def finish(self, tolerance: Tolerance, *rows: tuple[str, str]) -> Estimate:
        """Fresh replicates, until they meet the tolerance. It warns if `max_n` is in the way. `rows` are printed."""
        smallest = 0
        while True:
            self.forecast(tolerance)
            plan, before = self._cheapest(tolerance, smallest), self.spent
            batches, rule = self._draw_batches(plan, tolerance)
            whole = joined(batches)
            is_met = rule.excess(whole.replicates[:, None])[0] <= 1
            is_blind = plan.n < ENOUGH_IF_EQUAL and _hides_its_error(whole, tolerance)
            if (is_met and not is_blind) or plan.n == self.sizes[-1]:
                break
            # The pilots misled, so this run takes their place.
            self.pilots, self._pilot_sizes, smallest = [whole], [plan.n], 2 * plan.n
        self.record(plan.n, whole)
        result = rule.result(batches, self.rng)
        if not is_met:
            low, high = result.confidence_interval()
            error = np.max(high - low) / 2
            warn(f"the tolerance was not reached at n={plan.n:,}: the error is {error:.2g}; raise max_n")
        runs = len(whole.replicates) // len(result.replicates)
        averaged = f"; each replicate is the mean of {runs} runs" if runs > 1 else ""
        return with_rows(result, *rows, ("pilots", f"{before / self.spent:.0%} of the work{averaged}"))

    @contextlib.contextmanager
    def showing(self, progress: Progress) -> Iterator[None]:
        """One bar for all that runs within. It never goes back: a new forecast only changes its pace."""
        with progress_bar(100, "%", progress) as tick:
            done = 0.0

            def report(work: float) -> None:
                nonlocal done
                was, done = done, done + (99 - done) * work / max(self._expected - self.spent + work, work)
                tick(int(done) - int(was))

            self._report = report
            try:
                yield
            finally:
                self._report = None
            tick(100 - int(done))

    def draw(self, n: int, replications: int, run: Run | None = None) -> Estimate:
        """Replicates whose work is counted, by the planner's own `run` or by another."""
        before, each = self.spent, self.cost(n) if self.pilots else 1.0
        result = (run or self.run)(n, replications, self.rng, lambda count: self.spend(count * each))
        _check_error_bar(len(result.replicates))
        # The bar went by a forecast of the steps, which are now known.
        self.spent = before + replications * (n + self.overhead) * (result.work or 1.0)
        return result

    def pilot(self, n: int) -> Estimate:
        self.record(n, self.draw(n, PILOT_REPLICATIONS))
        return self._last

    def record(self, n: int, result: Estimate, replacing: Estimate | None = None) -> None:
        """Take a run at n as the latest pilot, in place of one whose replicates it holds."""
        kept = [k for k, pilot in enumerate(self.pilots) if pilot is not replacing]
        self.pilots = [*(self.pilots[k] for k in kept), result]
        self._pilot_sizes = [*(self._pilot_sizes[k] for k in kept), n]

    def switch(self, run: Run, slope: float) -> None:
        """Go on with another way to estimate the same thing, of which the pilots so far say nothing."""
        self.run, self.prior_slope, self.pilots, self._pilot_sizes = run, slope, [], []

    def weights(self, tolerance: Tolerance) -> Floats:
        """Each output's squared error over its tolerance, in the last pilot, as a share of the largest."""
        ratios = np.ravel(self._last.stderr) / self._allowed(tolerance)
        return (ratios / (ratios.max() or 1)) ** 2

    def spend(self, work: float) -> None:
        """Count work, and show it on the bar."""
        self.spent += work
        if self._report is not None:
            self._report(work)

    @property
    def _last(self) -> Estimate:
        return self.pilots[-1]

    @property
    def _seen(self) -> int:
        return sum(len(pilot.replicates) for pilot in self.pilots)

    def _draw_batches(self, plan: Forecast, tolerance: Tolerance) -> tuple[list[Estimate], StoppingRule]:
        """Batches at one n, and the rule that stopped them."""
        fewest = self._fewest(tolerance)
        share = 1 if fewest == SKEWED_REPLICATIONS else FIRST_LOOK
        fewest = min(max(fewest, MIN_CHAINS // plan.n), plan.replications)
        total = self.replications or max(fewest, _round_up(share * plan.replications, 2))
        rule = StoppingRule(tolerance, min(MAX_GROWTH * total, self._affordable(plan.n)), self.replications)
        self._expected = self.spent + plan.work
        batches = [self.draw(plan.n, total)]
        while rule.goes_on(joined(batches).replicates[:, None])[0]:
            more = _round_up(total / 8, self.replications or 2)
            self._expected = max(self._expected, self.spent + self.cost(plan.n, 2 * more))
            batches.append(self.draw(plan.n, more))
            total += more
        return batches, rule

    def _samples(self) -> list[Floats]:
        """The replicates of each pilot, with a column for each output of the last."""
        shape = self._last.replicates.shape[1:]
        shared = [pilot.replicates[(slice(None), *map(slice, shape))] for pilot in self.pilots]
        return [padded(replicates, shape).reshape(len(replicates), -1) for replicates in shared]

    def _allowed(self, tolerance: Tolerance) -> Floats:
        """A mean that is lost in its error may be as large as that error."""
        allowed = np.ravel(tolerance.allowed(np.maximum(np.abs(self._last.mean), self._last.stderr)))
        return np.where(allowed > 0, allowed, 1)

    def _skewness(self, tolerance: Tolerance) -> float:
        """Of the output that is farthest from its tolerance."""
        output = np.argmax(self.weights(tolerance))
        return pooled_skewness([sample[:, output] for sample in self._samples()])

    def _fewest(self, tolerance: Tolerance) -> int:
        """The replications that Student's interval needs, by the shape of the pilots' replicates."""
        skewness, last = self._skewness(tolerance), self._samples()[-1][:, np.argmax(self.weights(tolerance))]
        if skewness > CLEAR_SKEW:
            return SKEWED_REPLICATIONS
        is_symmetric = skewness < SUSPECT_SKEW and self._seen >= SYMMETRY_SAMPLE and not has_ties(last)
        return SYMMETRIC_REPLICATIONS if is_symmetric else MIN_REPLICATIONS

    def _affordable(self, n: int) -> int:
        """The replications of n chains that the bound on the work allows."""
        return 2 * (self.replications or USUAL_REPLICATIONS) * self.sizes[-1] // n

    def _cheapest(self, tolerance: Tolerance, smallest: int = 0) -> Forecast:
        """The plan of least work, among the sizes from `smallest`. If none is enough, the usual run at the largest."""
        law = PowerLaw.fitted(self._pilot_sizes, self._samples(), self._last.method, self.prior_slope)
        fewest = self._fewest(tolerance)
        if _hides_its_error(self._last, tolerance):
            smallest = max(smallest, ENOUGH_IF_EQUAL)
        smallest = max(smallest, MIN_CHAINS // USUAL_REPLICATIONS)
        counts = np.array([self.replications]) if self.replications else np.arange(fewest, MAX_PLANNED + 1)
        margin = SKEWED_MARGIN if fewest == SKEWED_REPLICATIONS else MARGIN if self.replications else 1
        # The largest log variance, over the squared tolerance, that each count of replications can make up for.
        bearable, allowed = np.log(counts / margin / student_quantile(counts) ** 2), self._allowed(tolerance)
        plans = []
        for n in [n for n in self.sizes[:-1] if n >= smallest] + self.sizes[-1:]:
            enough = counts[bearable >= np.max(law.log_variance(n) - 2 * np.log(allowed))].tolist()
            if enough and enough[0] <= self._affordable(n):
                m = self.replications or max(enough[0], min(MIN_CHAINS // n, USUAL_REPLICATIONS))
                plans.append(Forecast(n, m, self.cost(n, self.replications or max(m, HEDGE * fewest))))
            if len(enough) == len(counts):
                break
        most = self.replications or USUAL_REPLICATIONS
        return min(plans, key=lambda plan: plan.work, default=Forecast(n, most, self.cost(n, most)))


def to_tolerance(
    run: Run,
    tolerance: Tolerance,
    rng: Seed,
    *,
    n: int | None = None,
    max_n: int = 2**24,
    replications: int | None = None,
    progress: Progress = None,
) -> Estimate:
    """Plan a run and make it."""
    planner = Planner(run, rng, n=n, max_n=max_n, replications=replications)
    with planner.showing(progress):
        return planner.finish(tolerance)


def _hides_its_error(result: Estimate, tolerance: Tolerance) -> bool:
    """Whether equal replicates may be a rare event that no chain has met yet.

    Beside outputs that vary, one that does not is taken to be constant, unless it is 0 and so is its tolerance.
    """
    varies, allowed = np.asarray(result.stderr > 0), tolerance.allowed(result.mean)
    is_judged = np.asarray(allowed > 0) | varies
    return not varies.any() or not (is_judged if result.along is None else is_judged.any(axis=0)).all()


def _check_error_bar(replications: int) -> None:
    if replications < 2:
        raise ValueError("a tolerance needs an error bar: use randomized points and replications >= 2")


def _round_up(count: float, unit: int) -> int:
    return unit * math.ceil(count / unit)
