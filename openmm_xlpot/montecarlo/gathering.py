"""A field that helps each condensing species to form one droplet, where several would take very long to merge.

It does the job of the paper's gathering potential, but has no fixed centre: each species is drawn to wherever it is
already denser, on the scale of the box. That feedback is too weak to order a species that mixes. While the field is on,
the chain does not sample the model's ensemble.
"""

import numpy as np

from ..arrays import Floats, Ints, PairRows
from ..model import Model
from ..pairs import pair_index

SLAB_BITS = 6
"""The field is tabulated in 2⁶ slabs along each axis."""
_PHASES = 2 * np.pi * (np.arange(2**SLAB_BITS) + 0.5) / 2**SLAB_BITS
WAVE = np.column_stack([np.cos(_PHASES), np.sin(_PHASES)])
"""(slabs, 2) the longest wave that fits the box."""
NO_FIELD = np.zeros((0, 3, 2))
FEEDBACK, CLUSTER_FEEDBACK = 0.7, 1.3
"""For all species, and in addition for those that stick to themselves. At 1, an ideal gas would begin to gather."""


def gathering_field(model: Model, positions: Floats, pair_counts: PairRows) -> Floats:
    """(M, 3, 2) amplitudes in kT of `WAVE` along each axis, from the longest density wave of each species.

    `pair_counts` is (1, Q), dense or sparse.
    """
    mixture = model.mixture
    copies, species = mixture.copies, np.arange(len(mixture.species))
    own = _values_at(pair_counts, pair_index(species, species, len(species)))
    reach = 4 / 3 * np.pi * (2 * mixture.cutoff_factor * mixture.radii) ** 3
    by_chance = copies * (copies - 1) / 2 * reach / model.volume
    clustering = np.clip(2 * (own - 2 * by_chance) / copies, 0, 1)
    phases = (2 * np.pi / model.box_length * positions).astype(np.float32)  # whose sines are vectorised
    waves = np.add.reduceat(np.stack([np.cos(phases), np.sin(phases)], axis=2), np.cumsum(copies) - copies)
    # The 10 keeps a handful of particles, whose wave is all noise, from being trapped by it.
    return -2 * waves * ((FEEDBACK + CLUSTER_FEEDBACK * clustering) / (copies + 10))[:, None, None]


def _values_at(row: PairRows, places: Ints) -> Ints:
    if isinstance(row, np.ndarray):
        return row[0, places]
    sums = np.append(0, np.cumsum(row.data))  # indexing a sparse row would walk through it for each place
    return sums[np.searchsorted(row.indices, places, "right")] - sums[np.searchsorted(row.indices, places)]
