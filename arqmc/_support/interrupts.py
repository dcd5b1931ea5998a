"""Keeping Ctrl-C alive during one long compiled call."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")

SLOW = 2**21  # numbers, above which one sort or sample could keep Ctrl-C waiting


def interruptibly(size: int, call: Callable[[], T]) -> T:
    """Run a large call on a thread, which is left to finish alone if the wait for it is interrupted."""
    if size <= SLOW:
        return call()
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result()
