"""Finds the radius and the mass of the sphere that stands for each protein.

The radius comes from the first of these that exists: the protein table's own radius, the radius of gyration of a
structure, an estimate from the length, an estimate from the mass, and the problem file's default. Problem files before
format version 3 prefer the default to the mass.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from openmm_xlpot.errors import InputError
from openmm_xlpot.mixture import DEFAULT_MASS

from ..names import format_names
from ..omissions import Omissions
from ..problem_file.schema import SystemTable
from .catalogue import ProteinCatalogue
from .protein import Protein
from .sequences import MEAN_RESIDUE_MASS, radius_from_length
from .structures import find_structures, measure_structure

TYPICAL_RADIUS = 2.0
"""The radius in nm of a protein of typical length, 330 residues."""


@dataclass(frozen=True)
class Size:
    """The size of one sphere.

    Attributes:
        radius: in nm.
        mass: in Da. It affects the dynamics, but no equilibrium average.
        source: where the radius comes from: "table", "length", "mass", "default", "complex", "crowder" or the name of
            a structure file.
    """

    radius: float
    mass: float
    source: str


def protein_sizes(
    proteins: Sequence[Protein],
    catalogue: ProteinCatalogue,
    structures: Sequence[Path],
    system: SystemTable,
    omissions: Omissions,
) -> list[Size]:
    """Return the size of each of these proteins, and add notices on where the radii come from.

    `structures` are PDB or mmCIF files, or folders of them. Raise `InputError` if a protein has no source of a radius.
    """
    structure_files = find_structures(structures)
    sizes = []
    unknown = []
    used_paths = set()
    for protein in proteins:
        entry = catalogue.sequence(protein.name)
        residues = entry.residues if entry else protein.residues
        if protein.radius:
            radius, source = protein.radius, "table"
        elif file := catalogue.structure(protein.name, structure_files):
            used_paths |= {file, file.parent}
            structure = measure_structure(file, system.min_plddt)
            radius, source = structure.radius, file.name
            residues = residues or structure.residues
            if structure.chains > 1:
                omissions.notices.append(f"{file} has {structure.chains} chains; the radius is that of all together.")
        elif residues:
            radius, source = radius_from_length(residues), "length"
        elif protein.mass and (protein.sized_by_mass or not system.default_radius_nm):
            radius, source = radius_from_length(protein.mass / MEAN_RESIDUE_MASS), "mass"
        else:
            radius, source = system.default_radius_nm or 0, "default"
            unknown.append(protein.name)
        sizes.append(Size(radius, _mass(protein, residues), source))

    if unknown and not system.default_radius_nm:
        raise InputError(
            f"No radius is known for {format_names(unknown)}. Give radius_nm, a length or a mass in the protein table, "
            "or a sequence or a structure under the same name or an alias, or set default_radius_nm in [system]."
        )
    if unknown:
        omissions.notices.append(
            f"No size is known for {format_names(unknown)}; they get {system.default_radius_nm:g} nm."
        )
    if unused := [path for path in structures if path not in used_paths]:
        omissions.notices.append(
            f"No radius comes from {format_names(unused)}. A structure is used if its file is named after a protein "
            "in the box, as NAME.pdb or AF-ACCESSION-F1-model_v4.cif, and the table gives that protein no radius_nm."
        )
    omissions.notices += _estimate_notices(proteins, sizes)
    return sizes


def rough_size(protein: Protein, catalogue: ProteinCatalogue, default_radius: float) -> Size:
    """Return a size for a protein that is not simulated as a species of its own.

    Such a size matters little, so no structure is read, and an ambiguous sequence or an unknown size is no error.
    """
    residues = protein.residues
    with suppress(InputError):
        if entry := catalogue.sequence(protein.name):
            residues = entry.residues
    mass = _mass(protein, residues)
    if protein.radius:
        return Size(protein.radius, mass, "table")
    if residues:
        return Size(radius_from_length(residues), mass, "length")
    if protein.mass and protein.sized_by_mass:
        return Size(radius_from_length(mass / MEAN_RESIDUE_MASS), mass, "mass")
    return Size(default_radius, mass, "default")


def _mass(protein: Protein, residues: float | None) -> float:
    """Return the mass in Da: the table's, or else one from the length, or else the default."""
    if protein.mass:
        return protein.mass
    return MEAN_RESIDUE_MASS * residues if residues else DEFAULT_MASS


def _estimate_notices(proteins: Sequence[Protein], sizes: Sequence[Size]) -> list[str]:
    """Return sentences that name the proteins whose radii were estimated from a length or a mass, and the formula."""
    notices = []
    for source, conversion in {"length": "", "mass": f", at {MEAN_RESIDUE_MASS:g} Da a residue"}.items():
        estimated = [protein.name for protein, size in zip(proteins, sizes, strict=True) if size.source == source]
        if estimated:
            subject = "All radii" if len(estimated) == len(sizes) else f"The radii of {format_names(estimated)}"
            notices.append(
                f"{subject} are those of a folded protein of that {source}, 0.22 nm · residues^0.38{conversion}."
            )
    return notices
