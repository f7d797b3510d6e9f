"""The update rule of the default method, which adjusts the well depths ε while the simulation runs.

A pair's *cavity factor* is its number of contacts divided by the number that its ε would give at low density. It holds
every collective effect, and changes slowly with ε. So the rule keeps a running mean of it, and moves ε toward the value
that would meet the target at that mean. This is an integral controller that cannot wind up. The mean is linear in the
counts, so frames without a contact do not bias it, and a pair too rare to measure keeps its low-density answer.

All arrays have one entry for each pair that is listed for the fit.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Bools, Floats

MAX_WEIGHT = 0.25
"""The largest weight that the frames since the last update get in the running mean."""
MIN_REMEMBERED_CONTACTS = 30
"""The running mean spans at least this many contacts. Rare ones come in bursts, which less memory would chase."""
SHALLOW_WELL = 1.0
"""A well up to this depth in kT makes no droplet, so ε may rise to it in one step."""
MAX_RISE = 0.1
"""A deeper well grows by at most this many kT in one update. An overshoot freezes droplets before they merge."""
MAX_FALL = 0.5
"""A well becomes shallower by at most this many kT in one update."""
MIN_CONDENSATE_STEP = 0.005
"""The limit on the steps of a condensate's wells shrinks to no less than this many kT, so that they can still drift."""


def update_running_mean(cavity: Floats, counts: Floats, low_density_counts: Floats) -> Floats:
    """Return the running mean of the cavity factors, after frames that had these actual and low-density contacts."""
    weight = np.minimum(cavity * low_density_counts / MIN_REMEMBERED_CONTACTS, MAX_WEIGHT)
    return cavity + weight * (counts / np.maximum(low_density_counts, 1e-300) - cavity)


def step_toward(wanted: Floats, epsilon: Floats, epsilon_max: Floats, updates: int = 1) -> Floats:
    """Return `epsilon` moved toward the `wanted` well depths, as far as this number of `updates` may take it."""
    highest = np.minimum(np.maximum(SHALLOW_WELL, epsilon + updates * MAX_RISE), epsilon_max)
    return np.minimum(np.maximum(wanted, epsilon - updates * MAX_FALL), highest)


def limit_condensate_step(proposed: Floats, epsilon: Floats, may_condense: Bools, averaged_iterations: int) -> Floats:
    """Return the `proposed` well depths, with a shorter step from `epsilon` for the deep wells that `may_condense`.

    Near its threshold, a droplet's size follows ε steeply and with a delay, so full steps would make it grow and
    dissolve in a cycle. The limit shrinks as the average goes on, like the gain in Robbins and Monro's method.
    """
    limit = max(MAX_RISE / (1 + averaged_iterations / 2), MIN_CONDENSATE_STEP)
    return np.where(
        may_condense & (epsilon > SHALLOW_WELL), np.clip(proposed, epsilon - limit, epsilon + limit), proposed
    )
