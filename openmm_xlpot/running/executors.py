"""Where segments run."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager

from ..errors import InputError


def default_replicas() -> int:
    """The number of cores that this process may use, which a batch system sets through its affinity."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
    threads = ThreadPoolExecutor(min(replicas or cores, cores), "xlpot")
    try:
        yield threads
    finally:
        threads.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt), cancel_futures=True)
