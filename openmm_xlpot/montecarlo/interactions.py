"""Tabulates what the Monte Carlo kernel needs to know about each pair of species: its ε, and how jumps are biased.

A jump is a move to any point of the box. Some jumps are biased: they land in the shell of a particle that attracts the
moving one, its partner. The shell is the range of distances around the minimum of the well.

There are M species. A large mixture, of over 100 species, lists only the pairs whose ε differs from a default. Its
(M, M) table is packed by row displacement (see `row_displacement`), so that a look-up takes constant time and the
memory grows only with the listed pairs. A small mixture lists every pair, so its rows simply follow one another.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiling import cached
from ..model import Model
from ..pairs import species_of_pairs
from ..row_displacement import row_offsets
from .jit import inlined

JUMP_SHELL_START = 0.9
"""The shell in which a biased jump lands reaches from this multiple of the sum of the two radii to the cutoff."""

MAX_BIASED_FRACTION = 0.5
"""The largest fraction of a species' jumps that is biased. Uniform jumps are needed to leave a partner."""

MAX_BIAS_EPSILON = 20
"""A well deeper than this, in kT, biases jumps no further. This keeps its exponential from overflowing."""

PAIR_DTYPE = np.dtype([("epsilon", "f8"), ("jump_bias", "f8"), ("reverse_jump_bias", "f8"), ("sum_index", "u8")])
"""The parameters of the ordered pair of species (a, b).

- `epsilon` is the well depth in kT.
- `jump_bias` is the probability density with which a biased jump of a particle of species a lands in the shell of one
  given particle of species b, times the volume of the box.
- `reverse_jump_bias` is the `jump_bias` of the pair (b, a).
- `sum_index` says which running sum counts the pair's contacts. It is the pair index, or 0 in a large mixture.
"""

_compiled_row_offsets = cached(row_offsets)


class InteractionTable(NamedTuple):
    """The parameters of every ordered pair of species.

    The parameters of (a, b) are in the slot `offset[a] + b` of `pairs`, if a is the `owner` of that slot. Otherwise the
    pair is not listed, and has the default parameters in `pairs[0]`.
    """

    offset: Ints  # (M,)
    owner: Ints  # (slots,) a species, or −1 for an unused slot
    pairs: np.ndarray  # (slots,) of PAIR_DTYPE


class JumpProposals(NamedTuple):
    """The partners toward which each species' jumps are biased. All species together have P of them.

    Attributes:
        first_entry: (M + 1,) species a has the entries `first_entry[a]:first_entry[a + 1]` of the next three arrays.
        partner: (P,) the partner species.
        cumulative: (P,) the probability that a jump is biased toward this partner or one listed before it.
        contacts_per_particle: (P,) a rough mean of one particle's contacts with the partner species. It is the excess
            Boltzmann weight of `_bias_jumps`.
        uniform_probability: (M,) the probability that a jump is not biased, and lands uniformly in the box.
    """

    first_entry: Ints
    partner: Ints
    cumulative: Floats
    contacts_per_particle: Floats
    uniform_probability: Floats


def tabulate_interactions(model: Model) -> tuple[InteractionTable, JumpProposals]:
    """Build the two tables of a model. In a large mixture, no jump is biased toward a partner with the default ε."""
    mixture = model.mixture
    n_species = len(mixture.species)
    listed = mixture.sparse_epsilon.pair_indices if mixture.is_large else np.arange(mixture.n_pairs)

    # Take each listed pair in both orders, (a, b) and (b, a), sorted by a and then by b.
    low, high = species_of_pairs(listed, n_species)
    keys, source = np.unique(np.append(low * n_species + high, high * n_species + low), return_index=True)
    a, b = np.divmod(keys, n_species)
    pair_indices = np.tile(listed, 2)[source]
    epsilon = mixture.epsilon[pair_indices]
    excess_weight, probability, jump_bias = _bias_jumps(model, a, b, epsilon)

    offset = _compiled_row_offsets(np.searchsorted(a, np.arange(n_species + 1)), b)
    slots = offset[a] + b
    owner = np.full(offset[-1] + n_species, -1, np.int32)
    owner[slots] = a
    pairs = np.zeros(len(owner), PAIR_DTYPE)
    pairs["epsilon"][0] = mixture.sparse_epsilon.default
    pairs["epsilon"][slots] = epsilon
    pairs["jump_bias"][slots] = jump_bias
    pairs["reverse_jump_bias"][offset[b] + a] = jump_bias
    pairs["sum_index"][slots] = 0 if mixture.is_large else pair_indices

    biased = probability > 0
    first_entry = np.searchsorted(a[biased], np.arange(n_species + 1))
    totals = np.append(0, np.cumsum(probability[biased]))
    proposals = JumpProposals(
        first_entry=first_entry,
        partner=b[biased],
        cumulative=totals[1:] - totals[first_entry[a[biased]]],
        contacts_per_particle=excess_weight[biased],
        uniform_probability=1 - np.diff(totals[first_entry]),
    )
    return InteractionTable(offset, owner, pairs), proposals


def _bias_jumps(model: Model, a: Ints, b: Ints, epsilon: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the excess weight, the probability of a biased jump, and the `jump_bias` of each ordered pair (a, b).

    The excess Boltzmann weight is (exp(ε) − 1) times the fraction of the box that the shells of all particles of
    species b take up. Species a jumps toward each partner in proportion to this weight, and so lands roughly where it
    would be found at equilibrium.
    """
    mixture = model.mixture
    radius_sum = mixture.radii[a] + mixture.radii[b]
    shell_factor = mixture.cutoff_factor**3 - JUMP_SHELL_START**3
    shell_fraction = mixture.copies[b] * 4 / 3 * np.pi * radius_sum**3 * shell_factor / model.volume
    excess_weight = shell_fraction * np.expm1(np.clip(epsilon, 0, MAX_BIAS_EPSILON))
    probability = MAX_BIASED_FRACTION * excess_weight / (1 + np.bincount(a, excess_weight)[a])
    return excess_weight, probability, probability / shell_fraction


@inlined
def pair_slot(table: InteractionTable, species: int, other_species: int) -> int:
    """Return the index in `table.pairs` of an ordered pair of species, which is 0 if the pair is not listed."""
    slot = table.offset[np.uint64(species)] + other_species  # an unsigned index spares numba's check of the sign
    return slot * (table.owner[np.uint64(slot)] == species)
