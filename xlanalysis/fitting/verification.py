"""Tests a fitted model with a verification run: a simulation at fixed ε from a fresh start, as a user would make it.

During a fit, the well depths ε respond to the contacts, and that feedback can hold together a model that falls apart
without it. A droplet may also form in one start and not in the next. So only this run may call a fit converged. It also
gives the pair numbers that the fit reports.

A *replica* is one of several independent simulations. A pair's *cavity factor* is its contacts divided by their
low-density value.

Array dimensions: all Q pairs of species, and the L pairs that are listed for the fit.
"""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.frames import Frames
from openmm_xlpot.record import Record, record_from_frames
from openmm_xlpot.sampler import Chain, Segment, derive_seed

from ..low_density import low_density_pair_numbers
from ..statistics.batch_means import variance_of_mean
from .job import Solution
from .plan.budget import with_short_warmup
from .sampling.contact_sums import FRAMES_PER_CONTACT, ContactSums, add_sums, sum_frames
from .sampling.engines import SamplingEngine
from .sampling.tail_average import BATCHES
from .uncertainty.response import Fluctuations, Series, condensate_rows, select_pairs

MAX_UNIFORM_EPSILON = 1.0
MAX_UNIFORM_CAVITY = 2.0
"""A mixture within both of these limits cannot condense, so a shorter run suffices."""
UNIFORM_WARMUP = 1000
"""The warm-up of that shorter run, in sweeps. It also has a quarter of the frames."""
MIN_BLOCK_FRAMES = 150
"""Its blocks are not cut to fewer frames than this."""
SNAPSHOTS = 12
"""The number of configurations that the run's record keeps of each replica."""
MAX_RECORDED_COUNTS = 1_000_000
"""The record is thinned until its frames times its pairs are at most this, which takes about 12 MB."""
PSEUDOCOUNT = 20
"""A pair with fewer contacts in the whole run is blended with its expected pair number, at this weight."""
MIN_MEASURABLE_PAIR_NUMBER = 0.05
"""A run of a few hundred frames cannot tell whether a smaller pair number is right."""
MISS_FACTOR = 1.3
"""A replica misses a pair if it is off by more than this factor, plus counting noise."""
MAX_MISSED_SHARE = 0.02
"""The share of its measurable pairs that a model may miss."""
GROSS_MISS_FACTOR = 3.0
"""No pair may be off by this factor, which shows a droplet that forms in one start and not in another."""
TRANSIENT_PAIR_NUMBER = 0.3
"""One short-lived cluster may add this much to a pair number."""


class VerificationRun(NamedTuple):
    """A finished run.

    Attributes:
        sums: `sums[r][k]` holds the contacts of block k of replica r.
        chains: the replicas' last states.
        record: the run, thinned to a size that can be stored.
        fluctuations: the frames from which the error bars learn how pairs act on each other.
    """

    sums: list[list[ContactSums]]
    chains: tuple[Chain, ...]
    record: Record
    fluctuations: Fluctuations

    @property
    def total(self) -> ContactSums:
        """The contacts of all replicas together."""
        return add_sums([block for replica in self.sums for block in replica])


def run_verification(engine: SamplingEngine, solution: Solution, frames: int, seed: int) -> VerificationRun:
    """Simulate the solution from a fresh start, with a full warm-up and then `BATCHES` blocks of `frames` each."""
    model, sampler = solution.targets.model_at(solution.epsilon), engine.sampler
    if _is_surely_uniform(solution):
        sampler = with_short_warmup(sampler, UNIFORM_WARMUP)
        frames = max(frames // 4, min(frames, MIN_BLOCK_FRAMES))
    counts_per_frame = model.mixture.n_particles if model.mixture.is_large else model.mixture.n_pairs
    thinning = -(-BATCHES * frames * engine.replicas * counts_per_frame // MAX_RECORDED_COUNTS)
    work = Segment(frames, positions_every=BATCHES * frames // SNAPSHOTS)

    sums: list[list[ContactSums]] = [[] for _ in range(engine.replicas)]
    recorded: list[list[Frames]] = [[] for _ in range(engine.replicas)]
    rows = condensate_rows(solution.targets, solution.epsilon, solution.cavity.factors)
    condensate_series: list[list[Series]] = [[] for _ in range(engine.replicas)]
    chains: tuple[Chain, ...] = ()
    for block in range(BATCHES):
        observed, chains = engine.run(model, chains, work, derive_seed(seed, block), sampler)
        for replica, segments in enumerate(observed):
            sums[replica].append(add_sums([sum_frames(segment.pair_counts) for segment in segments]))
            recorded[replica] += [_select(part, part.step // sampler.interval % thinning == 0) for part in segments]
            if rows is not None:
                pairs = solution.targets.pair_indices[rows]
                condensate_series[replica] += [select_pairs((x.pair_counts, x.dh_depsilon), pairs) for x in segments]

    final = [chain.snapshot(model) for chain in chains]
    settings = asdict(sampler) | {"interval": sampler.interval * thinning}  # type: ignore[call-overload]
    record = record_from_frames(model, recorded, engine=sampler.name, settings=settings, seed=seed, final=final)
    series = [record.series] if rows is None else [part for replica in condensate_series for part in replica]
    return VerificationRun(sums, chains, record, Fluctuations(series, rows))


def missed_pairs(solution: Solution, run: VerificationRun) -> tuple[Bools, bool]:
    """Return the (L,) pairs on which any replica differs from the solution, and whether the run passes."""
    replicas = [add_sums(blocks) for blocks in run.sums]
    frames, expected = replicas[0].frames, solution.pair_numbers
    measured = np.array([replica.of_pairs(solution.targets.pair_indices) for replica in replicas]) / frames
    smaller, larger = np.minimum(measured, expected), np.maximum(measured, expected)
    noise = 2 * np.sqrt(FRAMES_PER_CONTACT * larger / frames)
    fitted = ~solution.targets.in_molecule
    measurable = (larger.max(axis=0) > MIN_MEASURABLE_PAIR_NUMBER) & fitted
    missed = (larger - MISS_FACTOR * smaller > np.maximum(noise, 2 * _noise_of_molecules(solution, run))) & measurable
    grossly_missed = (larger - GROSS_MISS_FACTOR * smaller > 2 * noise + TRANSIENT_PAIR_NUMBER) & fitted
    passed = missed.sum(axis=1).mean() <= MAX_MISSED_SHARE * measurable.sum() and not grossly_missed.any()
    return missed.any(axis=0), bool(passed)


def significant_log_gap(solution: Solution, run: VerificationRun) -> Floats:
    """Return the (L,) distance in ln z between run and solution where it exceeds three standard errors, and else 0."""
    expected = solution.pair_numbers
    numbers, sem = _measure(run, solution.targets.pair_indices, expected)
    gap = np.abs(np.log(numbers / expected))
    return np.where(gap > 3 * sem / numbers, gap, 0)


def reported_pair_numbers(solution: Solution, run: VerificationRun | None) -> tuple[Floats, Floats]:
    """Return the (Q,) pair numbers and their standard errors: from the run, or else from the solution."""
    targets, cavity, expected = solution.targets, solution.cavity, solution.pair_numbers
    numbers = targets.on_all_pairs(expected, low_density_pair_numbers(targets.model))
    if run:
        numbers, sem = _measure(run, np.arange(len(numbers)), numbers)
    else:
        relative_error = np.maximum(np.linalg.norm(cavity.batch_deviations, axis=0), cavity.counting_error)
        sem = targets.on_all_pairs(expected * relative_error, 0)
    possible = targets.model.mixture.possible_pairs > 0
    return numbers * possible, sem * possible


def _noise_of_molecules(solution: Solution, run: VerificationRun) -> Floats:
    """Return the (L,) standard error of a replica's difference from the solution, or 0 if both species are free.

    A molecule moves slowly, so its contacts last much longer than the counting noise assumes. Their error therefore
    comes from batch means, in the run and in the fit.
    """
    targets, mixture = solution.targets, solution.targets.model.mixture
    has_bonds = np.isin(targets.species, mixture.particle_types[mixture.bonded_particles]).any(axis=0)
    pair_indices = targets.pair_indices[has_bonds]
    in_run = [variance_of_mean(np.array([b.of_pairs(pair_indices) / b.frames for b in blocks])) for blocks in run.sums]
    variance = np.sum(solution.cavity.batch_deviations**2, axis=0) * solution.pair_numbers**2 * has_bonds
    variance[has_bonds] += np.mean(in_run, axis=0)
    return np.sqrt(variance)


def _is_surely_uniform(solution: Solution) -> bool:
    measurable = solution.pair_numbers > MIN_MEASURABLE_PAIR_NUMBER
    is_enriched = solution.cavity.factors[measurable] > MAX_UNIFORM_CAVITY
    return solution.epsilon.max() <= MAX_UNIFORM_EPSILON and not is_enriched.any()


def _measure(run: VerificationRun, pair_indices: Ints, expected: Floats) -> tuple[Floats, Floats]:
    """Return the run's pair numbers for these pairs, and their standard errors. Rare pairs lean on the `expected`."""
    total, blocks = run.total, [block for replica in run.sums for block in replica]
    counts = total.of_pairs(pair_indices)
    frequent = counts >= PSEUDOCOUNT
    numbers = np.where(
        frequent, counts / total.frames, (counts + PSEUDOCOUNT) / (total.frames + PSEUDOCOUNT / expected)
    )
    sem = numbers * np.sqrt(FRAMES_PER_CONTACT / (counts + PSEUDOCOUNT))
    block_means = np.array([block.of_pairs(pair_indices[frequent]) / block.frames for block in blocks], np.float32)
    sem[frequent] = np.sqrt(variance_of_mean(block_means))
    return numbers, sem


def _select(frames: Frames, mask: Bools) -> Frames:
    """Return only the frames in `mask`, with the histograms and snapshots of all."""
    per_frame = "step", "pair_counts", "dh_depsilon", "volume"
    return replace(frames, **{name: getattr(frames, name)[np.flatnonzero(mask)] for name in per_frame})
