"""The gathering field: a temporary external potential that helps each condensing species to form a single droplet.

Several droplets of one phase would take very long to merge. The field does the job of the harmonic well in Eq. 20 of
the paper by von Seggern and Sadeghi, but has no fixed centre. Along each axis, it is a sinusoid as long as the box,
which draws a species toward wherever it is already denser. That feedback is too weak to order a species that mixes.
While the field is on, the simulation does not sample the model's ensemble.

A molecule feels the field on all of its spheres. So the part of the field that every species gets is divided by the
size of its molecules, and the contacts within a molecule are not taken for a sign of condensation.

There are M species, N particles and Q pairs of species.
"""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Floats, Ints, PairRows
from ..model import Model
from ..pairs import find_listed_pairs, pair_index
from .coordinates import Point
from .jit import inlined

BIN_BITS = 6
"""The field is tabulated in 2⁶ bins along each axis, so the top six bits of a 32-bit coordinate are its bin."""

_BIN_PHASES = 2 * np.pi * (np.arange(2**BIN_BITS) + 0.5) / 2**BIN_BITS
COS_SIN = np.column_stack([np.cos(_BIN_PHASES), np.sin(_BIN_PHASES)])
"""(bins, 2) the cosine and the sine whose wavelength is the edge of the box, at the centre of each bin."""

NO_FIELD = np.zeros((0, 3, 2))
"""The amplitudes of a field that is switched off."""

BASE_GAIN = 0.7
"""The gain of the feedback from density to field, for every species. At 1, even an ideal gas would begin to gather."""

CLUSTER_GAIN = 1.3
"""The further gain for a species whose particles cluster with each other."""

DAMPING_COPIES = 10
"""This is added to a species' copies, so that a few particles, whose density wave is all noise, are not trapped."""


def gathering_field(
    model: Model,
    positions: Floats,
    pair_counts: PairRows,
    own_contacts: Ints | int = 0,
    molecule_size: Floats | float = 1.0,
) -> Floats:
    """Return the (M, 3, 2) amplitudes in kT of the field's cosine and sine, for each species along each axis.

    They are proportional to the longest Fourier mode of the species' density. `positions` are (N, 3) in nm, and
    `pair_counts` are the (1, Q) contacts of the same configuration, dense or sparse. Where there are bonds,
    `own_contacts` (M,) counts each species' contacts with itself within molecules, and `molecule_size` (M,) is the mean
    size of its particles' molecules, in which a free particle counts as 1.
    """
    mixture = model.mixture
    copies = mixture.copies
    species = np.arange(len(mixture.species))

    # scipy's own indexing may walk through the whole row once for each pair.
    row = csr_array(pair_counts)
    entries, found = find_listed_pairs(row.indices, pair_index(species, species, len(species)))
    like_contacts = np.append(row.data, 0)[entries] * found - own_contacts

    # Clustering runs from 0 to 1. It counts a particle's contacts with its own species, beyond twice the random ones.
    contact_volume = 4 / 3 * np.pi * (2 * mixture.cutoff_factor * mixture.radii) ** 3
    random_contacts = copies * (copies - 1) / 2 * contact_volume / model.volume
    clustering = np.clip(2 * (like_contacts - 2 * random_contacts) / copies, 0, 1)

    phases = (2 * np.pi / model.box_length * positions).astype(np.float32)  # numpy vectorises float32 sines
    first_particle = np.cumsum(copies) - copies
    density_modes = np.add.reduceat(np.stack([np.cos(phases), np.sin(phases)], axis=2), first_particle)
    gain = BASE_GAIN / molecule_size + CLUSTER_GAIN * clustering
    return -2 * density_modes * (gain / (copies + DAMPING_COPIES))[:, None, None]


@inlined
def field_energy_change(field: Floats, species: int, old: Point, new: Point) -> float:
    """Return the change in kT of a particle's energy in the `field` when it moves from `old` to `new`."""
    change = 0.0
    if len(field):
        for axis in range(3):
            old_bin = np.uint64(old[axis] >> (32 - BIN_BITS))  # an unsigned index spares numba's check of the sign
            new_bin = np.uint64(new[axis] >> (32 - BIN_BITS))
            for wave in range(2):
                change += field[np.uint64(species), axis, wave] * (COS_SIN[new_bin, wave] - COS_SIN[old_bin, wave])
    return change
