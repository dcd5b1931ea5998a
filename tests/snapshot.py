"""What a release promises. With the released code on the path: python tests/snapshot.py tests/released/COMMIT"""

import inspect
import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np

import arqmc
from arqmc import models, points, sorts

MODULES = ("curves", "diagnostics", "inversion", "models", "points", "sorts")
MATRIX = [[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]]
OPTION = models.AsianOption()


def parameters(call):
    try:
        found = inspect.signature(call).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{p.name} {p.kind.name} {'' if p.default is p.empty else repr(p.default)}".strip() for p in found]


def interface():
    """Each public name, with its parameters."""
    names = {}
    for prefix, module in [("", arqmc), *((f"{name}.", getattr(arqmc, name)) for name in MODULES)]:
        for name in module.__all__:
            value = getattr(module, name)
            names[prefix + name] = [] if isinstance(value, np.ufunc) else parameters(value)
            if inspect.isclass(value):
                own = [kind for kind in value.__mro__ if kind.__module__.startswith("arqmc")]
                for member in {member for kind in own for member in vars(kind) if member[0] != "_"}:
                    names[f"{prefix}{name}.{member}"] = parameters(getattr(value, member))
    return dict(sorted(names.items()))


def objects():
    """One of each kind that a user may have stored."""
    learned, how = arqmc.learn_sort(OPTION, 256, rng=1), {"rng": 1, "replications": 4}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sobol.txt").write_text("d s a m_i\n2 1 0 1\n3 2 1 1 1\n")
        from_file = points.read(Path(folder, "sobol.txt"))
    return {
        "results": [
            arqmc.estimate(OPTION, 64, sort=learned, **how),
            arqmc.estimate(OPTION, 61, **how),
            arqmc.estimate(models.RegenerativeQueue(0.5), 64, method="mc", **how),
            arqmc.estimate(OPTION, 64, points=points.Sobol(scramble=None), sort=sorts.Batch((8, 8))),
            arqmc.estimate(OPTION, 64, points=points.Lattice(), **how),
            arqmc.steady_state(MATRIX, np.sqrt, 64, "forward", **how),
            arqmc.splitting(OPTION, lambda x, j: x[:, 0], [110, 120], 64, **how),
            arqmc.optimal_stopping(OPTION, lambda x, j: x[:, 0], 64, training_n=64, **how),
            arqmc.particle_filter(OPTION, lambda x, j: -x[:, 0] / 50, 64, **how),
        ],
        "sorts": [learned, sorts.Hilbert(), sorts.ZOrder(), sorts.HilbertBatch((4, 4)), sorts.ByKey([1, 2])],
        "points": [
            points.Sobol("natural", "nested"),
            from_file,
            points.DigitalNet([[8, 4, 2, 1], [8, 12, 10, 15]], 4),
            points.Korobov(5),
            points.Lattice([1, 7], max_n=16),
            points.Stratified(antithetic=True),
            points.LatinHypercube(),
            points.Independent(),
        ],
        "models": [
            OPTION,
            models.MM1Queue(0.5, 5),
            models.RegenerativeQueue(0.5),
            models.QueuesInSeries(steps=5),
            models.Ruin(10),
            models.UniformChain(),
            models.FiniteChain(MATRIX, 1, 4, cost=[1, 2, 3], final=[0, 1, 5]),
            models.ClippedWalk(1, steps=3),
            arqmc.Chain([0.5], add, steps=3, final=np.exp),
        ],
        "laws": [arqmc.inversion.normal, arqmc.inversion.exponential],
    }


def add(x, u, j):
    return x + u


def observed(kind, thing):
    """Numbers that show an object to be whole and in working order."""
    if kind == "results":
        result = getattr(thing, "log_likelihood", thing)
        extras = [getattr(thing, name, None) for name in ("t1", "levels", "path_variance", "means", "effective_sizes")]
        parts = [result.replicates, result.n, result.work, *(extra for extra in extras if extra is not None)]
        return np.concatenate([np.ravel(part) for part in parts])
    if kind == "sorts":
        return thing.order(100 + 9 * points.Independent().sample(40, 2, 1), 3)
    if kind == "points":
        return thing.sample(16, 2, 1)
    if kind == "models":
        return arqmc.estimate(thing, 64, sort=sorts.Lexicographic(), replications=2, rng=1).replicates
    return thing([0.1, 0.7])


if __name__ == "__main__":
    from snapshot import objects  # so that a pickle names this module, and not __main__

    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    lines = (f"{json.dumps(name)}: {json.dumps(listed)}" for name, listed in interface().items())
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    stored = [(kind, pickle.dumps(x), observed(kind, x).tolist()) for kind, xs in objects().items() for x in xs]
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored))
