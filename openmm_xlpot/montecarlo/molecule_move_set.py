"""The move set of the molecules, which tells the Monte Carlo kernel how often to move them, and with what parameters.

A bonded particle makes local moves of its own. A whole molecule moves as a rigid body, in *rounds*: it is taken out of
the box, attempts translations, rotations and jumps, and is put back. `molecule_tuning` builds this move set, and
`molecule_sweeps` follows it.

There are M species and K kinds of molecule, and all molecules together have S members. Lengths are in box units, of
which 2³² make the edge of the box.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

# The rigid moves are counted in an array of shape (2, K, 4), whose first axis is `ATTEMPTED` and `ACCEPTED`. These are
# the columns of its last axis.
TRANSLATION = 0
ROTATION = 1
UNIFORM_JUMP = 2  # the jumps that were proposed to a uniform point
JUMP_ACTIVITY = 3  # all attempts to jump, and as "accepted" those that were biased or began at a partner
N_RIGID_COLUMNS = 4

MAX_UNIFORM_PROBABILITY = 0.5
"""The probability of proposing a uniform jump for a molecule that touches a partner. Biased jumps may take the rest."""

KIND_DTYPE = np.dtype(
    [
        ("local_rate", "f8"),
        ("round_rate", "f8"),
        ("translations", "i8"),
        ("rotations", "i8"),
        ("jumps", "i8"),
        ("max_shift", "f8"),
        ("max_angle", "f8"),
        ("uniform_probability", "f8"),
        ("bias_scale", "f8"),
    ]
)
"""The parameters of one kind of molecule.

- `local_rate` and `round_rate` are the mean numbers of a member's local moves and of a molecule's rounds in a sweep.
- `translations`, `rotations` and `jumps` are the numbers of attempts in a round.
- `max_shift` is the longest translation along each axis, and `max_angle` the largest rotation in radians.
- `uniform_probability` is the probability of proposing a uniform jump for a molecule that touches no partner.
- `bias_scale` normalises the `bias_weight` of its members, so that at most half of its jumps are biased.
"""


class MoleculeMoveSet(NamedTuple):
    """The rates and the parameters of the moves of bonded particles.

    Attributes:
        kinds: (K,) of `KIND_DTYPE`.
        trial_radius: (M,) the mean radius of the ball in which the local move of a bonded particle places its points.
        bias_weight: (M,) a member of this species leads its molecule's jump to a given partner as often as a free
            particle would jump there, times this weight and the `bias_scale` of its kind.
        bias_cumulative: (S,) the probability that a jump is led by this member or an earlier one of its molecule.
    """

    kinds: np.ndarray
    trial_radius: Floats
    bias_weight: Floats
    bias_cumulative: Floats
