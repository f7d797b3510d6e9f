"""Chooses the pairs of species that the table of a run lists, and writes the notices that go with that table.

A mixture of more than 100 species is called large. It has too many pairs to list, and most of them share one default
well depth ε and hardly ever touch. A pair number is a pair's mean number of contacts.
"""

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.mixture import Mixture

from .estimates import FLAG_MEANINGS, MeanEstimate

MAX_NAMED_PAIRS = 3
"""A notice names this many pairs, and only counts the rest."""

MIN_LISTED_PAIR_NUMBER = 0.01
"""In a large mixture, a pair with the default ε is listed only if its pair number is at least this."""


def listed_pairs(mixture: Mixture, pair_numbers: MeanEstimate) -> Ints:
    """Return the sorted indices of all pairs or, in a large mixture, of those with their own ε or enough contacts."""
    if not mixture.is_large:
        return np.arange(mixture.n_pairs)
    frequent = np.flatnonzero(pair_numbers.mean >= MIN_LISTED_PAIR_NUMBER)
    return np.union1d(mixture.sparse_epsilon.pair_indices, frequent)


def pair_notices(mixture: Mixture, pair_numbers: MeanEstimate) -> list[str]:
    """Return sentences that say how many pairs are not listed, and which of the listed ones are unreliable."""
    listed = listed_pairs(mixture, pair_numbers)
    notices = []
    if len(listed) < mixture.n_pairs:
        total = pair_numbers.mean.sum()
        unlisted_fraction = 1 - pair_numbers.mean[listed].sum() / total if total else 0
        notices.append(
            f"{mixture.n_pairs - len(listed):,} of {mixture.n_pairs:,} pairs are not listed: they have the default ε "
            f"of {mixture.sparse_epsilon.default:g} kT and a pair number below {MIN_LISTED_PAIR_NUMBER:g}. Together "
            f"they make {unlisted_fraction:z.1%} of all contacts."
        )
    for flag, meaning in FLAG_MEANINGS.items():
        flagged = listed[pair_numbers.flags[flag][listed]]
        if flagged.size:
            names = ", ".join(map("–".join, mixture.pair_names(flagged[:MAX_NAMED_PAIRS])))
            more = f" and {len(flagged) - MAX_NAMED_PAIRS:,} more" if len(flagged) > MAX_NAMED_PAIRS else ""
            notices.append(f"For {names}{more}, the pair number {meaning} (flag: {flag}).")
    return notices
