"""The answer, from the contacts of the later iterations. Pooling them averages the controller's noise out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from openmm_xlpot.arrays import Bools, Floats, Ints

from ..aims import Aims
from ..pool import correlation_factor

WINDOW = 0.6
"""The latest share of the iterations that is pooled. The earlier ones were still relaxing."""
PRIOR_CONTACTS, WELL_MEASURED = 5, 300
"""The controller's enhancement counts as the first number of contacts. A pair with few more is as uncertain as the
enhancements of the pairs with the second number are spread."""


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
    """The error is the scatter of the blocks, allowing for their correlation."""
    counts = blocks.counts.sum(axis=0) + PRIOR_CONTACTS
    enhancement = counts / (blocks.dilute.sum(axis=0) + PRIOR_CONTACTS / running)
    order = np.lexsort((blocks.iteration, blocks.replica))
    residuals = (blocks.counts - enhancement * blocks.dilute)[order] / counts
    slowness = correlation_factor(residuals, blocks.replica[order])
    scatter = np.sum(residuals**2, axis=0) * slowness * len(order) / max(len(order) - 1, 1)
    known = np.abs(np.log(enhancement[counts > WELL_MEASURED]))
    unseen = (1.5 * np.median(known) if known.size else 0) * PRIOR_CONTACTS / counts
    student = stdtrit(np.maximum(len(order) / slowness - 1, 2), 0.975)
    return Pooled(enhancement, np.sqrt(scatter + unseen**2), np.sqrt(student**2 * scatter + (2 * unseen) ** 2))


def in_kt(aims: Aims, epsilon: Floats, error: Floats) -> Floats:
    """(L,) the error of ε that follows from one of ln z."""
    return np.minimum(error * aims.trust(epsilon) / aims.mixing.slope(epsilon), aims.width)
