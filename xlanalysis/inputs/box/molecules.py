"""Gives the mixture of a problem its bonds: those of the table `bonds`, or those of its complexes' molecules.

The keys `molecules` and `suggested_complexes` name the complexes, and the package `molecules` makes the bonds. This
file hands it the links, and writes the notices that say what became of each complex.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from openmm_xlpot.bonds import named_bonds
from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted

from ...molecules.assembly import AssembledComplex, all_bonds, assemble
from ...molecules.definitions import known_complexes, named_suggestions, whole_subunits, with_suggestions
from ...molecules.design import LinksByPair, design_bonds
from ...molecules.sharing import Stoichiometry
from ...molecules.template import MoleculeTemplate
from ...problem import LinkCounts, Problem, species_that_may_condense, with_bonds
from ..names import format_names
from ..proteins.complexes import MoleculeTables

MAX_NAMED_SUBUNITS = 3
"""A notice names this many of the subunits that a complex lacks."""


def subunits_per_molecule(table: Mapping[str, Stoichiometry]) -> Counter[str]:
    """Return the most spheres of each protein that one molecule of any of these complexes needs."""
    largest: Counter[str] = Counter()
    for stoichiometry in table.values():
        largest |= Counter({protein: whole_subunits(count) for protein, count in stoichiometry.items()})
    return largest


def with_molecules(problem: Problem, tables: MoleculeTables, use_suggestions: bool) -> Problem:
    """Return the problem with the complexes of the `tables`, and if asked the suggested ones, as bonded molecules."""
    mixture, table, notices = problem.model.mixture, tables.complexes, []
    complexes = known_complexes(table, set(mixture.species))
    if use_suggestions and tables.has_suggestions:
        notices.append("A table of molecules is taken for edited suggestions, so the links suggest no others.")
    elif use_suggestions:
        complexes = _add_suggestions(problem, complexes)
    if complexes and mixture.bonds:
        raise InputError(
            "The table `bonds` names particles itself, so no complex can become a molecule beside it. In [system], "
            "remove molecules and set suggested_complexes = false; or remove bonds."
        )

    templates = design_bonds(complexes, mixture, _links_by_pair(problem))
    assembled = assemble(templates, mixture.species, mixture.copies)
    notices += _molecule_notices(table, assembled)
    in_molecules = {name for each in assembled if len(each.bonds) for name in each.template.subunits}
    if both := sorted(in_molecules & set(species_that_may_condense(problem))):
        notices.append(
            f"These proteins may condense, but keep the bonds of their known complex: {format_names(both)}. To free "
            "them, remove them from the table of molecules."
        )
    if templates:
        problem = with_bonds(problem, named_bonds(all_bonds(assembled), mixture.species, mixture.copies), templates)
    return replace(problem, notices=(*problem.notices, *notices))


def _add_suggestions(problem: Problem, known: list[MoleculeTemplate]) -> list[MoleculeTemplate]:
    """Return the `known` complexes with those that the link model suggests among the proteins that may not condense."""
    # These are imported late, so that an ordinary problem loads without numba.
    from ...contacts.link_fit import fit_link_model
    from ...contacts.suggested_complexes import subunit_probabilities, suggest_complexes

    assert problem.evidence is not None
    sample, mixture = problem.evidence.units, problem.model.mixture
    allowed = set(sample.names).intersection(mixture.species) - set(species_that_may_condense(problem))
    if len(allowed) < 2:
        return known
    copies = dict(zip(mixture.species, mixture.copies.tolist(), strict=True))
    fit = fit_link_model(problem, sample)
    probabilities = {
        _in_order(sample.names[a], sample.names[b]): probability
        for a, b, probability in zip(*fit.pairs, subunit_probabilities(fit).tolist(), strict=True)
    }
    return with_suggestions(known, named_suggestions(suggest_complexes(fit)), probabilities, copies, allowed)


def _links_by_pair(problem: Problem) -> LinksByPair:
    if not isinstance(problem.data, LinkCounts):
        return {}
    linked = np.flatnonzero(problem.data.values)
    pairs = problem.model.mixture.pair_names(linked)
    return {_in_order(a, b): count for (a, b), count in zip(pairs, problem.data.values[linked].tolist(), strict=True)}


def _in_order(a: str, b: str) -> tuple[str, str]:
    return min(a, b), max(a, b)


def _molecule_notices(table: Mapping[str, Stoichiometry], assembled: Sequence[AssembledComplex]) -> list[str]:
    """Return sentences about the molecules that were made, and about how they differ from the user's `table`."""
    if not (table or assembled):
        return []
    formed = [each.template for each in assembled if len(each.bonds)]
    n_suggested = sum(template.suggested for template in formed)
    summary = (
        f"{len(formed) - n_suggested:,} known and {n_suggested:,} suggested complexes are molecules of bonded spheres, "
        f"with {counted(sum(len(each.bonds) for each in assembled), 'bond')} in all. A complex has the copies of its "
        "median subunit, so a scarcer subunit is missing from some."
    )
    findings = {
        "These complexes lack the subunits that are no species of the box": [
            f"{template.name} ({_describe_absent(template.absent, len(table[template.name]))})"
            for template in formed
            if template.absent
        ],
        "The box has too few copies of a subunit for even one complete molecule of these complexes": [
            each.template.name for each in assembled if len(each.bonds) and not each.n_complete
        ],
        "These complexes are not formed, since they have fewer than two spheres in the box": sorted(
            table.keys() - {each.template.name for each in assembled}
        ),
        "These complexes are not formed, since their subunits are too scarce or are used up by other complexes": [
            each.template.name for each in assembled if not len(each.bonds)
        ],
        "These known complexes gain subunits that the links suggest": [
            f"{template.name} ({', '.join(template.added)})" for template in formed if template.added
        ],
        "No arrangement of spheres lets all linked subunits of these complexes touch, so some weakly linked pairs "
        "have no bond": [
            f"{template.name} ({counted(len(template.unbonded_pairs), 'pair')})"
            for template in formed
            if template.unbonded_pairs
        ],
    }
    return [summary, *(f"{text}: {format_names(names)}." for text, names in findings.items() if names)]


def _describe_absent(absent: Sequence[str], n_proteins: int) -> str:
    """Name the first few `absent` proteins of a complex, by which the user can notice a misspelt name."""
    more = " and others" if len(absent) > MAX_NAMED_SUBUNITS else ""
    return f"{len(absent)} of {n_proteins} proteins missing: {', '.join(absent[:MAX_NAMED_SUBUNITS])}{more}"
