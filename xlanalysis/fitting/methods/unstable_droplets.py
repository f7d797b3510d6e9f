"""Handles a condensate whose targets ask for a droplet of a size that is not stable.

In a finite box, a droplet below a certain size either evaporates or grows. So the contacts jump as a well depth ε
rises, and no fixed ε meets a target that lies within the jump. The fit's feedback then either holds the unstable
droplet, and the verification run fails, or makes it grow and shrink in a cycle. After either sign, the deep wells of a
condensate get a *dead band*: they need only come within one standard error of their targets, so that the droplet can
take a stable size.

Array dimensions: the L pairs of species that are listed for the fit.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats

from ..data.targets import Z95, Targets
from ..state import State
from .feedback import SHALLOW_WELL

MIN_CYCLE_ITERATIONS = 10
"""A cycle is looked for once the average spans this many iterations, by when a stable droplet has reached its size."""
MIN_CYCLE_RATIO = 1.5
"""A droplet is in a cycle if its contacts vary by this factor between those iterations."""


def wanted_epsilon(targets: Targets, cavity: Floats, epsilon: Floats, state: State) -> Floats:
    """Return the (L,) well depths toward which `epsilon` should move, given these cavity factors.

    They meet the targets, or after a sign of an unstable droplet only reach the edge of the dead band.
    """
    wanted = targets.solve(cavity)
    if not state.condensate_failures:
        return wanted
    dead_band = targets.interval_width / (2 * Z95) * (targets.in_condensate(cavity) & (epsilon > SHALLOW_WELL))
    return wanted - np.clip(wanted - epsilon, -dead_band, dead_band)


def droplets_are_cycling(targets: Targets, state: State) -> bool:
    """Return whether the contacts within the droplets still swing widely between the averaged iterations."""
    blocks, in_condensate = state.blocks, targets.in_condensate(state.cavity)
    iterations = np.unique(blocks.iteration)
    if len(iterations) < MIN_CYCLE_ITERATIONS or not in_condensate.any():
        return False
    pair_numbers = blocks.counts[:, in_condensate] / blocks.frames[:, None]
    by_iteration = np.array([pair_numbers[blocks.iteration == number].mean(axis=0) for number in iterations])
    return bool(by_iteration.max(axis=0).sum() > MIN_CYCLE_RATIO * by_iteration.min(axis=0).sum() + 1)
