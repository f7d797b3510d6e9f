"""Finds the groups of species that condense against their data, and lowers their wells.

Spheres have no valence, so where the sample has a complex, they make a droplet. A droplet brings together pairs that
the links keep apart. One that contradicts no data is left alone, as a real condensate must be.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.pairs import members_of

from ..aims import Aims, log_random
from .tally import Tally

EXCESS, CHANCE = 2.0, 0.1
"""A pair number is clearly above another if it is over twice that plus the contacts of one passing cluster."""
LOWERING, SHALLOWEST = 0.4, 1.0
"""kT: by how much a group's deepest wells are lowered at a time, and below which depth they never are."""


def condensed_species(aims: Aims, epsilon: Floats, tally: Tally, observed: Bools) -> Bools:
    """(M,) the members of droplets in which an `observed` (Q,) pair has clearly more contacts than the data allow."""
    count, frequent = len(aims.model.mixture.species), tally.counts > CHANCE * tally.frames
    places, numbers = tally.places[frequent], tally.counts[frequent] / tally.frames
    rows = np.searchsorted(aims.places, places).clip(max=len(aims.places) - 1)
    listed, random = aims.places[rows] == places, log_random(aims.model, aims.mixing, places)

    def above(depths: Floats, unlisted: Floats | float) -> Bools:
        return (
            numbers > EXCESS * np.exp(random + aims.mixing.log_gain(np.where(listed, depths[rows], unlisted))) + CHANCE
        )

    gathered = above(epsilon, aims.model.mixture.epsilon[places])
    against = gathered & observed[places] & above(aims.dilute[:, 2], aims.unlisted[1])
    a, b = members_of(places, count)
    graph = coo_array((np.ones(gathered.sum()), (a[gathered], b[gathered])), shape=(count, count))
    droplet = connected_components(graph, directed=False)[1]
    return np.isin(droplet, droplet[a[against]])


def lowered(aims: Aims, epsilon: Floats, ceiling: Floats, species: Bools) -> Floats:
    """(L,) ceilings that lower each of the (M,) chosen species' deepest wells to the others."""
    a, b = aims.members
    within = species[a] & species[b] & (epsilon > SHALLOWEST)
    deepest = np.zeros(len(species))
    np.maximum.at(deepest, np.concatenate([a[within], b[within]]), np.tile(epsilon[within], 2))
    cap = np.maximum(np.minimum(deepest[a], deepest[b]) - LOWERING, SHALLOWEST)
    return np.where(within, np.minimum(ceiling, cap), ceiling)
