"""Estimates the sampling errors of phase densities, and of anything computed from them, by the block jackknife.

A time series is cut into `BLOCKS` blocks. A *jackknife array* has a first axis of length 1 + BLOCKS. Entry 0 is the
estimate from all blocks, and each further entry is the estimate with one block left out. A calculation that is applied
to every entry gives another jackknife array, so errors carry through ratios and through the flash calculation.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats

BLOCKS = 8
"""The number of blocks. It is small so that each block is long, and neighbouring blocks are nearly independent."""


def jackknife_densities(samples: Floats, detection_limit: float) -> Floats:
    """Return the (1 + BLOCKS, 2, M) jackknife array of the mean densities of M species in two phases.

    `samples` is (T, 2, M), and T must be a multiple of `BLOCKS`. Every result is positive, so that ratios exist. A
    species that was never seen in a phase gets the `detection_limit`, or its density in the other phase if that is
    lower, with a standard error as large as that value.
    """
    blocks = samples.reshape(BLOCKS, -1, *samples.shape[1:]).mean(axis=1, dtype=float)
    mean = blocks.mean(axis=0)
    # A species that was seen in only one block would otherwise have no density without that block.
    leave_one_out = np.maximum((BLOCKS * mean - blocks) / (BLOCKS - 1), mean / 2)

    upper_limit = np.where(mean.any(axis=0), np.minimum(detection_limit, mean.max(axis=0)), detection_limit)
    # The made-up deviations have opposite signs in the two phases, so that they do not cancel in a ratio.
    signs = np.outer(np.append(0, (-1) ** np.arange(BLOCKS)), [1, -1])
    unseen = (1 + signs[:, :, None] / np.sqrt(BLOCKS - 1)) * upper_limit
    return np.where(mean > 0, [mean, *leave_one_out], unseen)


def jackknife_error(estimates: Floats) -> Floats:
    """Return the standard error of a (1 + BLOCKS, ...) jackknife array, without its first axis."""
    return np.sqrt(BLOCKS - 1) * estimates[1:].std(axis=0)
