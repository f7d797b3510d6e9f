"""Chooses step sizes and the mix of moves from how often each has succeeded.

Any schedule samples the right ensemble as long as it stays fixed, so it changes only while frames are discarded.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..model import Model
from .cells import EDGE
from .gathering import no_field
from .moves import JUMP, LOCAL, SWAP, Schedule
from .neighbours import SHELL

TARGET_ACCEPTANCE = 0.3
BLOCKING_ENERGY = 2.0
"""kT of core overlap from which a jump is rejected unseen."""
LEAST_SHARE = 0.05
"""Of a species' moves, for each kind."""


class Tuning(NamedTuple):
    """What a chain has learnt: local `step` (M,) in nm, and the recent `score` (2, M, 2 + M) of `moves.advance`."""

    step: Floats
    score: Floats


def recall_tuning(model: Model, memory: Mapping[str, Floats]) -> Tuning:
    """The tuning in a chain's memory, or a first guess."""
    m = len(model.mixture.species)
    return Tuning(memory.get("mc_step", 0.4 * model.mixture.radii), memory.get("mc_score", np.zeros((2, m, 2 + m))))


def remember_tuning(tuning: Tuning) -> dict[str, Floats]:
    """The inverse of `recall_tuning`."""
    return {"mc_step": tuning.step, "mc_score": tuning.score}


def retune(model: Model, tuning: Tuning, score: Floats) -> Tuning:
    """Learn from the `score` of the latest moves."""
    tries, successes = score[:, :, LOCAL]
    excess = (successes - TARGET_ACCEPTANCE * tries) / (tries + 20)
    radii = model.mixture.radii
    return Tuning(np.clip(tuning.step * np.exp(2 * excess), 0.01 * radii, radii), 0.8 * tuning.score + score)


def jump_targets(model: Model) -> tuple[Floats, Floats]:
    """The (M, M) chance that a jump of species a aims at species b, and the (M, M) `attraction` that goes with it.

    `attraction` is the density of those proposals in the shell of one b, relative to a uniform jump. Partners are
    preferred by the excess Boltzmann weight of their shells, and at least half of all jumps remain uniform.
    """
    mixture = model.mixture
    contact = mixture.radii[:, None] + mixture.radii
    shells = mixture.copies * 4 / 3 * np.pi * contact**3 * (mixture.cutoff_factor**3 - SHELL**3) / model.volume
    weight = shells * np.expm1(np.clip(mixture.epsilon_matrix, 0, 20))
    chance = 0.5 * weight / (1 + weight.sum(axis=1, keepdims=True))
    return chance, chance / shells


def _cumulative(weights: Floats) -> Floats:
    sums = np.cumsum(weights, axis=-1)
    return sums / sums[..., -1:]


def build_schedule(model: Model, tuning: Tuning) -> Schedule:
    """Spend moves where they renew most contacts. Rare species, whose pairs are noisiest, get more than their share."""
    mixture = model.mixture
    m, radii = len(mixture.species), mixture.radii
    tries, successes = tuning.score
    share = mixture.copies ** (1 / 3)

    alike = np.exp(-((np.log(radii[:, None] / radii) / 0.2) ** 2)) + 1e-3
    swap_rate = (successes[:, SWAP:] + successes[:, SWAP:].T + alike) / (tries[:, SWAP:] + tries[:, SWAP:].T + 10)
    partner = swap_rate**0.5 * share * (1 - np.eye(m)) if m > 1 else np.ones((1, 1))

    rate = (successes[:, :SWAP] + 1) / (tries[:, :SWAP] + 10)
    gain = np.empty((3, m))  # per unit of time: a swap costs two searches, and most jumps less than one
    gain[LOCAL] = 3 * rate[:, LOCAL] * (tuning.step / radii) ** 2
    gain[JUMP] = 6 * rate[:, JUMP]
    gain[SWAP] = np.average(swap_rate, axis=1, weights=partner)
    mix = LEAST_SHARE + gain / gain.sum(axis=0)
    mix[SWAP] *= m > 1

    chance, _ = jump_targets(model)
    return Schedule(
        first=np.concatenate([[0], np.cumsum(mixture.copies)]),
        menu=_cumulative((mix / mix.sum(axis=0) * share).ravel()),
        step=tuning.step * (EDGE / model.box_length),
        swap_partner=_cumulative(partner),
        jump_target=np.cumsum(chance, axis=1),
        anywhere=1 - chance.sum(axis=1),
        blocked=max(0.0, 1 - (BLOCKING_ENERGY / mixture.core_strength) ** 0.5),
        field=no_field(model),
    )
