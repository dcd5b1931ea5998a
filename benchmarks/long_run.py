"""The time average of `steady_state`: python -m benchmarks.long_run [SEEDS].

It draws the picture of docs/steady-state.md or, given a number of seeds, measures the coverage of the interval.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import arqmc
from arqmc import inversion


class Problem(NamedTuple):
    chain: arqmc.BaseChain
    cost: Callable[[Any], Any]
    exact: Any
    atol: float  # a tolerance to reach


def autoregression(coefficient: float = 0.99, start: float = 1000.0) -> Problem:
    chain = arqmc.Chain(start, lambda x, u, j: coefficient * x + inversion.normal(u[:, 0]))
    return Problem(chain, lambda x: {"mean": x, "square": x**2}, [0, 1 / (1 - coefficient**2)], 0.05)


def queue(load: float = 0.9) -> Problem:
    """The wait in an M/M/1 queue that starts empty."""
    return Problem(arqmc.models.MM1Queue(load), lambda x: x, load**2 / (1 - load), 0.02)


def gibbs() -> Problem:
    """The intercept, slope and variance of a linear regression, under the prior 1 / variance.

    The posterior means are the least-squares line, and the residual sum of squares over 4 fewer than the observations.
    """
    t, y = np.arange(1.0, 13), np.array([2.9, 3.1, 4.8, 4.6, 6.3, 5.9, 7.7, 7.4, 9.2, 9.9, 9.8, 11.6])

    def sweep(x: Any, u: Any, j: int) -> Any:
        _, b, variance = x.T
        a = y.mean() - b * t.mean() + np.sqrt(variance / len(t)) * inversion.normal(u[:, 0])
        b = (t @ y - a * t.sum()) / (t @ t) + np.sqrt(variance / (t @ t)) * inversion.normal(u[:, 1])
        squares = y @ y + a * (a * len(t) - 2 * y.sum()) + b * (b * (t @ t) + 2 * a * t.sum() - 2 * t @ y)
        return np.column_stack([a, b, squares / 2 / inversion.gamma(u[:, 2], len(t) / 2)])

    line, (squares,), *_ = np.linalg.lstsq(np.vander(t, 2, increasing=True), y)
    return Problem(arqmc.Chain([50.0, -20.0, 1.0], sweep, d=3), lambda x: x, [*line, squares / (len(t) - 4)], 5e-4)


PROBLEMS: dict[str, Callable[[], Problem]] = {"autoregression": autoregression, "queue": queue, "Gibbs sampler": gibbs}


def coverage(problem: Problem, seeds: int, **options: Any) -> list[float]:
    """The median burn-in, the percentages covered and warned of, and the largest mean error, in standard errors."""
    results, warned = [], 0
    for seed in range(seeds):
        with warnings.catch_warnings(record=True, action="always") as caught:
            results.append(arqmc.steady_state(problem.chain, problem.cost, rng=seed, **options))
        warned += bool(caught)
    low, high = np.array([result.confidence_interval() for result in results]).swapaxes(0, 1)
    errors = np.mean([result.mean - problem.exact for result in results], axis=0)
    bias = np.max(np.abs(errors) / np.sqrt(np.mean([result.stderr**2 for result in results], axis=0)))
    covered = np.mean((low <= problem.exact) & (problem.exact <= high))
    return [int(np.median([result.burn_in or 0 for result in results])), 100 * covered, 100 * warned / seeds, bias]


def draw(n: int = 2**10) -> None:
    """What is left of the start at each step of the queue, beside the error of the time average."""
    from paper.report import style

    from .timing import OUTPUT

    problem = queue()
    result = arqmc.steady_state(problem.chain, problem.cost, n, rng=1)
    assert result.burn_in is not None and result.work is not None
    steps = int(result.work)
    curve = arqmc.estimate(arqmc.models.MM1Queue(0.9, steps + 1, d=2), n, by_step=True, rng=2) * (steps + 1)
    figure, (means, errors) = style.panels(1, 2)
    means.plot(np.arange(1, steps + 1), curve.mean, color=style.COLOURS[1], label="mean of the chains at a step")
    errors.semilogy(np.arange(1, steps + 1), np.abs(curve.mean - problem.exact), color=style.COLOURS[1], linewidth=0.4)
    errors.hlines(result.stderr, result.burn_in, steps, "black", label="standard error of the time average")
    for axes, label in ((means, "mean wait"), (errors, f"distance from the exact {problem.exact:.1f}")):
        axes.axvspan(0, result.burn_in, color="0.9", label="burn-in", zorder=0)
        axes.set(xlabel="customer", ylabel=label, xlim=(0, steps))
    errors.set_ylim(bottom=result.stderr / 5)
    style.save(style.legend(figure), OUTPUT / "long_run")
    print("The plot is results/benchmarks/long_run.png")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        draw()
    else:
        from .timing import report

        seeds = int(sys.argv[1])
        rows = (
            [name, ", ".join(f"{key}={value}" for key, value in options.items()), *coverage(problem, seeds, **options)]
            for name, make in PROBLEMS.items()
            for problem in [make()]
            for options in ({"n": 256, "replications": 16}, {"atol": problem.atol})
        )
        headers = ["chain", "given", "burn-in", "covered, %", "warned, %", "mean error over standard error"]
        report(f"Time averages over {seeds} seeds", headers, rows)
