"""What a release promises. With the released code on the path: python tests/snapshot.py tests/released/COMMIT"""

import copy
import functools
import inspect
import json
import pickle
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
from scipy import sparse, stats

import arqmc
from arqmc import curves, models, points, sorts

MODULES = ("curves", "diagnostics", "inversion", "models", "points", "sorts")
MATRIX = [[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]]
OPTION = models.AsianOption()
# What a NumbaChain reads from outside itself, and so stores.
STUDENT, WEIGHTS, SETTINGS = arqmc.inversion.of(stats.t(5)), np.array([0.5, 2.0]), ModuleType("settings")
SETTINGS.drift = 0.25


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


# The callbacks have names, so that a pickle refers to them here and holds no bytecode.


def add(x, u, j):
    return x + u


def walk(x, u, j):
    return np.clip(x + np.where(u[:, 0] < 0.3, 1, -1), 0, 5)


def ruined(x, j):
    return x == 0


def first(x, j):
    return x[:, 0]


def powers(x, j):
    return x[:, :1] ** [0, 1, 2] / [1, 100, 10_000]


def moments(x, j=None):
    return {"price": x[:, 0], "square": x[:, 0] ** 2}


def uniform(u):
    return u


def independent(n, d, rng):
    return rng.random((n, d))


def scalar_step(x, u, j, p):
    return x[0] + p["rate"] * arqmc.inversion.exponential(u[0]), x[1] + WEIGHTS[j % 2] * u[1] + SETTINGS.drift


def scalar_final(x):
    return {"sum": x[0] + x[1], "tail": STUDENT(0.9) * x[0]}


def births_and_deaths(x):
    return 3, x


def euler(steps):
    return arqmc.Chain(0, functools.partial(euler_step, steps), steps=steps, final=np.square)


def euler_step(steps, x, u, j):
    return x - x / steps + arqmc.inversion.normal(u[:, 0]) / steps**0.5


def objects():
    """One of each kind that a user may have stored."""
    learned, tuned = arqmc.learn_sort(OPTION, 256, rng=1), arqmc.tune(OPTION, 256, rng=1)
    how = {"rng": 1, "replications": 4}
    pair = arqmc.Chain(arqmc.Initial(uniform, 2), add, d=2, steps=3, cost=moments)
    stopped = arqmc.Chain(2, walk, stop=ruined, cost=np.add)
    windows = arqmc.WeightWindows(np.multiply, width=3)
    named, curve = arqmc.estimate(pair, 64, **how), arqmc.estimate(pair, 64, by_step=True, **how)
    distribution = arqmc.distribution(pair, 64, of=functools.partial(first, j=0), **how)
    process = {"x0": 2, "rates": births_and_deaths, "jumps": [1, -1], "cost": np.abs, "final": np.square}
    exact, leaping = arqmc.JumpChain(**process, time=[1, 2]), arqmc.JumpChain(**process, time=[1, 2], leaps=8)
    limit = arqmc.extrapolate(euler, atol=0.01, rng=1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sobol.txt").write_text("d s a m_i\n2 1 0 1\n3 2 1 1 1\n")
        from_file = points.read(Path(folder, "sobol.txt"))
    return {
        "estimates": [
            arqmc.estimate(OPTION, 64, sort=learned, **how),
            arqmc.estimate(OPTION, 61, **how),
            arqmc.estimate(models.RegenerativeQueue(0.5), 64, method="mc", **how),
            arqmc.estimate(OPTION, 64, points=points.Sobol(scramble=None), sort=sorts.Batch((8, 8))),
            arqmc.estimate(OPTION, 64, points=points.Lattice(), **how),
            arqmc.estimate(OPTION, 64, sort=sorts.ByKey(lambda x, j: x[:, 0]), **how),
            arqmc.estimate(tuned, atol=0.1, rng=1),
            named,
            named["square"] / named["price"] - arqmc.estimate(OPTION, 64, replications=8, rng=2),
            curve,
            distribution.quantile([0.2, 0.7]),
            arqmc.steady_state(MATRIX, np.sqrt, 64, "forward", t1=2, **how),
            arqmc.steady_state(MATRIX, np.sqrt, 64, "backward", **how),
            arqmc.steady_state(models.MM1Queue(0.3), np.sqrt, 64, **how),
            arqmc.estimate(exact, 64, **how),
            arqmc.splitting(OPTION, first, [110, 120], 64, **how),
            arqmc.splitting(stopped, np.maximum, 4, 64, windows=arqmc.WeightWindows(ruined), **how),
        ],
        "extrapolations": [limit, 2 * limit],
        "distributions": [distribution],
        "filters": [
            arqmc.particle_filter(pair, first, 64, **how),
            arqmc.particle_filter(pair, first, 64, of=moments, smooth=True, **how),
        ],
        "stopping values": [
            arqmc.optimal_stopping(OPTION, put, 64, training_n=256, upper=True, **how),
            arqmc.optimal_stopping(OPTION, put, 64, training_n=256, basis=powers, **how),
        ],
        "sorts": [
            learned,
            sorts.Lexicographic(),
            sorts.ByKey([1, 2]),
            sorts.ByKey(first),
            sorts.Batch((4, 2)),
            sorts.Split(),
            sorts.Hilbert(),
            sorts.Hilbert(centre=104, width=[2, 3]),
            sorts.ZOrder(),
            sorts.Peano(),
            sorts.HilbertBatch((4, 4)),
            sorts.HilbertSplit(),
            sorts.HilbertGrid([[1, 1], [0, 3]], standardize=False),
        ],
        "points": [
            points.Sobol("natural", "nested"),
            points.Sobol(scramble="shift", baker=True, bits=31),
            from_file,
            points.DigitalNet([[8, 4, 2, 1], [8, 12, 10, 15]], 4),
            points.Korobov(5),
            points.Korobov(window=1),
            points.Lattice([1, 7], max_n=16),
            points.Stratified(antithetic=True),
            points.LatinHypercube(),
            points.Independent(),
            points.Custom(independent),
        ],
        "engines": [
            points.Sobol().engine(2, rng=1).fast_forward(4),
            points.Lattice().engine(2, rng=1),
            curves.CurveSampler(2, 1).fast_forward(4),
            curves.CurveSampler(2, 1, curve="peano", base=3),
        ],
        "curves": [curves.Hilbert(2, 3), curves.ZOrder(3, 40), curves.Peano(2, 2)],
        "chains": [
            OPTION,
            models.MM1Queue(0.5, 5),
            models.RegenerativeQueue(0.5),
            models.QueuesInSeries(steps=5),
            models.Ruin(10),
            models.UniformChain(),
            models.ClippedWalk(1, steps=3),
            models.FiniteChain(MATRIX, 1, 4, cost=[1, 2, 3], final=[0, 1, 5]),
            models.FiniteChain(sparse.csr_array(MATRIX), [0.2, 0.3, 0.5], 4, cost={"a": [1, 2, 3], "b": [0, 0, 1]}),
            models.FiniteChain(pd.DataFrame(MATRIX, list("xyz"), list("xyz")), "y", 4, final={"x": 1, "y": 2, "z": 4}),
            pair,
            stopped,
            arqmc.NumbaChain([0, 1], scalar_step, d=2, steps=3, final=scalar_final, parameters={"rate": 2}),
            arqmc.together([OPTION, stopped]),
            arqmc.together({"pair": pair, "option": OPTION}),
            leaping,
            arqmc.together([leaping, leaping]),
        ],
        "exact jump chains": [
            exact,
            arqmc.JumpChain(**process, time=2, bound=40),
            arqmc.TunedChain(exact, points=points.Korobov()),
            arqmc.together({"one": exact, "other": exact}),
        ],
        "monotone chains": [arqmc.MonotoneChain(0, 5, walk), arqmc.MonotoneChain([0], [5], walk, several=True)],
        "tuned chains": [
            tuned,
            arqmc.TunedChain(pair, sorts.Split(), points.Korobov(), np.array([[1, 0]])),
            arqmc.TunedChain(pair, sorts.Hilbert(), points.Sobol("natural"), np.array([[[0.6, 0.8], [-0.8, 0.6]]])),
        ],
        "laws": [
            arqmc.inversion.normal,
            arqmc.inversion.exponential,
            STUDENT,
            arqmc.inversion.of(stats.nbinom(3, 0.4)),
        ],
        "records": [windows, arqmc.diagnostics.convergence_slope([1, 2, 4], [1, 0.3, 0.06])],
    }


def put(x, j):
    return np.maximum(105 - x[:, 0], 0)


def numbers(*parts):
    """One vector of all the parts that are not None, with text as its bytes."""
    arrays = [np.ravel(part) for part in parts if part is not None]
    return np.concatenate([[], *(list("".join(a).encode()) if a.dtype.kind == "U" else a for a in arrays)])


def fields(thing, names):
    return numbers(*(getattr(thing, name, None) for name in names.split()))


def of_estimate(result):
    if result is None:
        return None
    stored = "replicates mean stderr n method work path_variance names by_step logarithmic dof"
    levels = result.levels if isinstance(result, arqmc.RareEvent) else None
    return numbers(fields(result, stored + " algorithm t1 restarted"), levels, *(result.along or ()))


def of_chain(chain):
    """Monte Carlo shows all that a chain does, and does not depend on how an array matches states to points."""
    return fields(arqmc.estimate(chain, 64, method="mc", replications=2, rng=1), "replicates names")


def observed(kind, thing):
    """Numbers that show an object to be whole and in working order. A record depends on its kinds, so they stay."""
    states = 100 + 9 * points.Independent().sample(40, 2, 1)
    match kind:
        case "estimates":
            return of_estimate(thing)
        case "extrapolations":
            levels = map(of_estimate, thing.levels.values())
            return numbers(of_estimate(thing), fields(thing, "bias order"), list(thing.levels), *levels)
        case "distributions":
            found = thing.cdf([1.5, 2.5]).replicates, thing.quantile([0.2, 0.7]).mean
            return numbers(*thing.values, *thing.cumulative, fields(thing, "replications n method work"), *found)
        case "filters":
            estimates = thing.log_likelihood, thing.filtered, thing.smoothed
            return numbers(*map(of_estimate, estimates), thing.means, thing.effective_sizes)
        case "stopping values":
            grid = np.column_stack([np.linspace(70, 110, 40), states[:, 1]])
            return numbers(of_estimate(thing), of_estimate(thing.upper), *(thing.rule(grid, j) for j in (3, 7)))
        case "sorts":
            return thing.order(states, 3)
        case "points":
            return thing.sample(16, 2, 1)
        case "engines":
            return copy.deepcopy(thing).random(16)
        case "curves":
            return numbers(thing.decode(range(20)), thing.encode(np.eye(thing.d, dtype=int)).astype(float))
        case "chains":
            return of_chain(thing)
        case "exact jump chains":
            # Any exact method will do, so only the mean's leading digits are promised.
            return np.round(np.log(arqmc.estimate(thing, 2**14, replications=4, rng=1).mean), 1).ravel()
        case "monotone chains":
            return arqmc.steady_state(thing, np.sqrt, 64, "backward", method="mc", replications=2, rng=1).replicates
        case "tuned chains":
            sort, net = thing.sort or sorts.Split(), thing.points or points.Sobol()
            return numbers(
                of_chain(thing), thing.arrangement, thing.report, sort.order(states, 3), net.sample(16, 2, 1)
            )
        case "laws":
            return thing([0.1, 0.7])
        case "records":
            return fields(thing, "width slope stderr")
        # The record of 3432c6c has two coarser kinds.
        case "results":
            result = getattr(thing, "log_likelihood", thing)
            extras = fields(thing, "t1 levels path_variance means effective_sizes")
            return numbers(result.replicates, result.n, result.work, extras)
        case "models":
            net = points.Sobol(scramble_ranks=False)  # as that release matched states to points
            return arqmc.estimate(thing, 64, points=net, sort=sorts.Lexicographic(), replications=2, rng=1).replicates
    raise ValueError(kind)


if __name__ == "__main__":
    from snapshot import objects  # so that a pickle names this module, and not __main__

    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    lines = (f"{json.dumps(name)}: {json.dumps(listed)}" for name, listed in interface().items())
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    stored = [(kind, pickle.dumps(x), observed(kind, x).tolist()) for kind, xs in objects().items() for x in xs]
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored))
