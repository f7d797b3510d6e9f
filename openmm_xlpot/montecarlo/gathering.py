"""A field that helps each condensing species to form one droplet, where several would take very long to merge.

It does the job of the paper's gathering potential, but has no fixed centre: each species is drawn to wherever it is
already denser, on the scale of the box. That feedback is too weak to order a species that mixes. While the field is on,
the chain does not sample the model's ensemble.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..model import Model
from ..pairs import pair_index

SLAB_BITS = 6
"""The field is tabulated in 2⁶ slabs along each axis."""
FEEDBACK, CLUSTER_FEEDBACK = 0.7, 1.3
"""For all species, and in addition for those that stick to themselves. At 1, an ideal gas would begin to gather."""


def no_field(model: Model) -> Floats:
    """(M, 3, slabs) zeros."""
    return np.zeros((len(model.mixture.species), 3, 2**SLAB_BITS))


def gathering_field(model: Model, positions: Floats, pair_counts: Ints) -> Floats:
    """(M, 3, slabs) energy in kT of a particle in each slab, from the longest density wave of its species."""
    copies, own = model.mixture.copies, pair_index(len(model.mixture.species)).diagonal()
    by_chance = model.mixture.possible_pairs * 4 / 3 * np.pi * model.mixture.cutoffs**3 / model.volume
    clustering = np.clip(2 * (pair_counts - 2 * by_chance)[own] / copies, 0, 1)
    waves = np.add.reduceat(np.exp(2j * np.pi / model.box_length * positions), np.cumsum(copies) - copies)
    # The 10 keeps a handful of particles, whose wave is all noise, from being trapped by it.
    amplitude = waves * ((FEEDBACK + CLUSTER_FEEDBACK * clustering) / (copies + 10))[:, None]
    slabs = np.exp(-2j * np.pi * (np.arange(2**SLAB_BITS) + 0.5) / 2**SLAB_BITS)
    return -2 * (amplitude[:, :, None] * slabs).real
