"""Reads the user's table of known complexes, which has one row for each protein of each complex."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from openmm_xlpot.errors import InputError

from ...molecules.definitions import is_suggestion
from ...molecules.sharing import Stoichiometry
from ..limits import MAX_MOLECULE_SPHERES
from ..names import case_notices, format_names
from ..omissions import Omissions
from ..tables.cells import is_missing
from ..tables.reading import has_columns, open_table
from .catalogue import ProteinCatalogue

_COLUMNS = {
    "complex": ("complex", "complex name"),
    "protein": ("protein", "accession"),
    "subunits": ("subunits", "stoichiometry"),
}
"""The headers that are accepted for each column."""


def read_complexes(path: Path, catalogue: ProteinCatalogue, omissions: Omissions) -> dict[str, Stoichiometry]:
    """Return the stoichiometry of each complex, by the complex's name. A missing number of subunits counts as 1.

    A protein gets its name in the protein table. One that is not in that table keeps the name that is written here.
    """
    required = _COLUMNS["complex"], _COLUMNS["protein"]
    table = open_table(path, lambda keys: has_columns(keys, *required), "the columns complex, protein, subunits")
    complexes: dict[str, dict[str, float]] = defaultdict(dict)
    with_missing_counts = set()
    for row in table.labelled_rows(_COLUMNS):
        name = row.cells["complex"]
        protein = row.cells["protein"]
        if not name or not protein:
            raise row.error("a name is missing. Give both the complex and the protein, or remove the row")
        if is_missing(row.cells["subunits"]):
            with_missing_counts.add(name)
            count = 1.0
        else:
            count = row.number("subunits", likely_integer=True)
        if count <= 0:
            raise row.error(f"subunits of {protein} is {count:g}; give a positive number, or leave the cell empty")
        first_count = complexes[name].setdefault(catalogue.match(protein) or protein, count)
        if first_count != count:
            raise row.error(f"{protein} is listed twice in {name}, with different subunits. Keep one row")

    if not complexes:
        omissions.notices.append(f"{table.source} lists no complex.")
    omissions.notices += case_notices(complexes)
    omissions.notices += table.notices + table.unused_column_notices([*_COLUMNS.values(), ("gene",)])
    if with_missing_counts:
        omissions.notices.append(
            f"A subunit without a count is taken once, in {format_names(sorted(with_missing_counts))}."
        )
    return dict(complexes)


class MoleculeTables(NamedTuple):
    """What the tables of the key `molecules` hold.

    Attributes:
        complexes: the subunits of each complex, by its name.
        has_suggestions: whether one table is an edited copy of `suggested_complexes.csv`, perhaps with no row left.
    """

    complexes: dict[str, Stoichiometry]
    has_suggestions: bool


def read_molecules(paths: Sequence[Path], catalogue: ProteinCatalogue, omissions: Omissions) -> MoleculeTables:
    """Return the complexes of all these tables, which are to become molecules. No two tables may list the same name."""
    molecules: dict[str, Stoichiometry] = {}
    has_suggestions = False
    for path in paths:
        complexes = read_complexes(path, catalogue, omissions)
        has_suggestions |= not complexes or any(map(is_suggestion, complexes))
        for name, stoichiometry in complexes.items():
            if name in molecules:
                raise InputError(f"{path} and an earlier table of molecules both list {name}. Rename or remove one.")
            if (n_spheres := sum(stoichiometry.values())) > MAX_MOLECULE_SPHERES:
                raise InputError(
                    f"{path}: {name} has {n_spheres:,.0f} subunits; the limit is {MAX_MOLECULE_SPHERES:,}. The column "
                    "subunits holds the copies of a protein in one complex, and not those in the sample."
                )
            molecules[name] = stoichiometry
    return MoleculeTables(molecules, has_suggestions)
