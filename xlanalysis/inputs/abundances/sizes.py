"""Reads a protein's radius, length and mass from its row of a protein table. Each of them is optional."""

import re
from collections.abc import Iterable
from dataclasses import replace
from statistics import median

from ..proteins.protein import Protein
from ..tables.cells import CellError, first_listed
from ..tables.reading import TableRow
from .formats import ProteinFormat

SIZE_LABELS = ("radius_nm", "residues", "mass_Da", "mass_kDa", "mass")
"""The labels of a row's size cells, which are also fields of `ProteinFormat`. The unit of "mass" is not stated."""

MAX_MEDIAN_MASS_KDA = 1000
"""Masses without a unit are in kDa if their median is below this. A typical protein has 40 kDa, or 40,000 Da."""


def with_sizes(protein: Protein, row: TableRow, protein_format: ProteinFormat) -> Protein:
    """Return the protein with the radius (nm), the number of residues and the mass (Da) that its row states.

    A mass without a unit is not read here, because `mass_unit_in_daltons` needs all the rows to infer that unit.
    """
    mass_in_kda = parse_size(row, "mass_kDa", protein_format)
    mass = parse_size(row, "mass_Da", protein_format)
    if mass is None and mass_in_kda is not None:
        mass = 1000 * mass_in_kda
    return replace(
        protein,
        radius=parse_size(row, "radius_nm", protein_format),
        residues=parse_size(row, "residues", protein_format),
        mass=mass,
        sized_by_mass=not protein_format.legacy,
    )


def mass_unit_in_daltons(masses: Iterable[float]) -> int:
    """Return 1000 if a table's masses of unstated unit look like kDa, and 1 if they look like Da."""
    return 1000 if median(masses) < MAX_MEDIAN_MASS_KDA else 1


def parse_size(row: TableRow, label: str, protein_format: ProteinFormat) -> float | None:
    """Return the positive number under one of the `SIZE_LABELS`, or None if the row gives none.

    If the cell lists a size for each member of a protein group, the first is taken. Programs write zero for an unknown
    size, but in a person's table zero is an error.
    """
    if not row.cells[label]:
        return None
    cell = re.sub(r"\s*(?:k?Da|aa|nm)$", "", first_listed(row.cells[label]))
    may_reach_thousands = label not in ("radius_nm", "mass_kDa")
    if not may_reach_thousands and re.fullmatch(r"[1-9]\d*[.,]\d{3}", cell):
        return float(cell.replace(",", "."))  # 2,125 must then mean 2.125, and not 2125
    value = parse_optional_number(row, label, cell, likely_integer=may_reach_thousands)
    if value is not None and (value < 0 or (value == 0 and not protein_format.written_by_program)):
        name = row.cells["protein"]
        raise row.error(f"{label} of {name} is {value:g}; give a positive number, or leave the cell empty")
    return value or None


def parse_optional_number(row: TableRow, label: str, cell: str, *, likely_integer: bool = False) -> float | None:
    """Return the number in a cell, or None if it is missing. An error names the row's line and the column's label."""
    try:
        return row.table.number_style.parse_optional(cell, likely_integer=likely_integer)
    except CellError as error:
        raise row.error(f"{label}: {error}, or leave the cell empty") from None
