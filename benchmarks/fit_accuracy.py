"""The error and the wall time of default fits from ε = 0, where the true ε is known.

Usage: python benchmarks/fit_accuracy.py FOLDER... [--seeds 1 2 3] [--engine auto] [--keep DIR]
Each folder holds problem.toml, and system.toml with the true ε; `draw_systems.py` makes such folders.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from time import monotonic

import numpy as np

from xlanalysis import load_problem, read_fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs="+", default=["1", "2", "3"])
    parser.add_argument("--engine", default="auto")
    parser.add_argument("--keep", type=Path, help="keep the fits in this folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for folder in arguments.folders:
            truth = load_problem(folder / "system.toml").model.mixture.epsilon
            for seed in arguments.seeds:
                output = (arguments.keep or Path(scratch)) / f"{folder.name}-{arguments.engine}-{seed}"
                options = ["-o", output, "--seed", seed, "--engine", arguments.engine, "--overwrite"]
                began = monotonic()
                command = [sys.executable, "-m", "xlanalysis.cli", "fit", folder / "problem.toml", *options]
                subprocess.run(command, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                seconds, result = monotonic() - began, read_fit(output)
                covered = np.sum((result.ci_low <= truth) & (truth <= result.ci_high))
                print(
                    f"{folder.name} seed {seed}: E_RMS {np.sqrt(np.mean((result.epsilon - truth) ** 2)):.3f} kT in "
                    f"{seconds:.0f} s; {covered} of {len(truth)} intervals cover. {result.verdict}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
