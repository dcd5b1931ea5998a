"""Refusing a job that would not fit, before any of it is allocated."""

import contextlib
import math
import os
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

NEGLIGIBLE = 2**26
PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def _number(path: Path, field: str = "", default: float = math.inf) -> float:
    """The number on the line that starts with `field`. A missing file, or a word such as "max", gives the default."""
    try:
        found = re.search(rf"^{field}:?\s*(\d+)( kB)?$", path.read_text(errors="replace"), re.MULTILINE)
    except OSError:
        return default
    return default if found is None else int(found[1]) * (1024 if found[2] else 1)


def _held(field: str) -> float:
    return _number(PROC / "self/status", field, 0)


def _groups() -> Iterator[Path]:
    """The folders of this process's memory cgroups, of version 1 or 2, and of all their parents."""
    with contextlib.suppress(OSError):
        for line in (PROC / "self/cgroup").read_text(errors="replace").splitlines():
            controllers, _, name = line.partition(":")[2].partition(":")
            if not controllers or "memory" in controllers.split(","):
                # A container may have its own group mounted as the root, where the longer names do not exist.
                group = Path(name.lstrip("/"))
                yield from (CGROUPS / controllers / each for each in (group, *group.parents))


def _left_in(group: Path) -> float:
    """Cached files count as free, since the kernel drops them before it kills."""
    statistics = group / "memory.stat"
    limit = min(
        _number(group / "memory.max"),
        _number(group / "memory.limit_in_bytes"),
        _number(statistics, "hierarchical_memory_limit"),
    )
    return limit - max(_number(statistics, "(?:anon|total_rss)", 0), _held("VmRSS"))


def _dask_limit() -> float:
    """A Dask worker is killed at a limit of its own."""
    with contextlib.suppress(KeyError, ValueError, AttributeError):
        return sys.modules["distributed"].get_worker().memory_manager.memory_limit or math.inf
    return math.inf


def free() -> float:
    """Bytes that this process can still take, under the machine's, its own and its container's limits."""
    limits = [
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        _number(PROC / "meminfo", "MemAvailable"),
        _dask_limit() - _held("VmRSS"),
        *map(_left_in, _groups()),
    ]
    for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(cap - _held(field))
    return max(0, min(limits))


def copies_that_fit(size: float) -> float:
    return math.inf if size < NEGLIGIBLE else free() / size


def require(size: float, what: str) -> float:
    """Refuse unless `size` bytes are free. Gives how many times they would fit."""
    copies = copies_that_fit(size)
    if copies < 1:
        raise MemoryError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, but {copies * size / 1e9:.3g} GB is free; ask for less"
        )
    return copies
