"""Counts the particle pairs that exist between two species.

In an ideal gas, the number of pairs within some distance is this count times the fraction of the box within that
distance. Measured structure is compared with that.
"""

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture


def possible_pairs(mixture: Mixture, a: Ints, b: Ints) -> Floats:
    """Return N_a N_b for two different species and N_a (N_a − 1) / 2 for one, where N is the number of copies.

    The species indices `a` and `b` broadcast. Unlike `mixture.possible_pairs`, this builds no array over all pairs.
    """
    copies = mixture.copies.astype(float)
    return copies[a] * np.where(a == b, (copies[b] - 1) / 2, copies[b])
