"""What chance alone would give."""

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture


def possible_pairs(mixture: Mixture, a: Ints, b: Ints) -> Floats:
    """`mixture.possible_pairs` of the species `a` and `b`, which broadcast, without the cost of all pairs."""
    copies = mixture.copies.astype(float)
    return copies[a] * np.where(a == b, (copies[b] - 1) / 2, copies[b])
