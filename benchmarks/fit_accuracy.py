"""Measures the error, the coverage and the wall time of default fits, on systems whose true well depths ε are known.

Usage: python benchmarks/fit_accuracy.py FOLDER... [--seeds 1 2] [--engine auto] [--baseline CHECKOUT] [--keep DIR]

Each folder holds problem.toml, and system.toml with the true ε. `draw_systems.py` makes such folders. Every fit starts
from ε = 0. The error is E_RMS, Eq. 21 of the paper by von Seggern and Sadeghi, and the coverage is the fraction of 95 %
intervals that contain the truth. The baseline is another version of this project, which fits with the first seed.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from commands import xlpot

from xlanalysis import FitResult, load_problem, read_fit


def misses_without_warning(result: FitResult, truth: np.ndarray) -> list[str]:
    """Return the pairs whose ε is wrong by over three standard errors and over 0.3 kT, but that no warning names."""
    off = np.abs(result.epsilon - truth) > np.maximum(3 * np.sqrt(result.covariance.diagonal()), 0.3)
    words = {word.strip(".,:;") for warning in result.warnings for word in warning.split()}
    return [name for name in map("–".join, result.model.mixture.pair_names(np.flatnonzero(off))) if name not in words]


def measure(folder: Path, output: Path, seed: str, engine: str, checkout: Path | None) -> tuple[float, float, float]:
    """Run one fit, and return its E_RMS in kT, its coverage and its wall time in seconds."""
    options = "-o", output, "--seed", seed, "--engine", engine, "--overwrite"
    seconds = xlpot("fit", folder / "problem.toml", *options, checkout=checkout).seconds
    result = read_fit(output)
    truth = load_problem(folder / "system.toml").model.mixture.epsilon
    error = np.sqrt(np.mean((result.epsilon - truth) ** 2))
    covered = (result.ci_low <= truth) & (truth <= result.ci_high)
    print(
        f"{output.name}: E_RMS {error:.3f} kT in {seconds:.0f} s; {covered.sum()} of {len(truth)} intervals cover; "
        f"far off without a warning: {misses_without_warning(result, truth) or 'none'}. {result.verdict}",
        flush=True,
    )
    return error, covered.mean(), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--seeds", nargs="+", default=["1", "2"])
    parser.add_argument("--engine", default="auto")
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--keep", type=Path, help="keep the fits in this folder")
    arguments = parser.parse_args()
    our_rows, baseline_rows = [], []
    with tempfile.TemporaryDirectory() as scratch:
        results = arguments.keep or Path(scratch)
        engine = arguments.engine
        for folder in arguments.folders:
            for seed in arguments.seeds:
                our_rows.append(measure(folder, results / f"{folder.name}-{seed}", seed, engine, None))
            if arguments.baseline:
                output = results / f"{folder.name}-baseline"
                baseline_rows.append(measure(folder, output, arguments.seeds[0], engine, arguments.baseline))
    for name, rows in (("this version", our_rows), ("the baseline", baseline_rows)):
        if not rows:
            continue
        errors, covered, seconds = np.transpose(rows)
        print(
            f"{name}: median E_RMS {np.median(errors):.3f} kT, worst {errors.max():.3f}; {covered.mean():.1%} cover; "
            f"{seconds.mean():.0f} s a fit"
        )
    if baseline_rows:
        print(f"time over the baseline's: {np.mean(our_rows, axis=0)[2] / np.mean(baseline_rows, axis=0)[2]:.2f}")


if __name__ == "__main__":
    main()
