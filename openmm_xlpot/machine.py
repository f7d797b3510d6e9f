"""Finds out how many cores and how much memory this process may use, so that a job can be sized or refused in time.

A batch job or a container may use less than the machine has. Linux sets such limits through control groups
(cgroups), of which version 2 is read here.
"""

from __future__ import annotations

import ctypes
import math
import os
import sys
from contextlib import suppress
from pathlib import Path, PurePosixPath

from .errors import InputError

CGROUP_ROOT = Path("/sys/fs/cgroup")
"""The tree of all control groups. Each group is a folder, with a file for each of its limits."""

OWN_CGROUP_FILE = Path("/proc/self/cgroup")
"""The file that names the control group of this process, in a line such as `0::/job/step`."""


def cores() -> int:
    """Return the number of usable cores, given the CPU affinity that a batch system sets and a container's quota."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([count, *(math.ceil(quota / period) for quota, period in _cgroup_limits("cpu.max"))])


def memory() -> float:
    """Return the usable memory in bytes: the smallest of the physical memory, a cgroup's limit and `ulimit -v`."""
    limits: list[float] = [math.inf, *(limit for (limit,) in _cgroup_limits("memory.max"))]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if hasattr(ctypes, "windll"):
        status = (ctypes.c_uint64 * 8)(64)  # Windows's MEMORYSTATUSEX structure, which begins with its own size
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        limits.append(status[1])  # the field ullTotalPhys, which is the physical memory
    if sys.platform == "linux":
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])  # negative if no limit is set
    return min(limit for limit in limits if limit > 0)


def require_memory(needed_bytes: float, job: str, cure: str) -> None:
    """Raise `InputError` if a job needs more memory than this process may use.

    Callers estimate `needed_bytes` on the low side, so that no job that would fit is refused. The message begins with
    `job`, such as "HNC for 200 species", and ends with the sentence `cure`.
    """
    available = memory()
    if needed_bytes > available:
        raise InputError(
            f"{job} would take over {needed_bytes / 1e9:.1f} GB, and this process may use {available / 1e9:.1f} GB. "
            f"{cure}"
        )


def _cgroup_limits(file_name: str) -> list[list[int]]:
    """Return the numbers in the file `file_name` of this process's control group and of each group above it.

    A group without that limit is left out. Its file is missing, or holds the word "max".
    """
    limits = []
    with suppress(OSError):
        own_group = PurePosixPath(OWN_CGROUP_FILE.read_text(encoding="utf-8").rpartition("::/")[2].strip())
        for group in (own_group, *own_group.parents):
            with suppress(OSError, ValueError):
                limits.append([int(word) for word in (CGROUP_ROOT / group / file_name).read_bytes().split()])
    return limits
