"""Warns where the predicted phases of a fitted model rest on something other than the data.

Many of a phase's contacts may be between pairs whose well depth ε comes from the prior. Many may be between pairs *held
as a complex*: the fit took their many links to come from a complex, and kept ε below what the links ask for. The
droplet may then really be a complex. The fit's box may have more of the phase's main protein than the sample has, since
a rare protein is given extra copies. And whether a *dense group* (proteins with far more contacts than random ones) has
a phase at all depends on how the fit was told to take it, since links cannot tell a condensate from a complex.

The model has M species, and the fit's table lists L of their pairs. All other pairs have the prior's mean ε.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

from ..dense_groups.groups import find_dense_groups
from ..dense_groups.summary import CANNOT_TELL, MAX_NAMED_PROTEINS, name_proteins, protein_labels
from ..low_density import LowDensityLimit
from ..result import HELD_AS_COMPLEX, UPPER_LIMIT_ONLY, FitResult
from .coexistence import Coexistence
from .descriptions import enriched_species, phase_name
from .formatting import format_number, format_percent
from .questions import Question

MIN_CONTACT_SHARE = 0.1
"""Doubtful pairs get a warning if they make at least this share of the contacts in a phase."""
MIN_OVERREPRESENTATION = 1.5
"""A phase's main species gets a warning if the box has at least this many times the sample's concentration of it."""


def fit_caveats(fit: FitResult, question: Question, phases: Coexistence, overrepresentation: Floats) -> Iterator[str]:
    """Yield the warnings for the phases of one mixture. Of several phases, the most dilute one is skipped.

    `overrepresentation` (M,) is each species' concentration in the fit's box divided by its concentration in the
    sample.
    """
    labels = question.labels
    pair_indices = fit.places
    status = np.array([fit.status[index] for index in pair_indices])
    is_from_prior = np.isin(status, ("prior", UPPER_LIMIT_ONLY))
    is_held_as_complex = status == HELD_AS_COMPLEX
    separates = phases.n_phases > 1

    for phase in range(phases.n_phases - 1 if separates else phases.n_phases):
        densities = phases.densities[0, phase]  # 0 is the best estimate; the other entries only give its error
        shares = contact_shares(fit.model.mixture, densities, pair_indices)
        name = phase_name(question, phases, phase) if separates else "mixture"

        prior_share = 1 - shares[~is_from_prior].sum()  # this includes the pairs that the fit does not list
        if prior_share >= MIN_CONTACT_SHARE:
            if shares[is_from_prior].sum() > prior_share / 2:
                which = f"above all {_leading_pairs(labels, pair_indices[is_from_prior], shares[is_from_prior])}"
            else:
                which = "mostly pairs without a link, which the draws of ε do not vary"
            yield (
                f"The answer rests on the prior: {format_percent(prior_share)} of the contacts in the {name} are "
                f"between pairs with too few links to determine ε, {which}."
            )
        if not separates:
            continue

        complex_share = shares[is_held_as_complex].sum()
        if complex_share >= MIN_CONTACT_SHARE:
            leading = _leading_pairs(labels, pair_indices[is_held_as_complex], shares[is_held_as_complex])
            yield (
                f"Pairs held as a complex, above all {leading}, make {format_percent(complex_share)} of the contacts "
                f"in the {name}. A sphere can bind any number of partners, so this droplet may stand for a complex."
            )
        main = enriched_species(question, phases, phase)[0]
        if overrepresentation[main] >= MIN_OVERREPRESENTATION:
            yield (
                f"The fit's box has {format_number(overrepresentation[main], 2)} times the concentration of "
                f"{labels[main]} that the sample has, so the sample may lack the {name}."
            )
    yield from _caveats_of_choice(fit, question, phases)


def _caveats_of_choice(fit: FitResult, question: Question, phases: Coexistence) -> Iterator[str]:
    """Warn of the groups that the fit took as condensates and that condense, and of complexes that do not."""
    species, labels = fit.model.mixture.species, protein_labels(fit.problem)
    condensed = {
        species[index] for phase in range(phases.n_phases - 1) for index in enriched_species(question, phases, phase)
    }
    as_condensate: list[str] = []
    as_complex: list[str] = []
    for group in find_dense_groups(fit):
        condenses = not condensed.isdisjoint(group.proteins)
        if group.taken_as == "condensate" and condenses:
            as_condensate += group.proteins
        elif group.taken_as == "complex" and not condenses:
            as_complex += group.proteins
    advice = f"{CANNOT_TELL} See the top of the fit's report."
    if as_condensate:
        named = name_proteins(as_condensate, labels, MAX_NAMED_PROTEINS)
        yield f"The fit took the many links of {named} to come from a condensate. {advice}"
    if as_complex:
        named = name_proteins(as_complex, labels, MAX_NAMED_PROTEINS)
        yield (
            f"The fit took the many links of {named} to come from a complex, so that finding no condensate of them is "
            f"no evidence against one. {advice}"
        )


def contact_shares(mixture: Mixture, densities: Floats, pair_indices: Ints) -> Floats:
    """Return the (L,) share of all contacts that each of these pairs makes, in the low-density limit.

    `densities` (M,) are the phase's number densities. All other pairs are taken to have the mixture's default ε.
    """
    a, b = species_of_pairs(pair_indices, len(densities))
    radii = mixture.radii
    random_contacts = densities[a] * densities[b] * (radii[a] + radii[b]) ** 3 / (1 + (a == b))
    # Expanding (r_a + r_b)³ turns the sum over all pairs into moments of the radii, so no other pair need be listed.
    moments = [densities @ radii**power for power in range(4)]
    unlisted_random_contacts = max(moments[0] * moments[3] + 3 * moments[1] * moments[2] - random_contacts.sum(), 0)

    low_density = LowDensityLimit(mixture.core_strength, mixture.cutoff_factor)
    contacts = random_contacts * np.exp(low_density.log_boltzmann_factor(mixture.epsilon[pair_indices]))
    unlisted_contacts = unlisted_random_contacts * np.exp(
        low_density.log_boltzmann_factor(mixture.sparse_epsilon.default)
    )
    return contacts / (contacts.sum() + unlisted_contacts)


def _leading_pairs(labels: tuple[str, ...], pair_indices: Ints, shares: Floats) -> str:
    """Name the three of these pairs that have the largest shares, as in "A–A, A–B, B–C"."""
    leading = pair_indices[np.argsort(-shares, kind="stable")[:3]]
    return ", ".join(f"{labels[a]}–{labels[b]}" for a, b in zip(*species_of_pairs(leading, len(labels)), strict=True))
