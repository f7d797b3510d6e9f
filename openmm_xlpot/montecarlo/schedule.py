"""Chooses step sizes and the mix of moves from how often each has succeeded.

Any schedule samples the right ensemble as long as it stays fixed, so it changes only while frames are discarded.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..mixture import Mixture
from ..model import Model
from .cells import EDGE
from .clouds import empty_clouds
from .gathering import NO_FIELD
from .interactions import Aims
from .moves import JUMP, LOCAL, SWAP, Schedule
from .sweeps import BATCH

TARGET_ACCEPTANCE = 0.6
"""Of local moves. Mixing hardly differs between 0.55 and 0.7."""
CLOUD_STEPS = 1.6
"""The radius of a local move's cloud, in steps."""
JUMP_WORTH, SWAP_WORTH = 20, 2.5
"""Against a local move, at equal rates of success. Half or twice as much mixes about as well."""
STUCK = 0.002
"""Species whose jumps succeed less often than this are all alike: they move by local moves."""
BLOCKING_ENERGY = 2.0
"""kT of core overlap from which a jump is rejected unseen."""
MIN_SHARE = 0.05
"""Of a species' moves, for each kind."""
MIN_MOVES = 1 / 3
"""For each particle in a sweep, roughly, however many rare species ask for more than their share."""
SWAP_PARTNERS = 20
"""A species swaps with so many others, those next to it in size."""
HOST_COPIES, GUESTS_PER_HOST = 50, 4
"""A species of at most so many copies hosts the attractive partners that are so many times more abundant."""
MAX_VISITS = 0.25
"""Of all moves."""
REMEMBERED_TRIES = 2000
"""A species' score spans at least so many moves, so that it does not follow the state of a few particles."""


class Tuning(NamedTuple):
    """What a chain has learnt: local `step` (M,) in nm, and the recent `score` (2, M, 2 + K) of `moves.advance`."""

    step: Floats
    score: Floats


def swap_partners(mixture: Mixture) -> Ints:
    """(M, K) species, K < M. If b is the k-th partner of a, then a is the k-th from last of b."""
    m, order = len(mixture.species), np.argsort(mixture.radii, kind="stable")
    half = SWAP_PARTNERS // 2
    shifts = np.arange(1, m) if m <= SWAP_PARTNERS else np.r_[1 : half + 1, -half:0]
    return order[(np.argsort(order)[:, None] + shifts) % m]


def recall_tuning(model: Model, memory: Mapping[str, Floats]) -> Tuning:
    """The tuning in a chain's memory, or a first guess."""
    partners = swap_partners(model.mixture)
    m, k = partners.shape
    score = memory.get("mc_score", np.zeros((2, m, SWAP + k)))
    if score.shape[2] == SWAP + m:  # stored chains may score the swaps with every species
        score = np.dstack([score[:, :, :SWAP], score[:, np.arange(m)[:, None], SWAP + partners]])
    return Tuning(memory.get("mc_step", 0.4 * model.mixture.radii), score)


def remember_tuning(tuning: Tuning) -> dict[str, Floats]:
    """The inverse of `recall_tuning`."""
    return {"mc_step": tuning.step, "mc_score": tuning.score}


def retune(model: Model, tuning: Tuning, score: Floats) -> Tuning:
    """Learn from the `score` of the latest moves."""
    tries, successes = score[:, :, LOCAL]
    excess = (successes - TARGET_ACCEPTANCE * tries) / (tries + 20)
    radii = model.mixture.radii
    kept = np.maximum(0.8, 1 - score[0].sum(axis=1, keepdims=True) / REMEMBERED_TRIES)
    return Tuning(np.clip(tuning.step * np.exp(2 * excess), 0.01 * radii, radii), kept * tuning.score + score)


def _cumulative(weights: Floats) -> Floats:
    sums = np.cumsum(weights, axis=-1)
    return sums / sums[..., -1:]


def plan_visits(mixture: Mixture, aims: Aims) -> tuple[Ints, Floats]:
    """The (G, 2) host and guest species of `moves.visit_move`, and the (G,) share of all moves that each gets."""
    copies = mixture.copies
    host, guest = np.repeat(np.arange(len(copies)), np.diff(aims.first)), aims.partner
    held = 2 * (1 - aims.anywhere[host])  # from 0 for a host that is free to jump, to 1
    share = copies[host] * held**2 * np.clip(aims.weight, 2, 20) / mixture.n_particles
    wanted = (copies[host] <= HOST_COPIES) & (copies[guest] >= GUESTS_PER_HOST * copies[host])
    share = share[wanted]
    return np.column_stack([host[wanted], guest[wanted]]), share / max(1, share.sum() / MAX_VISITS)


def build_schedule(model: Model, tuning: Tuning, aims: Aims) -> Schedule:
    """Spend moves where they renew most contacts.

    Rare species, whose pairs are noisiest, get more than their share, and so do those that can seldom jump. Only jumps
    and swaps carry matter between droplets, so they are tried even where they seldom succeed: hence the square roots.
    """
    mixture = model.mixture
    m, radii = len(mixture.species), mixture.radii
    tries, successes = tuning.score
    rate = (successes[:, :SWAP] + 1) / (tries[:, :SWAP] + 10)
    share = np.cbrt(mixture.copies) * (rate[:, JUMP] + STUCK) ** -0.25
    share = np.maximum(share / share.sum(), MIN_MOVES * mixture.copies / mixture.n_particles)

    partners = swap_partners(mixture)
    swaps = tuning.score[:, :, SWAP:]
    swap_tries, swap_successes = swaps + swaps[:, partners, np.arange(partners.shape[1])[::-1]]
    alike = np.exp(-((np.log(radii[:, None] / radii[partners]) / 0.2) ** 2)) + 1e-3
    swap_rate = (swap_successes + alike) / (swap_tries + 10)
    liking = swap_rate**0.5 * share[partners]

    gain = np.empty((3, m))
    gain[LOCAL] = rate[:, LOCAL]
    gain[JUMP] = JUMP_WORTH * np.sqrt(rate[:, JUMP])
    gain[SWAP] = SWAP_WORTH * np.sqrt(np.average(swap_rate, axis=1, weights=liking)) if m > 1 else 0
    mix = MIN_SHARE + gain / gain.sum(axis=0)
    mix[SWAP] *= m > 1

    visits, visit_share = plan_visits(mixture, aims)
    batches = mix / mix.sum(axis=0) * share / share.sum() / np.minimum(BATCH, mixture.copies)
    return Schedule(
        first=np.concatenate([[0], np.cumsum(mixture.copies)]),
        menu=_cumulative(np.append((1 - visit_share.sum()) * batches, visit_share)),
        visits=visits,
        cloud_size=tuning.step * (CLOUD_STEPS * EDGE / model.box_length),
        swap_partner=partners,
        swap_chance=_cumulative(liking),
        aims=aims,
        clouds=empty_clouds(),
        blocked=max(0.0, 1 - (BLOCKING_ENERGY / mixture.core_strength) ** 0.5),
        field=NO_FIELD,
    )
