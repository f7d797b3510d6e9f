"""The controller. A pair's *enhancement* is its pair number over the dilute one at the same ε.

The enhancement holds every collective effect, and changes slowly with ε. Its running mean and the low-density formula
give the next ε, which is an integral controller that cannot wind up. The mean is linear in the counts, so empty samples
do not bias it, and a pair too rare to measure keeps the low-density answer.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats

GAIN = 0.25
"""The most weight that one turn has in the running mean."""
REMEMBERED_CONTACTS = 30
"""The fewest that the running mean spans. Rare contacts come in bursts, and a shorter memory would chase them."""
FREE_RISE, SLOW_RISE, MAX_FALL = 1.0, 0.1, 0.5
"""kT. Beyond the first, a well deepens by at most the second in a turn: one that overshoots freezes droplets before
they have merged."""


def observe(enhancement: Floats, counts: Floats, dilute: Floats) -> Floats:
    """(L,) the running mean after a turn that saw `counts`, where a dilute mixture would have had `dilute`."""
    weight = np.minimum(enhancement * dilute / REMEMBERED_CONTACTS, GAIN)
    return enhancement + weight * (counts / dilute - enhancement)


def steer(wanted: Floats, epsilon: Floats, ceiling: Floats, turns: int = 1) -> Floats:
    """(L,) the next ε: toward the `wanted` one, as far as so many turns may go."""
    highest = np.minimum(np.maximum(FREE_RISE, epsilon + turns * SLOW_RISE), ceiling)
    return np.minimum(np.maximum(wanted, epsilon - turns * MAX_FALL), highest)
