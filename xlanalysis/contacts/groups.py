"""The complexes that the links suggest."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

from .listing import LinkFit

MIN_COHESION = 0.3
"""The mean chance of being bound, over the pairs between any two parts of a group. A chain of single bonds has less."""


def bound_groups(fit: LinkFit) -> tuple[tuple[str, ...], ...]:
    """Groups of proteins that are bound to each other, the largest first. No protein is in two."""
    (a, b), names = fit.pairs, fit.sample.names
    chances = csr_array((fit.posterior.bound * (a != b), (a, b)), shape=(len(names),) * 2)
    chances += chances.T
    component, groups = connected_components(chances > 0.5, directed=False)[1], []
    for label in np.flatnonzero(np.bincount(component) > 1):
        members = np.flatnonzero(component == label)
        distances = squareform(1 - chances[members][:, members].toarray().clip(0, 1), checks=False)
        parts = fcluster(linkage(distances, "average"), 1 - MIN_COHESION, "distance")
        for part in np.unique(parts):
            if chances[(own := members[parts == part])][:, own].max() > 0.5:
                groups.append(tuple(names[k] for k in own))
    return tuple(sorted(groups, key=len, reverse=True))
