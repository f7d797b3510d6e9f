"""Lists the dense groups of a fit, from what its result already holds.

A *dense group* is a set of proteins with far more contacts than random ones. In a condensate, the *scaffolds* hold the
droplet together, and the *clients* are merely recruited. A pair is *held* as a complex if the fit kept its well
shallower than its links ask for. A known or suggested complex may instead be simulated as a *molecule* of bonded
spheres.

Array dimensions: the M species of the box, and the L pairs of them that the fit lists.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import pair_index, species_of_pairs

from ..molecules.listing import list_molecules
from ..problem import Problem
from ..statuses import HELD_AS_COMPLEX, IN_ONE_MOLECULE
from .droplets import find_droplets, joined_groups

if TYPE_CHECKING:
    from ..contacts.result import Contacts

TakenAs = Literal["condensate", "complex", "clusters", "known complex"]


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
        proteins: the names of its species. A condensate lists only its scaffolds. Only the subunits of a molecule can
            be in a second group.
        taken_as: "condensate" or "complex"; "clusters" if they were allowed to condense and formed no droplet; or
            "known complex" for a molecule from the user's table, which leaves no choice.
        contacts: the contacts among them in the fitted box.
        partners: the clients of a condensate; or, for a complex, the scaffolds with which it has pairs that are held.
        molecule: the name of the complex, if the group was simulated as a molecule of bonded spheres.
        extends_known: whether it is a suggestion whose proteins were added to that `molecule`, a known complex.
    """

    proteins: tuple[str, ...]
    taken_as: TakenAs
    contacts: float
    partners: tuple[str, ...] = ()
    molecule: str | None = None
    extends_known: bool = False


def find_dense_groups(fit: Fit) -> list[DenseGroup]:
    """Return the condensates of a fit to links, its other dense groups, and its known molecules, each largest first.

    A fit to pair numbers has none, since it need not choose between condensate and complex.
    """
    if fit.problem.link_model is None:
        return []
    names, pair_indices, allowed = fit.model.mixture.species, fit.places, allowed_to_condense(fit)
    a, b = species_of_pairs(pair_indices, len(names))
    pair_numbers = fit.pair_numbers[pair_indices]
    status = np.array([fit.status[pair] for pair in pair_indices.tolist()], str)
    held, bonded = status == HELD_AS_COMPLEX, status == IN_ONE_MOLECULE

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
    suggestions = _suggested_groups(fit)
    suggested = _pairs_within(suggestions, names, is_scaffold)
    share_molecule = np.isin(pair_index(suggested[0], suggested[1], len(names)), pair_indices[bonded])
    unbonded = np.hstack([outside, suggested[:, ~share_molecule]])
    # A group takes in the suggested molecules that it overlaps, since these may be parts of the same condensate.
    molecules = _molecule_groups(fit, suggestions)
    subunits = _pairs_within([each.proteins for each in molecules if each.taken_as == "complex"], names, is_scaffold)
    for species in joined_groups(*np.hstack([unbonded, subunits])):
        if np.isin(species, unbonded).any():
            touched = np.unique(held_pairs[:, np.isin(held_pairs, species).any(axis=0)])
            taken_as: TakenAs = "clusters" if allowed[species].all() and not len(touched) else "complex"
            groups.append(describe(species, taken_as, touched[is_scaffold[touched]]))
    rank = {"condensate": 0, "complex": 1, "clusters": 1, "known complex": 2}
    return sorted(molecules + groups, key=lambda group: (rank[group.taken_as], -len(group.proteins), -group.contacts))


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


def _molecule_groups(fit: Fit, suggestions: Sequence[tuple[str, ...]]) -> list[DenseGroup]:
    """Return a group for each complex of which the box holds a molecule, and for each suggestion that extends one."""
    mixture, groups = fit.model.mixture, []
    for template, origin, n_complete, n_partial, _, pair_indices in list_molecules(mixture, fit.problem.molecules):
        if origin == "bonds" or not n_complete + n_partial:
            continue
        subunits, contacts = tuple(template.stoichiometry), float(fit.pair_numbers[pair_indices].sum())
        taken_as: TakenAs = "complex" if origin == "suggested" else "known complex"
        groups.append(DenseGroup(subunits, taken_as, contacts, molecule=template.name))
        for suggestion in suggestions:
            if any(name in suggestion for name in template.added):
                proteins = tuple(name for name in subunits if name in suggestion)
                contacts = float(sum(fit.pair_numbers[mixture.pair_index(*pair)] for pair in combinations(proteins, 2)))
                groups.append(DenseGroup(proteins, "complex", contacts, molecule=template.name, extends_known=True))
    return groups


def _suggested_groups(fit: Fit) -> list[tuple[str, ...]]:
    """Return the species of each of the link model's suggested complexes.

    The link model knows proteins. A subunit of a complex that is one sphere stands for that sphere here, and a protein
    that is not in the box is left out.
    """
    if not fit.contacts or not (evidence := fit.problem.evidence):
        return []
    species_of = {name: name for name in fit.model.mixture.species}
    components = [name for name in evidence.units.names if name in species_of]
    for component, subunits in zip(components, evidence.subunits_of(components), strict=True):
        for protein, _ in subunits:
            species_of.setdefault(protein, component)
    return [tuple({species_of[name] for name in group if name in species_of}) for group in fit.contacts.groups]


def _pairs_within(groups: Sequence[Sequence[str]], species: Sequence[str], is_scaffold: Bools) -> Ints:
    """Return the (2, n) species indices of all pairs within each group of names, but none with a scaffold."""
    index_of = {name: index for index, name in enumerate(species)}
    pairs = [pair for group in groups for pair in combinations(map(index_of.__getitem__, group), 2)]
    indices = np.array(pairs, np.int64).reshape(-1, 2).T
    return indices[:, ~is_scaffold[indices].any(axis=0)]
