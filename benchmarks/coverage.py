"""How often the 95% interval covers the exact mean, and how often a warning says not to trust it."""

import numpy as np

import arqmc
from arqmc import points
from arqmc._results.doubts import doubt

from .timing import report

RUNS, REPLICATIONS, N = 2000, 32, 256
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


def entry(replicates: np.ndarray, exact: float) -> str:
    results = [arqmc.Estimate(run) for run in replicates.reshape(RUNS, REPLICATIONS)]
    covered = np.array([low <= exact <= high for low, high in (result.confidence_interval() for result in results)])
    warned = np.array([doubt(result) is not None for result in results])
    return f"{100 * covered.mean():.1f} / {100 * warned.mean():.0f} / {100 * np.mean(~covered & ~warned):.1f}"


if __name__ == "__main__":
    chain = arqmc.Chain(0, step, steps=2, final=lambda x: np.column_stack([cost(x) for cost, _ in COSTS.values()]))
    rows = []
    for which in POINT_SETS:
        name, result = (
            repr(which),
            arqmc.estimate(chain, N, points=which, replications=RUNS * REPLICATIONS, rng=1),
        )
        rows.append(
            [
                name,
                *(entry(column, exact) for column, (_, exact) in zip(result.replicates.T, COSTS.values(), strict=True)),
            ]
        )
    report(f"Percent of {RUNS} runs covered / warned / missed with no warning", ["points", *COSTS], rows)
