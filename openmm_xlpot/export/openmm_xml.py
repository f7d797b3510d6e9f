"""Exports a model for OpenMM: its System as XML, and its topology and starting positions as a PDB file.

A script can run the model from these two files without this package.
"""

from __future__ import annotations

import string
from pathlib import Path
from typing import TextIO

import openmm
import openmm.app
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..dynamics import build_system, build_topology
from ..errors import InputError
from ..files import atomic_path
from ..model import Model
from .conventions import output_paths, species_labels, starting_positions

BASE_36_DIGITS = string.digits + string.ascii_uppercase
MAX_PDB_SPECIES = 999 + 10 * 26 * 36
"""The number of distinct names that `residue_name` can fit into the three characters of a PDB residue name."""


def export_openmm(
    model: Model, path: str | Path, *, positions: ArrayLike | None = None, seed: int = 0, overwrite: bool = False
) -> tuple[Path, ...]:
    """Write the System of `build_system` as XML, and its topology, bonds and positions as a .pdb file beside it.

    Args:
        model: the model to export.
        path: the XML file to write.
        positions: (N, 3) in nm, in the mixture's order. By default, random sites of a cubic grid.
        seed: a whole number, at least 0, with which those sites are drawn.
        overwrite: replace files that exist.

    Returns:
        The paths of the XML file and of the PDB file.

    Raises:
        InputError: a file exists already, the positions do not match the mixture, or there are over 10,359 species.

    Examples:
        >>> from openmm_xlpot import Mixture, Model, export_openmm
        >>> model = Model(Mixture(["A"], copies=[20], radii=[2.0]), volume=8000)
        >>> [path.name for path in export_openmm(model, "system.xml")]
        ['system.xml', 'system.pdb']
    """
    if len(model.mixture.species) > MAX_PDB_SPECIES:
        raise InputError(
            f"A PDB file cannot name more than {MAX_PDB_SPECIES:,} species. "
            "Call build_system and build_topology in your script instead."
        )
    paths = output_paths(path, [".pdb"], overwrite)
    start_positions = starting_positions(model, positions, seed)
    with atomic_path(paths[0]) as xml, atomic_path(paths[1]) as pdb:
        xml.write_text(openmm.XmlSerializer.serialize(build_system(model)), encoding="ascii")
        with pdb.open("w", encoding="ascii") as file:
            _write_pdb(file, model, start_positions)
    return paths


def residue_name(number: int) -> str:
    """Return the three-character PDB residue name of the species with this number, counted from 1.

    The species' own name, cut to three letters, could equal another's or that of an amino acid. So the name is the
    number itself up to 999, and beyond that a digit, a letter, and a digit or letter.

    >>> [residue_name(number) for number in (1, 999, 1000, 1001, MAX_PDB_SPECIES)]
    ['001', '999', '0A0', '0A1', '9ZZ']
    """
    if number <= 999:
        return f"{number:03}"
    first, rest = divmod(number - 1000, 26 * 36)
    return f"{first}{BASE_36_DIGITS[10 + rest // 36]}{BASE_36_DIGITS[rest % 36]}"


def _write_pdb(file: TextIO, model: Model, positions: Floats) -> None:
    """Write the particles as a PDB file, with REMARK lines that give the species of each residue name."""
    topology = build_topology(model)
    for number, (chain, label) in enumerate(zip(topology.chains(), species_labels(model.mixture), strict=True), 1):
        print(f"REMARK 999 RESIDUE {residue_name(number)} IS {label}", file=file)
        for residue in chain.residues():
            residue.name = residue_name(number)
    openmm.app.PDBFile.writeFile(topology, openmm.unit.Quantity(positions, openmm.unit.nanometer), file)
