"""Where segments run."""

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

MAX_WAIT = 3.0
"""Seconds. A segment that nobody needs and that takes longer is left to end by itself."""

BYTES_PER_PARTICLE = {"mc": 200, "openmm": 500}
"""At least, of one replica at work. About 220 and 1,100 were measured on a processor."""


def default_replicas() -> int:
    """The number of cores that this process may use."""
    return machine.cores()


def check_memory(model: Model, sampler: Sampler, replicas: int, executor: Executor | None) -> None:
    """Refuse a job for local threads that this machine is sure not to hold."""
    particles, at_work = model.mixture.n_particles, min(replicas, machine.cores())
    needed = particles * (BYTES_PER_PARTICLE.get(sampler.name, 0) * at_work + 48 * replicas)
    if isinstance(executor, ThreadPoolExecutor | None):
        what = f"{counted(replicas, 'replica')} of {particles:,} particles"
        machine.require_memory(needed, what, "Lower --replicas, or particles in [system].")


@contextmanager
def workers(scheduler: str | None = None, replicas: int | None = None) -> Iterator[Executor]:
    """Open local threads or a Dask cluster for the length of a `with` block.

    Local workers are threads. The kernels and OpenMM release the GIL, and unlike processes, threads cannot outlive a
    killed job and need no `if __name__ == "__main__"` in the caller's script.

    Args:
        scheduler: the address of a running Dask scheduler, such as "tcp://127.0.0.1:8786". By default, work is local.
        replicas: the most local threads. There are never more than the cores that this process may use.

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
    own: list[threading.Thread] = []
    threads = ThreadPoolExecutor(min(replicas or cores, cores), "xlpot", lambda: own.append(threading.current_thread()))
    try:
        yield threads
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        deadline = monotonic() + MAX_WAIT * (not isinstance(sys.exception(), KeyboardInterrupt))
        for thread in own:
            thread.join(max(deadline - monotonic(), 0))
