"""The error, the coverage and the wall time of default fits from ε = 0, where the true ε is known.

Usage: python benchmarks/fit_accuracy.py FOLDER... [--seeds 1 2] [--engine auto] [--baseline CHECKOUT] [--keep DIR]
Each folder holds problem.toml, and system.toml with the true ε; `draw_systems.py` makes such folders. The baseline,
another version of this project, fits each folder with the first seed.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from commands import xlpot

from xlanalysis import FitResult, load_problem, read_fit


def unnamed_misses(result: FitResult, truth: np.ndarray) -> list[str]:
    """The pairs that are three standard errors and 0.3 kT off, and that no warning names."""
    off = np.abs(result.epsilon - truth) > np.maximum(3 * np.sqrt(result.covariance.diagonal()), 0.3)
    words = {word.strip(".,:;") for warning in result.warnings for word in warning.split()}
    return [name for name in map("–".join, result.model.mixture.pair_names(np.flatnonzero(off))) if name not in words]


def measure(folder: Path, output: Path, seed: str, engine: str, checkout: Path | None) -> tuple[float, float, float]:
    """One fit's E_RMS, the share of its intervals that cover, and its seconds."""
    options = "-o", output, "--seed", seed, "--engine", engine, "--overwrite"
    seconds = xlpot("fit", folder / "problem.toml", *options, checkout=checkout).seconds
    result, truth = read_fit(output), load_problem(folder / "system.toml").model.mixture.epsilon
    error, covered = (
        np.sqrt(np.mean((result.epsilon - truth) ** 2)),
        (result.ci_low <= truth) & (truth <= result.ci_high),
    )
    print(
        f"{output.name}: E_RMS {error:.3f} kT in {seconds:.0f} s; {covered.sum()} of {len(truth)} intervals cover; "
        f"far off and unnamed: {unnamed_misses(result, truth) or 'none'}. {result.verdict}",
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
    arguments, ours, theirs = parser.parse_args(), [], []
    with tempfile.TemporaryDirectory() as scratch:
        place, engine = arguments.keep or Path(scratch), arguments.engine
        for folder in arguments.folders:
            ours += [measure(folder, place / f"{folder.name}-{seed}", seed, engine, None) for seed in arguments.seeds]
            if arguments.baseline:
                output = place / f"{folder.name}-baseline"
                theirs.append(measure(folder, output, arguments.seeds[0], engine, arguments.baseline))
    for name, rows in (("this version", ours), ("the baseline", theirs))[: 1 + bool(theirs)]:
        errors, covered, seconds = np.transpose(rows)
        print(
            f"{name}: median E_RMS {np.median(errors):.3f} kT, worst {errors.max():.3f}; {covered.mean():.1%} cover; "
            f"{seconds.mean():.0f} s a fit"
        )
    if theirs:
        print(f"time over the baseline's: {np.mean(ours, axis=0)[2] / np.mean(theirs, axis=0)[2]:.2f}")


if __name__ == "__main__":
    main()
