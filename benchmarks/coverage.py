"""How often the 95% interval covers the exact mean, and how often a warning says not to trust it.

Arguments name the parts to run: "points", or functions of questions.py.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

import arqmc
from arqmc import points
from arqmc._results.estimate import diagnose

from .questions import QUESTIONS, Answers
from .timing import report

RUNS, REPLICATIONS, N = 1000, 32, 256
POINT_SETS = [
    points.Sobol(),
    points.Sobol(scramble="nested"),
    points.Sobol(scramble="shift"),
    points.Korobov(),
    points.Lattice(baker=False),
    points.Stratified(),
    points.Stratified(antithetic=True),
    points.LatinHypercube(),
    points.Independent(),
]
# Of a state that is uniform on (0, 1), with their exact means. A run sees about 8, or 1.6, of the rare events.
COSTS = {
    "smooth": (lambda x: x**2, 1 / 3),
    "discontinuous": (lambda x: x <= 1 / 3, 1 / 3),
    "rare, 1e-3": (lambda x: x > 1 - 1e-3, 1e-3),
    "rare, 2e-4": (lambda x: x > 1 - 2e-4, 2e-4),
    "unbounded": (lambda x: x**-0.45, 1 / 0.55),
}


def step(x: np.ndarray, u: np.ndarray, j: int) -> np.ndarray:
    y = 0.3 * x + 0.7 * u[:, 0]
    edge = np.minimum(y, 1 - y)
    mass = np.where(edge <= 0.3, edge**2 / 0.42, (edge - 0.15) / 0.7)
    return u[:, 0] if j == 1 else np.where(y < 0.5, mass, 1 - mass)


def covers(result: arqmc.Estimate, exact: float) -> float:
    """Along a curve, the share of its points."""
    low, high = result.confidence_interval()
    return np.mean((low <= exact) & (exact <= high))


def percentages(covered: np.ndarray, warned: np.ndarray) -> list[str]:
    """Covered; warned; missed with no warning."""
    return [
        f"{100 * covered.mean():.1f}",
        f"{100 * warned.mean():.0f}",
        f"{100 * np.mean((1 - covered) * ~warned):.1f}",
    ]


def point_set_row(which: points.PointSet) -> list[str]:
    chain = arqmc.Chain(0, step, steps=2, final=lambda x: np.column_stack([cost(x) for cost, _ in COSTS.values()]))
    result = arqmc.estimate(chain, N, points=which, replications=RUNS * REPLICATIONS, rng=1)
    row = [repr(which)]
    paths = arqmc.estimate(chain, 1, method="mc", rng=0)  # what `estimate` looks at before it warns
    for k, (column, (_, exact)) in enumerate(zip(result.replicates.T, COSTS.values(), strict=True)):
        runs = [arqmc.Estimate(run, N) for run in column.reshape(RUNS, REPLICATIONS)]
        covered = np.array([covers(run, exact) for run in runs])
        warned = np.array([bool(diagnose(run, partial(np.take, paths.replicates, k, axis=1))) for run in runs])
        row.append(" / ".join(percentages(covered, warned)))
    return row


def question_rows(question: Callable[[int], Answers]) -> list[list[str]]:
    covered, warned = defaultdict(list), defaultdict(list)
    for seed in range(RUNS):
        with warnings.catch_warnings(record=True, action="always", category=arqmc.ReliabilityWarning) as caught:
            answers = question(seed)
            of_the_run = len(caught)
            for name, (answer, exact) in answers.items():
                covered[name].append(covers(answer(), exact))
                warned[name].append(bool(caught))
                del caught[of_the_run:]
    return [[name, *percentages(np.array(covered[name]), np.array(warned[name]))] for name in covered]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["points", *(question.__name__ for question in QUESTIONS)]
    if "points" in parts:
        title = f"Percent of {RUNS} runs covered / warned / missed with no warning"
        report(title, ["points", *COSTS], map(point_set_row, POINT_SETS))
    if rows := [row for question in QUESTIONS if question.__name__ in parts for row in question_rows(question)]:
        report(f"Percent of {RUNS} runs", ["interval", "covered", "warned", "missed with no warning"], rows)
