"""Provides the executor on which simulations run: a pool of local threads, or a Dask cluster.

A run consists of replicas, which are independent simulations of one model. Each advances in segments of a second or
two, and each segment is one task for the executor.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from time import monotonic

from .. import machine
from ..errors import InputError
from ..messages import counted
from ..model import Model
from ..sampler import Sampler

MAX_SHUTDOWN_SECONDS = 3.0
"""The seconds for which a closing pool waits for segments that still run. A slower one is left to end by itself."""

WORKING_BYTES_PER_PARTICLE = {"mc": 200, "openmm": 500}
"""A low estimate of a running replica's memory per particle, by sampler. On a CPU, 220 and 1,100 were measured."""

STATE_BYTES_PER_PARTICLE = 48
"""The memory that each replica takes even while it waits, as six float64 numbers for each particle."""


def default_replicas() -> int:
    """Return the default number of replicas, which is one for each core that this process may use."""
    return machine.cores()


def check_memory(model: Model, sampler: Sampler, replicas: int, executor: Executor | None) -> None:
    """Raise `InputError` if the replicas are to run on local threads, and are sure to exceed the memory."""
    if not isinstance(executor, ThreadPoolExecutor | None):
        return
    particles = model.mixture.n_particles
    running_at_once = min(replicas, machine.cores())
    working_bytes = WORKING_BYTES_PER_PARTICLE.get(sampler.name, 0) * running_at_once
    needed_bytes = particles * (working_bytes + STATE_BYTES_PER_PARTICLE * replicas)
    job = f"{counted(replicas, 'replica')} of {particles:,} particles"
    machine.require_memory(needed_bytes, job, "Lower --replicas, or particles in [system].")


@contextmanager
def workers(scheduler: str | None = None, replicas: int | None = None) -> Iterator[Executor]:
    """Start local threads, or connect to a Dask cluster, for the length of a `with` block.

    Local workers are threads. The kernels and OpenMM release the GIL, and unlike processes, threads cannot outlive a
    killed job and need no `if __name__ == "__main__"` in the caller's script.

    Args:
        scheduler: the address of a running Dask scheduler, such as "tcp://127.0.0.1:8786". By default, work is local.
        replicas: the largest number of local threads. There are never more than the cores that this process may use.

    Yields:
        The `executor` for `simulate` or `xlanalysis.fit`.

    Raises:
        InputError: `replicas` is below 1, Dask is not installed, or no scheduler answers.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, MonteCarlo, simulate, workers
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> with workers(replicas=2) as executor:
        ...     simulate(model, "shared.h5", 10, sampler=MonteCarlo(warmup=100), replicas=4, executor=executor).frames
        10
    """
    if replicas is not None and replicas < 1:
        raise InputError(f"replicas is {replicas}; give 1 or more.")
    if scheduler is not None:
        from .cluster import connect

        with connect(scheduler) as executor:
            yield executor
        return
    cores = default_replicas()
    threads: list[threading.Thread] = []
    pool = ThreadPoolExecutor(
        max_workers=min(replicas or cores, cores),
        thread_name_prefix="xlpot",
        initializer=lambda: threads.append(threading.current_thread()),
    )
    try:
        yield pool
    finally:
        # `shutdown` can only wait for ever or not at all, so the threads are joined here with a deadline.
        pool.shutdown(wait=False, cancel_futures=True)
        was_interrupted = isinstance(sys.exception(), KeyboardInterrupt)
        deadline = monotonic() + (0 if was_interrupted else MAX_SHUTDOWN_SECONDS)
        for thread in threads:
            thread.join(max(deadline - monotonic(), 0))
