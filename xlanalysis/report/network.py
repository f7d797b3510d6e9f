"""Describes a result as a network whose nodes are proteins and whose edges are pairs of proteins.

The report's search and rankings and the export to Cytoscape all work from this one description. It is made from a fit,
or from the link model alone, which is the statistical model that infers contacts from cross-links without simulating.
ε is a pair's well depth in kT, and is positive for an attraction. Arrays have K nodes and L pairs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.pairs import species_of_pairs

from ..contacts.result import Contacts
from ..molecules.listing import list_molecules
from ..problem import LinkCounts, Prior
from ..result import FitResult
from ..statuses import HELD_AS_COMPLEX, IN_ONE_MOLECULE
from .selection import statuses_at
from .style import status_label

MIN_COMPLEX_PROBABILITY = 0.5
"""A pair is called complex-like if the link model gives that a probability above this."""

COMPLEX_LIKE = "bound"
"""How files mark a pair with far more contacts than random ones. It is spelled like a fit's `HELD_AS_COMPLEX`."""

NON_SPECIFIC = "loose"
"""How files mark any other pair of the link model."""

LINK_MODEL_LABELS = {COMPLEX_LIKE: "complex-like", NON_SPECIFIC: "non-specific"}
"""The page's words for the two statuses of the link model."""


@dataclass(frozen=True, eq=False)
class Network:
    """K proteins or known complexes, and the L pairs of them on which the data say something.

    Crowders, the species that only take up the volume of proteins that are not simulated, are left out.

    Attributes:
        names: the name of each node.
        genes: the gene of each protein, or "". A complex has its subunits' genes.
        subunits: the (name, gene) of each protein of a complex. It is empty for a node that is one protein.
        molecules: for each node, the names of the molecules of bonded spheres of which it is a subunit.
        copies: (K,) the copies in the whole sample if that is known, and otherwise in the simulated box.
        radii: (K,) in nm.
        edges: (L, 2) the indices of the two nodes of each pair.
        epsilon: (L,) the well depths, in kT. They and their limits are NaN for pairs in one molecule.
        low: (L,) the lower limits of their 95 % intervals.
        high: (L,) the upper limits.
        status: (L,) the fit's status of each pair as files spell it, or else a key of `LINK_MODEL_LABELS`.
        observed: (L,) the measured links or mean contact numbers. It is NaN for a pair without data.
        p_bound: (L,) the link model's probability that a pair is complex-like. It is NaN where that model has none.
        default_epsilon: the ε of every pair that is not among the L, which is the mean of the prior.
        counts_links: whether `observed` holds links.
        from_fit: False if the network comes from the link model alone.
    """

    names: tuple[str, ...]
    genes: tuple[str, ...]
    subunits: tuple[tuple[tuple[str, str], ...], ...]
    molecules: tuple[tuple[str, ...], ...]
    copies: Floats
    radii: Floats
    edges: Ints
    epsilon: Floats
    low: Floats
    high: Floats
    status: np.ndarray
    observed: Floats
    p_bound: Floats
    default_epsilon: float
    counts_links: bool
    from_fit: bool

    @property
    def labels(self) -> list[str]:
        """The name that a biologist uses for each node: the gene of a protein, or the name of a complex."""
        return [
            name if subunits or not gene else gene
            for name, gene, subunits in zip(self.names, self.genes, self.subunits, strict=True)
        ]

    @property
    def in_one_molecule(self) -> Bools:
        """An (L,) mask of the pairs that are subunits of one molecule, and so have no fitted ε."""
        return self.status == IN_ONE_MOLECULE

    @property
    def suggests_complex(self) -> Bools:
        """An (L,) mask of the pairs that were seen, and are complex-like or were held as a complex by the fit."""
        return (self.observed > 0) & ((self.status == HELD_AS_COMPLEX) | (self.p_bound > MIN_COMPLEX_PROBABILITY))

    @property
    def attracting(self) -> Bools:
        """An (L,) mask of the pairs that were seen, and whose whole interval lies above both 0 and the default ε."""
        return (self.observed > 0) & (self.low > max(self.default_epsilon, 0))

    @property
    def avoiding(self) -> Bools:
        """An (L,) mask of the pairs whose whole interval lies below both 0 and the default ε."""
        return self.high < min(self.default_epsilon, 0)

    def status_label(self, status: str) -> str:
        """Return the words in which the page shows one of the values of `status`."""
        return status_label(status) if self.from_fit else LINK_MODEL_LABELS[status]


def network_of(result: FitResult | Contacts) -> Network:
    """Return the network of the pairs in the table of a fit, or in that of the link model."""
    return _network_of_contacts(result) if isinstance(result, Contacts) else _network_of_fit(result)


def _network_of_contacts(contacts: Contacts) -> Network:
    fit = contacts.fit
    sample = fit.sample
    low, epsilon, high = fit.posterior.epsilon.T
    return Network(
        names=sample.names,
        genes=sample.genes,
        subunits=((),) * len(sample.names),
        molecules=((),) * len(sample.names),
        copies=sample.copies,
        radii=sample.radii,
        edges=np.column_stack(fit.pairs),
        epsilon=epsilon,
        low=low,
        high=high,
        status=np.where(fit.posterior.p_complex > MIN_COMPLEX_PROBABILITY, COMPLEX_LIKE, NON_SPECIFIC),
        observed=fit.links.astype(float),
        p_bound=fit.posterior.p_complex,
        default_epsilon=fit.factors.likelihood.prior.mean,
        counts_links=True,
        from_fit=False,
    )


def _network_of_fit(result: FitResult) -> Network:
    mixture = result.model.mixture
    data = result.problem.data
    assert data is not None
    # If the problem was read from a protein table, this holds the whole sample, of which the box is a small part.
    evidence = result.problem.evidence_of_box
    n_species = len(mixture.species)
    index_in_sample = evidence.units.indices_of(mixture.species) if evidence else np.arange(n_species)
    is_node = index_in_sample >= 0  # a crowder is not in the sample
    names = tuple(mixture.species[species] for species in np.flatnonzero(is_node))
    if evidence:
        genes = tuple(evidence.units.genes[index] for index in index_in_sample[is_node])
        subunits = evidence.subunits_of(names)
        copies = evidence.units.copies[index_in_sample[is_node]]
    else:
        genes = ("",) * len(names)
        subunits = ((),) * len(names)
        copies = mixture.copies.astype(float)

    species_pairs = np.column_stack(species_of_pairs(result.places, n_species))
    joins_nodes = is_node[species_pairs].all(axis=1)
    pair_indices = result.places[joins_nodes]
    node_of_species = np.cumsum(is_node) - 1
    edges = node_of_species[species_pairs[joins_nodes]]
    status = statuses_at(result.status, pair_indices)
    epsilon, low, high = (
        np.where(status == IN_ONE_MOLECULE, np.nan, values[pair_indices])
        for values in (result.epsilon, result.ci_low, result.ci_high)
    )
    molecules: dict[str, tuple[str, ...]] = dict.fromkeys(mixture.species, ())
    for template, *_ in list_molecules(mixture, result.problem.molecules):
        for name in template.stoichiometry:
            molecules[name] += (template.name,)
    return Network(
        names=names,
        genes=genes,
        subunits=subunits,
        molecules=tuple(molecules[name] for name in names),
        copies=copies,
        radii=mixture.radii[is_node],
        edges=edges,
        epsilon=epsilon,
        low=low,
        high=high,
        status=status,
        observed=np.where(data.observed[pair_indices], data.values[pair_indices], np.nan),
        p_bound=_complex_probabilities(result.contacts, names, edges),
        default_epsilon=(result.problem.prior or Prior()).mean,
        counts_links=isinstance(data, LinkCounts),
        from_fit=True,
    )


def _complex_probabilities(contacts: Contacts | None, names: tuple[str, ...], edges: Ints) -> Floats:
    """Return the (L,) probability that each pair is complex-like, or NaN if the link model does not list the pair.

    The link model knows only single proteins, so a pair with a known complex always gets NaN.
    """
    if contacts is None:
        return np.full(len(edges), np.nan)
    fit = contacts.fit
    first, second = fit.pairs
    listed = zip(first.tolist(), second.tolist(), strict=True)
    probability_of = dict(zip(listed, fit.posterior.p_complex.tolist(), strict=True))
    protein_pairs = np.sort(fit.sample.indices_of(names)[edges], axis=1).tolist()
    return np.array([probability_of.get((a, b), np.nan) for a, b in protein_pairs])
