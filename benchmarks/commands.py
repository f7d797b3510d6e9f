"""Runs `xlpot` in a process of its own, as a user would, and measures its time and memory for other benchmarks."""

import os
import resource
import subprocess
import sys
import tempfile
import threading
from time import monotonic
from typing import NamedTuple


class MeasuredProcess(NamedTuple):
    """A finished process: its standard output, wall time, peak memory, CPU time, exit status and standard error."""

    output: str
    seconds: float
    gigabytes: float
    cpu_seconds: float
    status: int
    errors: str


def python(*arguments, checkout=None, max_bytes=None, max_seconds=threading.TIMEOUT_MAX):
    """Run Python with these arguments, and return a `MeasuredProcess`.

    The project is imported from the folder `checkout`, if one is given. `max_bytes` limits the memory as `ulimit -v`
    does, and the process is killed after `max_seconds`.
    """
    command = [sys.executable, "-P", *map(str, arguments)]
    environment = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    limit_memory = max_bytes and (lambda: resource.setrlimit(resource.RLIMIT_AS, (int(max_bytes),) * 2))
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = monotonic()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment, preexec_fn=limit_memory)
        timer = threading.Timer(max_seconds, process.kill)
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        except KeyboardInterrupt:
            process.kill()
            raise
        finally:
            timer.cancel()
            timer.join()
        seconds = monotonic() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        for stream in (output, errors):
            stream.seek(0)
        cpu_seconds = usage.ru_utime + usage.ru_stime
        gigabytes = usage.ru_maxrss * 1024 / 1e9
        return MeasuredProcess(output.read(), seconds, gigabytes, cpu_seconds, process.returncode, errors.read())


def xlpot(*arguments, checkout=None):
    """Run an `xlpot` command, from `checkout` if given, and return a `MeasuredProcess`. Raise an error if it fails."""
    run = python("-m", "xlanalysis.cli", *arguments, checkout=checkout)
    if run.status:
        raise RuntimeError(f"xlpot {' '.join(map(str, arguments))} failed:\n{run.errors[-3000:]}")
    return run
