"""Reads OpenMM States into our arrays."""

import numpy as np
import openmm
from openmm.unit import nanometer

from ..arrays import Ints
from ..frames import Snapshot


def read_snapshot(state: openmm.State, particles: Ints) -> Snapshot:
    """The configuration of (N,) `particles`, from a State that has positions."""
    return Snapshot(
        step=state.getStepCount(),
        positions=state.getPositions(asNumpy=True).value_in_unit(nanometer)[particles],
        box=np.array(state.getPeriodicBoxVectors(asNumpy=True).value_in_unit(nanometer)),
    )
