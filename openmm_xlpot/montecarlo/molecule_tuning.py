"""Tunes the Monte Carlo moves of molecules: their step sizes, and how often each kind of molecule attempts each move.

As in `tuning`, the parameters follow the acceptance rates during equilibration, stay fixed while measuring, and are
saved with the chain. A *round* is a series of rigid moves of one molecule, and a *partner* is a member of another
molecule that attracts it. The rates are chosen so that a bonded particle takes about as much time as a free one.

There are M species and K kinds of molecule. A sweep is as many attempted moves as there are particles.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..model import Model
from .coordinates import EDGE_IN_BOX_UNITS
from .interactions import JumpProposals
from .molecule_move_set import (
    JUMP_ACTIVITY,
    KIND_DTYPE,
    MAX_UNIFORM_PROBABILITY,
    N_RIGID_COLUMNS,
    ROTATION,
    TRANSLATION,
    UNIFORM_JUMP,
    MoleculeMoveSet,
)
from .molecules import Molecules
from .move_set import ATTEMPTED
from .tuning import (
    INITIAL_STEP_SIZE,
    LOCAL_ACCEPTANCE,
    MIN_REMEMBERED_MOVES,
    MIN_RETAINED_FRACTION,
    TRIAL_RADIUS_IN_STEPS,
    adjusted_step,
)

MEMORY_KEYS = "mc_bonded_step", "mc_molecule_shift", "mc_molecule_angle", "mc_molecule_score"
"""The names under which a chain, and so every saved run, stores the fields of a `MoleculeTuning`."""

RIGID_ACCEPTANCE = 0.35
"""The acceptance rate to which translations and rotations are tuned."""

MAX_SHIFT = 2.0
"""The longest translation along an axis, in mean radii of the molecule's members. Jumps serve for longer ways."""

LOCAL_RATE = 0.5
"""The mean number of local moves of a bonded particle in a sweep."""

ROUND_RATE = 0.2
"""The mean number of rounds of a molecule in a sweep. A round costs a few local moves of each member."""

MIN_RELATIVE_RATE = 0.5
"""Roughly the smallest fraction of `ROUND_RATE` that an abundant kind keeps, however many rare kinds get more."""

INSERTION_ENERGY = 3.5
"""Until jumps have been counted, inserting a sphere is taken to cost this many kT times the volume fraction."""

JUMPS_PER_SUCCESS = 3
"""A round has at most this many attempts to jump, divided by their acceptance rate. More would renew nothing."""

MAX_JUMPS = 20_000
"""The most attempts to jump in a round. It limits the time that a molecule can take while it is stuck to a partner."""

PROPOSALS_PER_MEMBER = 2
"""On average, a round proposes at most this many jumps to or from a partner, for each member of the molecule."""

RARE_KIND_SHARE = 0.03
"""A kind with a smaller share of all particles may propose as many of these jumps as if it had this share."""

RARE_UNIFORM_JUMP = 1e-2
"""Below this acceptance rate, a molecule that touches no partner makes fewer uniform jumps than one for each member."""

RARE_PARTNER_JUMP = 1e-4
"""Below this acceptance rate, a molecule gets fewer than `PROPOSALS_PER_MEMBER` jumps to or from a partner."""


class MoleculeTuning(NamedTuple):
    """What a chain has learnt about the moves of its molecules.

    Attributes:
        step_size: (M,) the length scale of the local move of each species' bonded particles, in nm.
        max_shift: (K,) the longest translation of each kind along an axis, in nm.
        max_angle: (K,) its largest rotation, in radians.
        rigid_counts: (2, K, 4) its recently attempted and accepted rigid moves. Older moves count less.
    """

    step_size: Floats
    max_shift: Floats
    max_angle: Floats
    rigid_counts: Floats


def _sum_over_members(molecules: Molecules, values: Floats) -> Floats:
    """Return for each of the K kinds the sum of the (M,) `values` over the members of one molecule."""
    sums = np.add.reduceat(values[molecules.species[molecules.members]], molecules.first_member[:-1])
    return sums[np.flatnonzero(np.diff(molecules.kind, prepend=-1))]


def _sizes(model: Model, molecules: Molecules) -> tuple[Floats, Floats]:
    """Return the (K,) number of members of each kind, and their mean radius in nm."""
    radii = model.mixture.radii
    n_members = _sum_over_members(molecules, np.ones(len(radii)))
    return n_members, _sum_over_members(molecules, radii) / n_members


def load_molecule_tuning(model: Model, molecules: Molecules, memory: Mapping[str, Floats]) -> MoleculeTuning:
    """Return the tuning in a chain's `memory`, or a first guess if that has none for these kinds of molecule."""
    n_members, mean_radius = _sizes(model, molecules)
    guess = MoleculeTuning(
        step_size=INITIAL_STEP_SIZE * model.mixture.radii,
        max_shift=mean_radius / np.sqrt(n_members),
        max_angle=2 / n_members,
        rigid_counts=np.zeros((2, len(n_members), N_RIGID_COLUMNS)),
    )
    if all(np.shape(memory.get(key, ())) == field.shape for key, field in zip(MEMORY_KEYS, guess, strict=True)):
        return MoleculeTuning(*(memory[key] for key in MEMORY_KEYS))
    return guess


def update_molecule_tuning(
    model: Model, molecules: Molecules, tuning: MoleculeTuning, local_counts: Floats, rigid_counts: Floats
) -> MoleculeTuning:
    """Return the tuning after the latest moves, which `local_counts` (2, M) and `rigid_counts` (2, K, 4) count."""
    longest_shift = MAX_SHIFT * _sizes(model, molecules)[1]
    retained = np.maximum(MIN_RETAINED_FRACTION, 1 - rigid_counts[ATTEMPTED, :, :1] / MIN_REMEMBERED_MOVES)
    return MoleculeTuning(
        step_size=adjusted_step(tuning.step_size, local_counts, LOCAL_ACCEPTANCE, model.mixture.radii),
        max_shift=adjusted_step(tuning.max_shift, rigid_counts[:, :, TRANSLATION], RIGID_ACCEPTANCE, longest_shift),
        max_angle=adjusted_step(tuning.max_angle, rigid_counts[:, :, ROTATION], RIGID_ACCEPTANCE, np.pi),
        rigid_counts=retained * tuning.rigid_counts + rigid_counts,
    )


def build_molecule_move_set(
    model: Model, molecules: Molecules, tuning: MoleculeTuning, proposals: JumpProposals
) -> MoleculeMoveSet:
    """Return a move set that spends moves where they renew most contacts.

    `proposals` lists the attractive species next to which a free particle of each species preferably lands. The members
    of a molecule aim at the same ones, each member in proportion to its excess Boltzmann weight there.
    """
    mixture, box_units_per_nm = model.mixture, EDGE_IN_BOX_UNITS / model.box_length
    n_species = len(mixture.species)
    n_members = _sizes(model, molecules)[0]
    member_species = molecules.species[molecules.members]

    seeker = np.repeat(np.arange(n_species), np.diff(proposals.first_entry))
    bias_weight = 1.0 + np.bincount(seeker, proposals.contacts_per_particle, n_species)
    bias_scale = 1 / (1 + _sum_over_members(molecules, bias_weight - 1))
    unscaled_bias = bias_weight * (1 - proposals.uniform_probability)  # how often a member of each species leads a jump
    p_biased = bias_scale * _sum_over_members(molecules, unscaled_bias)
    member_bias = unscaled_bias[member_species] * bias_scale[molecules.kind[molecules.molecule_of[molecules.members]]]

    counts = np.bincount(molecules.kind)
    kinds = np.zeros(len(n_members), KIND_DTYPE)
    kinds["local_rate"] = LOCAL_RATE
    kinds["round_rate"] = ROUND_RATE * _relative_rates(counts, n_members)
    kinds["translations"] = kinds["rotations"] = 1
    kinds["jumps"], kinds["uniform_probability"] = _plan_jumps(model, tuning, counts, n_members, p_biased)
    kinds["max_shift"] = tuning.max_shift * box_units_per_nm
    kinds["max_angle"] = tuning.max_angle
    kinds["bias_scale"] = bias_scale
    return MoleculeMoveSet(
        kinds=kinds,
        trial_radius=tuning.step_size * (TRIAL_RADIUS_IN_STEPS * box_units_per_nm),
        bias_weight=bias_weight,
        bias_cumulative=_cumulative_by_molecule(member_bias, molecules.first_member),
    )


def _relative_rates(counts: Ints, n_members: Floats) -> Floats:
    """Return (K,) rates of rounds, whose mean over all bonded particles is near 1. `counts` are each kind's molecules.

    A rare kind gets more rounds for each molecule, because its pairs are the noisiest. So does a small kind, whose
    moves are cheap and often accepted, and which can renew the contacts of a large one too.
    """
    rates = counts ** (-1 / 3) / np.sqrt(n_members)
    return np.maximum(rates / np.average(rates, weights=counts * n_members), MIN_RELATIVE_RATE)


def _plan_jumps(
    model: Model, tuning: MoleculeTuning, counts: Ints, n_members: Floats, p_biased: Floats
) -> tuple[Floats, Floats]:
    """Return the (K,) attempts to jump in a round, and the probability of a uniform jump away from any partner.

    A molecule at a partner should leave it about once in a round, if it can find room. The fewer attempts are spent at
    a partner or aimed at one, the more attempts can be afforded. `p_biased` is the (K,) probability of aiming at one.
    """
    attempted, accepted = tuning.rigid_counts[:, :, UNIFORM_JUMP]
    prior_attempts = np.exp(np.minimum(INSERTION_ENERGY * model.volume_fraction * n_members, np.log(1e8)))
    acceptance = (accepted + 1) / (attempted + prior_attempts)
    attempted, active = tuning.rigid_counts[:, :, JUMP_ACTIVITY]
    activity = np.maximum(active / (attempted + 1), np.maximum(p_biased, 1 / MAX_JUMPS))

    n_uniform = np.minimum(1 / acceptance, n_members * np.sqrt(np.minimum(acceptance / RARE_UNIFORM_JUMP, 1)))
    allowance = PROPOSALS_PER_MEMBER * np.maximum(n_members, RARE_KIND_SHARE * model.mixture.n_particles / counts)
    n_proposals = allowance * np.sqrt(np.minimum(acceptance / RARE_PARTNER_JUMP, 1))
    n_jumps = np.minimum(np.minimum(JUMPS_PER_SUCCESS / acceptance, n_proposals / activity), MAX_JUMPS)
    n_jumps = np.ceil(np.maximum(n_jumps, n_uniform / MAX_UNIFORM_PROBABILITY))
    return n_jumps, n_uniform / n_jumps


def _cumulative_by_molecule(values: Floats, first_member: Ints) -> Floats:
    """Return the cumulative sums of one value for each member, which start again in each molecule."""
    totals = np.append(0, np.cumsum(values))
    return totals[1:] - np.repeat(totals[first_member[:-1]], np.diff(first_member))
