"""Kill `xlpot simulate` and `xlpot fit` with SIGKILL at random moments, and check what they leave behind.

Usage: python benchmarks/kills.py [--kills 1000] [--seed 0]

After each kill, every dataset must be readable in plain h5py, and all that was seen in the file before the kill must
still be there. Then the same command runs again. In the end, the result must be that of a run that was never killed.
The simulations flush after every segment here, and half of the kills of a fit aim at the writing of its state. Every
tenth start is under the imitated rules of Windows, in a new interpreter. The others are forked, to save imports.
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

RESTLESS_XLPOT = (
    "import openmm_xlpot.record.writer as writer, xlanalysis.cli as cli; writer.FLUSH_INTERVAL = 0; cli.main()"
)
PRELOADED = [
    *(f"xlanalysis.{name}" for name in ("cli", "tasks.fitting", "report")),
    *(f"openmm_xlpot.{name}.engine" for name in ("montecarlo", "dynamics")),
]
JOBS = "mc", "openmm", "fit", "proteome"
ROOT, STARTS = Path(__file__).parents[1], itertools.count(1)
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
    """A problem so small that much of its run time goes into writing."""
    (folder / "proteins.csv").write_text("protein,copies,radius_nm\nP,24,2.0\nQ,30,2.8\n")
    (folder / "pair_numbers.csv").write_text("a,b,pair_number\nP,P,2.5\nP,Q,9.0\nQ,Q,4.0\n")
    (folder / "problem.toml").write_text(PROBLEM)
    return folder / "problem.toml"


def write_proteome(folder):
    """Links among 120 proteins, for the default link model and sparse records."""
    rng, names = random.Random(0), [f"P{k}" for k in range(120)]
    rows = [f"{name},{4 + 200 // (k + 1)},{rng.uniform(2, 3):.2f}" for k, name in enumerate(names)]
    links = [f"{a},{k + 1},{b},1" for k, a in enumerate(3 * names) if (b := names[int(120 * rng.random() ** 2)]) != a]
    (folder / "proteins.csv").write_text("\n".join(["protein,copies,radius_nm", *rows]))
    (folder / "links.csv").write_text("\n".join(["protein1,position1,protein2,position2", *links]))
    text = PROBLEM.replace("40000", "900000").replace('pair_numbers = "pair_numbers.csv"', 'crosslinks = "links.csv"')
    (folder / "problem.toml").write_text(text)
    return folder / "problem.toml"


class Forked:
    """As much of `subprocess.Popen` as is used here. It forks from a process that has made the imports."""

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
def started(arguments, endings=(0,)):
    """The running command, which must come to one of these exit statuses."""
    arguments = list(map(str, arguments))
    with tempfile.NamedTemporaryFile("w+", errors="replace") as errors:
        if next(STARTS) % 10:
            run = Forked(RESTLESS_XLPOT, arguments, errors)
        else:
            script = f"import tests.windows; tests.windows.imitate(); {RESTLESS_XLPOT}"
            environment = os.environ | runpy.run_path(str(ROOT / "tests/windows.py"))["ENVIRONMENT"]
            command = [sys.executable, "-c", script, *arguments]
            run = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors, cwd=ROOT, env=environment)
        yield run
        status = run.wait()
        errors.seek(0)
        assert status in endings, errors.read()


def finish(arguments):
    with started(arguments):
        pass


def read_everything(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}


def kill_once(arguments, path, progress, rng):
    """Start the command and kill it soon after it has saved something. Returns whether it was still running."""
    seen = before = progress(path) if path.exists() else 0
    with started(arguments, (0, -9)) as run:
        try:
            aim_at_rewrite, deadline = rng.random() < 0.5, None
            while run.poll() is None and (deadline is None or time.monotonic() < deadline):
                if aim_at_rewrite and deadline and any(path.parent.glob(f".{path.name}.partial-*")):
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
    """Kill simulations until `kills` have hit; a simulation that finishes first is checked and begun anew."""
    frames = {"mc": 4000, "openmm": 640}[engine]
    arguments = ["simulate", write_problem(folder), "--engine", engine, "--frames", frames, "--seed", 1]
    arguments += ["--replicas", 2, "--positions-every", 5, "-o"]
    whole, path = folder / "whole.h5", folder / "killed.h5"
    finish([*arguments, whole])
    expected = read_everything(whole)
    while kills:
        while kills and (not path.exists() or len(read_record(path)) < frames):
            kills -= kill_once([*arguments, path], path, lambda path: len(read_record(path)), rng)
            shown = read_everything(path)
            for name in ("replica", "step", "volume", "pair_counts", "dh_depsilon"):
                np.testing.assert_array_equal(shown[name], expected[name][: len(shown["step"])])
        finish([*arguments, path])
        result, reference = read_record(path), read_record(whole)
        for name in ("replica", "step", "pair_counts", "dh_depsilon", "histograms", "snapshot_replica"):
            np.testing.assert_array_equal(getattr(result, name), getattr(reference, name))
        np.testing.assert_array_equal(read_everything(path)["snapshots/positions"], expected["snapshots/positions"])
        path.unlink()


def fit_arguments(problem, frames=2000):
    """A Monte Carlo fit of twelve short iterations, up to the name of its folder."""
    options = f"--engine mc --iterations 12 --tolerance 1e-6 --frames {frames} --seed 1 --replicas 2 -o"
    return ["fit", problem, *options.split()]


def kill_fits(folder, arguments, kills, rng):
    """As `kill_simulations`, for a fit."""
    from xlanalysis.storage.stored import load

    def saved(path):
        stored = load(path)
        return len(stored.history) + (stored.result is not None)

    whole, output = folder / "whole", folder / "killed"
    finish([*arguments, whole])
    while kills:
        while kills and not (output.exists() and load(output / "fit.h5").result):
            kills -= kill_once([*arguments, output], output / "fit.h5", saved, rng)
        finish([*arguments, output])
        assert (output / "epsilon.csv").read_text() == (whole / "epsilon.csv").read_text()
        shutil.rmtree(output)


def kill(job, folder, kills, seed):
    """Run one of the `JOBS` in an empty folder; raises `AssertionError` if anything was lost."""
    rng = random.Random(seed)
    if job == "fit":
        kill_fits(folder, fit_arguments(write_problem(folder)), kills, rng)
    elif job == "proteome":
        kill_fits(folder, fit_arguments(write_proteome(folder), 100), kills, rng)
    else:
        kill_simulations(folder, job, kills, rng)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=1000, help="in total, shared among the jobs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=JOBS)
    options = parser.parse_args()
    for index, job in enumerate(options.jobs):
        share = len(range(index, options.kills, len(options.jobs)))
        with tempfile.TemporaryDirectory() as folder:
            kill(job, Path(folder), share, options.seed)
        print(f"{job}: {share} kills, every file readable, nothing lost, result as without kills", flush=True)
