"""Summarises the pairs of proteins that have no link, so that their likelihood is cheap to sum.

A proteome has millions of such pairs, and together they say how well each protein links. The probability that a pair
has no link depends only on its two base rates, which `likelihood` defines: the links that it would expect as a
non-specific pair and as a complex. So each protein needs only one histogram of each rate over its unlinked partners.
Proteins without any link are also merged into *bins* of similar copies and size, each of which is fitted as one.

Array dimensions: K proteins, U bins, and the G points of `LOG_RATE_GRID`.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.compiling import cached
from openmm_xlpot.pairs import species_of_pairs

from ..sample import Sample
from .cavity import CavityFactors, uniform_mixture

MIN_LOG_RATE = -20.0
"""Below this, a pair expects 10⁻⁹ links and counts for nothing."""
GRID_SPACING = 0.2
GRID_POINTS = 176
LOG_RATE_GRID = MIN_LOG_RATE + GRID_SPACING * np.arange(GRID_POINTS)
"""The logarithms of the base rates on which the histograms are kept."""
BIN_WIDTHS = np.array([0.25, 0.15, 0.2])
"""The width of a bin of proteins in ln copies, in ln radius and in ln of the linkable sites."""


def bin_proteins(sample: Sample) -> Ints:
    """Return the (K,) bin of each protein, counted from 0. A protein with a link has a bin to itself."""
    features = np.floor(np.log([sample.copies, sample.radii, sample.sites]).T / BIN_WIDTHS)
    identity = np.where(sample.has_links, np.arange(len(sample.names)), -1)
    return np.unique(np.column_stack([identity, features]), axis=0, return_inverse=True)[1].ravel()


@cached
def partner_histograms(
    log_factors: Floats,
    log_copies: Floats,
    radii: Floats,
    bin_sizes: Floats,
    offsets: Floats,
    linked_bins: Ints,
    log_accessibility: Floats,
    measured_bins: Ints,
    measured_log_cavity: Floats,
) -> Floats:
    """Return (U, 2, G) histograms: the unlinked partners of one protein of each bin, by either base rate.

    A partner is shared between the two nearest grid points, so the histograms change smoothly with the factors. A
    protein's *factor* says how much more it links than a typical one.

    Args:
        log_factors: (U,) ln of each bin's protein factor.
        log_copies: (U,) ln of the copies of one of its proteins.
        radii: (U,) in nm.
        bin_sizes: (U,) the number of proteins in each bin.
        offsets: (2,) the constant that all pairs add to the non-specific and to the complex-like log rate.
        linked_bins: (P, 2) the pairs of bins that have links, and so are left out.
        log_accessibility: (U,) each bin's term in ln of a pair's *cavity factor*, which corrects the pair's contacts
            for a mixture that is not uniform; see `cavity`.
        measured_bins: (C, 2) the unlinked pairs of bins that have a cavity factor of their own instead.
        measured_log_cavity: (C,) ln of the cavity factor of each such pair.
    """
    histograms = np.zeros((len(log_factors), 2, GRID_POINTS))

    def add_pair(a: int, b: int, log_cavity: float, sign: int) -> None:
        both_factors = log_factors[a] + log_factors[b]
        log_nonspecific = offsets[0] + both_factors + log_copies[a] + log_copies[b] + 3 * np.log(radii[a] + radii[b])
        log_complex = offsets[1] + both_factors + min(log_copies[a], log_copies[b])
        for kind, log_rate in enumerate((log_nonspecific + log_cavity, log_complex)):
            position = min((log_rate - MIN_LOG_RATE) / GRID_SPACING, GRID_POINTS - 1.001)  # so `lower + 1` exists
            if position > 0:
                lower, fraction = int(position), position % 1
                for own_bin, partners in ((a, bin_sizes[b] - (a == b)), (b, bin_sizes[a] * (a != b))):
                    histograms[own_bin, kind, lower] += sign * partners * (1 - fraction)
                    histograms[own_bin, kind, lower + 1] += sign * partners * fraction

    # Add every pair, take out the linked and the measured ones, and add the measured ones with their own factors.
    for a in range(len(log_factors)):
        for b in range(a + 1):
            add_pair(a, b, log_accessibility[a] + log_accessibility[b], 1)
    for a, b in np.concatenate((linked_bins, measured_bins)):
        add_pair(a, b, log_accessibility[a] + log_accessibility[b], -1)
    for row, (a, b) in enumerate(measured_bins):
        add_pair(a, b, measured_log_cavity[row], 1)
    return histograms


def cavity_of_bins(sample: Sample, bin_of: Ints, cavity: CavityFactors | None) -> tuple[Floats, Ints, Floats]:
    """Return the last three arguments of `partner_histograms`, from the cavity factors of the proteins."""
    cavity, bin_sizes = cavity or uniform_mixture(len(bin_of)), np.bincount(bin_of)
    a, b = species_of_pairs(cavity.pair_indices, len(bin_of))
    alone = bin_sizes[bin_of] == 1
    measured = (a != b) & alone[a] & alone[b] & ~np.isin(cavity.pair_indices, sample.pair_indices)
    measured_bins = np.column_stack([bin_of[a[measured]], bin_of[b[measured]]])
    return np.bincount(bin_of, cavity.log_accessibility) / bin_sizes, measured_bins, cavity.log_factors[measured]
