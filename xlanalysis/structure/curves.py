"""Normalised histograms with intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from openmm_xlpot.arrays import Floats, Ints

BLOCKS = 10
MIN_BLOCKS = 4
MIN_COUNTS = 10


@dataclass(frozen=True, eq=False)
class Curve:
    """A function on the bin centres `x`, with pointwise 95 % limits. All are (B,)."""

    x: Floats
    mean: Floats
    low: Floats
    high: Floats


def counts_per_frame(counts: Sequence[Ints], frames: Sequence[int] | Ints) -> Floats:
    """(3, ...) mean, lower and upper limit, from K consecutive arrays of `counts`, each a sum over some `frames`.

    The limits are Student's, over ten blocks. With fewer than four arrays, or in a nearly empty bin, the scatter says
    little and they are Poisson's, which know of counting noise alone.
    """
    blocks = np.array_split(np.arange(len(counts)), min(BLOCKS, len(counts)))
    sums = np.array([sum(counts[index] for index in block) for block in blocks], dtype=float)
    lengths = np.array([sum(frames[index] for index in block) for block in blocks])
    total, length = sums.sum(axis=0), lengths.sum()
    z = ndtri(0.975)
    centre, half_width = total + z**2 / 2, z * np.sqrt(total + z**2 / 4)
    if len(blocks) >= MIN_BLOCKS:
        scatter = sum((part - n * total / length) ** 2 / n for part, n in zip(sums, lengths, strict=True))
        student = stdtrit(len(blocks) - 1, 0.975) * np.sqrt(scatter * length / (len(blocks) - 1))
        filled = total >= MIN_COUNTS
        centre, half_width = np.where(filled, total, centre), np.where(filled, student, half_width)
    return np.array([total, np.clip(centre - half_width, 0, total), centre + half_width]) / length
