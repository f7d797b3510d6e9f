"""The run that earns "converged": from a fresh start, with ε frozen, as `xlpot simulate` would make it.

Feedback can hold a model together that falls apart without it, and a droplet may form in one start and not the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.record import Record
from openmm_xlpot.sampler import Chain

from ..aims import Aims
from .tally import Tally, total

MEASURABLE = 0.05
"""The pair number from which a run of a few hundred frames can tell whether it is met."""
FACTOR, MOST_MISSED, GROSS_FACTOR = 1.3, 0.02, 3.0
"""A pair is missed if a replica is off by more than the first factor plus counting noise. A model may miss this share
of its pairs, but none by the second factor, which tells of a droplet that forms in one start and not in another."""
CHANCE = 0.3
"""The pair number that one passing cluster may add to a run."""
FRAMES_PER_EVENT = 3
"""Of consecutive frames, about so many show the same contact."""


class Frozen(NamedTuple):
    """The run: `tallies[r][k]` for the k-th stretch of replica r, its last chains, and its thinned record."""

    tallies: list[list[Tally]]
    chains: tuple[Chain, ...]
    record: Record

    @property
    def whole(self) -> Tally:
        """Over all replicas."""
        return total([tally for row in self.tallies for tally in row])


def missed_pairs(aims: Aims, expected: Floats, frozen: Frozen) -> tuple[Bools, bool]:
    """(L,) the pairs on which a replica does not bear out the `expected` pair numbers, and whether those are few."""
    replicas = [total(row) for row in frozen.tallies]
    frames = replicas[0].frames
    seen = np.array([each.at(aims.places) for each in replicas]) / frames
    low, high = np.minimum(seen, expected), np.maximum(seen, expected)
    noise = 2 * np.sqrt(FRAMES_PER_EVENT * high / frames)
    measurable = high.max(axis=0) > MEASURABLE
    off = (high - FACTOR * low > noise) & measurable
    gross = np.any(high - GROSS_FACTOR * low > 2 * noise + CHANCE)
    return off.any(axis=0), bool(off.sum(axis=1).mean() <= MOST_MISSED * measurable.sum() and not gross)
