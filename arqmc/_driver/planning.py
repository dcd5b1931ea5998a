"""Choosing n and the number of replications for a tolerance.

Small pilot runs show how the variance of a replicate falls with n, and a power law is fitted to that. The planner takes
the cheapest run that the law says will meet the tolerance, with as many replications as the shape of the pilots'
replicates calls for. It then draws fresh replicates until the stopping rule in `sequential` is satisfied. No pilot's
replicate is reported, so the choice of n adds no bias.
"""

import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, Self

import numpy as np

from .._engine.plan import REPLICATIONS, RunOptions
from .._results.estimate import E, Estimate, with_rows
from .._results.replicates import skewness, standard_error, student_quantile
from .._support.checks import Floats
from .._support.warnings import warn
from .cost_model import Estimator, Work
from .sequential import StoppingRule, Tolerance, degrees_of_freedom, joined, padded

# These protect the interval's coverage.
MIN_CHAINS = 2**15  # a result rests on this many paths or more, so even a loose tolerance meets a chance of 1e-4
ENOUGH_IF_EQUAL = 2**16  # equal replicates say nothing of the error, so a tolerance does not chase them further
MIN_REPLICATIONS, SKEWED_REPLICATIONS = 16, 48  # Student's interval needs the second if replicates are skewed
SUSPECT_SKEW, CLEAR_SKEW = 0.6, 1.0  # about 1 standard error of 12 normal replicates' skewness, and 2.5 of 36
SKEW_SAMPLE = 36  # the replicates that it takes to settle a suspicion of skew
SKEWED_MARGIN = 3.0  # a pilot's variance is multiplied by this if it is skewed, as it is then mostly too low

# These only buy speed.
FIRST_N = 2**9  # a smaller array takes hardly less time in NumPy
PILOT_REPLICATIONS = 12
PILOT_SHRINKING = 16  # a pilot's n is at most the planned one over this, so it costs under a tenth of the run
SLOPE_SPREAD = 0.25  # the standard deviation of the prior for the power law's slope
MAX_SLOPE = 3.0  # that of a scrambled net on a smooth function
MISFIT = 0.1  # the variance of a log variance about the power law, besides its sampling error
# The error falls faster with n than with replications, so fewer are best once so many pilots show a symmetric spread.
SYMMETRIC_REPLICATIONS, SYMMETRY_SAMPLE = 10, 24
HEDGE = 1.25  # forecasts err, so a run that is planned with the fewest replications takes about this many times those
FIRST_LOOK = 0.7  # the share of the predicted replications that is drawn before the first look at the error bar
MAX_LOAD = 2**22  # on counts, the chains whose work one replication may take
MAX_GROWTH = 32  # a run that needs over this many times its first batch starts again with a larger n


class Forecast(NamedTuple):
    """The run that is expected to just meet a tolerance."""

    n: int
    replications: int
    work: float


class Planner(Generic[E]):
    """Runs pilots as far as a tolerance deserves them, and then the run that they suggest, at one of the `sizes`."""

    def __init__(
        self,
        estimator: Estimator[E],
        tolerance: Tolerance,
        sizes: list[int],
        work: Work,
        on_counts: bool,
        options: RunOptions,
        pilots: Sequence[Estimate] = (),
    ) -> None:
        self.estimator, self.tolerance, self._sizes, self.work, self.options = (
            estimator,
            tolerance,
            sizes,
            work,
            options,
        )
        self.on_counts = on_counts
        self._steps: dict[int, float] = {}  # that a path took, at each n that was run
        self.pilots = list(pilots) or [self._run(sizes[0], PILOT_REPLICATIONS)]

    @property
    def sizes(self) -> list[int]:
        return [n for n in self._sizes if not self.on_counts or self._load(n) <= MAX_LOAD or n == self._sizes[0]]

    def forecast(self, smallest: int = 0) -> Forecast:
        """The run of least work, at a size from `smallest` up. If none is enough, the usual run at the largest size."""
        given, fewest = self.options.replications, fewest_replications(self._deciding_samples())
        smallest = max(smallest, MIN_CHAINS // REPLICATIONS)
        least_load = ENOUGH_IF_EQUAL * _hides_its_error(self.pilots[-1], self.tolerance)
        counts = np.array([given]) if given else np.arange(fewest, 4 * REPLICATIONS + 1)
        margin = SKEWED_MARGIN if fewest == SKEWED_REPLICATIONS else 1
        # This is the largest log variance, over the squared tolerance, that each count of replications makes up for.
        bearable = np.log(counts / margin / student_quantile(degrees_of_freedom(counts)) ** 2)
        law, log_allowed, runs = self._power_law(), 2 * np.log(self._allowed()), []
        for n in [n for n in self.sizes[:-1] if n >= smallest and self._load(n) >= least_load] + self.sizes[-1:]:
            enough = counts[bearable >= np.max(law.log_variance(n) - log_allowed)].tolist()
            if enough and enough[0] <= self._affordable(n):
                count = given or max(enough[0], min(MIN_CHAINS // n, REPLICATIONS))
                runs.append(Forecast(n, count, self._work(n, given or max(count, HEDGE * fewest))))
            if len(enough) == len(counts) and n * counts[0] >= MIN_CHAINS:
                break
        best = min(
            runs, key=lambda run: run.work, default=Forecast(n, self.options.runs, self._work(n, self.options.runs))
        )
        self.work.expects = self.work.spent + best.work
        return best

    def weights(self) -> Floats:
        """Each output's squared error over its tolerance, in the last pilot, as a share of the largest."""
        ratios = np.ravel(self.pilots[-1].stderr) / self._allowed()
        return (ratios / (ratios.max() or 1)) ** 2

    def finish(self, rows: Sequence[tuple[str, str]] = ()) -> E:
        """Draw fresh replicates until they meet the tolerance, or warn that `max_n` is in the way.

        `rows` are printed.
        """
        smallest = 0
        while True:
            self._run_pilots()
            run, before = self.forecast(smallest), self.work.spent
            batches, rule = self._draw_batches(run)
            whole = joined(batches)
            is_met = rule.excess(whole.replicates[:, None])[0] <= 1
            is_blind = self._load(run.n) < ENOUGH_IF_EQUAL and _hides_its_error(whole, self.tolerance)
            if (is_met and not is_blind) or run.n >= self.sizes[-1]:
                break
            # The pilots misled, so this run takes their place.
            self.pilots, smallest = [whole], 2 * run.n
        result = rule.result(batches, self.options.rng)
        if not is_met:
            low, high = result.confidence_interval()
            warn(
                f"the tolerance was not reached at n={run.n:,}: the error is {np.max(high - low) / 2:.2g}; raise max_n"
            )
        runs = len(whole.replicates) // len(result.replicates)
        averaged = f"; each replicate is the mean of {runs} runs" if runs > 1 else ""
        return with_rows(result, *rows, ("pilots", f"{before / self.work.spent:.0%} of the work{averaged}"))

    def _run_pilots(self) -> None:
        """As many as it takes to bring the power law near the planned n, and to tell whether replicates are skewed."""
        while True:
            size, last, samples = self.forecast().n // PILOT_SHRINKING, self.pilots[-1].n or 1, self._deciding_samples()
            if size > 2 * last:
                self.pilots.append(self._run(min(size, PILOT_SHRINKING * last), PILOT_REPLICATIONS))
            elif sum(map(len, samples)) < SKEW_SAMPLE and pooled_skewness(samples) > SUSPECT_SKEW:
                self.pilots.append(self._run(last, PILOT_REPLICATIONS))
            else:
                return

    def _draw_batches(self, run: Forecast) -> tuple[list[E], StoppingRule]:
        """Batches at one n, and the rule that stopped them."""
        given, fewest = self.options.replications, fewest_replications(self._deciding_samples())
        share = 1 if fewest == SKEWED_REPLICATIONS else FIRST_LOOK
        fewest = min(max(fewest, MIN_CHAINS // run.n), run.replications)
        total = given or max(fewest, _round_up(share * run.replications, 2))
        rule = StoppingRule(self.tolerance, min(MAX_GROWTH * total, self._affordable(run.n)), given)
        batches = [self._run(run.n, total)]
        while rule.goes_on(joined(batches).replicates[:, None])[0]:
            more = _round_up(total / 8, given or 2)
            self.work.expects = max(self.work.expects, self.work.spent + self._work(run.n, 2 * more))
            batches.append(self._run(run.n, more))
            total += more
        return batches, rule

    def _run(self, n: int, replications: int) -> E:
        result = self.work.run(self.estimator, n, replications, self.options)
        self._steps[n] = self.work.steps
        return result

    def _load(self, n: int) -> float:
        """The chains of the first pilot whose work equals that of n.

        That is n itself, unless chains share their states on counts. It then follows the power law of the two largest
        runs.
        """
        if not self.on_counts or len(self._steps) < 2:
            return n
        (small, small_steps), (large, large_steps) = sorted(self._steps.items())[-2:]
        power = np.clip(math.log(large_steps / small_steps) / math.log(large / small), -1, 0)
        return float(n * (n / large) ** power * large_steps / self._steps[self._sizes[0]])

    def _work(self, n: int, replications: float) -> float:
        steps = self._steps[self._sizes[0]] if self.on_counts else self.work.steps
        return self.work.model.paths(self._load(n), replications) * steps

    def _affordable(self, n: int) -> int:
        """The most replications of n chains. They are twice the work of the usual run at the largest size."""
        return int(2 * self.options.runs * self._load(self.sizes[-1]) / self._load(n))

    def _power_law(self) -> "PowerLaw":
        sizes, is_mc = [pilot.n or 1 for pilot in self.pilots], self.options.method == "mc"
        return PowerLaw.fitted(sizes, self._samples(), self.work.model.slope, 1 if is_mc else MAX_SLOPE)

    def _samples(self) -> list[Floats]:
        """The replicates of each pilot, with a column for each output of the last."""
        shape = self.pilots[-1].replicates.shape[1:]
        shared = [pilot.replicates[(slice(None), *map(slice, shape))] for pilot in self.pilots]
        return [padded(replicates, shape).reshape(len(replicates), -1) for replicates in shared]

    def _deciding_samples(self) -> list[Floats]:
        """Each pilot's replicates of the output that is farthest from its tolerance."""
        output = np.argmax(self.weights())
        return [sample[:, output] for sample in self._samples()]

    def _allowed(self) -> Floats:
        """Each output's tolerance. A mean that is lost in its error may be as large as that error."""
        last = self.pilots[-1]
        allowed = np.ravel(self.tolerance.allowed(np.maximum(np.abs(last.mean), last.stderr)))
        return np.where(allowed > 0, allowed, 1)


class PowerLaw(NamedTuple):
    """The variance of one replicate of each output is exp(level) * n ** -slope."""

    level: Floats
    slope: Floats

    @classmethod
    def fitted(cls, sizes: Sequence[int], samples: Sequence[Floats], prior: float, steepest: float) -> Self:
        """By weighted least squares, with a normal prior on the slope. Each sample has a column for each output."""
        errors = np.array([standard_error(sample) for sample in samples])
        counts, x = np.array([[len(sample)] for sample in samples]), np.log(sizes)[:, None]
        # The logarithm of a sample variance has a bias of -1 / dof, and a variance of 2 / dof.
        y = 2 * np.log(np.where(errors > 0, errors, 1)) + np.log(counts) + 1 / (counts - 1)
        weights = np.where(errors > 0, 1 / (2 / (counts - 1) + MISFIT), 1e-12)
        x_mean, y_mean = ((weights * each).sum(axis=0) / weights.sum(axis=0) for each in (x, y))
        fall, spread = (-weights * (x - x_mean) * y).sum(axis=0), (weights * (x - x_mean) ** 2).sum(axis=0)
        slope = (fall + prior / SLOPE_SPREAD**2) / (spread + 1 / SLOPE_SPREAD**2)
        slope = np.clip(slope, 1, steepest)  # no method is worse than Monte Carlo
        return cls(np.where(errors[-1] > 0, y_mean + slope * x_mean, -np.inf), slope)

    def log_variance(self, n: int) -> Floats:
        return self.level - self.slope * math.log(n)


def fewest_replications(samples: Sequence[Floats]) -> int:
    """The replications that Student's interval needs, by the shape of some earlier samples of one output."""
    if (skew := pooled_skewness(samples)) > CLEAR_SKEW:
        return SKEWED_REPLICATIONS
    is_symmetric = skew < SUSPECT_SKEW and sum(map(len, samples)) >= SYMMETRY_SAMPLE and not has_ties(samples[-1])
    return SYMMETRIC_REPLICATIONS if is_symmetric else MIN_REPLICATIONS


def has_ties(sample: Floats) -> bool:
    """Whether it looks like a small count, of which a few more could all be equal."""
    return len(np.unique(sample)) < len(sample) * 3 / 4


def pooled_skewness(samples: Sequence[Floats]) -> float:
    """The size of the skewness that samples of different scales share."""
    varying = [sample for sample in samples if np.ptp(sample) > 0]
    return abs(sum(len(sample) * float(skewness(sample)) for sample in varying)) / (sum(map(len, varying)) or 1)


def _hides_its_error(result: Estimate, tolerance: Tolerance) -> bool:
    """Whether equal replicates may be a rare event that no chain has met yet.

    Beside outputs that vary, one that does not is taken to be constant, unless it is 0 and so is its tolerance.
    """
    varies, allowed = np.asarray(result.stderr > 0), tolerance.allowed(result.mean)
    is_judged = np.asarray(allowed > 0) | varies
    return not varies.any() or not (is_judged if result.along is None else is_judged.any(axis=0)).all()


def _round_up(count: float, unit: int) -> int:
    return unit * math.ceil(count / unit)
