"""Makes new phase-separating test systems with known well depths ε, for `fit_accuracy.py`.

Usage: python benchmarks/draw_systems.py FOLDER [--count 2] [--first-seed 1] [--sweeps 120000]

As in the paper by von Seggern and Sadeghi, the ten tegument proteins of a herpesvirus fill 3e6 nm³, and each ε is drawn
from N(−3, 3²). Seeds are tried in order. A system is skipped if it collapses or stays homogeneous. It is skipped too if
it is so glassy that two independent runs disagree on its pair numbers, since a fit would then have no sure target.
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

REPLICAS = 2
SAMPLER = MonteCarlo(interval=4, warmup=20_000)

MAX_LOSS = 0.002
"""The largest loss between two full runs that counts as agreement. For a shorter run, it is raised in proportion."""


def loss_between_replicas(path: Path) -> float:
    """Return the mean squared log ratio of the two replicas' contact counts, like the loss of Eq. 19 of the paper."""
    record = read_record(path)
    first, second = (record.pair_counts[record.replica == number].sum(axis=0) + 1 for number in range(REPLICAS))
    return float(np.mean(np.log(first / second) ** 2))


def simulate_until_decided(model: Model, path: Path, sweeps: int, seed: int) -> Analysis | None:
    """Simulate in stages of up to `sweeps`. Return the analysis, or None as soon as the system proves unsuitable."""
    for length in (400, sweeps // 6, sweeps // 2, sweeps):
        simulate(model, path, REPLICAS * length // SAMPLER.interval, sampler=SAMPLER, seed=seed, replicas=REPLICAS)
        analysis, loss = analyze(path), loss_between_replicas(path)
        is_rejected = not analysis.phases or loss > MAX_LOSS * sweeps / length
        if is_rejected or length == sweeps or (length > sweeps // 6 and loss < MAX_LOSS / 4):
            print(f"draw {seed}: loss {loss:.4f} between runs of {length} sweeps. {analysis.demixing}", flush=True)
            break
    return None if is_rejected else analysis


def write_problem(folder: Path, model: Model, pair_numbers: np.ndarray, sem: np.ndarray) -> None:
    """Write system.toml with the true ε, and problem.toml with the pair numbers from which a fit should recover it."""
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
    parser.add_argument("--sweeps", type=int, default=120_000, help="the length of each of the two replicas")
    arguments = parser.parse_args()
    made = 0
    for seed in count(arguments.first_seed):
        model = Model(TEGUMENT.with_epsilon(np.random.default_rng(seed).normal(-3, 3, size=55)), 3e6)
        with tempfile.TemporaryDirectory() as scratch:
            try:
                analysis = simulate_until_decided(model, Path(scratch) / "run.h5", arguments.sweeps, seed)
            except CollapseError as error:
                print(f"draw {seed}: {error}", flush=True)
                continue
            if analysis:
                z = analysis.pair_numbers
                standard_error = (z.high - z.low) / 3.92  # a 95 % interval spans 2 × 1.96 standard errors
                write_problem(arguments.folder / f"draw{seed}", model, z.mean, standard_error)
                made += 1
                if made == arguments.count:
                    return


if __name__ == "__main__":
    main()
