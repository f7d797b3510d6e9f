"""Makes new phase-separating test systems as the paper does: the tegument in 3e6 nm³, with ε ~ N(−3, 3²).

Usage: python benchmarks/draw_systems.py FOLDER [--count 2] [--first-seed 1] [--sweeps 80000]
Seeds are tried in order. A draw is passed over only if it collapses or stays homogeneous.
"""

import argparse
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

from openmm_xlpot import CollapseError, Model, MonteCarlo, simulate
from xlanalysis import Problem, analyze
from xlanalysis.demo import TEGUMENT
from xlanalysis.inputs import write_system, write_table

REPLICAS, SAMPLER = 2, MonteCarlo(interval=4, warmup=20_000)


def write_problem(folder: Path, model: Model, pair_numbers: np.ndarray, sem: np.ndarray) -> None:
    """system.toml at the true ε, and problem.toml, which asks for that ε back."""
    a, b = zip(*model.mixture.pairs, strict=True)
    write_system(Problem(model), model, folder)
    write_table(folder / "epsilon.csv", ("a", "b", "epsilon_kT"), zip(a, b, model.mixture.epsilon, strict=True))
    write_table(folder / "z.csv", ("a", "b", "pair_number", "sem"), zip(a, b, pair_numbers, sem, strict=True))
    system = f'[system]\ntemperature_K = {model.temperature}\nvolume_nm3 = {model.volume}\nproteins = "proteins.csv"\n'
    (folder / "problem.toml").write_text(f'{system}\n[data]\npair_numbers = "z.csv"\n')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--count", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--sweeps", type=int, default=80_000, help="of each of two replicas")
    arguments = parser.parse_args()
    made = 0
    for seed in count(arguments.first_seed):
        model = Model(TEGUMENT.with_epsilon(np.random.default_rng(seed).normal(-3, 3, size=55)), 3e6)
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch) / "run.h5"
            try:
                for sweeps in (400, arguments.sweeps):
                    frames = REPLICAS * sweeps // SAMPLER.interval
                    simulate(model, path, frames, sampler=SAMPLER, seed=seed, replicas=REPLICAS)
                    analysis = analyze(path)
                    if not analysis.phases:
                        break
            except CollapseError as error:
                print(f"draw {seed}: {error}", flush=True)
                continue
            print(f"draw {seed}: {analysis.demixing}", *analysis.notices, sep="\n  ", flush=True)
            if analysis.phases:
                z = analysis.pair_numbers
                write_problem(arguments.folder / f"draw{seed}", model, z.mean, (z.high - z.low) / 3.92)
                if (made := made + 1) == arguments.count:
                    return


if __name__ == "__main__":
    main()
