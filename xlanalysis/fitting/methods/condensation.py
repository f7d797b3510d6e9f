"""Finds the groups of species that condense against their data, and lowers their wells.

Spheres have no valence, so where the sample has a complex, they make a droplet. A droplet brings together pairs that
the links keep apart. One that contradicts no data is left alone, as a real condensate must be.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.pairs import look_up, species_of_pairs

from ...low_density import log_random
from ..data.aims import Aims
from ..frozen import CHANCE
from ..measuring.tally import Tally

EXCESS = 2.0
"""A pair number is clearly above another if it is over this many times that, plus `CHANCE`."""
LOWERING, SHALLOWEST = 0.4, 1.0
"""kT: by how much a well is lowered at a time, and below which depth it never is."""
BLAMED = 0.8
"""The wells that are lowered bear this share of a group's blame, which is contacts times the squared excess depth."""
STRESS = 0.3
"""The share by which wells are deepened, beyond `SHALLOWEST`, to make droplets form."""


def stressed(epsilon: Floats) -> Floats:
    """Well depths at which every droplet that is stable at `epsilon` forms quickly."""
    return epsilon + STRESS * np.maximum(epsilon - SHALLOWEST, 0)


def condensed_groups(aims: Aims, epsilon: Floats, wanting: Bools, tally: Tally, observed: Bools) -> Ints:
    """(M,) the number of each species' droplet, or −1 if it is in none that contradicts the data.

    One does if an `observed` (Q,) pair in it has clearly more contacts than its interval allows. It does too if it is
    no use: if one of its pairs is still `wanting` (L,) more than its ceiling gives.
    """
    frequent = tally.counts > CHANCE * tally.frames
    places, numbers = tally.places[frequent], tally.counts[frequent] / tally.frames
    (rows, listed), random = look_up(aims.places, places), log_random(aims.model, places)

    def above(depths: Floats, unlisted: Floats | float) -> Bools:
        dilute = np.exp(random + aims.mixing.log_gain(np.where(listed, depths[rows], unlisted)))
        return numbers > EXCESS * dilute + CHANCE

    gathered = above(epsilon, aims.model.mixture.epsilon[places])
    against = (observed[places] & above(aims.limits[:, 2], aims.unlisted[1])) | (listed & wanting[rows])
    return groups_of(aims, places[gathered], against[gathered])


def groups_of(aims: Aims, places: Ints, at_fault: Bools) -> Ints:
    """(M,) the number of each species' group, as these pairs join them; −1 unless one of its pairs is `at_fault`."""
    count = len(aims.model.mixture.species)
    a, b = species_of_pairs(places, count)
    group = connected_components(coo_array((np.ones(len(a)), (a, b)), shape=(count, count)), directed=False)[1]
    return np.where(np.isin(group, group[a[at_fault]]), group, -1)


def lowered(aims: Aims, epsilon: Floats, numbers: Floats, ceiling: Floats, groups: Ints) -> Floats:
    """(L,) ceilings that lower the wells that hold each of the (M,) `groups` together, and spare its guests'."""
    a, b = aims.members
    blame, ceiling = numbers * np.maximum(epsilon - SHALLOWEST, 0) ** 2, ceiling.copy()
    for group in np.unique(groups[groups >= 0]):
        wells = np.flatnonzero((groups[a] == group) & (groups[b] == group) & (blame > 0))
        wells = wells[np.argsort(-blame[wells], kind="stable")]
        wells = wells[np.cumsum(blame[wells]) - blame[wells] < BLAMED * blame[wells].sum()]
        ceiling[wells] = np.clip(epsilon[wells] - LOWERING, SHALLOWEST, ceiling[wells])
    return ceiling
