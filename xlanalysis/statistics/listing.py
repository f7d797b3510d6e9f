"""Which pair numbers are worth a row, and what to say about them."""

import numpy as np

from openmm_xlpot.arrays import Ints
from openmm_xlpot.mixture import Mixture

from .estimates import FLAGS, Estimate

NAMED_PAIRS = 3

MIN_LISTED = 0.01
"""The mean pair number from which a large mixture's pair at the default ε is listed."""


def listed_pairs(mixture: Mixture, estimate: Estimate) -> Ints:
    """The sorted places of all pairs, or in a large mixture of those with their own ε or with enough contacts."""
    if not mixture.is_large:
        return np.arange(mixture.n_pairs)
    return np.union1d(mixture.sparse_epsilon.pair_indices, np.flatnonzero(estimate.mean >= MIN_LISTED))


def pair_notices(mixture: Mixture, estimate: Estimate) -> list[str]:
    """Sentences on the pairs that are not listed, and on the flags of those that are."""
    listed, notices = listed_pairs(mixture, estimate), []
    if len(listed) < mixture.n_pairs:
        total = estimate.mean.sum()
        share = 1 - estimate.mean[listed].sum() / total if total else 0
        notices.append(
            f"{mixture.n_pairs - len(listed):,} of {mixture.n_pairs:,} pairs are not listed: they have the default ε "
            f"of {mixture.sparse_epsilon.default:g} kT and a pair number below {MIN_LISTED:g}. Together they make "
            f"{share:z.1%} of all contacts."
        )
    for flag, meaning in FLAGS.items():
        if (flagged := listed[estimate.flags[flag][listed]]).size:
            names = ", ".join(map("–".join, mixture.pair_names(flagged[:NAMED_PAIRS])))
            more = f" and {len(flagged) - NAMED_PAIRS:,} more" if len(flagged) > NAMED_PAIRS else ""
            notices.append(f"For {names}{more}, the pair number {meaning} (flag: {flag}).")
    return notices
