"""Tunes the Monte Carlo step sizes, and the probability of each move, so that a simulation mixes as fast as it can.

There are four kinds of move. A *local* move displaces a particle a little, a *jump* reinserts it anywhere in the box,
and a *swap* exchanges two particles of different species. An *aggregation-volume-bias* move takes a particle of an
abundant (mobile) species into or out of contact with one of a rare (central) species. They move only free
particles, which have no bond. `molecule_tuning` tunes the moves of the others.

The tuning follows the acceptance rates seen so far. Moves sample the right ensemble only while their probabilities and
parameters (the `MoveSet`) stay fixed, so it is updated during equilibration and never while measuring. It is saved
with the simulation's state (its *chain*), so that a continued simulation need not learn it again.

There are M species, each of which may swap with K others, and G pairs of species that take part in
aggregation-volume-bias moves. A sweep is as many attempted moves as there are particles.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..mixture import Mixture
from ..model import Model
from .coordinates import EDGE_IN_BOX_UNITS
from .gathering import NO_FIELD
from .interactions import MAX_BIASED_FRACTION, JumpProposals
from .molecules import count_free_copies
from .move_set import ATTEMPTED, FIRST_SWAP_COLUMN, JUMP, LOCAL, MAX_BATCH_MOVES, N_BATCHED_KINDS, SWAP, MoveSet
from .trial_points import empty_trial_workspace

STEP_SIZE_KEY = "mc_step"
"""The name under which a chain, and so every saved run, stores `Tuning.step_size`."""

MOVE_COUNTS_KEY = "mc_score"
"""The name under which chains store `Tuning.move_counts`."""

INITIAL_STEP_SIZE = 0.4
"""The step size of a new chain, in radii of the species."""

MIN_STEP_SIZE = 0.01
"""The smallest step size, as a fraction of the largest. For a local move, the largest is one radius."""

LOCAL_ACCEPTANCE = 0.6
"""The acceptance rate of local moves to which step sizes are tuned. Mixing hardly differs between 0.55 and 0.7."""

STEP_GAIN = 2
"""An update changes ln(step size) by this multiple of the acceptance rate's excess over `LOCAL_ACCEPTANCE`."""

DAMPING_ATTEMPTS = 20
"""Added to the attempts from which that excess is computed, so that a few moves hardly change a step size."""

TRIAL_RADIUS_IN_STEPS = 1.6
"""A local move chooses among trial points within a ball. This is the ball's radius, in step sizes."""

MIN_REMEMBERED_MOVES = 2000
"""A species' move counts span at least this many attempts, so that they do not follow the state of a few particles."""

MIN_RETAINED_FRACTION = 0.8
"""Each update keeps at least this fraction of the earlier move counts, however many moves it adds."""

PRIOR_ATTEMPTS = 10
"""This many imagined attempts are added to each acceptance rate, so that a move that was hardly tried has one too."""

JUMP_WEIGHT = 20
"""How much a jump is favoured over a local move. Half or twice as much mixes about as well."""

SWAP_WEIGHT = 2.5
"""How much a swap is favoured over a local move. Half or twice as much mixes about as well."""

JUMP_RATE_FLOOR = 0.002
"""Added to the acceptance rate of jumps. Species with far lower rates are treated alike: they rely on local moves."""

EARLY_REJECTION_ENERGY = 2.0
"""A jump is rejected without a full search if its core overlap with one particle costs more than this, in kT."""

MIN_KIND_SHARE = 0.05
"""Roughly the smallest share of a species' moves that goes to each of local moves, jumps and swaps."""

MIN_MOVES_PER_PARTICLE = 1 / 3
"""Roughly the fewest moves of each particle in a sweep, however many rare species get more than their share."""

MAX_SWAP_PARTNERS = 20
"""A species swaps with at most this many others, the nearest to it in size."""

SWAP_SIZE_TOLERANCE = 0.2
"""Until swaps have been counted, their acceptance is taken to be a Gaussian of this width in ln(radius)."""

MAX_CENTRAL_COPIES = 50
"""Only a species with at most this many copies is the centre of aggregation-volume-bias moves."""

MIN_MOBILE_PER_CENTRAL = 4
"""The mobile species of such a move must have at least this many times the copies of the central one."""

MAX_VOLUME_BIAS_SHARE = 0.25
"""The largest share of all moves that goes to aggregation-volume-bias moves."""


class Tuning(NamedTuple):
    """What a chain has learnt about its moves.

    Attributes:
        step_size: (M,) the length scale of each species' local move, in nm.
        move_counts: (2, M, 2 + K) the recently attempted and accepted moves of each species: local moves, jumps, and
            swaps with each partner. Older moves count less.
    """

    step_size: Floats
    move_counts: Floats


def swap_partners(mixture: Mixture) -> Ints:
    """Return the (M, K) species with which each species may swap, where K < M.

    The species are put on a ring in order of size, and the partners are the nearest on both sides. If b is the k-th
    partner of a, then a is the k-th from last partner of b.
    """
    n_species = len(mixture.species)
    by_size = np.argsort(mixture.radii, kind="stable")
    size_rank = np.argsort(by_size)
    per_side = MAX_SWAP_PARTNERS // 2
    shifts = np.arange(1, n_species) if n_species <= MAX_SWAP_PARTNERS else np.r_[1 : per_side + 1, -per_side:0]
    return by_size[(size_rank[:, None] + shifts) % n_species]


def load_tuning(model: Model, memory: Mapping[str, Floats]) -> Tuning:
    """Return the tuning saved in a chain's dictionary `memory`, with a first guess for whatever is missing there."""
    partners = swap_partners(model.mixture)
    n_species, n_partners = partners.shape
    n_columns = FIRST_SWAP_COLUMN + n_partners
    move_counts = memory.get(MOVE_COUNTS_KEY, np.zeros((2, n_species, n_columns)))  # attempted and accepted
    if move_counts.shape[2] == FIRST_SWAP_COLUMN + n_species:  # an earlier release counted swaps with every species
        swap_counts = move_counts[:, np.arange(n_species)[:, None], FIRST_SWAP_COLUMN + partners]
        move_counts = np.dstack([move_counts[:, :, :FIRST_SWAP_COLUMN], swap_counts])
    return Tuning(memory.get(STEP_SIZE_KEY, INITIAL_STEP_SIZE * model.mixture.radii), move_counts)


def dump_tuning(tuning: Tuning) -> dict[str, Floats]:
    """Return the tuning as the `memory` of a chain, from which `load_tuning` reads it."""
    return {STEP_SIZE_KEY: tuning.step_size, MOVE_COUNTS_KEY: tuning.move_counts}


def adjusted_step(step: Floats, counts: Floats, target_acceptance: float, max_step: Floats | float) -> Floats:
    """Return step sizes that bring each acceptance rate nearer to the target. `counts` is (attempted, accepted)."""
    attempted, accepted = counts
    excess_acceptance = (accepted - target_acceptance * attempted) / (attempted + DAMPING_ATTEMPTS)
    return np.clip(step * np.exp(STEP_GAIN * excess_acceptance), MIN_STEP_SIZE * max_step, max_step)


def update_tuning(model: Model, tuning: Tuning, new_counts: Floats) -> Tuning:
    """Return the tuning after the latest moves, which `new_counts` (2, M, 2 + K) counts.

    A step size grows if its local moves were accepted more often than `LOCAL_ACCEPTANCE`, and shrinks otherwise.
    """
    step_size = adjusted_step(tuning.step_size, new_counts[:, :, LOCAL], LOCAL_ACCEPTANCE, model.mixture.radii)
    all_attempted = new_counts[ATTEMPTED].sum(axis=1, keepdims=True)
    retained = np.maximum(MIN_RETAINED_FRACTION, 1 - all_attempted / MIN_REMEMBERED_MOVES)
    return Tuning(step_size, retained * tuning.move_counts + new_counts)


def build_move_set(model: Model, tuning: Tuning, jump_proposals: JumpProposals) -> MoveSet:
    """Return a move set that spends moves where they renew most contacts.

    `jump_proposals` lists the attractive partners next to which each species' jumps preferably land. The move set has
    no external potential; `ParticleSystem.with_gathering_field` adds the one that merges droplets.
    """
    mixture = model.mixture
    attempted, accepted = tuning.move_counts[:, :, :FIRST_SWAP_COLUMN]  # each (M, 2), of local moves and of jumps
    acceptance = (accepted + 1) / (attempted + PRIOR_ATTEMPTS)
    free_copies = count_free_copies(mixture)
    species_weights = _species_weights(free_copies, acceptance[:, JUMP])

    partners = swap_partners(mixture)
    swap_acceptance = _swap_acceptance(mixture, tuning, partners)
    partner_weights = swap_acceptance**0.5 * species_weights[partners]

    move_shares = _kind_shares(acceptance, swap_acceptance, partner_weights) * species_weights
    move_shares /= species_weights.sum() or 1
    # Once the sampler has picked a kind of move and a species, it makes several such moves in a row (a batch). So it
    # must pick them less often, by a factor of the batch's length.
    batch_weights = move_shares / np.clip(free_copies, 1, MAX_BATCH_MOVES)
    volume_bias_pairs, volume_bias_shares = _plan_volume_bias(mixture, free_copies, jump_proposals)
    return MoveSet(
        first_particle=np.concatenate([[0], np.cumsum(mixture.copies)]),
        free_copies=free_copies,
        move_cumulative=_cumulative(np.append((1 - volume_bias_shares.sum()) * batch_weights, volume_bias_shares)),
        volume_bias_pairs=volume_bias_pairs,
        # Step sizes are in nm, and the moves work in integer coordinates (box units).
        trial_radius=tuning.step_size * (TRIAL_RADIUS_IN_STEPS * EDGE_IN_BOX_UNITS / model.box_length),
        swap_partners=partners,
        swap_cumulative=_cumulative(partner_weights),
        jump_proposals=jump_proposals,
        trial_workspace=empty_trial_workspace(),
        # The distance x, in sums of two radii, at which the core's energy, ς (1 − x)², reaches
        # `EARLY_REJECTION_ENERGY`.
        overlap_limit=max(0.0, 1 - (EARLY_REJECTION_ENERGY / mixture.core_strength) ** 0.5),
        field=NO_FIELD,
    )


def _species_weights(free_copies: Ints, jump_acceptance: Floats) -> Floats:
    """Return (M,) weights, in proportion to which the species share the moves.

    A rare species gets more moves for each particle, because its pairs are the noisiest. So does a species whose jumps
    are seldom accepted, because its contacts change slowly.
    """
    if not free_copies.any():
        return np.zeros(len(free_copies))
    weights = np.cbrt(free_copies) * (jump_acceptance + JUMP_RATE_FLOOR) ** -0.25
    return np.maximum(weights / weights.sum(), MIN_MOVES_PER_PARTICLE * free_copies / free_copies.sum())


def _swap_acceptance(mixture: Mixture, tuning: Tuning, partners: Ints) -> Floats:
    """Return the (M, K) acceptance rate of the swaps with each partner, whichever of the two species began them."""
    counts = tuning.move_counts[:, :, FIRST_SWAP_COLUMN:]
    partners_counts = counts[:, partners, np.arange(partners.shape[1])[::-1]]
    attempted, accepted = counts + partners_counts
    log_size_ratio = np.log(mixture.radii[:, None] / mixture.radii[partners])
    prior_accepted = np.exp(-((log_size_ratio / SWAP_SIZE_TOLERANCE) ** 2)) + 1e-3  # never 0, so that all are tried
    return (accepted + prior_accepted) / (attempted + PRIOR_ATTEMPTS)


def _kind_shares(acceptance: Floats, swap_acceptance: Floats, partner_weights: Floats) -> Floats:
    """Return the (3, M) shares of local moves, jumps and swaps among the moves of each species.

    Only jumps and swaps carry matter between droplets, so they must be tried even where they are seldom accepted. Their
    shares therefore follow the square root of their acceptance rates.
    """
    n_species = len(acceptance)
    benefit = np.zeros((N_BATCHED_KINDS, n_species))
    benefit[LOCAL] = acceptance[:, LOCAL]
    benefit[JUMP] = JUMP_WEIGHT * np.sqrt(acceptance[:, JUMP])
    can_swap = partner_weights.any(axis=1)  # whether any partner has a free particle
    if can_swap.any():
        mean_acceptance = np.average(swap_acceptance[can_swap], axis=1, weights=partner_weights[can_swap])
        benefit[SWAP, can_swap] = SWAP_WEIGHT * np.sqrt(mean_acceptance)
    shares = MIN_KIND_SHARE + benefit / benefit.sum(axis=0)
    shares[SWAP, ~can_swap] = 0
    return shares / shares.sum(axis=0)


def _plan_volume_bias(mixture: Mixture, free_copies: Ints, jump_proposals: JumpProposals) -> tuple[Ints, Floats]:
    """Return the (G, 2) central and mobile species of aggregation-volume-bias moves, and (G,) shares of all moves.

    These are the pairs of a rare species and an abundant one that attracts it. A pair gets more moves the more often a
    central particle is attached to some partner, and the more contacts the two species are expected to have.
    """
    copies = mixture.copies
    # `jump_proposals` has an entry for each species and attractive partner. Each entry is a candidate pair.
    partners_per_species = np.diff(jump_proposals.first_entry)
    central = np.repeat(np.arange(len(copies)), partners_per_species)
    mobile = jump_proposals.partner
    # The share of a species' jumps that aim at a partner is `MAX_BIASED_FRACTION` times a rough probability that its
    # particles are attached to one. Recover that probability.
    p_attached = (1 - jump_proposals.uniform_probability[central]) / MAX_BIASED_FRACTION
    expected_contacts = np.clip(jump_proposals.contacts_per_particle, 2, 20)  # so that no pair is starved or dominates
    shares = copies[central] * p_attached**2 * expected_contacts / max(free_copies.sum(), 1)
    chosen = (copies[central] <= MAX_CENTRAL_COPIES) & (free_copies[mobile] >= MIN_MOBILE_PER_CENTRAL * copies[central])
    shares = shares[chosen]
    return np.column_stack([central[chosen], mobile[chosen]]), shares / max(1, shares.sum() / MAX_VOLUME_BIAS_SHARE)


def _cumulative(weights: Floats) -> Floats:
    """Turn weights into cumulative probabilities along their last axis. Weights that are all 0 stay so."""
    sums = np.cumsum(weights, axis=-1)
    return sums / np.where(sums[..., -1:] > 0, sums[..., -1:], 1)
