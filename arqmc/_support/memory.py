"""Refusing a job that would not fit, before any of it is allocated."""

import contextlib
import math
import os
import re
import resource
from pathlib import Path

NEGLIGIBLE = 2**26


def _kilobytes(path: str, field: str) -> int:
    found = re.search(rf"^{field}:\s*(\d+)", Path(path).read_text(), re.MULTILINE)
    if found is None:
        raise ValueError(field)
    return 1024 * int(found[1])


def free() -> float:
    """Bytes that this process can still take, under the machine's, its own and its container's limits."""
    limits: list[float] = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError, ValueError):
        limits.append(_kilobytes("/proc/meminfo", "MemAvailable"))
        for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
            if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(cap - _kilobytes("/proc/self/status", field))
        group = Path("/proc/self/cgroup").read_text().strip().rpartition(":/")[2]
        cap = int(Path("/sys/fs/cgroup", group, "memory.max").read_text())
        limits.append(cap - _kilobytes("/proc/self/status", "VmRSS"))
    return min(limits)


def require(size: float, what: str) -> float:
    """Refuse unless `size` bytes are free. Gives how many times they would fit."""
    if size < NEGLIGIBLE:
        return math.inf
    available = free()
    if size > available:
        raise MemoryError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, but {available / 1e9:.3g} GB is free; ask for less"
        )
    return available / size
