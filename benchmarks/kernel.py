"""Times the Monte Carlo kernel against another checkout's, at larger sizes, with bonds, and on each instruction set.

Usage: python benchmarks/kernel.py --baseline CHECKOUT [--reference FOLDER] [--parts mixing droplets ...]

Times are CPU seconds. Each kernel runs in a process of its own, and they take short turns, so that a busy spell of the
machine slows all alike. The cost of an independent sample is the time needed for one autocorrelation time of a pair's
contact count. A `system` is the plain tuple (species, copies, radii, epsilon, volume), which every checkout can read.
A sixth entry holds the bonds, if there are any.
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

    mixture = Mixture(*system[:4])
    if len(system) > 5:
        mixture = Mixture(*system[:4], bonds=system[5])
        assert mixture.molecule_kinds  # a fit finds them once for all segments, so that is not timed
    model = Model(mixture, system[4])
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


def proteome_with_complexes(n_species: int = 1500, n_particles: int = 20_000) -> tuple[tuple, np.ndarray]:
    """Return a made-up proteome at a volume fraction of 0.1, and the size of each species' molecule (1 if it is free).

    Most species have four copies, and about half of all particles are in molecules, which are random trees with further
    bonds that close triangles. Two pairs for each species, and 150 more among the nine largest kinds of molecule, have
    a well of up to 5 kT unless they share a molecule.
    """
    rng = np.random.default_rng(0)
    sizes = np.r_[50, 30, 20, 20, 14, 14, 10, 10, 10, rng.choice([2, 2, 2, 3, 3, 4, 5, 6, 8], n_species // 7)]
    sizes = np.r_[sizes, np.ones(n_species - sizes.sum(), int)]
    shares = rng.lognormal(0, 2, len(sizes)) * (sizes < 10)
    for group in (sizes > 1, sizes == 1):
        shares[group] *= (n_particles / 2 - 3.5 * sizes[group].sum()) / (shares * sizes)[group].sum()
    counts = np.maximum(4, np.rint(shares + 2)).astype(int)
    names = [f"P{k}" for k in range(n_species)]
    bonds = []
    for first, size, count in zip(np.cumsum(sizes) - sizes, sizes, counts, strict=True):
        parents = [0, *(rng.integers(max(0, k - 6), k) for k in range(1, size))]
        edges = [(k, parents[k]) for k in range(1, size)]
        edges += [(k, parents[parents[k]]) for k in range(1, size) if parents[k] and rng.random() < 0.4]
        bonds += [(names[first + i], copy, names[first + j], copy) for i, j in edges for copy in range(1, count + 1)]
    molecule = np.repeat(np.arange(len(sizes)), sizes)
    copies, radii = counts[molecule], np.clip(2.3 * rng.lognormal(0, 0.28, n_species), 1, 7)
    pairs = np.r_[rng.integers(n_species, size=(2 * n_species, 2)), rng.integers(sizes[:9].sum(), size=(150, 2))]
    pairs = np.unique(np.sort(pairs), axis=0)
    epsilon = {(names[a], names[b]): rng.uniform(0, 5) for a, b in pairs if molecule[a] != molecule[b]}
    return (names, copies, radii, epsilon, 4 / 3 * np.pi * copies @ radii**3 / 0.1, bonds), sizes[molecule]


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


def molecules(kernels: list[ProcessPoolExecutor], options: argparse.Namespace) -> None:
    """Print the cost of a sweep of a proteome with and without its bonds, and how long its contacts last with them."""
    from scipy.sparse import vstack

    from openmm_xlpot import Mixture

    system, sizes = proteome_with_complexes()
    mixture = Mixture(*system[:4])
    print(f"proteome: {mixture.n_particles} particles, {mixture.copies[sizes > 1].sum()} of them in molecules")
    cases = {"baseline, no bonds": (kernels[1], system[:5]), "no bonds": (kernels[0], system[:5])}
    chains = [TimedChain(*case, 5, 60) for case in (*cases.values(), (kernels[0], system))]
    for name, frame, start in zip((*cases, "bonds"), *sweep_costs(chains, [10] * 3, 9), strict=True):
        print(f"{name}: {1e3 * frame / 5:.2f} ms a sweep, {1e3 * start:.0f} ms to start a segment")

    wells = np.flatnonzero(mixture.epsilon > 3)
    smaller = np.array([min(sizes[int(a[1:])], sizes[int(b[1:])]) for a, b in mixture.pair_names(wells)])
    counts = vstack([chains[-1].advance(50)[0][:, wells] for _ in range(12)]).toarray()
    n_broken = np.maximum(-np.diff(counts, axis=0), 0).sum(axis=0)
    for low, high in ((1, 1), (2, 3), (4, 8), (10, 14), (20, 20), (30, 50)):
        chosen = (low <= smaller) & (smaller <= high) & (counts.mean(axis=0) < 0.5)
        sweeps_in_contact, breaks = 5 * counts[:, chosen].sum(), n_broken[chosen].sum()
        outcome = f"{breaks} contacts broke, after {sweeps_in_contact / breaks:.0f} sweeps" if breaks else "none broke"
        print(f"{chosen.sum()} rare pairs over 3 kT whose smaller molecule has {low} to {high} spheres: {outcome}")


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
    parts = {part.__name__: part for part in (mixing, droplets, scaling, molecules, instructions)}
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
