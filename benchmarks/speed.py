"""Compares the independent samples per second of Monte Carlo, OpenMM and LAMMPS on one core, and times HNC.

Usage: python benchmarks/speed.py [SYSTEM.toml]

Without a file, the mixture is the homogeneous one of the paper by von Seggern and Sadeghi, with a seeded draw of ε. An
independent sample costs the CPU time of one autocorrelation time of a pair's contact count, and the median over the
pairs is reported. The last two columns check that each engine gives the same pair numbers as Monte Carlo.
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
from hnc_speed import cold_solve_seconds, grid_error, homogeneous_tegument
from threadpoolctl import threadpool_limits

from openmm_xlpot import Dynamics, Model, MonteCarlo, export_lammps
from openmm_xlpot.pair_kernel import tally_pairs
from openmm_xlpot.sampler import Chain, Sampler, Segment
from xlanalysis import load_problem
from xlanalysis.statistics.autocorrelation import autocorrelation_times

LAMMPS_FRAMES = 1000


def timed_run(sampler: Sampler, model: Model, chain: Chain, segment: Segment) -> tuple[np.ndarray, float]:
    """Run a segment, and return the contact counts by frame and pair, and the CPU seconds of one frame."""
    chain = sampler.run(model, chain, Segment(1, segment.discard, bins=0), seed=2)[1]
    began = process_time()
    frames, _ = sampler.run(model, chain, Segment(segment.frames, bins=0), seed=3)
    return frames.pair_counts, (process_time() - began) / segment.frames


def lammps_run(model: Model, positions: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return what `timed_run` does for the exported LAMMPS script, or None if LAMMPS is not installed.

    The time includes writing the configurations, but not counting their contacts.
    """
    program = shutil.which("lmp", path=Path(sys.executable).parent) or shutil.which("lmp")
    if not program:
        return None
    interval = Dynamics().interval
    skipped = 20  # frames of equilibration
    with tempfile.TemporaryDirectory() as folder:
        script = export_lammps(model, Path(folder) / "run.in", positions=positions)[0]
        dump = f"dump frames all custom {interval} frames.txt x y z\ndump_modify frames sort id\nrun ${{steps}}"
        script.write_text(script.read_text().replace("run ${steps}", dump))
        command = [program, "-in", "run.in", "-screen", "none", "-var", "steps", str(interval * LAMMPS_FRAMES)]
        environment = {**os.environ, "LD_LIBRARY_PATH": str(Path(sys.prefix, "lib")), "OMP_NUM_THREADS": "1"}
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        subprocess.run(command, cwd=folder, env=environment, check=True)
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        with (Path(folder) / "frames.txt").open() as lines:
            frames = [np.loadtxt(lines, skiprows=9, max_rows=len(positions)) / 10 for _ in range(LAMMPS_FRAMES)]
    counts = [tally_pairs(model.mixture, frame, model.box).pair_counts for frame in frames[skipped:]]
    return np.array(counts), seconds / LAMMPS_FRAMES


def compare_engines(model: Model) -> None:
    monte_carlo = MonteCarlo(interval=1, warmup=0)
    relaxed = monte_carlo.run(model, monte_carlo.start(model, 1), Segment(0, 1000), 1)[1]
    relaxed = Chain(relaxed.positions)
    paper = Dynamics.paper(interval=100, warmup=0, platform="CPU")
    runs = {
        "Monte Carlo": timed_run(monte_carlo, model, relaxed, Segment(8000, 300)),
        "OpenMM, the paper's settings": timed_run(paper, model, relaxed, Segment(250, 5)),
        "OpenMM, our defaults": timed_run(Dynamics(warmup=0, platform="CPU"), model, relaxed, Segment(500, 20)),
        "LAMMPS, our defaults": lammps_run(model, relaxed.positions),
    }
    summary = {}
    for name, run in runs.items():
        if run is None:
            print(f'{name}: skipped; install it with pip install "lammps[mpi]"')
            continue
        counts, seconds = run
        times = autocorrelation_times(counts)
        variance = counts.var(axis=0) * times / len(counts)
        summary[name] = 1 / (np.median(times) * seconds), np.median(times), counts.mean(axis=0), variance
    paper_rate = summary["OpenMM, the paper's settings"][0]
    *_, mc_mean, mc_variance = summary["Monte Carlo"]
    print(f"{'engine':30} {'samples/s':>10} {'ratio':>7} {'frames/sample':>14} {'RMS z against MC':>17} {'total':>7}")
    for name, (rate, time, mean, variance) in summary.items():
        score = np.sqrt(np.mean((mean - mc_mean) ** 2 / (variance + mc_variance)))
        total = mean.sum() / mc_mean.sum()
        print(f"{name:30} {rate:10.2f} {rate / paper_rate:7.1f} {time:14.1f} {score:17.2f} {total:7.4f}")


def main() -> None:
    model = load_problem(sys.argv[1]).model if len(sys.argv) > 1 else homogeneous_tegument()
    with threadpool_limits(1):
        compare_engines(model)
        print(f"cold HNC solve: {cold_solve_seconds(model):.3f} s, within {grid_error(model):.0e} of the paper's grid")


if __name__ == "__main__":
    main()
