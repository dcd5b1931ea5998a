"""Timing by turns, so that a machine's changes of pace hit both sides alike."""

import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from tabulate import tabulate

import arqmc
from paper.store import processor

OUTPUT = Path(__file__).parents[1] / "results" / "benchmarks"

Timer = Callable[[], float]

warnings.simplefilter("ignore", arqmc.ReliabilityWarning)


def timer(work: Callable[[], object], units: float = 1) -> Timer:
    """Gives nanoseconds for each unit of the work, repeating it for at least 30 ms."""

    def measure() -> float:
        start, calls = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - start) < 0.03:
            work()
            calls += 1
        return 1e9 * elapsed / calls / units

    return measure


def by_turns(ours: Timer, peer: Timer, rounds: int = 7) -> tuple[float, float, float]:
    """The median of our times, of the peer's, and of their ratios, after a round to warm up."""
    times = [(ours(), peer()) for _ in range(rounds + 1)][1:]
    first, second, ratio = (
        statistics.median(column) for column in zip(*((a, b, a / b) for a, b in times), strict=True)
    )
    return first, second, ratio


def in_fresh_process(code: str, python: str = sys.executable) -> list[float]:
    """The numbers that the code prints. It may call peak(), the most memory in use so far, in bytes."""
    peak = "import re\npeak = lambda: 1024 * int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])\n"
    done = subprocess.run([python, "-W", "ignore", "-c", peak + code], stdout=subprocess.PIPE, text=True, check=True)
    return list(map(float, done.stdout.split()))


def report(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title} ({processor()}, {arqmc.cpu_variant()})\n")
    cells = [[_brief(cell) for cell in row] for row in rows]
    print(tabulate(cells, headers, "github", disable_numparse=True), flush=True)


def _brief(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}" if cell >= 10 else f"{cell:.2f}"
