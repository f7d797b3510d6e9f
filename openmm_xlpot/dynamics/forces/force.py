"""Adds the soft-sphere pair potential to an OpenMM System (`add_force`), and gives access to it there (`XLForce`).

The potential is Eq. 18 of the paper by von Seggern and Sadeghi, with one well depth ε for each pair of species. It
takes up to two forces. The pair force moves the particles. The optional probe has one global parameter for each pair,
which is 0 by default. Its derivative in that parameter is dH/dε, the derivative of the energy by the well depth.
Setting the parameter with `context.setParameter` adds to that ε, which is called a shift. Any bonds take a third force.

Shapes: M species, Q pairs of species, N particles of the mixture, P particles of the System, E excluded particle pairs.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import openmm

from ...arguments import positive_number
from ...arrays import Floats, Ints
from ...errors import InputError
from ...mixture import Mixture, WellDepths
from ...units import MOLAR_GAS_CONSTANT, strip_unit
from ..integrators import set_force_group
from ..state import read_snapshot
from .bond_force import bond_force, check_bond_force, check_bonds_are_not_excluded
from .depth_tables import Tables, depths_in, is_packed, read_tables, write_depths
from .description import force_name, read_force_name
from .expressions import NonbondedSettings, derivative_names, pair_force, probe_force
from .periodicity import check_box, choose_periodic
from .user_system import (
    BOND_FORCE_NAME,
    PAIR_FORCE_NAME_PREFIX,
    PROBE_NAME,
    choose_cutoff,
    choose_exclusions,
    choose_force_group,
    forces_named,
    mixture_particles,
    particle_types,
    read_exclusions,
    unused_force_group,
)

MAX_PROBE_PAIRS = 105
"""Up to this many pairs, or 14 species, get a probe by default. Its compile time grows with the square of Q."""

FIRST_SAFE_CPU_UPDATE = (8, 6, 1)
"""Before this release of OpenMM, `updateParametersInContext` corrupts the force on the CPU platform (openmm#5402)."""


def add_force(
    system: openmm.System,
    mixture: Mixture,
    temperature: float,
    species: Sequence[str | None] | None = None,
    *,
    exclusions: Iterable[tuple[int, int]] | None = None,
    probe: bool | None = None,
    periodic: bool | None = None,
) -> XLForce:
    """Add the mixture's potential to a System that has its particles, its other forces and, if periodic, its box.

    Args:
        system: a System with P particles. It gains the pair force, a force for any bonds, and perhaps the probe.
        mixture: the species, their well depths and their bonds.
        temperature: in K. It converts the well depths from kT into kJ/mol, so it must be the thermostat's.
        species: (P,) the name of each particle's species, or None for a particle that is not in the mixture. By
            default, the System holds the mixture's particles in their order, and no others. Copy k of a species, as
            a bond names it, is the k-th particle of that species in the System.
        exclusions: pairs of indices that do not interact. By default, the other nonbonded forces' exclusions. The
            mixture's bonds add none, and must not be among them.
        probe: whether to add the probe, a second force whose parameter derivatives give dH/dε. By default it is added
            for up to 14 species. It cannot be added beyond 100.
        periodic: whether the force uses periodic boundary conditions. By default it follows the System's other
            nonbonded forces. Without any, it is periodic if the System has a box, unless a wall encloses the mixture.

    Returns:
        A handle on the new force.

    Raises:
        InputError: the System has the force already, or its particles, exclusions, box or force groups do not suit
            the arguments. It is then left as it was.

    Examples:
        >>> import openmm
        >>> from openmm_xlpot import Mixture, add_force
        >>> system = openmm.System()
        >>> system.setDefaultPeriodicBoxVectors((30, 0, 0), (0, 30, 0), (0, 0, 30))
        >>> _ = [system.addParticle(30_000) for _ in range(4)]
        >>> force = add_force(system, Mixture(["A", "B"], [2, 1], [2.0, 3.0]), 298, species=["B", "A", None, "A"])
        >>> force.particles.tolist()
        [1, 3, 0]
    """
    temperature = positive_number(float(strip_unit(temperature, "kelvin", "temperature")), "The temperature")
    if forces_named(system, PAIR_FORCE_NAME_PREFIX):
        raise InputError("The System has this force already. Get it with XLForce(system), and call its set_epsilon.")
    if forces_named(system, BOND_FORCE_NAME):
        raise InputError(f"The System has the force {BOND_FORCE_NAME} of an earlier mixture. Remove that one too.")
    if probe and mixture.is_large:
        raise InputError(
            f"OpenMM cannot compile a probe for {mixture.n_pairs:,} pairs. Leave out probe=True: XLReporter and "
            "XLForce.dh_depsilon work without one."
        )
    types = particle_types(system, mixture, species)
    periodic = choose_periodic(system, np.flatnonzero(types < len(mixture.species)), periodic)
    if periodic:
        check_box(system, mixture)
    settings = NonbondedSettings(types, choose_exclusions(system, exclusions), periodic, choose_cutoff(system, mixture))
    particles = mixture_particles(types, mixture)
    check_bonds_are_not_excluded(mixture, particles, settings.exclusions)

    force = pair_force(mixture, temperature, settings)
    force.setForceGroup(choose_force_group(system, settings.cutoff))
    force.setName(force_name(mixture, temperature, is_packed(force)))
    new_forces = [force]
    if mixture.bonds:
        bonds = bond_force(mixture, temperature, particles, periodic)
        bonds.setForceGroup(force.getForceGroup())
        new_forces.append(bonds)
    if probe or (probe is None and mixture.n_pairs <= MAX_PROBE_PAIRS):
        new_probe = probe_force(mixture, temperature, settings)
        new_probe.setName(PROBE_NAME)
        new_probe.setForceGroup(unused_force_group(system, reserved=[force.getForceGroup()]))
        new_forces.append(new_probe)
    for new_force in new_forces:  # only now, so that an error above leaves the System as it was
        system.addForce(new_force)
    return XLForce(system)


class XLForce:
    """A handle with which to read and change the mixture's potential in a System.

    All state is kept in the System, so any two handles on it agree.

    Args:
        system: one that `add_force` or `build_system` has made. It may have been deserialised or unpickled since.

    Attributes:
        force: the CustomNonbondedForce that moves the particles.
        probe: the CustomNonbondedForce whose parameter derivatives give dH/dε, or None if the System has none.
        temperature: the temperature in K at which ε was converted from kT.
        particles: (N,) the System's index of each particle of the mixture, in the mixture's order.
        exclusions: (E, 2) pairs that do not interact, as indices into `particles`.

    Raises:
        InputError: the System has no such force, a newer release made it, it was renamed, or the force of the mixture's
            bonds was removed or altered.

    Examples:
        >>> import openmm
        >>> from openmm_xlpot import Mixture, Model, XLForce, build_system
        >>> system = build_system(Model(Mixture(["A"], [10], [2.0], epsilon=1.5), volume=8000))
        >>> force = XLForce(openmm.XmlSerializer.deserialize(openmm.XmlSerializer.serialize(system)))
        >>> force.mixture.species, force.mixture.epsilon.tolist()
        (('A',), [1.5])
    """

    def __init__(self, system: openmm.System) -> None:
        pair_forces = forces_named(system, PAIR_FORCE_NAME_PREFIX)
        if not pair_forces:
            raise InputError("The System has no XLForce. Call add_force or build_system, and do not rename the force.")
        self._system = system  # it owns the forces, and must outlive our references to them
        self.force: openmm.CustomNonbondedForce = pair_forces[0]
        self.probe: openmm.CustomNonbondedForce | None = next(iter(forces_named(system, PROBE_NAME)), None)
        self._mixture, temperature = read_force_name(self.force.getName())
        self.temperature: float = temperature
        self._tables: Tables = {}
        self._shift_names = self.derivative_names if self.probe else []
        types = [self.force.getParticleParameters(i)[0] for i in range(self.force.getNumParticles())]
        self.particles: Ints = mixture_particles(types, self._mixture)
        index_in_mixture = np.full(len(types), -1)
        index_in_mixture[self.particles] = np.arange(len(self.particles))
        excluded = index_in_mixture[read_exclusions(self.force)]
        self.exclusions: Ints = excluded[(excluded >= 0).all(axis=1)]
        check_bond_force(system, self._mixture, self.temperature, self.particles, self.periodic)
        check_bonds_are_not_excluded(self._mixture, self.particles, self.particles[self.exclusions])

    @property
    def mixture(self) -> Mixture:
        """The mixture, with the System's present well depths. `mixture_in` also includes a Context's shifts."""
        tables = read_tables(self.force)
        if tables != self._tables:  # another handle may have changed them
            self._mixture = self._mixture.with_epsilon(depths_in(tables, len(self._mixture.species)))
            self._tables = tables
        return self._mixture

    @property
    def bond_force(self) -> openmm.CustomBondForce | None:
        """The CustomBondForce of the mixture's bonds, or None if it has none. Only its force group may be changed."""
        return next(iter(forces_named(self._system, BOND_FORCE_NAME)), None)

    @property
    def periodic(self) -> bool:
        """Whether the force uses periodic boundary conditions."""
        return bool(self.force.usesPeriodicBoundaryConditions())

    @property
    def derivative_names(self) -> list[str]:
        """The names of the probe's parameters, in the order of `mixture.pairs`. Each shifts its pair's ε, in kT."""
        return derivative_names(self._mixture)

    def mixture_in(self, context: openmm.Context) -> Mixture:
        """Return the mixture that acts in `context`, with any shifts from `context.setParameter` added to its ε."""
        mixture = self.mixture
        shifts = self._shifts(context)
        return mixture.with_epsilon(mixture.epsilon + shifts) if any(shifts) else mixture

    def is_shifted(self, context: openmm.Context) -> bool:
        """Return whether `setParameter` has shifted any well depth of the `context`, which then needs the probe."""
        return any(self._shifts(context))

    def skip_probe(self, integrator: openmm.Integrator) -> None:
        """Remove the probe from the force groups of `integrator`, which makes each step much faster.

        Shifts from `context.setParameter` act through the probe, so they then have no effect.

        Raises:
            InputError: the probe shares its force group with another force.
        """
        if self.probe is None:
            return
        group = self.probe.getForceGroup()
        others = [force for force in self._system.getForces() if force.getName() != PROBE_NAME]
        if any(force.getForceGroup() == group for force in others):
            raise InputError(
                f"The probe shares force group {group} with another force, which would be skipped with it. Move it to "
                "a group of its own with XLForce.probe.setForceGroup, before the Context is made."
            )
        set_force_group(integrator, group, False)

    def set_epsilon(self, epsilon: WellDepths, context: openmm.Context | None) -> None:
        """Replace all well depths, in the System and in its Context. Any shifts go back to 0.

        Args:
            epsilon: in kT, in any form that `Mixture` takes.
            context: one made from the System. Pass None only before a Context is made.

        Raises:
            InputError: `epsilon` does not suit the mixture, or the Context was made from another System.
        """
        if context is not None:
            self._check_context(context)
        write_depths(self.force, self._mixture.with_epsilon(epsilon))
        if context is None:
            return
        for name in self._shift_names:
            context.setParameter(name, 0.0)
        release = tuple(map(int, openmm.version.short_version.split(".")[:3]))
        update_corrupts = context.getPlatform().getName() == "CPU" and release < FIRST_SAFE_CPU_UPDATE
        if update_corrupts or is_packed(self.force):  # packed tables may change their length, which an update cannot
            context.reinitialize(preserveState=True)
        else:
            self.force.updateParametersInContext(context)

    def dh_depsilon(self, context: openmm.Context) -> Floats:
        """Return the (Q,) derivatives ∂(H/kT)/∂ε of the energy H in `context`, in the order of `mixture.pairs`.

        OpenMM computes them if the System has a probe. Otherwise they are computed here, from the positions.
        """
        self._check_context(context)
        if self.probe is None:
            from ...pair_kernel import tally_pairs

            state = context.getState(getPositions=True)
            snapshot = read_snapshot(state, self._mixture, self.particles, self.periodic)
            tally = tally_pairs(self._mixture, snapshot.positions, snapshot.box, exclusions=self.exclusions)
            return tally.dh_depsilon.toarray()[0] if self._mixture.is_large else tally.dh_depsilon
        state = context.getState(getParameterDerivatives=True, groups={self.probe.getForceGroup()})
        derivatives = state.getEnergyParameterDerivatives()
        return np.array([derivatives[name] for name in self.derivative_names]) / (MOLAR_GAS_CONSTANT * self.temperature)

    def _shifts(self, context: openmm.Context) -> list[float]:
        """Return the values of the probe's parameters in kT, or an empty list if there is no probe."""
        self._check_context(context)
        return [context.getParameter(name) for name in self._shift_names]

    def _check_context(self, context: openmm.Context) -> None:
        if int(context.getSystem().this) != int(self._system.this):  # compares the addresses of the C++ objects
            raise InputError("The Context was made from another System. Use XLForce(context.getSystem()).")
