"""Optimal stopping: what the default rule gives away, and the upper bound's error against time."""

import math
import time
from typing import Any

import arqmc
from paper.report import style

from . import stopping_problems as problems
from .stopping_problems import Problem
from .timing import OUTPUT, report

METHODS = {"mc": "Monte Carlo", "rqmc": "classical RQMC", "array": "Array-RQMC"}
KS = (10, 12, 14)


def timed(problem: Problem, n: int, **options: Any) -> tuple[arqmc.StoppingValue, float]:
    start = time.perf_counter()
    result = arqmc.optimal_stopping(problem.chain, problem.payoff, n, rng=1, **options)
    return result, time.perf_counter() - start


def with_error(result: arqmc.Estimate) -> str:
    digits = 1 - math.floor(math.log10(result.stderr))
    return f"{result.mean:.{digits}f} ± {result.stderr:.{digits}f}"


def rules(cases: dict[str, Problem]) -> None:
    rows = []
    for name, problem in cases.items():
        result, seconds = timed(problem, 2**14)
        loss = "" if problem.worth is None else f"{1 - problem.worth(result.rule) / problem.value:.4%}"
        rows.append([name, f"{problem.value:.5g}", with_error(result), loss, seconds])
    headers = ["problem", "value", "estimate", "the rule's loss, by a lattice", "seconds"]
    report("The default rule, at n = 2^14", headers, rows)


def bounds(cases: dict[str, Problem]) -> None:
    """The error joins the upper bound's standard error with its distance from the lower, which bounds its bias."""
    figure, panels = style.panels(1, len(cases))
    rows = []
    for axes, (name, problem) in zip(panels, cases.items(), strict=True):
        for index, (method, label) in enumerate(METHODS.items()):
            times, errors = [], []
            for k in KS:
                result, seconds = timed(problem, 2**k, upper=True, method=method)
                assert result.upper is not None
                gap = result.upper.mean - result.mean
                times.append(seconds)
                errors.append(math.hypot(gap, result.upper.stderr))
                shown = with_error(result), with_error(result.upper), f"{gap / result.mean:.3%}", f"{errors[-1]:.2g}"
                rows.append([name, label, f"2^{k}", *shown, seconds])
            axes.loglog(times, errors, label=label, **style.look(index))
        axes.set(title=name, xlabel="seconds, with the learning", ylabel="error of the upper bound")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("{x:g}")
    style.save(style.legend(figure), OUTPUT / "stopping")
    report("Both bounds", ["problem", "method", "n", "lower", "upper", "gap", "error", "seconds"], rows)
    print("\nThe plot is results/benchmarks/stopping.png")


if __name__ == "__main__":
    max_calls = {f"max-call, {assets} assets": problems.max_call(assets) for assets in (2, 5)}
    others = {
        "put, 50 dates": problems.put(),
        "call, σ = 0.6, 50 dates": problems.volatile_call(),
        "the same with dividends": problems.volatile_call(0.03),
        "strangle spread": problems.strangle(),
        "geometric put, 5 assets": problems.geometric_put(),
        "secretary": problems.secretary(),
        "coin tosses": problems.coin_tosses(),
        "selling a house": problems.house(),
    }
    rules(max_calls | others)
    bounds(max_calls)
