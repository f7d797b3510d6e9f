"""Spreads the worker processes of one machine over its GPUs, so that they do not all use the first.

Each GPU has numbered slots, and each slot is a lock file in the temporary folder. A worker takes the first free slot,
trying slot 0 of every GPU, then slot 1, and so on. It then hides the other GPUs from OpenMM through an environment
variable. A lock ends with its process, so a worker that dies frees its slot for the one that replaces it.
"""

from __future__ import annotations

import itertools
import os
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import filelock

DEVICE_VARIABLES = "CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES"
"""The environment variables that list the GPUs that a process may use, for NVIDIA and for AMD."""

_mutex = threading.Lock()
_held_lock: list[filelock.BaseFileLock | None] = []
"""Empty until `claim_gpu` has run. Then it keeps this process's lock alive, or holds None if none was needed."""


def claim_gpu() -> None:
    """Restrict this process to the least used of its GPUs, if it sees several. Only the first call has an effect.

    Call it before the first OpenMM Context is created, since the driver reads the environment only once.
    """
    with _mutex:
        if not _held_lock:
            _held_lock.append(_take_free_slot(*_visible_devices()))


def _visible_devices() -> tuple[str, list[str]]:
    """Return the environment variable that selects GPUs, and the identifiers of the GPUs that this process sees."""
    for variable in DEVICE_VARIABLES:
        if variable in os.environ:
            return variable, [device.strip() for device in os.environ[variable].split(",") if device.strip()]
    nvidia_variable = DEVICE_VARIABLES[0]
    nvidia_smi = shutil.which("nvidia-smi")
    if not nvidia_smi:
        return nvidia_variable, []
    listing = subprocess.run([nvidia_smi, "--query-gpu=uuid", "--format=csv,noheader"], capture_output=True).stdout
    return nvidia_variable, [line.decode() for line in listing.split() if line.startswith(b"GPU-")]


def _take_free_slot(variable: str, devices: list[str]) -> filelock.BaseFileLock | None:
    """Lock the first free slot, set `variable` to its GPU and return the lock. Do nothing if there is no choice."""
    if len(devices) < 2:
        return None
    user = os.getuid() if hasattr(os, "getuid") else ""  # on Windows, each user has a temporary folder of their own
    folder = Path(tempfile.gettempdir()) / f"xlpot-gpus-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    for attempt, device in enumerate(itertools.cycle(devices)):
        slot = attempt // len(devices)
        lock = filelock.FileLock(folder / f"{device.replace('/', '-')}.{slot}", thread_local=False)
        try:
            lock.acquire(blocking=False)
        except filelock.Timeout:
            continue
        os.environ[variable] = device
        break
    return lock
