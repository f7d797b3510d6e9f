"""Copy-number tables and MaxQuant's `proteinGroups.txt`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from openmm_xlpot.errors import InputError

from ..names import accession, date_notices, genes_of_date
from ..omissions import Omissions
from ..tables.cells import MISSING
from ..tables.reading import Record, has_columns, open_table

_ACCESSIONS = ("protein ID", "protein IDs", "accession", "UniProt", "UniProt ID", "Entry")
_NAMES = ("name", "protein name", "Entry Name")
_GENES = ("gene", "gene name", "gene names", "gene symbol", "Gene Names (primary)")
_COPIES = ("copies", "copy number", "copy numbers", "copies per cell", "copies per virion")
_COLUMNS = {
    "protein": ("Majority protein IDs", "protein", *_ACCESSIONS, *_NAMES, *_GENES),
    "radius_nm": ("radius_nm", "Rg_nm", "radius"),
    "mass_Da": ("mass_Da", "mass"),
    "mass_kDa": ("mass_kDa", "Mol. weight [kDa]"),
    "residues": ("residues", "length", "Sequence length"),
}
_MAXQUANT_FLAGS = {
    "reverse": ("Reverse", "Decoy"),
    "contaminant": ("Potential contaminant", "Contaminant"),
    "only identified by site": ("Only identified by site",),
}
_MAXQUANT_PREFIXES = {"reverse": "REV__", "contaminant": "CON__"}


@dataclass(frozen=True)
class Protein:
    """One row of a protein table.

    Attributes:
        amount: copies, or a relative abundance.
        members: the names of a protein group, or the one name.
        accessions: from the table's accession columns.
        genes: one for each member.
        synonyms: the genes' other names, and what further name columns say.
        radius, mass, residues: in nm and Da; None where the table is silent.
    """

    name: str
    amount: float
    members: tuple[str, ...]
    accessions: tuple[str, ...]
    genes: tuple[str, ...]
    synonyms: tuple[str, ...]
    radius: float | None
    mass: float | None
    residues: float | None


@dataclass(frozen=True)
class ProteinTable:
    """The proteins of a table, and whether their amounts are copies."""

    proteins: list[Protein]
    absolute: bool


def read_proteins(path: Path, column: str | None, omissions: Omissions) -> ProteinTable:
    """Read the amounts in `column`, or else copies, iBAQ or abundance. A protein of which there is none has 0."""
    amounts = (column,) if column else (*_COPIES, "iBAQ", "abundance")
    expected = (
        f"the columns protein and {column}"
        if column
        else "the columns protein and copies or abundance, or MaxQuant's iBAQ"
    )
    table = open_table(path, lambda keys: has_columns(keys, _COLUMNS["protein"], amounts), expected)
    absolute = not column and bool(table.columns(*_COPIES))
    maxquant = bool(table.columns("Majority protein IDs"))
    # MaxQuant's "Protein IDs" also lists proteins that share only a few peptides with the group.
    names = {name: (name,) for name in (*(() if maxquant else _ACCESSIONS), *_NAMES, *_GENES) if table.columns(name)}
    columns = {**_COLUMNS, **names, **_MAXQUANT_FLAGS, "copies" if absolute else "abundance": amounts}
    proteins: dict[str, Protein] = {}
    for record in table.records(columns):
        if not (name := record.cells["protein"]):
            raise record.error("the protein has no name. Give it one, or remove the row")
        members = _split(name) or (name,)
        name = accession(members[0]) if maxquant else name
        if reason := _flagged(record, members[0] if maxquant else ""):
            omissions.leave_out(f"marked as {reason}", [name])
            continue
        protein = _protein(record, name, members, _amount(record, maxquant))
        if name.lower() in ("total", "sum") and math.isclose(
            protein.amount, sum(above.amount for above in proteins.values()), rel_tol=0.01
        ):
            omissions.leave_out("as the sum of the rows above", [name])
            continue
        if name in proteins:
            raise record.error(" ".join([*date_notices([name], "this table"), f"{name} is listed twice. Keep one row"]))
        proteins[name] = protein
    if not any(protein.amount for protein in proteins.values()):
        raise InputError(f"{table.source} lists no protein with an amount above zero. Add some below the header.")
    omissions.notices += table.notices + date_notices(proteins, table.source)
    omissions.notices += [] if maxquant else table.unread_notices(columns.values())
    return ProteinTable(list(proteins.values()), absolute)


def _split(cell: str) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, cell.split(";"))))


def _entries(record: Record, columns: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(entry for column in columns for entry in _split(record.cells.get(column, "")))


def _gene_names(entry: str) -> list[str]:
    """UniProt lists a gene's names with spaces between them, the official one first."""
    return [entry] if genes_of_date(entry) else entry.replace(",", " ").split()


def _flagged(record: Record, leader: str) -> str | None:
    flags = [reason for reason in _MAXQUANT_FLAGS if record.cells[reason].lower() in ("+", "true", "1", "yes")]
    flags += [reason for reason, prefix in _MAXQUANT_PREFIXES.items() if leader.startswith(prefix)]
    return flags[0] if flags else None


def _amount(record: Record, maxquant: bool) -> float:
    column = "copies" if "copies" in record.cells else "abundance"
    if maxquant and record.cells[column].lower() in MISSING:
        return 0.0  # MaxQuant writes NaN for a protein that it could not quantify
    amount = record.number(column, counts=column == "copies")
    if amount < 0:
        raise record.error(f"{column} of {record.cells['protein']} is {amount:g}; give a number that is not negative")
    return amount


def _protein(record: Record, name: str, members: tuple[str, ...], amount: float) -> Protein:
    def size(column: str) -> float | None:
        if not record.cells[column]:
            return None
        counts = column in ("residues", "mass_Da")
        if not counts and re.fullmatch(r"[1-9]\d*[.,]\d{3}", record.cells[column]):
            return float(record.cells[column].replace(",", "."))  # nm and kDa do not run to thousands
        if (value := record.number(column, counts=counts)) <= 0:
            raise record.error(f"{column} of {name} is {value:g}; give a positive number, or leave the cell empty")
        return value

    kilodalton = size("mass_kDa")
    mass = size("mass_Da") or (kilodalton and 1000 * kilodalton)
    genes = [_gene_names(entry) for entry in _entries(record, _GENES)]
    return Protein(
        name,
        amount,
        members,
        accessions=_entries(record, _ACCESSIONS),
        genes=tuple(gene for names in genes for gene in names[:1]),
        synonyms=(*_entries(record, _NAMES), *(other for names in genes for other in names[1:])),
        radius=size("radius_nm"),
        mass=mass,
        residues=size("residues"),
    )
