"""The answer, from the contacts of the later iterations. Pooling them averages the controller's noise out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from openmm_xlpot.arrays import Bools, Floats, Ints

from ..aims import Aims
from ..pool import correlation_factor
from .frozen import FRAMES_PER_EVENT

WINDOW = 0.6
"""The latest share of the iterations that is pooled. The earlier ones were still relaxing."""
WELL_MEASURED = 300
"""Contacts. The spread of such pairs' enhancements says what to expect of the others."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """B stretches, each of one `replica` (B,) in one `iteration` (B,): the (B, L) `counts` of contacts that it had,
    and the `dilute` counts that it would have had without collective effects."""

    iteration: Ints
    replica: Ints
    counts: Floats
    dilute: Floats

    @property
    def iterations(self) -> int:
        """How many there are."""
        return len(np.unique(self.iteration))

    def joined(self, later: Blocks, since: int) -> Blocks:
        """Both, as far as they lie within the window of the iterations from `since` on."""
        columns = [np.concatenate(pair) for pair in zip(vars(self).values(), vars(later).values(), strict=True)]
        last = later.iteration.max()
        kept = columns[0] > last - max(WINDOW * (last + 1 - since), 1)
        return Blocks(*(column[kept] for column in columns))

    def without(self, pairs: Bools) -> Blocks:
        """With what these (L,) pairs did so far forgotten."""
        return replace(self, counts=self.counts * ~pairs, dilute=self.dilute * ~pairs)


class Pooled(NamedTuple):
    """(L,) the enhancement, the standard error of its logarithm, and half the width of its 95 % interval."""

    enhancement: Floats
    error: Floats
    reach: Floats


def no_blocks(pairs: int) -> Blocks:
    """Before the first iteration."""
    return Blocks(np.zeros(0, int), np.zeros(0, int), np.zeros((0, pairs)), np.zeros((0, pairs)))


def pool(blocks: Blocks, running: Floats) -> Pooled:
    """The ratio of the summed counts, drawn toward 1 as far as it is within its noise of that.

    The noise is the scatter of the blocks, allowing for their correlation, and at least that of counting. A pair that
    has nothing pooled keeps the controller's `running` mean.
    """
    counts, dilute = blocks.counts.sum(axis=0) + 0.5, blocks.dilute.sum(axis=0)
    measured = np.log(counts / (dilute + 0.5 / running))
    order = np.lexsort((blocks.iteration, blocks.replica))
    residuals = (blocks.counts - np.exp(measured) * blocks.dilute)[order] / counts
    slowness = correlation_factor(residuals, blocks.replica[order])
    scatter = np.sum(residuals**2, axis=0) * slowness * len(order) / max(len(order) - 1, 1)
    noise = np.maximum(scatter, FRAMES_PER_EVENT / np.maximum(counts, np.minimum(dilute, WELL_MEASURED)))
    usual = np.sum(measured[counts > WELL_MEASURED] ** 2) / max(np.sum(counts > WELL_MEASURED), 1)
    signal = usual + np.maximum(measured**2 - 4 * noise, 0)
    share = np.where(dilute > 0, signal / (signal + noise), 1)
    error = np.sqrt(np.where(dilute > 0, share * noise, usual))
    student = np.where(scatter < noise, 2, stdtrit(np.maximum(len(order) / slowness - 1, 2), 0.975))
    return Pooled(np.exp(share * measured), error, student * error)


def in_kt(aims: Aims, epsilon: Floats, error: Floats) -> Floats:
    """(L,) the error of ε that follows from one of ln z."""
    return np.minimum(error * aims.trust(epsilon) / aims.mixing.slope(epsilon), aims.width)
