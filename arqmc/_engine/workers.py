"""Running replications: in this thread, on threads, or on any executor.

A job is a replication's number and its seed. Each worker sets itself up once, and then does jobs. Threads take theirs
from one shared queue, and the tasks of an executor get a batch each.
"""

import contextlib
import contextvars
import functools
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
    wait,
)
from typing import Any, TypeAlias, TypeVar

from .._kernels.pool import RecycledArrays
from .._support import checks, memory
from .._support.interrupts import SLOW
from .plan import Plan, Poll, Progress, RunOptions

R = TypeVar("R")
Job: TypeAlias = tuple[int, int]
Tick: TypeAlias = Callable[[int], object]  # is told of so many more finished units
# Sets up one worker, and gives the function that does a replication from a seed.
Setup: TypeAlias = Callable[[Poll], Callable[[int], R]]

EXECUTOR_TASKS = 64  # enough to balance a cluster's workers, and few enough that each set-up is shared
CANCEL_SECONDS = 0.3  # that Ctrl-C waits for the other threads to notice


def replicate(setup: Setup[R], plan: Plan, options: RunOptions) -> list[R]:
    """The result of each replication. Each has its own seed, so who runs it changes nothing."""
    jobs = list(enumerate(checks.seeds(options.rng, options.runs if plan.points.randomized else 1)))
    with progress_bar(len(jobs), "replication", options.progress) as tick:
        if isinstance(options.workers, Executor):
            results = _on_executor(setup, plan, jobs, options.workers, tick)
        else:
            results = _on_threads(setup, plan, jobs, options.workers, tick)
    return [results[number] for number in range(len(jobs))]


def _on_threads(setup: Setup[R], plan: Plan, jobs: list[Job], workers: int | None, tick: Tick) -> dict[int, R]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if workers is None:
        # Python callbacks need not be thread-safe unless the user asks for threads.
        workers = 1 if plan.holds_gil or plan.points.holds_gil or plan.stepped else cores
    count = _that_fit(min(cores if workers == -1 else workers, len(jobs)), plan)
    if count == 1 and plan.n * plan.chain.x0.size <= SLOW:
        return _run(setup, jobs, None, tick)
    pool, cancelled, waiting = ThreadPoolExecutor(count), threading.Event(), queue.SimpleQueue[Job | None]()
    for job in [*jobs, *[None] * count]:  # each thread ends when it takes a None
        waiting.put(job)
    # The context carries np.errstate into the threads.
    tasks = [
        (contextvars.copy_context().run, _run, setup, iter(waiting.get, None), cancelled, tick) for _ in range(count)
    ]
    try:
        return _collect(pool, tasks, cancelled, _ignore)
    finally:
        pool.shutdown(wait=False)


def _on_executor(setup: Setup[R], plan: Plan, jobs: list[Job], executor: Executor, tick: Tick) -> dict[int, R]:
    cancelled = threading.Event() if isinstance(executor, ThreadPoolExecutor) else None
    if cancelled is None:
        setup = functools.partial(_set_up_if_it_fits, setup, plan.bytes_per_worker, plan.n)
    shares_our_memory = isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor)
    size = -(-len(jobs) // (_that_fit(EXECUTOR_TASKS, plan) if shares_our_memory else EXECUTOR_TASKS))
    tasks = [(_run, setup, jobs[first : first + size], cancelled, _ignore) for first in range(0, len(jobs), size)]
    return _collect(executor, tasks, cancelled, tick)


def _collect(executor: Executor, tasks: list[Any], cancelled: threading.Event | None, tick: Tick) -> dict[int, Any]:
    """The results of all the tasks. On Ctrl-C or an error, it stops the others, and gives them a moment to do so."""
    futures: list[Future[dict[int, Any]]] = []
    results = {}
    try:
        futures.extend(executor.submit(*task) for task in tasks)
        for future in as_completed(futures):
            results.update(future.result())
            tick(len(future.result()))
    except BaseException:
        running = [future for future in futures if not future.cancel()]
        if cancelled is not None:
            cancelled.set()
            wait(running, timeout=CANCEL_SECONDS)
        raise
    return results


def _run(setup: Setup[R], jobs: Iterable[Job], cancelled: threading.Event | None, tick: Tick) -> dict[int, R]:
    """One worker's share."""

    def poll() -> None:
        if cancelled is not None and cancelled.is_set():
            raise CancelledError

    with RecycledArrays():
        replication, results = setup(poll), {}
        for number, seed in jobs:
            poll()
            results[number] = replication(seed)
            tick(1)
    return results


def _that_fit(workers: int, plan: Plan) -> int:
    """As many of them as this machine has the memory for."""
    return int(max(1, min(workers, memory.copies_that_fit(plan.bytes_per_worker))))


def _set_up_if_it_fits(setup: Setup[R], size: int, n: int, poll: Poll) -> Callable[[int], R]:
    memory.require(size, f"on a worker, n={n:,}")
    return setup(poll)


def _ignore(count: int) -> None:
    pass


@contextlib.contextmanager
def progress_bar(total: int | None, unit: str, progress: Progress) -> Iterator[Tick]:
    if callable(progress):
        yield progress
        return
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if progress is None else progress):
        yield _ignore
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=unit, delay=0 if progress else 2, leave=bool(progress)) as bar:
        yield bar.update
