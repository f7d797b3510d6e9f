"""Runs `xlpot` as a user would, and measures it."""

import os
import subprocess
import sys
import tempfile
from time import monotonic
from typing import NamedTuple


class Run(NamedTuple):
    output: str
    seconds: float
    gigabytes: float


def xlpot(*arguments, checkout=None):
    """The command's output, wall time and peak memory. With `checkout`, it is that version's command."""
    command = [sys.executable, "-P", "-m", "xlanalysis.cli", *map(str, arguments)]
    environment = os.environ | ({"PYTHONPATH": str(checkout)} if checkout else {})
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = monotonic()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode, seconds = os.waitstatus_to_exitcode(status), monotonic() - began
        for stream in (output, errors):
            stream.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command[3:])} failed:\n{errors.read()[-3000:]}")
        return Run(output.read(), seconds, usage.ru_maxrss / 1e6)
