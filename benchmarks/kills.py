"""Kills `xlpot simulate` and `xlpot fit` with SIGKILL at random moments, and checks what they leave behind.

Usage: python benchmarks/kills.py [--kills 1000] [--seed 0]

After each kill, every dataset must be readable in plain h5py, and all that was seen in the file before the kill must
still be there. Then the same command runs again. In the end, the result must be that of a run that was never killed.

To make damage likely, the simulations flush after every segment, and half of the kills of a fit are timed to hit the
writing of its state. Every tenth command starts in a new interpreter that imitates the file rules of Windows. The
others are forked, which saves the time of the imports.
"""

import argparse
import itertools
import multiprocessing
import os
import random
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from openmm_xlpot import read_record

ALWAYS_FLUSHING_XLPOT = (
    "import openmm_xlpot.record.writer as writer, xlanalysis.cli as cli; writer.FLUSH_INTERVAL = 0; cli.main()"
)
"""A script that runs `xlpot` with the record flushed after every segment."""

PRELOADED = [
    *(f"xlanalysis.{name}" for name in ("cli", "tasks.fit", "report")),
    *(f"openmm_xlpot.{name}.engine" for name in ("montecarlo", "dynamics")),
]
"""The modules that are imported once, before the commands are forked."""

JOBS = "mc", "openmm", "fit", "proteome"
ROOT = Path(__file__).parents[1]
_command_numbers = itertools.count(1)
PROBLEM = """
[system]
volume_nm3 = 40000
proteins = "proteins.csv"

[data]
pair_numbers = "pair_numbers.csv"

[mc]
interval = 2
warmup = 100

[md]
interval = 2
warmup = 40
platform = "Reference"
"""


def write_problem(folder):
    """Write a problem so small that much of its run time goes into writing files, and return its path."""
    (folder / "proteins.csv").write_text("protein,copies,radius_nm\nP,24,2.0\nQ,30,2.8\n")
    (folder / "pair_numbers.csv").write_text("a,b,pair_number\nP,P,2.5\nP,Q,9.0\nQ,Q,4.0\n")
    (folder / "problem.toml").write_text(PROBLEM)
    return folder / "problem.toml"


def write_proteome(folder):
    """Write a problem with links among 120 proteins, which uses the link model and sparse records. Return its path."""
    rng = random.Random(0)
    names = [f"P{k}" for k in range(120)]
    rows = [f"{name},{4 + 200 // (k + 1)},{rng.uniform(2, 3):.2f}" for k, name in enumerate(names)]
    links = [f"{a},{k + 1},{b},1" for k, a in enumerate(3 * names) if (b := names[int(120 * rng.random() ** 2)]) != a]
    (folder / "proteins.csv").write_text("\n".join(["protein,copies,radius_nm", *rows]))
    (folder / "links.csv").write_text("\n".join(["protein1,position1,protein2,position2", *links]))
    text = PROBLEM.replace("40000", "900000").replace('pair_numbers = "pair_numbers.csv"', 'crosslinks = "links.csv"')
    (folder / "problem.toml").write_text(text)
    return folder / "problem.toml"


class ForkedProcess:
    """A stand-in for `subprocess.Popen` that runs a script in a fork of a process that has made the imports."""

    def __init__(self, script, arguments, errors):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(PRELOADED)
        streams = f"os.dup2(os.open(os.devnull, os.O_WRONLY), 1); os.dup2(os.open({errors.name!r}, os.O_WRONLY), 2)"
        script = f"import os, sys; {streams}; sys.argv[1:] = {arguments!r}; {script}"
        self._process = context.Process(target=exec, args=(script, {}))
        self._process.start()
        self.kill = self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self):
        self._process.join()
        return self.poll()


@contextmanager
def started(arguments, allowed_statuses=(0,)):
    """Start an `xlpot` command and yield its process. Afterwards, assert that its exit status is an allowed one."""
    arguments = list(map(str, arguments))
    with tempfile.NamedTemporaryFile("w+", errors="replace") as errors:
        if next(_command_numbers) % 10:
            run = ForkedProcess(ALWAYS_FLUSHING_XLPOT, arguments, errors)
        else:
            script = f"import tests.windows; tests.windows.imitate(); {ALWAYS_FLUSHING_XLPOT}"
            environment = os.environ | runpy.run_path(str(ROOT / "tests/windows.py"))["ENVIRONMENT"]
            command = [sys.executable, "-c", script, *arguments]
            run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors, cwd=ROOT, env=environment)
        yield run
        status = run.wait()
        errors.seek(0)
        assert status in allowed_statuses, errors.read()


def finish(arguments):
    """Run an `xlpot` command to its end."""
    with started(arguments):
        pass


def read_everything(path):
    """Return every dataset of an HDF5 file by its name, which fails if the file is damaged."""
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}


def kill_once(arguments, path, progress, rng):
    """Start the command, and kill it soon after it has saved something. Return whether it was still running.

    `progress(path)` counts what the file holds, such as its frames. The kill must not lower that count.
    """
    seen = before = progress(path) if path.exists() else 0
    with started(arguments, (0, -9)) as run:
        try:
            during_rewrite = rng.random() < 0.5
            deadline = None
            while run.poll() is None and (deadline is None or time.monotonic() < deadline):
                if during_rewrite and deadline and any(path.parent.glob(f".{path.name}.partial-*")):
                    time.sleep(rng.uniform(0, 0.02))
                    break
                seen = progress(path) if path.exists() else 0
                if deadline is None and seen > before:
                    deadline = time.monotonic() + rng.uniform(0, 0.3)
                time.sleep(0.02)
        finally:
            run.kill()
    read_everything(path)
    assert progress(path) >= seen, f"{path} held {seen} before the kill and {progress(path)} after it"
    return run.poll() != 0


def kill_simulations(folder, engine, kills, rng):
    """Kill a simulation `kills` times. Whenever it reaches its end, check the result and begin it again."""
    frames = {"mc": 4000, "openmm": 640}[engine]
    arguments = ["simulate", write_problem(folder), "--engine", engine, "--frames", frames, "--seed", 1]
    arguments += ["--replicas", 2, "--positions-every", 5, "-o"]
    uninterrupted, path = folder / "whole.h5", folder / "killed.h5"
    finish([*arguments, uninterrupted])
    expected = read_everything(uninterrupted)
    while kills:
        while kills and (not path.exists() or len(read_record(path)) < frames):
            kills -= kill_once([*arguments, path], path, lambda path: len(read_record(path)), rng)
            shown = read_everything(path)
            for name in ("replica", "step", "volume", "pair_counts", "dh_depsilon"):
                np.testing.assert_array_equal(shown[name], expected[name][: len(shown["step"])])
        finish([*arguments, path])
        result, reference = read_record(path), read_record(uninterrupted)
        for name in ("replica", "step", "pair_counts", "dh_depsilon", "histograms", "snapshot_replica"):
            np.testing.assert_array_equal(getattr(result, name), getattr(reference, name))
        np.testing.assert_array_equal(read_everything(path)["snapshots/positions"], expected["snapshots/positions"])
        path.unlink()


def fit_arguments(problem, frames=2000):
    """Return the arguments of a Monte Carlo fit of twelve short iterations. The caller appends the output folder."""
    options = f"--engine mc --iterations 12 --tolerance 1e-6 --frames {frames} --seed 1 --replicas 2 -o"
    return ["fit", problem, *options.split()]


def kill_fits(folder, arguments, kills, rng):
    """Kill a fit `kills` times. Whenever it reaches its end, check the result and begin it again."""
    from xlanalysis.storage.fit_file import load_fit

    def saved(path):
        stored = load_fit(path)
        return len(stored.history) + (stored.result is not None)

    uninterrupted, output = folder / "whole", folder / "killed"
    finish([*arguments, uninterrupted])
    while kills:
        while kills and not (output.exists() and load_fit(output / "fit.h5").result):
            kills -= kill_once([*arguments, output], output / "fit.h5", saved, rng)
        finish([*arguments, output])
        assert (output / "epsilon.csv").read_text() == (uninterrupted / "epsilon.csv").read_text()
        shutil.rmtree(output)


def kill(job, folder, kills, seed):
    """Run one of the `JOBS` in an empty folder, and raise `AssertionError` if a kill lost anything."""
    rng = random.Random(seed)
    if job == "fit":
        kill_fits(folder, fit_arguments(write_problem(folder)), kills, rng)
    elif job == "proteome":
        kill_fits(folder, fit_arguments(write_proteome(folder), 100), kills, rng)
    else:
        kill_simulations(folder, job, kills, rng)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1000, help="the total, which the jobs share")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=JOBS)
    options = parser.parse_args()
    for index, job in enumerate(options.jobs):
        share = len(range(index, options.kills, len(options.jobs)))
        with tempfile.TemporaryDirectory() as folder:
            kill(job, Path(folder), share, options.seed)
        print(f"{job}: {share} kills, every file readable, nothing lost, result as without kills", flush=True)
