"""Lists the dense groups of a fit, from what its result already holds.

A *dense group* is a set of proteins with far more contacts than random ones. In a condensate, the *scaffolds* hold the
droplet together, and the *clients* are merely recruited. A pair is *held* as a complex if the fit kept its well
shallower than its links ask for.

Array shapes count the M species of the box, and the L pairs of them that the fit lists.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import species_of_pairs

from ..problem import Problem
from ..statuses import HELD_AS_COMPLEX
from .droplets import find_droplets, joined_groups

if TYPE_CHECKING:
    from ..contacts.result import Contacts

TakenAs = Literal["condensate", "complex", "clusters"]


class Fit(Protocol):
    """The parts of a `FitResult` that are read here. That class shows its groups, so it cannot be imported."""

    @property
    def problem(self) -> Problem: ...
    @property
    def model(self) -> Model: ...
    @property
    def places(self) -> Ints: ...
    @property
    def pair_numbers(self) -> Floats: ...
    @property
    def status(self) -> tuple[str, ...]: ...
    @property
    def method(self) -> str: ...
    @property
    def engine(self) -> str: ...
    @property
    def contacts(self) -> Contacts | None: ...


@dataclass(frozen=True)
class DenseGroup:
    """Proteins that touch each other far more often than at random.

    Attributes:
        proteins: the names of its species. A condensate lists only its scaffolds. No species is in two groups.
        taken_as: "condensate" or "complex", or "clusters" if they were allowed to condense and formed no droplet.
        contacts: the contacts among them in the fitted box.
        partners: the clients of a condensate; or, for a complex, the scaffolds with which it has pairs that are held.
    """

    proteins: tuple[str, ...]
    taken_as: TakenAs
    contacts: float
    partners: tuple[str, ...] = ()


def find_dense_groups(fit: Fit) -> list[DenseGroup]:
    """Return the condensates of a fit to links and then its other dense groups, each kind with the largest first.

    A fit to pair numbers has none, since it need not choose between condensate and complex.
    """
    if fit.problem.link_model is None:
        return []
    names, pair_indices, allowed = fit.model.mixture.species, fit.places, allowed_to_condense(fit)
    a, b = species_of_pairs(pair_indices, len(names))
    pair_numbers = fit.pair_numbers[pair_indices]
    held = np.array([fit.status[pair] == HELD_AS_COMPLEX for pair in pair_indices], bool)

    def describe(species: Ints, taken_as: TakenAs, partners: Ints) -> DenseGroup:
        inside = np.zeros(len(names), bool)
        inside[species] = True
        proteins, partner_names = (tuple(names[index] for index in each) for each in (species, partners))
        return DenseGroup(proteins, taken_as, float(pair_numbers[inside[a] & inside[b]].sum()), partner_names)

    droplets = find_droplets(fit.model, pair_indices[~held], pair_numbers[~held], allowed)
    groups = [describe(droplet.scaffolds, "condensate", droplet.clients) for droplet in droplets]
    is_scaffold = np.zeros(len(names), bool)
    for droplet in droplets:
        is_scaffold[droplet.scaffolds] = True

    # A pair that is held with a scaffold puts only its other species into a complex.
    held_pairs = np.array([a[held], b[held]])
    outside = np.where(is_scaffold[held_pairs], held_pairs[::-1], held_pairs)[:, ~is_scaffold[held_pairs].all(axis=0)]
    for species in joined_groups(*np.hstack([outside, _suggested_pairs(fit, is_scaffold)])):
        touched = np.unique(held_pairs[:, np.isin(held_pairs, species).any(axis=0)])
        taken_as: TakenAs = "clusters" if allowed[species].all() and not len(touched) else "complex"
        groups.append(describe(species, taken_as, touched[is_scaffold[touched]]))
    return sorted(groups, key=lambda group: (group.taken_as != "condensate", -len(group.proteins), -group.contacts))


def can_fit_condensates(fit: Fit) -> bool:
    """Return whether the fit's method and engine heed `[data] condensates`. HNC and the paper's methods do not."""
    return fit.method == "auto" and fit.engine != "hnc"


def asked_to_condense(problem: Problem) -> Bools:
    """Return the (M,) mask of the species that the problem's `condensates` names."""
    species, evidence = problem.model.mixture.species, problem.evidence
    if evidence is None or evidence.units.may_condense is None or problem.link_model != "factors":
        return np.zeros(len(species), bool)
    protein_of = evidence.units.indices_of(species)
    return (protein_of >= 0) & evidence.units.may_condense[protein_of]


def allowed_to_condense(fit: Fit) -> Bools:
    """Return the (M,) mask of the species whose droplets the fit kept.

    The Poisson model leaves no choice: a simulation keeps all droplets of a small mixture, and none of a large one.
    """
    if fit.problem.link_model == "poisson":
        mixture = fit.model.mixture
        return np.full(len(mixture.species), fit.engine != "hnc" and not mixture.is_large)
    return asked_to_condense(fit.problem) & can_fit_condensates(fit)


def _suggested_pairs(fit: Fit, is_scaffold: Bools) -> Ints:
    """Return (2, n) pairs of species that chain up each of the link model's suggested complexes, without scaffolds.

    The link model knows proteins. A subunit of a known complex stands for that complex here, and a protein that is
    not in the box is left out.
    """
    pairs: list[tuple[int, int]] = []
    if fit.contacts and (evidence := fit.problem.evidence):
        species_of = {name: index for index, name in enumerate(fit.model.mixture.species)}
        components = [name for name in evidence.units.names if name in species_of]
        for component, subunits in zip(components, evidence.subunits_of(components), strict=True):
            for protein, _ in subunits:
                species_of.setdefault(protein, species_of[component])
        for group in fit.contacts.groups:
            species = {species_of[name] for name in group if name in species_of}
            pairs += pairwise(index for index in species if not is_scaffold[index])
    return np.array(pairs, np.int64).reshape(-1, 2).T
