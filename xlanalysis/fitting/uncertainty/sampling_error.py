"""Converts the noise of the simulation into an error of each fitted well depth ε. A longer fit would remove it.

Array dimensions: L listed pairs and K batches of consecutive iterations.
"""

from __future__ import annotations

import numpy as np

from openmm_xlpot.arrays import Floats

from ...statistics.batch_means import ar1_inefficiency, student_factor
from ..data.targets import Z95, Targets
from ..job import Solution
from .response import apply_coupling


def sampling_error(solution: Solution, coupling: Floats | None = None) -> tuple[Floats, Floats]:
    """Return the (L,) standard error of ε and half the width of its 95 % interval, both in kT.

    The error comes from the scatter between batches (the method of batch means). A motion that outlasts a batch
    correlates neighbouring batches, which inflates the variance as in an AR(1) series and leaves Student's t fewer
    degrees of freedom. No error exceeds the prior's width.

    Args:
        solution: the noise is in its cavity factors, each pair's contacts divided by their low-density value.
        coupling: the (L, L) matrix by which pairs act on each other, for a run at fixed ε. A run in which ε responded
            to the contacts shows that effect by itself.
    """
    targets, cavity = solution.targets, solution.cavity
    sensitivity = targets.sensitivity(solution.epsilon)
    batches = apply_coupling(cavity.batch_deviations * sensitivity, coupling)
    inefficiency = ar1_inefficiency(batches)
    error = np.sqrt(np.sum(batches**2, axis=0) * inefficiency)
    student_t = student_factor(np.maximum(len(batches) / inefficiency, 3))

    counting_error = cavity.counting_error * sensitivity
    half_width = np.minimum(np.maximum(student_t * error, Z95 * counting_error), Z95 * targets.prior_width)
    return np.minimum(np.maximum(error, counting_error), targets.prior_width), half_width


def tolerance_scale(targets: Targets, epsilon: Floats) -> Floats:
    """Return the (L,) factor on the fit's tolerance that each pair is allowed.

    It grows with |ε|, where one kT matters less, and with the standard error that the data leave anyway.
    """
    return np.maximum(1 + epsilon**2 / 3, 5 * targets.interval_width / 4)
