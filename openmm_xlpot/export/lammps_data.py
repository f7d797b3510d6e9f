"""Writes the data file of a LAMMPS export, with the box, the particles and their bonds.

Output is in LAMMPS's `real` units, Å and Da. Atoms, their types (the species) and molecules are counted from 1.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..mixture import Mixture
from ..model import Model
from ..molecule_geometry import molecule_labels
from .conventions import ANGSTROM_PER_NM, species_labels
from .lammps_bonds import BondTables


def atom_style(mixture: Mixture) -> str:
    """Return the arguments of `atom_style`. Beyond 100 species, most pairs share a formula that needs atoms' radii."""
    if mixture.is_large:
        return "hybrid sphere bond" if mixture.bonds else "sphere"
    return "bond" if mixture.bonds else "atomic"


def data_file_lines(model: Model, positions: Floats, bonds: BondTables) -> Iterator[str]:
    """Yield the lines of the data file, for particles at these (N, 3) `positions` in nm, with molecules whole."""
    mixture = model.mixture
    yield "LAMMPS data file of an openmm-xlpot model, units = real\n"
    yield f"{mixture.n_particles} atoms\n{len(mixture.species)} atom types\n"
    if mixture.bonds:
        yield from bonds.header_lines()
    for axis in "xyz":
        yield f"0 {ANGSTROM_PER_NM * model.box_length!r} {axis}lo {axis}hi"
    if atom_style(mixture) != "sphere":
        yield "\nMasses\n"
        for number, (mass, label) in enumerate(zip(mixture.masses.tolist(), species_labels(mixture), strict=True), 1):
            yield f"{number} {mass!r} # {label}"
    yield f"\nAtoms # {atom_style(mixture).split()[0]}\n"
    yield from _atom_lines(model, positions)
    if mixture.bonds:
        yield from bonds.section_lines()


def _atom_lines(model: Model, positions: Floats) -> Iterator[str]:
    """Yield a line for each particle, with the columns of the mixture's atom style.

    Spheres have a density instead of a mass. Image flags tell LAMMPS how to make a wrapped molecule whole again.
    """
    mixture = model.mixture
    layout = {
        "atomic": "{id} {type} {xyz}",
        "bond": "{id} {molecule} {type} {xyz} {image}",
        "sphere": "{id} {type} {size} {xyz} # {label}",
        "hybrid sphere bond": "{id} {type} {xyz} {size} {molecule} {image} # {label}",
    }[atom_style(mixture)]
    labels, molecules = species_labels(mixture), molecule_labels(mixture)
    diameters = 2 * ANGSTROM_PER_NM * mixture.radii
    densities = mixture.masses / (np.pi / 6 * diameters**3)
    images = (positions // model.box_length).astype(int) * bool(mixture.bonds)
    wrapped = ANGSTROM_PER_NM * (positions - model.box_length * images)
    for index, species in enumerate(mixture.particle_types):
        yield layout.format(
            id=index + 1,
            type=species + 1,
            molecule=molecules[index] + 1,
            xyz="{:.8f} {:.8f} {:.8f}".format(*wrapped[index]),
            image="{} {} {}".format(*images[index]),
            size=f"{diameters[species]:.12g} {densities[species]:.12g}",
            label=labels[species],
        )
