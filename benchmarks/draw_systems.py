"""Makes new phase-separating test systems as the paper does: the tegument in 3e6 nm³, with ε ~ N(−3, 3²).

Usage: python benchmarks/draw_systems.py FOLDER [--count 2] [--first-seed 1] [--sweeps 120000]
Seeds are tried in order. A draw is passed over if it collapses, stays homogeneous, or is so glassy that two independent
runs do not agree on its pair numbers: there would be no answer to compare a fit with.
"""

import argparse
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

from openmm_xlpot import CollapseError, Model, MonteCarlo, read_record, simulate
from xlanalysis import Analysis, Problem, analyze
from xlanalysis.demo import TEGUMENT
from xlanalysis.inputs import write_system, write_table

REPLICAS, SAMPLER = 2, MonteCarlo(interval=4, warmup=20_000)
AGREEMENT = 0.002
"""The paper's loss between the two runs. A shorter trial may have this, scaled to its length."""


def loss_between_replicas(path: Path) -> float:
    record = read_record(path)
    first, second = (record.pair_counts[record.replica == number].sum(axis=0) + 1 for number in range(REPLICAS))
    return float(np.mean(np.log(first / second) ** 2))


def sample(model: Model, path: Path, sweeps: int, seed: int) -> Analysis | None:
    """The analysis of two runs that agree, or None as soon as it is clear that there will be none."""
    for length in (400, sweeps // 6, sweeps // 2, sweeps):
        simulate(model, path, REPLICAS * length // SAMPLER.interval, sampler=SAMPLER, seed=seed, replicas=REPLICAS)
        analysis, loss = analyze(path), loss_between_replicas(path)
        hopeless = not analysis.phases or loss > AGREEMENT * sweeps / length
        if hopeless or length == sweeps or (length > sweeps // 6 and loss < AGREEMENT / 4):
            print(f"draw {seed}: loss {loss:.4f} between runs of {length} sweeps. {analysis.demixing}", flush=True)
            break
    return None if hopeless else analysis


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
    parser.add_argument("--sweeps", type=int, default=120_000, help="of each of two replicas")
    arguments = parser.parse_args()
    made = 0
    for seed in count(arguments.first_seed):
        model = Model(TEGUMENT.with_epsilon(np.random.default_rng(seed).normal(-3, 3, size=55)), 3e6)
        with tempfile.TemporaryDirectory() as scratch:
            try:
                analysis = sample(model, Path(scratch) / "run.h5", arguments.sweeps, seed)
            except CollapseError as error:
                print(f"draw {seed}: {error}", flush=True)
                continue
            if analysis:
                z = analysis.pair_numbers
                write_problem(arguments.folder / f"draw{seed}", model, z.mean, (z.high - z.low) / 3.92)
                if (made := made + 1) == arguments.count:
                    return


if __name__ == "__main__":
    main()
