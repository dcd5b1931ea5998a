"""Prints the kernels' variant, then a hash of results that must not depend on it, nor on the compiler.

Given a file, it fails unless that holds the same hash. After a change that is meant to alter these results:
    python tests/fingerprint.py | cut -d' ' -f2 > tests/fingerprint.txt
"""

import hashlib
import sys
import warnings
from pathlib import Path

import numpy as np

import arqmc
from arqmc import inversion, models, points, sorts

warnings.simplefilter("ignore", arqmc.ReliabilityWarning)
matrix = [[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]]
chains = [
    models.MM1Queue(0.8, 12, d=3),
    models.RegenerativeQueue(0.5),
    models.QueuesInSeries(6, (10, 9, 7), steps=20),
    models.Ruin(10),
    models.UniformChain(),
    models.ClippedWalk(2, steps=5),
    models.FiniteChain(matrix, steps=4, final=[1, 2, 3]),
]
runs = [{"chain": chain, "method": method} for chain in chains for method in ("array", "rqmc", "mc")]
for sort in (sorts.Batch(), sorts.Split(), sorts.Hilbert(), sorts.ZOrder(), sorts.HilbertBatch()):
    runs.append({"chain": models.AsianOption(), "sort": sort})
for which in (
    points.Sobol(scramble="nested"),
    points.Lattice(),
    points.Stratified(True),
    points.LatinHypercube(),
):
    runs.append({"chain": models.AsianOption(), "points": which})
results = [arqmc.estimate(n=4096, replications=2, rng=1, workers=1, **run).replicates for run in runs]
results.append(arqmc.steady_state(matrix, lambda x: x, 4096, replications=2, rng=1).replicates)
u = points.Independent().sample(5000, 1, 1)[:, 0]
results += [inversion.normal(u), inversion.exponential(u), inversion.poisson(u, 100 * u[::-1])]
digest = hashlib.sha256(b"".join(np.asarray(result).tobytes() for result in results)).hexdigest()
print(arqmc.cpu_variant(), digest)
if len(sys.argv) > 1 and (recorded := Path(sys.argv[1]).read_text().strip()) != digest:
    sys.exit(f"{sys.argv[1]} records {recorded}; if the results were meant to change, see the top of {__file__}")
