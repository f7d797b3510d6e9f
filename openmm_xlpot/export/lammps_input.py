"""Exports a model for LAMMPS, as an input script for Langevin dynamics, a data file and tables of the potentials.

The files are in LAMMPS's `real` units: Å, fs, kcal/mol and Da. Atom types are the species, counted from 1. The commands
and tables for the potentials come from `lammps_pairs`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..dynamics import Dynamics
from ..dynamics.stability import check_positions
from ..errors import InputError
from ..files import atomic_path
from ..identity import reject_unsupported_attributes
from ..mixture import Mixture
from ..model import PLAIN_MODEL_FIELDS, Model
from ..sampler import derive_seed
from .conventions import ANGSTROM_PER_NM, output_paths, species_labels, starting_positions
from .lammps_pairs import pair_commands, table_lines, tabulated_pairs

FS_PER_PS = 1000.0

MAX_DAMPING = 0.2
"""The limit on friction × time step. LAMMPS's `fix langevin` is accurate below it, and unstable from 2 onwards."""

MAX_LAMMPS_SEED = 900_000_000
"""The largest seed that LAMMPS's random number generator accepts."""


def export_lammps(
    model: Model,
    path: str | Path,
    *,
    positions: ArrayLike | None = None,
    dynamics: Dynamics | None = None,
    seed: int = 0,
    overwrite: bool = False,
) -> tuple[Path, ...]:
    """Write a LAMMPS input script in `real` units, and a .data and a .table file beside it.

    The script needs LAMMPS's EXTRA-PAIR package. Beyond 100 species it needs LEPTON too, and further tables go to
    .2.table, .3.table, ...

    Args:
        model: the model to export.
        path: the script to write. Its name must be ASCII.
        positions: (N, 3) in nm, in the mixture's order. By default, random sites of a cubic grid.
        dynamics: gives the time step, the friction and the interval of the log. By default, `Dynamics()`.
        seed: a whole number, at least 0, which seeds those sites, the velocities and the thermostat.
        overwrite: replace files that exist.

    Returns:
        The paths of the script, the data file and the tables.

    Raises:
        InputError: a file exists already, LAMMPS could not read its name, or the positions do not match the mixture.
        ComputationError: two particles lie at one point.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, export_lammps
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> [path.name for path in export_lammps(model, "run.in")]
        ['run.in', 'run.data', 'run.table']
    """
    reject_unsupported_attributes(model, PLAIN_MODEL_FIELDS, "A LAMMPS export")
    pairs_of_files = tabulated_pairs(model.mixture)
    further_suffixes = [f".{number}.table" for number in range(2, len(pairs_of_files) + 1)]
    paths = output_paths(path, [".data", ".table", *further_suffixes], overwrite)
    _, data_path, *table_paths = paths
    table_files = {table.name: pair_indices for table, pair_indices in zip(table_paths, pairs_of_files, strict=True)}
    if not data_path.name.isascii() or set(data_path.name) & set('"\n'):
        raise InputError(f"LAMMPS cannot read the file name {data_path.name!r}; use ASCII, without quotation marks.")
    start_positions = starting_positions(model, positions, seed)
    check_positions(model.mixture, start_positions, model.box)
    contents = (
        _script_lines(model, dynamics or Dynamics(), seed, data_path.name, table_files),
        _data_file_lines(model, start_positions),
        *(table_lines(model, pair_indices) for pair_indices in pairs_of_files),
    )
    for target, lines in zip(paths, contents, strict=True):
        with atomic_path(target) as temporary, temporary.open("w", encoding="ascii") as file:
            file.writelines(f"{line}\n" for line in lines)
    return paths


def _script_lines(
    model: Model, dynamics: Dynamics, seed: int, data_file: str, table_files: Mapping[str, Ints]
) -> Iterator[str]:
    """Yield the lines of the input script. `table_files` maps the name of each table file to its pair indices.

    OpenMM's integrator tolerates any friction, but LAMMPS's does not. Where needed, each step is cut into substeps.
    """
    temperature = model.temperature
    time_step = dynamics.time_step_for(model)
    friction = _effective_friction(dynamics.friction, time_step)
    substeps = math.ceil(friction * time_step / MAX_DAMPING)
    velocity_seed, noise_seed = (derive_seed(seed, stream) % MAX_LAMMPS_SEED + 1 for stream in (0, 1))
    yield "# Langevin dynamics of an openmm-xlpot model. Run it in this folder; -var steps N sets the length."
    yield "variable steps index 10000\n"
    yield f"units real\natom_style {'sphere' if model.mixture.is_large else 'atomic'}\nboundary p p p"
    yield f'read_data "{data_file}"\n'
    yield from pair_commands(model, table_files)
    yield f"\nneighbor {ANGSTROM_PER_NM * model.mixture.radii.min():.6g} bin"
    yield "neigh_modify every 1 delay 0 check yes\n"
    if substeps > 1:
        yield f"# OpenMM's steps of {time_step:g} ps at a friction of {dynamics.friction:g}/ps are too long for LAMMPS."
        yield f"# Each is made in {substeps} parts, at the friction that gives the same diffusion."
    yield f"timestep {FS_PER_PS * time_step / substeps:.6g}"
    yield f"velocity all create {temperature} {velocity_seed} dist gaussian"
    yield "fix motion all nve"
    yield f"fix thermostat all langevin {temperature} {temperature} {FS_PER_PS / friction:.6g} {noise_seed}\n"
    yield "compute_modify thermo_temp extra/dof 0  # the thermostat also moves the centre of mass"
    yield f"thermo_style custom step temp pe press\nthermo {substeps * dynamics.interval}"
    yield "run ${steps}" if substeps == 1 else f"run $({substeps}*v_steps)"


def _effective_friction(friction: float, time_step: float) -> float:
    """Return the friction in 1/ps at which exact Langevin dynamics diffuses as fast as OpenMM's integrator does.

    This is kT / (m D), with D the diffusion coefficient of `LangevinMiddleIntegrator`. That integrator keeps a velocity
    for at least one step, so the result never exceeds 2 / `time_step`, however high its `friction` is.
    """
    return 2 / time_step * math.tanh(friction * time_step / 2)


def _data_file_lines(model: Model, positions: Floats) -> Iterator[str]:
    """Yield the lines of the data file, with the box and the particles at these (N, 3) `positions` in nm."""
    mixture = model.mixture
    yield "LAMMPS data file of an openmm-xlpot model, units = real\n"
    yield f"{mixture.n_particles} atoms\n{len(mixture.species)} atom types\n"
    for axis in "xyz":
        yield f"0 {ANGSTROM_PER_NM * model.box_length!r} {axis}lo {axis}hi"
    # Beyond 100 species, most pairs share one formula, which needs each atom to carry its radius.
    atom_lines = _sphere_style_lines if mixture.is_large else _atomic_style_lines
    yield from atom_lines(mixture, ANGSTROM_PER_NM * positions)


def _atomic_style_lines(mixture: Mixture, positions: Floats) -> Iterator[str]:
    """Yield the sections Masses and Atoms for `atom_style atomic`, from `positions` in Å."""
    yield "\nMasses\n"
    for number, (mass, label) in enumerate(zip(mixture.masses.tolist(), species_labels(mixture), strict=True), 1):
        yield f"{number} {mass!r} # {label}"
    yield "\nAtoms # atomic\n"
    for index, (species, (x, y, z)) in enumerate(zip(mixture.particle_types, positions, strict=True)):
        yield f"{index + 1} {species + 1} {x:.8f} {y:.8f} {z:.8f}"


def _sphere_style_lines(mixture: Mixture, positions: Floats) -> Iterator[str]:
    """Yield the section Atoms for `atom_style sphere`, from `positions` in Å. It gives densities instead of masses."""
    labels = species_labels(mixture)
    diameters = 2 * ANGSTROM_PER_NM * mixture.radii
    densities = mixture.masses / (np.pi / 6 * diameters**3)
    yield "\nAtoms # sphere\n"
    for index, (species, (x, y, z)) in enumerate(zip(mixture.particle_types, positions, strict=True)):
        diameter_and_density = f"{diameters[species]:.12g} {densities[species]:.12g}"
        yield f"{index + 1} {species + 1} {diameter_and_density} {x:.8f} {y:.8f} {z:.8f} # {labels[species]}"
