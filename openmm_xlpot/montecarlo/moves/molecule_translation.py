"""The Monte Carlo translation of a whole molecule, which lets it diffuse faster than its members' local moves would.

Proposal. All members are shifted by one vector, which is uniform in a cube around zero.

Acceptance. A shift that changes the energy by ΔU, in kT, is accepted with the Metropolis probability min(1, exp(−ΔU)).
`molecule_sweeps` makes this test.

Detailed balance. A shift and its reverse are equally likely to be proposed.
"""

from __future__ import annotations

from ...arrays import Ints
from ..coordinates import displaced
from ..jit import inlined
from ..random_numbers import uniform
from ..rigid_body import Pose


@inlined
def propose_translation(rng: Ints, pose: Pose, max_shift: float) -> Pose:
    """Return the pose after a random shift of up to `max_shift` box units along each axis."""
    dx = max_shift * (2 * uniform(rng) - 1)
    dy = max_shift * (2 * uniform(rng) - 1)
    dz = max_shift * (2 * uniform(rng) - 1)
    return Pose(displaced(pose.centre, dx, dy, dz), pose.rotation)
