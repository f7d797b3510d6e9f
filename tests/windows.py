"""The rules of Windows, imitated on Linux.

There are none of the calls that only POSIX has. A file that this process, its parent or a child holds open cannot be
renamed, replaced or removed. Output is in code page 1252, processes are spawned, and a text file needs its encoding
named. The lock of a result stays that of POSIX.
"""

import errno
import multiprocessing
import os
import signal
import sys
import warnings
from contextlib import suppress
from pathlib import Path

POSIX_ONLY = {
    os: "fdatasync lockf posix_fallocate pread preadv pwrite pwritev sched_getaffinity sysconf O_DIRECTORY",
    signal: "SIGALRM SIGHUP SIGUSR1 alarm",
}
ENVIRONMENT = {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0", "PYTHONWARNDEFAULTENCODING": "1"}


def open_files():
    children = [word for file in Path("/proc/self/task").glob("*/children") for word in file.read_bytes().split()]
    for process in (os.getpid(), os.getppid(), *map(int, children)):
        with suppress(OSError):
            yield from [os.path.realpath(link) for link in Path(f"/proc/{process}/fd").iterdir()]


def refuse_open_files(event, arguments):
    """An audit hook."""
    if event in ("os.rename", "os.remove"):
        paths = {os.path.realpath(path) for path in arguments[: 2 if event == "os.rename" else 1]}
        for path in paths.intersection(open_files()):
            if not path.endswith(".lock"):
                error = PermissionError(errno.EACCES, "Access is denied", path)
                error.winerror = 5
                raise error


def imitate():
    """From now on, in a process that was started with `ENVIRONMENT`."""
    for module, names in POSIX_ONLY.items():
        for name in names.split():
            delattr(module, name)
    multiprocessing.set_start_method("spawn")
    warnings.filterwarnings("error", category=EncodingWarning, module="openmm_xlpot|xlanalysis")
    warnings.filterwarnings("ignore", category=EncodingWarning, append=True)
    sys.addaudithook(refuse_open_files)
