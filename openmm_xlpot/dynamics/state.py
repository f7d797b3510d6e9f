"""Converts OpenMM States into plain arrays, and measures the contacts in them.

A snapshot is the positions of the mixture's particles at one step, with their box. A frame is what is measured in one
snapshot: for each pair of species, the number of contacts and the derivative dH/dε of the energy by the well depth.
A System that is not periodic is said to be in open space.

Shapes: N particles of the mixture, P particles of the whole System, E excluded pairs of particles.
"""

import numpy as np
import openmm
from openmm.unit import nanometer, picosecond

from ..arrays import Floats, Ints
from ..frames import Frames, Snapshot, stack_rows
from ..mixture import Mixture
from ..open_space import enclosing_box, occupied_volume


def read_state(context: openmm.Context) -> tuple[openmm.State, int]:
    """Return the Context's present State, with positions and velocities, and the number of steps made so far.

    Under ring-polymer dynamics (RPMD), the State describes the first bead. Some platforms do not count that
    integrator's steps, so their number is then worked out from the time.
    """
    integrator = context.getIntegrator()
    if not isinstance(integrator, openmm.RPMDIntegrator):
        return context.getState(getPositions=True, getVelocities=True), context.getStepCount()
    state = integrator.getState(0, getPositions=True, getVelocities=True)
    return state, context.getStepCount() or round(state.getTime() / integrator.getStepSize())


def read_positions(state: openmm.State) -> Floats:
    """Return the (P, 3) positions in nm."""
    return state.getPositions(asNumpy=True).value_in_unit(nanometer)


def read_velocities(state: openmm.State) -> Floats:
    """Return the (P, 3) velocities in nm/ps."""
    return state.getVelocities(asNumpy=True).value_in_unit(nanometer / picosecond)


def read_box(state: openmm.State) -> Floats:
    """Return the (3, 3) periodic box vectors in nm, as rows."""
    return np.array(state.getPeriodicBoxVectors(asNumpy=True).value_in_unit(nanometer))


def read_snapshot(state: openmm.State, mixture: Mixture, particles: Ints, periodic: bool) -> Snapshot:
    """Return the snapshot of the mixture in a State that has positions.

    Args:
        particles: (N,) the System's index of each particle of the mixture.
        periodic: False in open space. The snapshot then gets a box so large that no periodic images touch.
    """
    positions = read_positions(state)[particles]
    box = read_box(state) if periodic else enclosing_box(mixture, positions)
    return Snapshot(state.getStepCount(), positions, box)


def snapshot_volume(snapshot: Snapshot, periodic: bool) -> float:
    """Return the volume of the box in nm³, or in open space the volume that the particles spread over."""
    return float(np.linalg.det(snapshot.box)) if periodic else occupied_volume(snapshot.positions)


def measure_frame(
    mixture: Mixture, snapshot: Snapshot, periodic: bool, exclusions: Ints, bins: int, keep_snapshot: bool
) -> Frames:
    """Measure the contacts in a snapshot, and return them as a series of one frame.

    Args:
        exclusions: (E, 2) pairs of particles that do not interact, and are not counted.
        bins: the length of each pair's histogram of distances; 0 for no histograms.
        keep_snapshot: whether the result also holds the positions.
    """
    from ..pair_kernel import tally_pairs  # imported late, so that adding the force to a System does not load numba

    tally = tally_pairs(mixture, snapshot.positions, snapshot.box, bins, exclusions)
    return Frames(
        step=np.array([snapshot.step]),
        pair_counts=stack_rows([tally.pair_counts]),
        dh_depsilon=stack_rows([tally.dh_depsilon]),
        volume=np.array([snapshot_volume(snapshot, periodic)]),
        histogram=tally.histogram,
        histogram_frames=1,
        snapshots=(snapshot,) if keep_snapshot else (),
    )
