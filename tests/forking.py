"""Starts `xlpot` from a process that has made the imports, which take longer than most commands of the tests."""

import multiprocessing
import os
import sys

PRELOADED = [
    *(f"xlanalysis.{name}" for name in ("cli", "analysis", "tasks.fit", "report")),
    *(f"openmm_xlpot.{name}.engine" for name in ("montecarlo", "dynamics")),
    __name__,
]


def start_xlpot(arguments, output, errors, cwd=None):
    """The running `multiprocessing.Process`, which writes its two streams to these files."""
    context = multiprocessing.get_context("spawn" if sys.platform in ("win32", "darwin") else "forkserver")
    context.set_forkserver_preload(PRELOADED)
    process = context.Process(target=_main, args=(list(map(str, arguments)), output, errors, cwd))
    process.start()
    return process


def _main(arguments, output, errors, cwd):
    from xlanalysis.cli import main

    for stream, path in ((sys.stdout, output), (sys.stderr, errors)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), stream.fileno())
        stream.reconfigure(encoding="utf-8")
    os.chdir(cwd or ".")
    sys.argv = ["xlpot", *arguments]
    main()
