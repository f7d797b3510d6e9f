"""Chooses an OpenMM platform (CUDA, CPU, ...) and creates Contexts on it, safely from several threads at once.

Independent simulations run in parallel threads, but two parts of OpenMM are shared between all Contexts. Each has a
lock here. This module also turns OpenMM's exceptions into this package's errors.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import NamedTuple

import openmm

from ..errors import ComputationError, InputError

DEFAULT_GPU_PLATFORMS = "CUDA", "HIP"
"""OpenCL is left out, because its device may be the processor itself, where the CPU platform is faster."""

DEFAULT_PLATFORMS = *DEFAULT_GPU_PLATFORMS, "CPU"
"""The platforms that are tried, in this order, if the user names none."""

CPU_PLATFORM_PRECISION = {"CPU": "mixed", "Reference": "double"}
"""The platforms that never use a GPU, each with the only precision that it offers."""

CONTEXT_LOCK = threading.RLock()
"""Held while a Context is created, reinitialised or deleted, since a platform lists its Contexts in a shared table."""

_REFERENCE_LOCK = threading.RLock()
"""Held while a Context of the Reference platform is in use, since all of them share one random number generator."""


class PlatformOptions(NamedTuple):
    """The user's choice of platform and precision, where None means the default, and of threads on the CPU platform."""

    platform: str | None
    precision: str | None
    threads: int


def may_use_gpu(platform: str | None) -> bool:
    """Return whether a run on the named platform, or on the default one for None, is likely to use a GPU."""
    if platform is not None:
        return platform.casefold() not in map(str.casefold, CPU_PLATFORM_PRECISION)
    return not set(_installed_platforms()).isdisjoint(DEFAULT_GPU_PLATFORMS)


@contextmanager
def temporary_context(
    system: openmm.System, make_integrator: Callable[[], openmm.Integrator], options: PlatformOptions
) -> Iterator[openmm.Context]:
    """Create a Context, guard it with `using_context` during the `with` block, and delete it afterwards."""
    with _platform_lock(options.platform):
        context = create_context(system, make_integrator, options)
        try:
            with using_context(context):
                yield context
        finally:
            delete_context(context)


@contextmanager
def using_context(context: openmm.Context) -> Iterator[openmm.Context]:
    """Hold the platform's lock, if it needs one, and turn OpenMM's errors in the block into `ComputationError`."""
    platform = context.getPlatform().getName()
    with _platform_lock(platform):
        try:
            yield context
        except openmm.OpenMMException as error:
            raise ComputationError(
                f"OpenMM stopped on the {platform} platform: {error} If a coordinate is NaN, "
                "shorten time_step or choose a higher precision."
            ) from error


def delete_context(context: openmm.Context) -> None:
    """Delete the C++ object behind `context` now. The garbage collector would do so later, and without the lock."""
    with CONTEXT_LOCK:
        del context.this


def create_context(
    system: openmm.System, make_integrator: Callable[[], openmm.Integrator], options: PlatformOptions
) -> openmm.Context:
    """Return a new Context on the chosen platform, or on the first of the default platforms that works.

    `make_integrator` is called for each attempt, because an integrator can be bound to only one Context.
    """
    installed = _installed_platforms()
    wanted = [options.platform] if options.platform else DEFAULT_PLATFORMS
    candidates = [name for name in wanted if name in installed]
    if not candidates:
        raise InputError(
            f"OpenMM has no platform {options.platform or 'CPU'!r} here; choose one of {', '.join(installed)}."
        )
    for name in candidates:
        properties = _platform_properties(name, options.precision, options.threads)
        integrator = make_integrator()
        try:
            with _platform_lock(name), CONTEXT_LOCK:
                return openmm.Context(system, integrator, openmm.Platform.getPlatformByName(name), properties)
        except openmm.OpenMMException as error:  # a GPU platform can be installed and have no device
            reason = str(error).rstrip(".")
    raise ComputationError(f"OpenMM cannot use the {name} platform: {reason}. Choose another platform.")


def _installed_platforms() -> list[str]:
    return [openmm.Platform.getPlatform(index).getName() for index in range(openmm.Platform.getNumPlatforms())]


def _platform_lock(platform: str | None) -> AbstractContextManager[object]:
    return _REFERENCE_LOCK if platform == "Reference" else nullcontext()


def _platform_properties(name: str, precision: str | None, threads: int) -> dict[str, str]:
    """Return the properties to give a Context on the named platform. Raise `InputError` if it lacks the precision."""
    if name not in CPU_PLATFORM_PRECISION:
        return {"Precision": precision or "mixed"}
    if precision not in (None, CPU_PLATFORM_PRECISION[name]):
        raise InputError(
            f"The {name} platform computes in {CPU_PLATFORM_PRECISION[name]} precision only, not in {precision}. "
            "Leave precision out, or choose another platform."
        )
    return {"Threads": str(threads)} if name == "CPU" else {}
