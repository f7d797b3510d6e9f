"""Estimates each pair's cavity factor, with its error, by averaging the later iterations of a fit.

A pair's *cavity factor* y is its number of contacts divided by the number that its well depth ε would give at low
density. The iterations ran at different ε, but y changes slowly with ε, so it is estimated as the ratio of two sums
over all of them. This is Polyak–Ruppert tail averaging. The error comes from the scatter between batches of consecutive
iterations.

Array dimensions: L listed pairs, B blocks of frames, R replicas (independent simulations) and K batches.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints

from ...statistics.batch_means import batch_indices, variance_of_mean
from ..data.targets import Targets
from .contact_sums import FRAMES_PER_CONTACT, ContactSums

TAIL_SHARE = 2 / 3
"""The share of the iterations since the burn-in that is averaged. The earlier ones were still relaxing."""
BATCHES = 8
"""The number of batches whose scatter gives the error. They are few, so that each outlasts the slow motions."""
WELL_MEASURED_CONTACTS = 300
"""The spread of ln y among the pairs with more contacts than this is the prior for the rarer pairs."""
OUTLIER_Z_SCORE = 5.0
"""A replica that differs from the others by this many standard errors is taken to be in another state."""


class Blocks(NamedTuple):
    """The contacts of B blocks of consecutive frames, in the order of time.

    Attributes:
        iteration: (B,) the iteration to which each block belongs.
        replica: (B,) the replica that ran it.
        frames: (B,) its number of frames.
        counts: (B, L) the contacts that it had, summed over its frames.
        low_density_counts: (B, L) the contacts that it would have had in the low-density limit.
    """

    iteration: Ints
    replica: Ints
    frames: Ints
    counts: Floats
    low_density_counts: Floats

    def extended(self, later: Blocks, first_iteration: int) -> Blocks:
        """Append `later` blocks, and keep only the tail of the iterations from `first_iteration` on."""
        joined = Blocks._make(map(np.concatenate, zip(self, later, strict=True)))
        last_iteration = later.iteration.max()
        in_tail = joined.iteration > last_iteration - max(TAIL_SHARE * (last_iteration + 1 - first_iteration), 1)
        return Blocks(*(column[in_tail] for column in joined))

    def forgetting(self, pairs: Bools) -> Blocks:
        """Return the blocks with the counts of the pairs in this (L,) mask set to zero."""
        return self._replace(counts=self.counts * ~pairs, low_density_counts=self.low_density_counts * ~pairs)


class CavityEstimate(NamedTuple):
    """The cavity factors y of L pairs, and what is known about the errors of ln y.

    Attributes:
        factors: (L,) the estimate of y.
        batch_deviations: (K, L) the deviation of each batch, scaled so that their squares add up to the variance.
        counting_error: (L,) the standard error that the finite number of contacts causes by itself.
        replica_gap: (L,) how far an outlying replica is from the others; 0 where the replicas agree.
    """

    factors: Floats
    batch_deviations: Floats
    counting_error: Floats
    replica_gap: Floats


def empty_blocks(n_pairs: int) -> Blocks:
    """Return the empty blocks with which a fit begins."""
    no_labels, no_counts = np.zeros(0, int), np.zeros((0, n_pairs))
    return Blocks(no_labels, no_labels, no_labels, no_counts, no_counts)


def make_blocks(targets: Targets, iteration: int, epsilon: Floats, sums: Sequence[Sequence[ContactSums]]) -> Blocks:
    """Return the blocks of a run at these (L,) well depths, where `sums[r][k]` is block k of replica r.

    Pairs within a molecule are left out, since they are not fitted and their cavity factors are unlike any others.
    """
    replica = np.repeat(np.arange(len(sums)), [len(row) for row in sums])
    flat = [block for row in sums for block in row]
    frames = np.array([block.frames for block in flat])
    counts = np.array([block.of_pairs(targets.pair_indices) for block in flat])
    low_density_counts = np.outer(frames, targets.low_density_numbers(epsilon))
    return Blocks(np.full(len(flat), iteration), replica, frames, counts, low_density_counts).forgetting(
        targets.in_molecule
    )


def estimate_cavity_factors(blocks: Blocks, fallback: Floats) -> CavityEstimate:
    """Return the ratio of the summed counts, with ln y shrunk toward 0 by empirical Bayes where it is noisy.

    A pair that the blocks do not cover gets its (L,) `fallback` factor. Without any block, that is taken as exact.
    """
    if not len(blocks.frames):
        return CavityEstimate(fallback, blocks.counts, np.zeros_like(fallback), np.zeros_like(fallback))
    counts = blocks.counts.sum(axis=0) + 0.5  # half a contact keeps every logarithm finite
    low_density_counts = blocks.low_density_counts.sum(axis=0)
    covered, well_measured = low_density_counts > 0, counts > WELL_MEASURED_CONTACTS
    log_ratio = np.log(counts / (low_density_counts + 0.5 / fallback))

    residuals = _sum_by_batch(blocks, (blocks.counts - np.exp(log_ratio) * blocks.low_density_counts) / counts)
    n_batches = residuals.shape[1]
    deviations = residuals.sum(axis=0) * np.sqrt(n_batches / max(n_batches - 1, 1))
    counting_variance = FRAMES_PER_CONTACT / np.maximum(counts, np.minimum(low_density_counts, WELL_MEASURED_CONTACTS))
    noise_variance = np.maximum(np.sum(deviations**2, axis=0), counting_variance)

    prior_variance = np.sum(log_ratio[well_measured] ** 2) / max(np.sum(well_measured), 1)
    # A pair that is often in contact may saturate by itself, whatever the other pairs do.
    prior_variance += np.minimum(low_density_counts / blocks.frames.sum(), 1) ** 2
    # A pair more than two standard errors from 0 widens its own prior, so that a clear signal is hardly shrunk.
    signal_variance = prior_variance + np.maximum(log_ratio**2 - 4 * noise_variance, 0)
    shrinkage = np.where(covered, signal_variance / (signal_variance + noise_variance), 1)

    # With many contacts, the batches themselves show how long a contact lasts.
    counting_variance = np.where(well_measured, 1 / counts, counting_variance)
    counting_error = np.sqrt(np.where(covered, shrinkage * counting_variance, prior_variance))
    replica_gap = _replica_gap(residuals, counting_error)
    return CavityEstimate(np.exp(shrinkage * log_ratio), deviations * np.sqrt(shrinkage), counting_error, replica_gap)


def _sum_by_batch(blocks: Blocks, values: Floats) -> Floats:
    """Return the (R, K, L) sums of the (B, L) `values` over each replica's batches of consecutive blocks."""
    masks = [blocks.replica == replica for replica in np.unique(blocks.replica)]
    n_batches = min(BATCHES, max(map(np.sum, masks)))
    sums = np.zeros((len(masks), n_batches, values.shape[1]))
    for replica_sums, mask in zip(sums, masks, strict=True):
        np.add.at(replica_sums, batch_indices(mask.sum(), n_batches), values[mask])
    return sums


def _replica_gap(residuals: Floats, counting_error: Floats) -> Floats:
    """Return the (L,) difference in ln y between an outlying replica and the others, from (R, K, L) residuals."""
    n_replicas, n_batches = residuals.shape[:2]
    if n_replicas < 2 or n_batches < BATCHES:
        return 0 * counting_error
    # The changes of ε act on all replicas alike, so they add no noise to the replicas' differences.
    differences = residuals - residuals.mean(axis=0)
    batch_variance = n_batches**2 * variance_of_mean(differences.swapaxes(0, 1)).mean(axis=0)
    error = np.sqrt(np.maximum(batch_variance, counting_error**2 * (n_replicas - 1) / n_replicas**2))
    largest = np.abs(differences.sum(axis=1)).max(axis=0)
    return np.where(largest > OUTLIER_Z_SCORE * error, largest * n_replicas**2 / (n_replicas - 1), 0)
