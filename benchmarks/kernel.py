"""Times the Monte Carlo kernel against that of another checkout, at larger sizes, and on each instruction set.

Usage: python benchmarks/kernel.py --baseline CHECKOUT [--reference FOLDER] [--parts mixing droplets ...]

Times are CPU seconds. Each kernel runs in a process of its own, and they take short turns, so that a busy spell of the
machine slows all alike. The cost of an independent sample is the time needed for one autocorrelation time of a pair's
contact count. A `system` is the plain tuple (species, copies, radii, epsilon, volume), which every checkout can read.
"""

import argparse
import multiprocessing
import os
import platform
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import process_time

import numpy as np

THIS_CHECKOUT = Path(__file__).resolve().parents[1]
INSTRUCTION_SETS = {"AVX2": "x86-64-v3", "SSE2": "x86-64"}
"""The older x86 instruction sets to try, and the CPU name with which numba compiles for each."""

N_SLOWEST_PAIRS = 5
"""How many of the slowest pairs are averaged, since the time of a single one is noisy."""


def use_checkout(checkout: Path, environment: dict[str, str]) -> None:
    """Make a new worker process import the project from `checkout`, with these environment variables."""
    sys.path.insert(0, str(checkout))
    os.environ.update(environment)


def run_segment(system: tuple, state: tuple | None, interval: int, frames: int, discard: int, seed: int) -> tuple:
    """Run one segment in a worker. Return its contact counts, the chain's new state as a tuple, and the CPU time."""
    from openmm_xlpot import Mixture, Model, MonteCarlo
    from openmm_xlpot.sampler import Chain, Segment

    model = Model(Mixture(*system[:4]), system[4])
    sampler = MonteCarlo(interval=interval)
    chain = Chain(*state) if state else sampler.start(model, seed)
    began = process_time()
    observed, chain = sampler.run(model, chain, Segment(frames, discard, bins=0), seed)
    return observed.pair_counts, (chain.positions, chain.step, dict(chain.memory)), process_time() - began


class TimedChain:
    """A Markov chain that runs in the process `kernel`. It begins by equilibrating for `discard` frames."""

    def __init__(self, kernel: ProcessPoolExecutor, system: tuple, interval: int, discard: int, seed: int = 0) -> None:
        self.kernel = kernel
        self.system = system
        self.interval = interval
        self.seed = 1000 * seed
        self.state = None
        self.advance(0, discard)

    def advance(self, frames: int, discard: int = 0) -> tuple[np.ndarray, float]:
        """Run the next segment, and return its contact counts and its CPU time."""
        self.seed += 1
        job = self.kernel.submit(run_segment, self.system, self.state, self.interval, frames, discard, self.seed)
        counts, self.state, seconds = job.result()
        return counts, seconds


def start_kernel(checkout: Path, **environment: str) -> ProcessPoolExecutor:
    """Return a pool of one process, which runs the kernel of `checkout`."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_checkout, (checkout, environment))


def read_system(folder: Path, size_factor: float = 1) -> tuple:
    """Return the system in `folder` as a tuple, with its copies and its volume multiplied by `size_factor`."""
    from xlanalysis import load_problem

    model = load_problem(folder / "system.toml").model
    mixture = model.mixture
    return (
        mixture.species,
        np.rint(size_factor * mixture.copies),
        mixture.radii,
        mixture.epsilon,
        size_factor * model.volume,
    )


def sample_costs(chains: list[TimedChain], frames: int, turns: int) -> np.ndarray:
    """Return the CPU time of an independent sample, with a row for each chain and a column for each pair."""
    from xlanalysis.statistics.autocorrelation import autocorrelation_times

    costs = []
    for segments in zip(*([chain.advance(frames) for chain in chains] for _ in range(turns)), strict=True):
        counts, seconds = zip(*segments, strict=True)
        costs.append(autocorrelation_times(np.vstack(counts)) * sum(seconds) / (frames * turns))
    return np.array(costs)


def sweep_costs(chains: list[TimedChain], sweeps: list[int], turns: int) -> np.ndarray:
    """Return two rows with a column for each chain: the median CPU time of a sweep, and of setting up a segment."""
    seconds = [
        [(chain.advance(n)[1], chain.advance(0)[1]) for chain, n in zip(chains, sweeps, strict=True)]
        for _ in range(turns)
    ]
    whole, start = np.median(seconds, axis=0).T
    return np.array([(whole - start) / sweeps, start])


def mixing(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    """Print the independent samples per second of both kernels, in the homogeneous system."""
    system = read_system(options.reference / "homogeneous")
    ours, theirs = 1 / np.median(sample_costs([TimedChain(k, system, 1, 300) for k in kernels], 400, 12), axis=1)
    print(f"homogeneous, median pair: {ours:.0f} samples/s against {theirs:.0f}, ratio {ours / theirs:.2f}")


def droplets(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    """Print the independent samples per second of both kernels, in the system that forms droplets."""
    system = read_system(options.reference / "multiphase")
    costs = np.sort(
        sample_costs([TimedChain(k, system, 10, 1200) for k in kernels], 100, options.sweeps // 1000), axis=1
    )
    for name, cost in (
        ("slowest pair", costs[:, -1]),
        (f"{N_SLOWEST_PAIRS} slowest pairs", costs[:, -N_SLOWEST_PAIRS:].mean(axis=1)),
        ("median pair", np.median(costs, axis=1)),
    ):
        print(
            f"multiphase, {name}: {1 / cost[0]:.2f} samples/s against {1 / cost[1]:.2f}, ratio {cost[1] / cost[0]:.2f}"
        )


def scaling(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    """Print how the cost of a move grows with the number of particles."""
    systems = [read_system(options.reference / "homogeneous", size_factor) for size_factor in (1, 10, 154)]
    particles = np.array([system[1].sum() for system in systems])
    for name, kernel in zip(("this checkout", "baseline"), kernels, strict=True):
        chains = [TimedChain(kernel, system, 1, discard) for system, discard in zip(systems, (300, 30, 3), strict=True)]
        costs = sweep_costs(chains, [200, 20, 2], 5)
        for n, sweep, start in zip(particles, *costs, strict=True):
            print(
                f"{name}, {n:9,.0f} particles: {1e9 * sweep / n:4.0f} ns a move, a sweep costs "
                f"{sweep / costs[0, 0]:5.1f} times the first, a segment's start {start / sweep:.1f} sweeps"
            )


def instructions(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    """Print the cost of a sweep on each instruction set, and whether each gives the same chain."""
    names = INSTRUCTION_SETS if platform.machine() in ("x86_64", "AMD64") else {"generic": "generic"}
    with tempfile.TemporaryDirectory() as cache:
        others = [
            start_kernel(THIS_CHECKOUT, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=cache)
            for cpu in names.values()
        ]
        for folder in ("homogeneous", "multiphase"):
            chains = [TimedChain(k, read_system(options.reference / folder), 1, 300) for k in (kernels[0], *others)]
            costs = sweep_costs(chains, [100] * len(chains), 5)[0]
            for name, chain, cost in zip(("native", *names), chains, costs, strict=True):
                same = np.array_equal(chain.state[0], chains[0].state[0])
                print(f"{folder}, {name}: {cost / costs[0]:.2f} times the native time; the same chain: {same}")
        for kernel in others:
            kernel.shutdown()


def main() -> None:
    parts = {part.__name__: part for part in (mixing, droplets, scaling, instructions)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--baseline", type=Path, required=True, help="a checkout to compare with")
    parser.add_argument("--reference", type=Path, default=THIS_CHECKOUT.parent / "shared" / "reference")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--sweeps", type=int, default=200_000, help="the length of each run of `droplets`")
    options = parser.parse_args()
    if not (options.baseline / "openmm_xlpot").is_dir():
        parser.error(f"{options.baseline} is no checkout: it has no folder openmm_xlpot")
    with (
        tempfile.TemporaryDirectory() as cache,
        start_kernel(THIS_CHECKOUT) as ours,
        start_kernel(options.baseline.resolve(), NUMBA_CACHE_DIR=cache) as theirs,
    ):
        for part in options.parts:
            parts[part]([ours, theirs], options)


if __name__ == "__main__":
    main()
