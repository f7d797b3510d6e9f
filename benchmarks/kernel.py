"""The Monte Carlo kernel against that of another checkout, at larger sizes, and on each instruction set.

Usage: python benchmarks/kernel.py --baseline CHECKOUT [--reference FOLDER] [--parts mixing droplets ...]
Times are CPU seconds. Each kernel has its own process, and they take short turns, so that a busy spell slows all alike.
A sample's cost is the time of one autocorrelation time of a pair count.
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

HERE = Path(__file__).resolve().parents[1]
INSTRUCTION_SETS = {"AVX2": "x86-64-v3", "SSE2": "x86-64"}
SLOWEST = 5


def enter(checkout: Path, environment: dict[str, str]) -> None:
    """Prepare a worker, which has imported nothing of the project yet."""
    sys.path.insert(0, str(checkout))
    os.environ.update(environment)


def run(system: tuple, state: tuple | None, interval: int, frames: int, discard: int, seed: int) -> tuple:
    """One segment, in a worker: the pair counts, the chain and the seconds. Only plain data suits every checkout."""
    from openmm_xlpot import Mixture, Model, MonteCarlo
    from openmm_xlpot.sampler import Chain, Segment

    model, sampler = Model(Mixture(*system[:4]), system[4]), MonteCarlo(interval=interval)
    chain = Chain(*state) if state else sampler.start(model, seed)
    began = process_time()
    observed, chain = sampler.run(model, chain, Segment(frames, discard, bins=0), seed)
    return observed.pair_counts, (chain.positions, chain.step, dict(chain.memory)), process_time() - began


class Walker:
    """One chain of one kernel, past `discard` frames."""

    def __init__(self, kernel: ProcessPoolExecutor, system: tuple, interval: int, discard: int, seed: int = 0) -> None:
        self.kernel, self.system, self.interval, self.seed, self.state = kernel, system, interval, 1000 * seed, None
        self.go(0, discard)

    def go(self, frames: int, discard: int = 0) -> tuple[np.ndarray, float]:
        """The next segment's pair counts and seconds."""
        self.seed += 1
        job = self.kernel.submit(run, self.system, self.state, self.interval, frames, discard, self.seed)
        counts, self.state, seconds = job.result()
        return counts, seconds


def start_kernel(checkout: Path, **environment: str) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), enter, (checkout, environment))


def read_system(folder: Path, times: float = 1) -> tuple:
    from xlanalysis import load_problem

    model = load_problem(folder / "system.toml").model
    mixture = model.mixture
    return mixture.species, np.rint(times * mixture.copies), mixture.radii, mixture.epsilon, times * model.volume


def sample_costs(walkers: list[Walker], frames: int, turns: int) -> np.ndarray:
    """(walkers, Q) seconds of an independent sample."""
    from xlanalysis.statistics.autocorrelation import autocorrelation_times

    costs = []
    for segments in zip(*([walker.go(frames) for walker in walkers] for _ in range(turns)), strict=True):
        counts, seconds = zip(*segments, strict=True)
        costs.append(autocorrelation_times(np.vstack(counts)) * sum(seconds) / (frames * turns))
    return np.array(costs)


def sweep_costs(walkers: list[Walker], sweeps: list[int], turns: int) -> np.ndarray:
    """(2, walkers) median seconds of a sweep without the start of its segment, and of that start."""
    seconds = [[(w.go(n)[1], w.go(0)[1]) for w, n in zip(walkers, sweeps, strict=True)] for _ in range(turns)]
    whole, start = np.median(seconds, axis=0).T
    return np.array([(whole - start) / sweeps, start])


def mixing(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    system = read_system(options.reference / "homogeneous")
    ours, theirs = 1 / np.median(sample_costs([Walker(k, system, 1, 300) for k in kernels], 400, 12), axis=1)
    print(f"homogeneous, median pair: {ours:.0f} samples/s against {theirs:.0f}, ratio {ours / theirs:.2f}")


def droplets(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    system = read_system(options.reference / "multiphase")
    costs = np.sort(sample_costs([Walker(k, system, 10, 1200) for k in kernels], 100, options.sweeps // 1000), axis=1)
    for name, cost in (
        ("slowest pair", costs[:, -1]),
        (f"{SLOWEST} slowest pairs", costs[:, -SLOWEST:].mean(axis=1)),
        ("median pair", np.median(costs, axis=1)),
    ):
        print(
            f"multiphase, {name}: {1 / cost[0]:.2f} samples/s against {1 / cost[1]:.2f}, ratio {cost[1] / cost[0]:.2f}"
        )


def scaling(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    systems = [read_system(options.reference / "homogeneous", times) for times in (1, 10, 154)]
    particles = np.array([system[1].sum() for system in systems])
    for name, kernel in zip(("this checkout", "baseline"), kernels, strict=True):
        walkers = [Walker(kernel, system, 1, discard) for system, discard in zip(systems, (300, 30, 3), strict=True)]
        for n, sweep, start in zip(particles, *(costs := sweep_costs(walkers, [200, 20, 2], 5)), strict=True):
            print(
                f"{name}, {n:9,.0f} particles: {1e9 * sweep / n:4.0f} ns a move, a sweep costs "
                f"{sweep / costs[0, 0]:5.1f} times the first, a segment's start {start / sweep:.1f} sweeps"
            )


def instructions(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    names = INSTRUCTION_SETS if platform.machine() in ("x86_64", "AMD64") else {"generic": "generic"}
    with tempfile.TemporaryDirectory() as cache:
        others = [
            start_kernel(HERE, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=cache)
            for cpu in names.values()
        ]
        for folder in ("homogeneous", "multiphase"):
            walkers = [Walker(k, read_system(options.reference / folder), 1, 300) for k in (kernels[0], *others)]
            costs = sweep_costs(walkers, [100] * len(walkers), 5)[0]
            for name, walker, cost in zip(("native", *names), walkers, costs, strict=True):
                same = np.array_equal(walker.state[0], walkers[0].state[0])
                print(f"{folder}, {name}: {cost / costs[0]:.2f} times the native time; the same chain: {same}")
        for kernel in others:
            kernel.shutdown()


def main() -> None:
    parts = {part.__name__: part for part in (mixing, droplets, scaling, instructions)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--baseline", type=Path, required=True, help="a checkout to compare with")
    parser.add_argument("--reference", type=Path, default=HERE.parent / "shared" / "reference")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--sweeps", type=int, default=200_000, help="of multiphase, for each kernel")
    options = parser.parse_args()
    if not (options.baseline / "openmm_xlpot").is_dir():
        parser.error(f"{options.baseline} is no checkout: it has no folder openmm_xlpot")
    with (
        tempfile.TemporaryDirectory() as cache,
        start_kernel(HERE) as ours,
        start_kernel(options.baseline.resolve(), NUMBA_CACHE_DIR=cache) as theirs,
    ):
        for part in options.parts:
            parts[part]([ours, theirs], options)


if __name__ == "__main__":
    main()
