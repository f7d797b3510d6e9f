"""Averages histograms over the frames of a simulation, and gives each bin a 95 % confidence interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from openmm_xlpot.arrays import Floats, Ints

from ..statistics.batch_means import student_factor, variance_of_mean

MAX_BLOCKS = 10
"""Consecutive histograms are summed into at most this many blocks, which are taken to be independent."""

MIN_BLOCKS = 4
"""With fewer blocks, their scatter is too uncertain to give an interval."""

MIN_BIN_COUNT = 10
"""In a bin with fewer counts in total, the blocks are too far from normally distributed for Student's t."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A measured function on B bins.

    Attributes:
        x: (B,) the centres of the bins.
        mean: (B,) the value in each bin.
        low: (B,) the lower 95 % limit of each value.
        high: (B,) its upper limit.
    """

    x: Floats
    mean: Floats
    low: Floats
    high: Floats


def counts_per_frame(histograms: Sequence[Ints], frames: Sequence[int] | Ints) -> Floats:
    """Return the mean count per frame in each bin, its lower limit and its upper limit, stacked along a first axis.

    The limits come from Student's t over blocks. With too few blocks, or in a nearly empty bin, they are the score
    interval of a Poisson count, which covers counting noise but no slow fluctuations.

    Args:
        histograms: arrays of counts that all have one shape, in the order of time.
        frames: the number of frames over which each histogram was summed.
    """
    blocks = np.array_split(np.arange(len(histograms)), min(MAX_BLOCKS, len(histograms)))
    block_counts = np.array([sum(histograms[index] for index in block) for block in blocks], dtype=float)
    block_frames = np.array([sum(frames[index] for index in block) for block in blocks])
    total = block_counts.sum(axis=0)
    n_frames = block_frames.sum()

    z = ndtri(0.975)
    centre = total + z**2 / 2
    half_width = z * np.sqrt(total + z**2 / 4)
    if len(blocks) >= MIN_BLOCKS:
        variance = variance_of_mean((block_counts.T / block_frames).T, block_frames)
        student_half_width = student_factor(len(blocks)) * n_frames * np.sqrt(variance)
        well_filled = total >= MIN_BIN_COUNT
        centre = np.where(well_filled, total, centre)
        half_width = np.where(well_filled, student_half_width, half_width)
    return np.array([total, np.clip(centre - half_width, 0, total), centre + half_width]) / n_frames
