"""Measures the CPU time and the grid error of solving the hypernetted-chain (HNC) integral equation.

Usage: python benchmarks/hnc_speed.py [SYSTEM.toml]

A cold solve starts without an earlier solution. Its error is that of the default grid against the much finer grid of
the paper by von Seggern and Sadeghi. Without a file, the mixture is that paper's homogeneous one, with a seeded draw of
ε.
"""

import sys
from statistics import median
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

from openmm_xlpot import Model
from xlanalysis import load_problem, solve_hnc
from xlanalysis.demo import TEGUMENT
from xlanalysis.hnc import PAPER_GRID


def homogeneous_tegument() -> Model:
    """Return the paper's homogeneous mixture of ten viral tegument proteins, with our own draw of ε."""
    return Model(TEGUMENT.with_epsilon(np.random.default_rng(0).normal(-2, 1, size=55)), volume=9e6)


def cold_solve_seconds(model: Model, repeats: int = 7) -> float:
    """Return the median CPU time from a model to its pair numbers, on one thread."""
    seconds = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = process_time()
            solve_hnc(model).pair_numbers.sum()
            seconds.append(process_time() - start)
    return median(seconds)


def grid_error(model: Model) -> float:
    """Return the largest relative change of a pair number between the default grid and the paper's."""
    coarse = solve_hnc(model)
    return float(np.abs(coarse.pair_numbers / solve_hnc(model, start=coarse, grid=PAPER_GRID).pair_numbers - 1).max())


def main() -> None:
    model = load_problem(sys.argv[1]).model if len(sys.argv) > 1 else homogeneous_tegument()
    print(f"cold HNC solve: {cold_solve_seconds(model):.3f} s of CPU time")
    print(f"largest relative error of a pair number: {grid_error(model):.1e}")


if __name__ == "__main__":
    main()
