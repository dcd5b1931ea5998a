"""Break the library on purpose, one way at a time, in a copy. Each break must fail a test.

Run it only when `make test` passes. Arguments keep only the breaks in files whose paths hold one of them.
"""

import os
import subprocess
import sys
from pathlib import Path

COPY = Path("build/mutants")
TESTS = {
    "curves": "curves",
    "coupling": "methods/test_steady_state.py",
    "propp_wilson": "methods/test_steady_state.py",
    "extrapolat": "methods/test_extrapolation.py",
    "levels": "methods/test_extrapolation.py",
    "richardson": "methods/test_extrapolation.py",
    "stopping": "methods/test_stopping.py",
    "least_squares": "methods/test_stopping.py",
    "tune": "methods/test_tuning.py",
    "sensitivity": "methods/test_tuning.py",
    "together": "methods/test_tuning.py",
    "splitting": "methods/test_splitting.py",
    "windows": "methods/test_splitting.py",
    "filter": "methods/test_filter.py",
    "sequential": "methods/test_planning.py results",
    "callbacks": "chains",
    "distribution": "methods/test_distribution.py",
    "density": "methods/test_distribution.py",
    "jackknife": "results",
    "memory": "support",
    "points/_": "points",
    "_quantiles": "test_inversion.py",
    "jumps": "chains",
    "_chains": "chains",
}  # by a word in the file's name; otherwise the engine's

# The file under arqmc/, the text to find, and what to put there.
MUTANTS = {
    "scramble siblings alike": ("curves/_sampling.py", "keys = own", "keys = _hashed(keys)"),
    "leave Peano's digits unmirrored": (
        "curves/_maps.py",
        "peano_reflect(in_order.reshape(digits.shape))",
        "in_order.reshape(digits.shape)",
    ),
    "skip the sort": ("_kernels/loop/loop.pyx", "if not self.states.all_equal:", "if False:"),
    "reuse a randomization": ("_kernels/loop/draws.pyx", "substream(self.seed, self.steps_drawn)", "self.seed"),
    "skip the last step": ("_kernels/loop/loop.pyx", "last_step <= self.j:", "last_step <= self.j + 1:"),
    "leave the points unmatched": ("_kernels/loop/matching.pyx", "matched[point_order[i]] =", "matched[i] ="),
    "learn a sort for all outputs, whichever is asked": (
        "_driver/sensitivity.py",
        "if isinstance(weights, int):",
        "if False:",
    ),
    "credit a pilot's costs to the wrong chains": ("_driver/sensitivity.py", "paths = paths[step.parents]", "pass"),
    "tune on the run's stream": ("_methods/tune.py", "checks.side_seed(rng)", "rng"),
    "drop the first chain's tuning": ("_methods/together.py", "if not first.is_final:", "if True:"),
    "drop the digital shift": (
        "_kernels/points/points.pyx",
        "table[0] = random_word(seed, 0) if",
        "table[0] = 0 if",
    ),
    "drop the lattice's shift": (
        "_kernels/points/points.pyx",
        "self.shift = random_word(seed, 0) if",
        "self.shift = 0 if",
    ),
    "couple a finite chain forward": (
        "_kernels/models/coupling.pyx",
        "            other = block.x[0]\n",
        "            memcpy(row, previous[state], count * sizeof(double))\n"
        "            self.transitions.move(row, u, count)\n"
        "            other = block.x[0]\n",
    ),
    "couple numbered maps forward": ("_methods/couplings.py", "else (move, current)", "else (current, move)"),
    "couple a monotone chain forward": (
        "_methods/propp_wilson.py",
        "history[-population.j :])",
        "history[-population.j :][::-1])",
    ),
    "replay with u = 0": ("_methods/propp_wilson.py", "IDLE_DRAW = 0.5", "IDLE_DRAW = 0.0"),
    "restart with the draws in the wrong order": (
        "_methods/propp_wilson.py",
        "[earlier, recent]",
        "[recent, earlier]",
    ),
    "restart with another process's draws": (
        "_methods/propp_wilson.py",
        "origins = origins[step.parents]",
        "pass",
    ),
    "restart by Monte Carlo whatever is asked": ("_methods/propp_wilson.py", 'if restarts == "same"', "if False"),
    "drop the run's check of the bounds": (
        "_methods/couplings.py",
        "for states in copies:",
        "for states in ():",
    ),
    "drop the pilot's check of the bounds": (
        "_methods/couplings.py",
        "        _check_bounds(copies, states, u, moved)\n",
        "",
    ),
    "drop the pilot's check of the order": (
        "_methods/couplings.py",
        "        _check_order(copies, states, u, moved)\n",
        "",
    ),
    "take any matrix for monotone": ("_methods/propp_wilson.py", "is_monotone(matrix) and ", ""),
    "ignore the labels of the columns": ("_chains/finite.py", "value.iloc[:, order]", "value"),
    "meet a tolerance on any one output": (
        "_driver/sequential.py",
        "-1).max(axis=1)",
        "-1).min(axis=1)",
    ),
    "leave the bias of stopping in": ("_driver/sequential.py", "if len(looks):", "if False:"),
    "leave the ranks unscrambled": (
        "_engine/plan.py",
        "make_matcher(self.n, self.scrambles_ranks)",
        "make_matcher(self.n, False)",
    ),
    "scramble the boxes as one order": ("_kernels/loop/matching.pyx", "self.masks, matched", "NULL, matched"),
    "read outputs by position": ("_support/callbacks.py", "for label in order", "for label in labels"),
    "cut a density's search short": ("_results/density.py", "MAX_WIDTHS = 100", "MAX_WIDTHS = 12"),
    "thin a distribution at a fixed offset": (
        "_methods/distribution.py",
        "thinned(room, rng.random())",
        "thinned(room, 0)",
    ),
    "shrink a function's error": ("_results/jackknife.py", "(len(without) - 1) * (without", "(without"),
    "trust a table's polynomial at a kink": ("_quantiles/of.py", "~(error <= allowed)", "np.isnan(error)"),
    "share an array with a compiled chain": ("_chains/numba/frozen.py", 'return value.copy("K")', "return value"),
    "take Python's error for the user's": ("_chains/numba/compiler.py", "twin.args == error.args", "True"),
    "ignore a parent cgroup": ("_support/memory.py", "(group, *group.parents)", "[group]"),
    "leave an engine's rows in order": ("points/_engine.py", "[rng.permutation(n)]", ""),
    "take any Korobov lattice for even": ("_engine/plan.py", "if even_axes == axes:", "if True:"),
    "share a point set with its results": ("points/_base.py", "kept = copy.copy(self)", "kept = self"),
    "clone without a random offset": ("_methods/splitting.py", "offset = rng.integers(len(self))", "offset = 0"),
    "fix roulette's shift": ("_methods/weight_windows.py", "copies, rng.random(), n)", "copies, 0.5, n)"),
    "clone unsorted in weight windows": ("_methods/weight_windows.py", "if self.plan.sort is None:", "if True:"),
    "give splitting's pilot the run's stream": (
        "_methods/splitting.py",
        "checks.side_seed(seed)",
        "checks.seeds(1, 1)[0]",
    ),
    "smooth by ancestors alone": ("_methods/particle_filter.py", "if 1 < j < self.steps:", "if False:"),
    "leave the smoother's blur in": ("_methods/particle_filter.py", "return corrected", "return shared"),
    "centre on the mean log-likelihood": ("_methods/particle_filter.py", "logarithmic=True", "logarithmic=False"),
    "learn a stopping rule without its mirrored step": (
        "_methods/least_squares.py",
        "- here.values) / 2",
        "- here.values) * 0",
    ),
    "judge a regression on the data that it fitted": (
        "_methods/least_squares.py",
        "residuals @ validation",
        "residuals @ training",
    ),
    "credit a payoff to the wrong chain": ("_methods/stopping_rule.py", "before[self.parents] =", "before[:] ="),
    "continue at a payoff's cap": ("_methods/least_squares.py", "> top) < MIN_STATES", "> top) < np.inf"),
    "turn the dual's martingale round": ("_methods/optimal_stopping.py", "gap - excess", "gap + excess"),
    "forget the dual's gap from continuing": ("_methods/optimal_stopping.py", "np.maximum(gap, excess)", "gap"),
    "leave the bias out of the interval": ("_results/extrapolation.py", "low - self.bias", "low"),
    "extrapolate levels that diverge": ("_methods/richardson.py", "SHRINKING = 0.85", "SHRINKING = 9"),
    "fit a level that is too coarse": ("_methods/richardson.py", "if evidence < most:", "if best:"),
    "rule out a slower term": ("_methods/richardson.py", "0.06, hidden=0.1", "0.06"),
    "trust the error bar of four replicates": ("_methods/levels.py", "_among_neighbours(scaled),", "0,"),
    "take few replications of a count": ("_methods/levels.py", "or is_count or", "or"),
    "take few skewed replications": ("_methods/levels.py", "if is_skewed or", "if"),
    "give every level the race's sort": (
        "_methods/levels.py",
        "applied((option for option in own if option in missing)",
        "applied((option for option in missing)",
    ),
    "count a tick's cost too long": ("_kernels/jumps.pyx", "+= further / rate", "+= (further + weight) / rate"),
    "round counts from a fixed carry": (
        "_kernels/jumps.pyx",
        "unit(random_word(substream(self.seed, tick), k))",
        "0.5",
    ),
    "pass over a rate above the bound": ("_chains/process.py", "(1 + SINGLE_ROUNDING)", "1e9"),
    "give two workers one stream": ("_engine/workers.py", "replication(seed)", "replication(len(results))"),
}


def failing_test(tests: str) -> str | None:
    environment = os.environ | {"ARQMC_BASELINE_ONLY": "1", "ARQMC_CPU": "baseline"}
    build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(build, cwd=COPY, env=environment, check=True, capture_output=True)
    test = [
        sys.executable,
        "-m",
        "pytest",
        "-xq",
        "--tb=no",
        "-m",
        "not slow",
        *(f"tests/{path}" for path in tests.split()),
    ]
    done = subprocess.run(test, cwd=COPY, env=environment, capture_output=True, text=True)
    if done.returncode not in (0, 1):
        sys.exit(done.stdout + done.stderr)
    return next((line.split()[1] for line in done.stdout.splitlines() if line.startswith("FAILED")), None)


def main() -> None:
    subprocess.run(["bash", "-c", f"source tools/copy.sh; copy_tree {COPY}"], check=True)
    survivors = []
    for name, (file, found, replacement) in MUTANTS.items():
        if not any(word in file for word in sys.argv[1:] or [""]):
            continue
        path = COPY / "arqmc" / file
        source = path.read_text()
        if source.count(found) != 1:
            sys.exit(f"{name}: {found!r} must occur once in {file}")
        path.write_text(source.replace(found, replacement))
        failed = failing_test(next((test for word, test in TESTS.items() if word in file), "engine"))
        path.write_text(source)
        print(f"{name}: {failed or 'SURVIVED'}", flush=True)
        survivors += [] if failed else [name]
    sys.exit(f"no test catches: {', '.join(survivors)}" if survivors else 0)


if __name__ == "__main__":
    main()
