"""Simulates a million frames to see whether the writer's memory grows, and then times `xlpot analyze` on them.

Usage: python benchmarks/long_record.py SYSTEM.toml [--frames 1000000] [--interval 1]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from openmm_xlpot import MonteCarlo, simulate
from xlanalysis import load_problem

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("system", type=Path)
parser.add_argument("--frames", type=int, default=1_000_000)
parser.add_argument("--interval", type=int, default=1, help="sweeps between frames")
options = parser.parse_args()

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "run.h5"
    memory = []

    def note_memory(text):
        if "frames" in text:
            memory.append(psutil.Process().memory_info().rss / 1e6)

    start = time.perf_counter()
    model = load_problem(options.system).model
    simulate(model, path, options.frames, sampler=MonteCarlo(options.interval), seed=1, progress=note_memory)
    print(f"simulate: {time.perf_counter() - start:.0f} s, a record of {path.stat().st_size / 1e6:.0f} MB")
    fifths = [max(memory[len(memory) * k // 5 : len(memory) * (k + 1) // 5 + 1]) for k in range(5)]
    print("highest resident memory in each fifth of the run:", ", ".join(f"{each:.0f} MB" for each in fifths))

    start = time.perf_counter()
    command = [sys.executable, "-m", "xlanalysis.cli", "analyze", path, "--json"]
    frames = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)["frames"]
    cpu = os.times().children_user + os.times().children_system
    print(f"analyze: {frames:,} frames in {time.perf_counter() - start:.1f} s ({cpu:.1f} s of CPU)")
