"""Exports a model for LAMMPS, as an input script for Langevin dynamics, a data file and tables of the potentials.

The files are in LAMMPS's `real` units: Å, fs, kcal/mol and Da. Atom types are the species, counted from 1. The commands
and tables for the potentials come from `lammps_pairs` and `lammps_bonds`, and the data file from `lammps_data`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from ..arrays import Ints
from ..dynamics import Dynamics
from ..dynamics.stability import check_positions
from ..errors import InputError
from ..files import atomic_path
from ..identity import reject_unsupported_attributes
from ..model import PLAIN_MODEL_FIELDS, Model
from ..sampler import derive_seed
from .conventions import ANGSTROM_PER_NM, output_paths, starting_positions
from .lammps_bonds import BondTables
from .lammps_data import atom_style, data_file_lines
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
    .2.table, .3.table, ... Bonds need MOLECULE, and their tables go to .bonds.table, .bonds2.table, ...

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
    reject_unsupported_attributes(model, [*PLAIN_MODEL_FIELDS, "mixture.bonds"], "A LAMMPS export")
    start_positions = starting_positions(model, positions, seed)
    bonds = BondTables(model, start_positions)
    pairs_of_files = tabulated_pairs(model.mixture)
    further_suffixes = [f".{number}.table" for number in range(2, len(pairs_of_files) + 1)]
    paths = output_paths(path, [".data", ".table", *further_suffixes, *bonds.suffixes], overwrite)
    _, data_file, *table_files = (each.name for each in paths)
    if not data_file.isascii() or set(data_file) & set('"\n'):
        raise InputError(f"LAMMPS cannot read the file name {data_file!r}; use ASCII, without quotation marks.")
    check_positions(model.mixture, start_positions, model.box)
    pair_files = dict(zip(table_files[: len(pairs_of_files)], pairs_of_files, strict=True))
    bond_files = table_files[len(pairs_of_files) :]
    contents = (
        itertools.chain(
            _model_lines(model, data_file, pair_files, bonds, bond_files),
            _dynamics_lines(model, dynamics or Dynamics(), seed),
        ),
        data_file_lines(model, start_positions, bonds),
        *(table_lines(model, pair_indices) for pair_indices in pairs_of_files),
        *map(bonds.table_lines, range(len(bond_files))),
    )
    for target, lines in zip(paths, contents, strict=True):
        with atomic_path(target) as temporary, temporary.open("w", encoding="ascii") as file:
            file.writelines(f"{line}\n" for line in lines)
    return paths


def _model_lines(
    model: Model, data_file: str, pair_files: Mapping[str, Ints], bonds: BondTables, bond_files: Sequence[str]
) -> Iterator[str]:
    """Yield the lines of the script that define the model. `pair_files` maps file names to their pair indices."""
    mixture = model.mixture
    skin = ANGSTROM_PER_NM * mixture.radii.min()
    yield "# Langevin dynamics of an openmm-xlpot model. Run it in this folder; -var steps N sets the length."
    yield "variable steps index 10000\n"
    yield f"units real\natom_style {atom_style(mixture)}\nboundary p p p"
    if mixture.bonds:
        yield "special_bonds lj/coul 1 1 1  # bonded spheres feel the pair potential too"
    yield f'read_data "{data_file}"\n'
    yield from pair_commands(model, pair_files)
    if mixture.bonds:
        yield from bonds.commands(bond_files, skin)
    yield f"\nneighbor {skin:.6g} bin"
    yield "neigh_modify every 1 delay 0 check yes\n"


def _dynamics_lines(model: Model, dynamics: Dynamics, seed: int) -> Iterator[str]:
    """Yield the lines of the script that run Langevin dynamics.

    OpenMM's integrator tolerates any friction, but LAMMPS's does not. Where needed, each step is cut into substeps.
    """
    temperature = model.temperature
    time_step = dynamics.time_step_for(model)
    friction = _effective_friction(dynamics.friction, time_step)
    substeps = math.ceil(friction * time_step / MAX_DAMPING)
    velocity_seed, noise_seed = (derive_seed(seed, stream) % MAX_LAMMPS_SEED + 1 for stream in (0, 1))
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
