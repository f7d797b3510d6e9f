"""What the phases of a fitted model rest on, where that is not the data."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.pairs import species_of_pairs

from ..low_density import LowDensityLimit
from ..result import FitResult
from .coexistence import Coexistence
from .messages import Words, number, percent

WORTH_SAYING = 0.1
"""Of the contacts in a phase."""
RAISED = 1.5
"""A species' concentration in the box over that in the sample, from which it is worth saying."""


def grounds(fit: FitResult, words: Words, found: Coexistence, excess: Floats) -> Iterator[str]:
    """Sentences on the phases of one mixture. `excess` (M,) is each species' in the box, over the sample."""
    mixture, labels, places = fit.model.mixture, words.question.labels, fit.places
    status = np.array([fit.status[place] for place in places])
    for phase in range(max(len(found) - 1, 1) if len(found) else 0):
        shares = contact_shares(mixture, found.densities[0, phase], places)
        subject = f"the {words.name(found, phase)}" if len(found) > 1 else "the one phase"

        def foremost(chosen: np.ndarray, shares: Floats = shares) -> str:
            top = places[chosen][np.argsort(-shares[chosen], kind="stable")[:3]]
            return ", ".join(
                f"{labels[a]}–{labels[b]}" for a, b in zip(*species_of_pairs(top, len(labels)), strict=True)
            )

        unknown = np.isin(status, ("prior", "bounded"))
        if (guessed := 1 - shares[~unknown].sum()) >= WORTH_SAYING:
            unlisted = "mostly pairs without a link, which the draws do not vary"
            which = f"above all {foremost(unknown)}" if shares[unknown].sum() > guessed / 2 else unlisted
            yield (
                f"The answer rests on the prior: no link was seen, or too few to fix ε, for {percent(guessed)} of the "
                f"contacts in "
                f"{subject}, {which}."
            )
        if len(found) > 1 and shares[held := status == "bound"].sum() >= WORTH_SAYING:
            yield (
                f"Bound pairs, above all {foremost(held)}, make {percent(shares[held].sum())} of the contacts in "
                f"{subject}. Spheres have no valence, so this droplet may stand for a complex."
            )
        if len(found) > 1 and excess[main := words.members(found, phase)[0]] >= RAISED:
            yield (
                f"The fit's box has {number(excess[main], 2)} times the concentration of {labels[main]} that the "
                f"sample has, so the sample may lack {subject}."
            )


def contact_shares(mixture: Mixture, densities: Floats, places: Ints) -> Floats:
    """The share of all contacts that the pairs at `places` make, as at low density. All others have the default ε."""
    a, b = species_of_pairs(places, len(densities))
    radii, mixing = mixture.radii, LowDensityLimit(mixture.core_strength, mixture.cutoff_factor)
    by_chance = densities[a] * densities[b] * (radii[a] + radii[b]) ** 3 / (1 + (a == b))
    moments = [densities @ radii**power for power in range(4)]
    others = max(moments[0] * moments[3] + 3 * moments[1] * moments[2] - by_chance.sum(), 0)
    contacts = by_chance * np.exp(mixing.log_gain(mixture.epsilon[places]))
    return contacts / (contacts.sum() + others * np.exp(mixing.log_gain(mixture.sparse_epsilon.default)))
