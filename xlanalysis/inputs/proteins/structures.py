"""Finds proteins' structures in PDB or mmCIF files, and measures their radius of gyration.

A predicted structure, such as one of AlphaFold, keeps its confidence score (pLDDT, from 0 to 100) in the column for
B-factors. Residues of low confidence are often disordered loops that inflate the radius, and can be left out.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from openmm_xlpot.errors import InputError
from openmm_xlpot.machine import require_memory
from openmm_xlpot.stop_flag import raise_if_stopped

from ..limits import MAX_LOADED_BYTES
from ..names import NameIndex
from ..tables.text import count_occurrences, detect_encoding, read_lines

MIN_BYTES_PER_ATOM = {"pdb": 200, "cif": 800}
"""The least memory that each atom takes while a file of each format is parsed."""

_STRUCTURE_FILE_NAME = re.compile(r"(.+)\.(?:pdb|ent|cif|mmcif)(?:\.gz)?", re.IGNORECASE)
"""Matches the name of a structure file, and captures its stem."""
_ALPHAFOLD_STEM = re.compile(r"AF-(.+)-F\d+-model.*", re.IGNORECASE)
"""Matches the stem of a file from the AlphaFold database, and captures the accession."""


@dataclass(frozen=True)
class StructureSize:
    """The radius of gyration of a structure, in nm, and the number of all its residues and chains."""

    radius: float
    residues: int
    chains: int


def find_structures(paths: Sequence[Path]) -> NameIndex[Path]:
    """Return the structure files among these files and in these folders, indexed by the protein in each file's name.

    Of several files with the same stem, such as one structure in two formats, only the first is kept.
    """
    file_of_stem: dict[str, Path] = {}
    for path in paths:
        candidates = sorted(path.iterdir()) if path.is_dir() else [path]
        found = [(name[1], file) for file in candidates if (name := _STRUCTURE_FILE_NAME.fullmatch(file.name))]
        if not found or not path.exists():
            raise InputError(f"There is no structure at {path}. Name a .pdb or .cif file, or a folder that has some.")
        for stem, file in found:
            file_of_stem.setdefault(stem, file)
    index: NameIndex[Path] = NameIndex()
    for stem, file in file_of_stem.items():
        alphafold = _ALPHAFOLD_STEM.fullmatch(stem)
        index.add(file, [stem, alphafold[1]] if alphafold else [stem])
    return index


def measure_structure(path: Path, min_plddt: float | None = None) -> StructureSize:
    """Measure the mass-weighted radius of gyration of the polymer atoms in the first model of a file.

    Atoms with a pLDDT below `min_plddt` do not count towards the radius.
    """
    raise_if_stopped()
    model = _read_first_model(path)
    rows = ((*site.atom.pos.tolist(), site.atom.element.weight, site.atom.b_iso) for site in model.all())
    atoms = np.fromiter(rows, (float, 5))  # the columns are x, y, z, mass and B-factor
    if not np.isfinite(atoms).all():
        raise InputError(f"{path} has an atom without coordinates. Export the model again.")
    if min_plddt is not None:
        b_factors = atoms[:, 4]
        plddt = b_factors * (100 if b_factors.max() <= 1 else 1)  # some predictors write fractions
        atoms = atoms[plddt >= min_plddt]
        if len(atoms) < 2:
            raise InputError(f"{path} has no residue with pLDDT ≥ {min_plddt:g}. Lower min_plddt, or give radius_nm.")
    positions = atoms[:, :3] / 10  # from Å to nm
    masses = atoms[:, 3]
    offsets = positions - np.average(positions, axis=0, weights=masses)
    radius = np.sqrt(np.average((offsets**2).sum(axis=1), weights=masses))
    return StructureSize(float(radius), residues=sum(len(chain) for chain in model), chains=len(model))


def _read_first_model(path: Path) -> Any:
    """Return the first `gemmi.Model` of a file, without ligands, water and alternative conformations."""
    import gemmi  # imported late, since most problems have no structures

    encoding = detect_encoding(path, MAX_LOADED_BYTES)
    n_atoms = count_occurrences(path, b"\nATOM ")
    file_format = "cif" if path.name.lower().removesuffix(".gz").endswith("cif") else "pdb"
    require_memory(
        MIN_BYTES_PER_ATOM[file_format] * n_atoms,
        f"The {n_atoms:,} atoms of {path}",
        "Keep one model, or give the protein a radius_nm.",
    )
    text = "".join(read_lines(path, encoding))
    try:
        if re.search(r"^\s*_atom_site\.", text, re.MULTILINE):
            structure = gemmi.make_structure_from_block(gemmi.cif.read_string(text)[0])
        else:
            structure = gemmi.read_pdb_string(text)
        structure.setup_entities()
        structure.remove_alternative_conformations()
        structure.remove_ligands_and_waters()
        structure.remove_empty_chains()
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{path} cannot be read as PDB or mmCIF: {error}. Export the model again.") from None
    if not len(structure) or structure[0].count_atom_sites() < 2:
        raise InputError(f"{path} has no protein atoms. Give a PDB or mmCIF model.")
    return structure[0]
