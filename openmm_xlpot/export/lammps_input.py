"""An input script, a data file and pair tables for LAMMPS, in its `real` units: Å, fs, kcal/mol and Da."""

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
from ..mixture import Mixture
from ..model import Model
from ..sampler import derive_seed
from .conventions import ANGSTROM_PER_NM, claim_paths, species_labels, starting_positions
from .lammps_pairs import pair_commands, table_lines, tabulated_pairs

FS_PER_PS = 1000.0

MAX_DAMPING = 0.2
"""Friction times step. LAMMPS's `fix langevin` samples well below this, and is unstable from 2."""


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
        model: what is exported.
        path: of the script. Its name must be ASCII.
        positions: (N, 3) in nm, in the mixture's order. By default, a grid that `seed` shuffles.
        dynamics: gives the time step, the friction and the interval of the log. By default, `Dynamics()`.
        seed: 0 or more. It also seeds the script's velocities and its thermostat.
        overwrite: replace files that exist.

    Returns:
        The paths of the script, the data file and the tables.

    Raises:
        InputError: a file is in the way, LAMMPS could not read its name, or the positions do not suit the mixture.
        ComputationError: two particles lie at one point.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, export_lammps
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> [path.name for path in export_lammps(model, "run.in")]
        ['run.in', 'run.data', 'run.table']
    """
    tables = tabulated_pairs(model.mixture)
    further = [f".{number}.table" for number in range(2, len(tables) + 1)]
    paths = claim_paths(path, [".data", ".table", *further], overwrite)
    files = {target.name: places for target, places in zip(paths[2:], tables, strict=True)}
    if not paths[1].name.isascii() or set(paths[1].name) & set('"\n'):
        raise InputError(f"LAMMPS cannot read the file name {paths[1].name!r}; use ASCII, without quotation marks.")
    start = starting_positions(model, positions, seed)
    check_positions(model.mixture, start, model.box)
    contents = (
        _script(model, dynamics or Dynamics(), seed, paths[1].name, files),
        _data(model, start),
        *(table_lines(model, places) for places in tables),
    )
    for target, lines in zip(paths, contents, strict=True):
        with atomic_path(target) as partial, partial.open("w", encoding="ascii") as file:
            file.writelines(f"{line}\n" for line in lines)
    return paths


def _script(model: Model, dynamics: Dynamics, seed: int, data: str, tables: Mapping[str, Ints]) -> Iterator[str]:
    temperature, time_step = model.temperature, dynamics.time_step_for(model)
    friction = _effective_friction(dynamics.friction, time_step)
    parts = math.ceil(friction * time_step / MAX_DAMPING)
    velocity_seed, noise_seed = (derive_seed(seed, stream) % 900_000_000 + 1 for stream in (0, 1))  # LAMMPS's range
    yield "# Langevin dynamics of an openmm-xlpot model. Run it in this folder; -var steps N sets the length."
    yield "variable steps index 10000\n"
    yield f"units real\natom_style {'sphere' if model.mixture.is_large else 'atomic'}\nboundary p p p"
    yield f'read_data "{data}"\n'
    yield from pair_commands(model, tables)
    yield f"\nneighbor {ANGSTROM_PER_NM * model.mixture.radii.min():.6g} bin"
    yield "neigh_modify every 1 delay 0 check yes\n"
    if parts > 1:
        yield f"# OpenMM's steps of {time_step:g} ps at a friction of {dynamics.friction:g}/ps are too long for LAMMPS."
        yield f"# Each is made in {parts} parts, at the friction that gives the same diffusion."
    yield f"timestep {FS_PER_PS * time_step / parts:.6g}"
    yield f"velocity all create {temperature} {velocity_seed} dist gaussian"
    yield "fix motion all nve"
    yield f"fix thermostat all langevin {temperature} {temperature} {FS_PER_PS / friction:.6g} {noise_seed}\n"
    yield "compute_modify thermo_temp extra/dof 0  # the thermostat also moves the centre of mass"
    yield f"thermo_style custom step temp pe press\nthermo {parts * dynamics.interval}"
    yield "run ${steps}" if parts == 1 else f"run $({parts}*v_steps)"


def _effective_friction(friction: float, time_step: float) -> float:
    """In 1/ps: kT / (m D) for the diffusion of LangevinMiddleIntegrator, which keeps a velocity for at least a step."""
    return 2 / time_step * math.tanh(friction * time_step / 2)


def _data(model: Model, positions: Floats) -> Iterator[str]:
    mixture = model.mixture
    yield "LAMMPS data file of an openmm-xlpot model, units = real\n"
    yield f"{mixture.n_particles} atoms\n{len(mixture.species)} atom types\n"
    for axis in "xyz":
        yield f"0 {ANGSTROM_PER_NM * model.box_length!r} {axis}lo {axis}hi"
    yield from (_spheres if mixture.is_large else _points)(mixture, ANGSTROM_PER_NM * positions)


def _points(mixture: Mixture, positions: Floats) -> Iterator[str]:
    yield "\nMasses\n"
    for number, (mass, label) in enumerate(zip(mixture.masses.tolist(), species_labels(mixture), strict=True), 1):
        yield f"{number} {mass!r} # {label}"
    yield "\nAtoms # atomic\n"
    for index, (kind, (x, y, z)) in enumerate(zip(mixture.particle_types, positions, strict=True)):
        yield f"{index + 1} {kind + 1} {x:.8f} {y:.8f} {z:.8f}"


def _spheres(mixture: Mixture, positions: Floats) -> Iterator[str]:
    """Each atom has a diameter, and a density in place of a mass."""
    diameters, labels = 2 * ANGSTROM_PER_NM * mixture.radii, species_labels(mixture)
    densities = mixture.masses / (np.pi / 6 * diameters**3)
    yield "\nAtoms # sphere\n"
    for index, (kind, (x, y, z)) in enumerate(zip(mixture.particle_types, positions, strict=True)):
        body = f"{diameters[kind]:.12g} {densities[kind]:.12g}"
        yield f"{index + 1} {kind + 1} {body} {x:.8f} {y:.8f} {z:.8f} # {labels[kind]}"
