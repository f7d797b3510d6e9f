"""The Monte Carlo rotation of a whole molecule, which turns other members toward its neighbours.

Proposal. The molecule turns about a uniform axis through its centroid, by a uniform angle up to a limit. A molecule
that could touch its own periodic image is not turned (see `rigid_body`).

Acceptance. A rotation that changes the energy by ΔU, in kT, is accepted with the Metropolis probability
min(1, exp(−ΔU)). `molecule_sweeps` makes this test.

Detailed balance. The centroid stays where it is, so the reverse is the rotation by the same angle about the opposite
axis. That is equally likely to be proposed.
"""

from __future__ import annotations

from ...arrays import Ints
from ..jit import inlined
from ..quaternions import composed, random_rotation
from ..rigid_body import Pose


@inlined
def propose_rotation(rng: Ints, pose: Pose, max_angle: float) -> Pose:
    """Return the pose after a random rotation by up to `max_angle` radians."""
    return Pose(pose.centre, composed(random_rotation(rng, max_angle), pose.rotation))
