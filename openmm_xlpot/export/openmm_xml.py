"""A serialised OpenMM System, with a PDB file for its topology and starting positions."""

from __future__ import annotations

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
from .conventions import claim_paths, species_labels, starting_positions

MAX_SPECIES = 999
"""A residue's name has three columns in a PDB file."""


def export_openmm(
    model: Model, path: str | Path, *, positions: ArrayLike | None = None, seed: int = 0, overwrite: bool = False
) -> tuple[Path, ...]:
    """Write the System of `build_system` to `path`, and a .pdb file beside it. Returns the two paths.

    Args:
        positions: (N, 3) in nm, in the mixture's order. By default, a grid that `seed` shuffles.

    >>> from openmm_xlpot import Mixture
    >>> model = Model(Mixture(["A"], copies=[10], radii=[2.0]), volume=8000)
    >>> [path.name for path in export_openmm(model, getfixture("tmp_path") / "system.xml")]
    ['system.xml', 'system.pdb']
    """
    if len(model.mixture.species) > MAX_SPECIES:
        raise InputError(
            f"A PDB file cannot name more than {MAX_SPECIES} species. Use build_system and build_topology."
        )
    paths = claim_paths(path, [".pdb"], overwrite)
    start = starting_positions(model, positions, seed)
    with atomic_path(paths[0]) as xml, atomic_path(paths[1]) as pdb:
        xml.write_text(openmm.XmlSerializer.serialize(build_system(model)), encoding="ascii")
        with pdb.open("w", encoding="ascii") as file:
            _write_pdb(file, model, start)
    return paths


def _write_pdb(file: TextIO, model: Model, positions: Floats) -> None:
    """Residues are named 001, 002, ...: cut to three letters, names would clash or be taken for amino acids."""
    topology = build_topology(model)
    for number, (chain, label) in enumerate(zip(topology.chains(), species_labels(model.mixture), strict=True), 1):
        print(f"REMARK 999 RESIDUE {number:03} IS {label}", file=file)
        for residue in chain.residues():
            residue.name = f"{number:03}"
    openmm.app.PDBFile.writeFile(topology, openmm.unit.Quantity(positions, openmm.unit.nanometer), file)
