"""Reads the table `bonds` of a problem file, in which each row joins one copy of a species to another."""

from functools import cache
from pathlib import Path

from openmm_xlpot.bonds import Bond
from openmm_xlpot.errors import InputError
from openmm_xlpot.mixture import Mixture

from .omissions import Omissions
from .proteins.catalogue import ProteinCatalogue
from .tables.reading import TableRow, has_columns, open_table

_COLUMNS = {name: (name,) for name in ("a", "copy_a", "b", "copy_b")}


def read_bonds(
    path: Path, mixture: Mixture, catalogue: ProteinCatalogue, omissions: Omissions, expected_rows: int | None
) -> tuple[Bond, ...]:
    """Return the bonds among the mixture's particles. A row that names no two different particles is an error.

    If a fit wrote the table, `expected_rows` is the number of rows that it wrote. Fewer rows are an error too.
    """
    table = open_table(path, lambda keys: has_columns(keys, *_COLUMNS.values()), "the columns a, copy_a, b, copy_b")
    copies_of = dict(zip(mixture.species, mixture.copies.tolist(), strict=True))
    match = cache(lambda name: name if name in copies_of else catalogue.match(name))

    def particle(row: TableRow, end: str) -> tuple[str, int]:
        name, copy = match(row.cells[end]), row.number(f"copy_{end}", likely_integer=True)
        if name not in copies_of:
            nearest = f"; the nearest name is {catalogue.nearest_name(row.cells[end])!r}" if name is None else ""
            raise row.error(
                f"{row.cells[end]!r} is no species of the box{nearest}. Correct the name, or remove the row"
            )
        if copy != int(copy) or not 1 <= copy <= copies_of[name]:
            raise row.error(
                f"copy_{end} is {copy:g}; give a whole number from 1 to the {copies_of[name]} copies of {name}"
            )
        return name, int(copy)

    line_of: dict[Bond, int] = {}
    for row in table.labelled_rows(_COLUMNS):
        first, second = sorted(particle(row, end) for end in "ab")
        if first == second:
            raise row.error(f"copy {first[1]} of {first[0]} is bonded to itself. Name two different copies")
        if (earlier := line_of.setdefault((*first, *second), row.line)) != row.line:
            raise row.error(f"this bond is also on line {earlier}. Keep one")
    if expected_rows and len(line_of) < expected_rows:
        raise InputError(
            f"{table.source} has {len(line_of):,} of the {expected_rows:,} bonds that it was written with. Copy it "
            "again; or, if you removed the others, remove bond_rows from [system]."
        )
    omissions.notices += table.notices + table.unused_column_notices(list(_COLUMNS.values()))
    if not line_of:
        omissions.notices.append(f"{table.source} lists no bond.")
    return tuple(line_of)
