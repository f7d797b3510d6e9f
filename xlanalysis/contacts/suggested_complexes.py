"""Groups proteins into suggested complexes, by average-linkage clustering of the pairs that look complex-like.

A pair is *complex-like* if it has far more contacts than random ones, as two subunits have.
"""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

from .link_fit import LinkFit

MIN_MEAN_PROBABILITY = 0.3
"""Two clusters merge if their pairs are complex-like with this mean probability. A string of proteins has less."""


def suggest_complexes(fit: LinkFit) -> tuple[tuple[str, ...], ...]:
    """Return the names of the proteins in each suggested complex, the largest first. No protein is in two.

    Each complex has at least one pair that is more likely complex-like than not.
    """
    (a, b), names = fit.pairs, fit.sample.names
    probabilities = csr_array((fit.posterior.p_complex * (a != b), (a, b)), shape=(len(names),) * 2)
    probabilities += probabilities.T
    component = connected_components(probabilities > 0.5, directed=False)[1]
    complexes = []
    for label in np.flatnonzero(np.bincount(component) > 1):
        members = np.flatnonzero(component == label)
        distances = squareform(1 - probabilities[members][:, members].toarray().clip(0, 1), checks=False)
        clusters = fcluster(linkage(distances, "average"), 1 - MIN_MEAN_PROBABILITY, "distance")
        for cluster in np.unique(clusters):
            subunits = members[clusters == cluster]
            if probabilities[subunits][:, subunits].max() > 0.5:
                complexes.append(tuple(names[protein] for protein in subunits))
    return tuple(sorted(complexes, key=lambda proteins: (-len(proteins), min(proteins))))
