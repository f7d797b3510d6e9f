"""The CPU time of a cold HNC solve on the default grid, and its error against the paper's much finer grid.

Usage: python benchmarks/hnc_speed.py [SYSTEM.toml]. Without a file, the mixture is the paper's homogeneous tegument
with a seeded draw of ε.
"""

import sys
from statistics import median
from time import process_time

import numpy as np
from threadpoolctl import threadpool_limits

from openmm_xlpot import Mixture, Model
from xlanalysis import load_problem, solve_hnc
from xlanalysis.hnc import PAPER_GRID

COPIES = [102, 117, 120, 127, 349, 446, 553, 567, 2030, 2094]
RADII = [3.72, 2.33, 5.83, 4.03, 2.27, 3.61, 2.82, 3.71, 3.16, 3.07]


def cold_solve_seconds(model: Model, repeats: int = 7) -> float:
    """The median CPU time from a model to its pair numbers, on one thread."""
    seconds = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = process_time()
            solve_hnc(model).pair_numbers.sum()
            seconds.append(process_time() - start)
    return median(seconds)


def grid_error(model: Model) -> float:
    """The largest relative change of a pair number between the default grid and the paper's."""
    coarse = solve_hnc(model)
    return float(np.abs(coarse.pair_numbers / solve_hnc(model, start=coarse, grid=PAPER_GRID).pair_numbers - 1).max())


def main() -> None:
    if len(sys.argv) > 1:
        model = load_problem(sys.argv[1]).model
    else:
        epsilon = np.random.default_rng(0).normal(-2, 1, size=55)
        model = Model(Mixture([f"protein{k}" for k in range(10)], COPIES, RADII, epsilon), volume=9e6)
    print(f"cold HNC solve: {cold_solve_seconds(model):.3f} s of CPU time")
    print(f"largest relative error of a pair number: {grid_error(model):.1e}")


if __name__ == "__main__":
    main()
