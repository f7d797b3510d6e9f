"""Where segments run."""

from __future__ import annotations

import math
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic

from ..errors import InputError

LONGEST_WAIT = 3.0
"""Seconds. A segment that nobody needs and that takes longer is left to end by itself."""


def default_replicas() -> int:
    """The number of cores that this process may use: a batch system sets its affinity, and a container its quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_bytes().split())
        cores = min(cores, math.ceil(quota / period))
    return cores


@contextmanager
def workers(scheduler: str | None = None, replicas: int | None = None) -> Iterator[Executor]:
    """An executor on the Dask scheduler at the address `scheduler`, or else on up to `replicas` local cores.

    Local workers are threads. The kernels and OpenMM release the GIL, and unlike processes, threads cannot outlive a
    killed job and need no `if __name__ == "__main__"` in the caller's script.
    """
    if replicas is not None and replicas < 1:
        raise InputError(f"replicas is {replicas}; give 1 or more.")
    if scheduler is not None:
        from .cluster import connect

        with connect(scheduler) as executor:
            yield executor
        return
    cores = default_replicas()
    own: list[threading.Thread] = []
    threads = ThreadPoolExecutor(min(replicas or cores, cores), "xlpot", lambda: own.append(threading.current_thread()))
    try:
        yield threads
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        deadline = monotonic() + LONGEST_WAIT * (not isinstance(sys.exception(), KeyboardInterrupt))
        for thread in own:
            thread.join(max(deadline - monotonic(), 0))
