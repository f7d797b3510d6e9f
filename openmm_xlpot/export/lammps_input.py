"""An input script, a data file and a pair table for LAMMPS, in its `real` units: Å, fs, kcal/mol and Da."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..dynamics import Dynamics
from ..errors import InputError
from ..files import atomic_path
from ..model import Model
from ..pairs import pair_members
from ..sampler import derive_seed
from ..units import MOLAR_GAS_CONSTANT
from .conventions import ANGSTROM_PER_NM, claim_paths, species_labels, starting_positions

KJ_PER_KCAL = 4.184
FS_PER_PS = 1000.0

LOOKUP_POINTS = 2000
"""LAMMPS resamples each table at this many values of r², and interpolates linearly between them."""


def export_lammps(
    model: Model,
    path: str | Path,
    *,
    positions: ArrayLike | None = None,
    dynamics: Dynamics | None = None,
    seed: int = 0,
    overwrite: bool = False,
) -> tuple[Path, ...]:
    """Write an input script to `path`, and a .data and a .table file beside it. Returns the three paths.

    Args:
        positions: (N, 3) in nm, in the mixture's order. By default, a grid that `seed` shuffles.
        dynamics: gives the time step, the friction and the interval of the log.

    >>> from openmm_xlpot import Mixture
    >>> model = Model(Mixture(["A"], copies=[10], radii=[2.0]), volume=8000)
    >>> [path.name for path in export_lammps(model, getfixture("tmp_path") / "run.in")]
    ['run.in', 'run.data', 'run.table']
    """
    paths = claim_paths(path, [".data", ".table"], overwrite)
    if not paths[1].name.isascii() or set(paths[1].name) & set('"\n'):
        raise InputError(f"LAMMPS cannot read the file name {paths[1].name!r}; use ASCII, without quotation marks.")
    contents = (
        _script(model, dynamics or Dynamics(), seed, paths[1].name, paths[2].name),
        _data(model, starting_positions(model, positions, seed)),
        _tables(model),
    )
    for target, lines in zip(paths, contents, strict=True):
        with atomic_path(target) as partial, partial.open("w", encoding="ascii") as file:
            file.writelines(f"{line}\n" for line in lines)
    return paths


def _script(model: Model, dynamics: Dynamics, seed: int, data: str, table: str) -> Iterator[str]:
    temperature = model.temperature
    velocity_seed, noise_seed = (derive_seed(seed, stream) % 900_000_000 + 1 for stream in (0, 1))  # LAMMPS's range
    yield "# Langevin dynamics of an openmm-xlpot model. Run it in this folder; -var steps N sets the length."
    yield "variable steps index 10000\n"
    yield "units real\natom_style atomic\nboundary p p p"
    yield f'read_data "{data}"\n'
    yield f"pair_style table linear {LOOKUP_POINTS}"
    for a, b in np.column_stack(pair_members(len(model.mixture.species))) + 1:
        yield f'pair_coeff {a} {b} "{table}" PAIR_{a}_{b}'
    yield f"\nneighbor {ANGSTROM_PER_NM * model.mixture.radii.min():.6g} bin"
    yield "neigh_modify every 1 delay 0 check yes\n"
    yield f"timestep {FS_PER_PS * dynamics.time_step_for(model):.6g}"
    yield f"velocity all create {temperature} {velocity_seed} dist gaussian"
    yield "fix motion all nve"
    yield f"fix thermostat all langevin {temperature} {temperature} {FS_PER_PS / dynamics.friction:.6g} {noise_seed}\n"
    yield "compute_modify thermo_temp extra/dof 0  # the thermostat also moves the centre of mass"
    yield f"thermo_style custom step temp pe press\nthermo {dynamics.interval}"
    yield "run ${steps}"


def _data(model: Model, positions: Floats) -> Iterator[str]:
    mixture = model.mixture
    yield "LAMMPS data file of an openmm-xlpot model, units = real\n"
    yield f"{mixture.n_particles} atoms\n{len(mixture.species)} atom types\n"
    for axis in "xyz":
        yield f"0 {ANGSTROM_PER_NM * model.box_length!r} {axis}lo {axis}hi"
    yield "\nMasses\n"
    for number, (mass, label) in enumerate(zip(mixture.masses.tolist(), species_labels(mixture), strict=True), 1):
        yield f"{number} {mass!r} # {label}"
    yield "\nAtoms # atomic\n"
    for index, (kind, (x, y, z)) in enumerate(zip(mixture.particle_types, ANGSTROM_PER_NM * positions, strict=True)):
        yield f"{index + 1} {kind + 1} {x:.8f} {y:.8f} {z:.8f}"


def _tables(model: Model) -> Iterator[str]:
    mixture, kt = model.mixture, MOLAR_GAS_CONSTANT * model.temperature / KJ_PER_KCAL
    knots = _knots(mixture.cutoff_factor)
    numbers = np.column_stack(pair_members(len(mixture.species))) + 1
    yield "# UNITS: real"
    for (a, b), names, contact in zip(numbers, mixture.pairs, mixture.contact_distances, strict=True):
        r, h = knots * contact, 1e-7 * contact
        behind, energy, ahead = kt * mixture.potential(*names, r + np.array([[-h], [0], [h]]))
        rows = np.column_stack([ANGSTROM_PER_NM * r, energy, (behind - ahead) / (2 * h * ANGSTROM_PER_NM)])
        yield f"\nPAIR_{a}_{b}\nN {len(rows)}\n"
        for number, row in enumerate(rows.tolist(), 1):
            yield "{} {:.12g} {:.12g} {:.8g}".format(number, *row)


def _knots(cutoff_factor: float) -> Floats:
    """Reduced distances to tabulate. LAMMPS joins them by cubic splines, and u is a cubic on either side of contact.

    So few are needed, except at contact, where the curvature jumps. LAMMPS stops if a pair comes closer than the first.
    """
    closing_in = np.geomspace(1e-3, 0.1, 12, endpoint=False)
    inside = 1 - np.concatenate([closing_in * min(1, cutoff_factor - 1), np.linspace(0.1, 1 - 1e-5, 10)])
    outside = 1 + (cutoff_factor - 1) * np.concatenate([closing_in, np.linspace(0.1, 1, 37)])
    return np.concatenate([inside[::-1], [1.0], outside])
