"""The protein that each row of a table stands for, or the reason why it stands for none."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from ..limits import POOR_Q_VALUE
from ..names import accession, date_notices, genes_of_date, is_contaminant, is_decoy, listing, members, targets_among
from ..omissions import Omissions
from ..proteins.protein import Protein, added
from ..tables.cells import CellError, first_listed, flag, is_missing, is_no_name
from ..tables.reading import Row, Table
from .formats import Layout, Names, Unit

MAX_KILODALTON = 1000
"""Most proteins weigh less than this in kDa, and more in Da."""

_TOTALS = ("total", "sum", "grand total")
_SIZES = ("radius_nm", "residues", "mass_Da", "mass_kDa", "mass")


def fields_of(table: Table, layout: Layout) -> dict[str, Names]:
    """What is read of each row besides its amounts, with the names that each column may have."""
    fields = {"protein": layout.proteins, "members": layout.members, "q_value": layout.q_value}
    fields |= {size: getattr(layout, size) for size in _SIZES}
    fields |= {
        f"={name}": (name,) for name in (*layout.accessions, *layout.names, *layout.genes) if table.columns(name)
    }
    return {**fields, **layout.flags, **{f"class {reason}": names for reason, (names, _) in layout.classes.items()}}


def proteins_of(
    rows: Sequence[tuple[Row, float | None]], layout: Layout, unit: Unit, omissions: Omissions
) -> list[Protein]:
    """The proteins of these rows and amounts. Rows of one name are added."""
    _blank_missing_names([record for record, _ in rows])
    by_name: dict[str, list[Protein]] = defaultdict(list)
    total, unstated = 0.0, []
    names = {record.cells["protein"] for record, _ in rows}
    # A person who lists copies means each name as it is written, and a fit folder must give back its species.
    literal = (unit is Unit.COPIES or layout.early) and not layout.by_program
    meant = names if literal else set() if layout.by_program else targets_among(names)
    for record, amount in rows:
        protein = _named(record, layout, amount)
        if reason := _reason(record, layout, protein, labelled=protein.name not in meant):
            omissions.leave_out(reason, [protein.name or f"line {record.line}"])
        elif protein.name.lower() in _TOTALS and (not literal or math.isclose(amount or 0, total, rel_tol=0.01)):
            omissions.leave_out("as the sum of the rows above", [protein.name])
        else:
            protein = _sized(record, layout, protein)
            twins = by_name[protein.name]
            if twins and (protein.radius or genes_of_date(protein.name)):
                dates = date_notices([protein.name], "this table")
                raise record.error(" ".join([*dates, f"{protein.name} is listed twice. Keep one row"]))
            if protein.mass is None and (mass := _size(record, layout, "mass")):
                unstated.append((twins, len(twins), mass))
            twins.append(protein)
            total += amount or 0
    if unstated:
        factor = 1000 if median(mass for *_, mass in unstated) < MAX_KILODALTON else 1
        for twins, place, mass in unstated:
            twins[place] = replace(twins[place], mass=factor * mass)
        if factor > 1:
            omissions.notices.append(f"The masses in {rows[0][0].table.source} are so small that they are read as kDa.")
    if repeated := [name for name, twins in by_name.items() if len(twins) > 1]:
        omissions.notices.append(f"These proteins have several rows, whose amounts are added: {listing(repeated)}.")
    return list(map(added, by_name.values()))


def _blank_missing_names(records: Sequence[Row]) -> None:
    """NA in one row is a name, as of influenza's neuraminidase. In several rows of a column, it is the lack of one."""
    fields = (
        [field for field in records[0].cells if field in ("protein", "members") or field[0] == "="] if records else []
    )
    for field in fields:
        uses = Counter(record.cells[field] for record in records)
        lacking = {text for text, count in uses.items() if is_no_name(text) or (count > 1 and is_missing(text))}
        for record in records:
            if record.cells[field] in lacking:
                record.cells[field] = ""


def _named(record: Row, layout: Layout, amount: float | None) -> Protein:
    """A program's group is named after its first protein. A row without a name takes its first other name."""

    def listed(columns: Names) -> tuple[str, ...]:
        cells = filter(None, (record.cells.get(f"={column}") for column in columns))
        return tuple(name for cell in cells for name in members(cell, layout.joint))

    accessions, names = listed(layout.accessions), listed(layout.names)
    genes = [_gene_names(entry) for entry in listed(layout.genes)]
    official = tuple(gene for entry in genes for gene in entry[:1])
    name = record.cells["protein"] or next(iter((*accessions, *names, *official)), "")
    group = members(name, layout.joint) or [name]
    if record.cells["members"]:
        group += members(record.cells["members"].replace(",", ";"))
    synonyms = (*names, *(other for entry in genes for other in entry[1:]))
    return Protein(
        accession(group[0]) if layout.by_program else name, amount, tuple(group), accessions, official, synonyms
    )


def _gene_names(entry: str) -> list[str]:
    """UniProt lists a gene's names with spaces between them, the official one first. MetaMorpheus labels each."""
    return (
        [entry] if genes_of_date(entry) else re.sub(r"\b(?:primary|synonym|ORF|ordered locus):|,", " ", entry).split()
    )


def _reason(record: Row, layout: Layout, protein: Protein, *, labelled: bool) -> str | None:
    """Why a row is left out. `labelled` says that a name's label counts as a flag."""
    if not protein.name:
        return "without a name"
    for reason in layout.flags:
        if record.cells[reason] and flag(record.cells[reason]):
            return reason
    for reason, (_, values) in layout.classes.items():
        if re.fullmatch(values, record.cells[f"class {reason}"]):
            return reason
    if labelled and is_decoy(protein.members[0]):
        return "marked as reverse"
    if labelled and is_contaminant(protein.members[0]):
        return "marked as contaminant"
    if layout.q_value and (_number(record, "q_value", record.cells["q_value"]) or 0) > POOR_Q_VALUE:
        return f"with a q-value above {POOR_Q_VALUE:g}"
    return None


def _sized(record: Row, layout: Layout, protein: Protein) -> Protein:
    kilodalton = _size(record, layout, "mass_kDa")
    mass = _size(record, layout, "mass_Da") or (kilodalton and 1000 * kilodalton)
    radius, residues = (_size(record, layout, field) for field in ("radius_nm", "residues"))
    return replace(protein, radius=radius, mass=mass, residues=residues, sized_by_mass=not layout.early)


def _size(record: Row, layout: Layout, field: str) -> float | None:
    """Of a group's sizes, that of its first protein."""
    if not record.cells[field]:
        return None
    cell = re.sub(r"\s*(?:k?Da|aa|nm)$", "", first_listed(record.cells[field]))
    counts = field not in ("radius_nm", "mass_kDa")
    if not counts and re.fullmatch(r"[1-9]\d*[.,]\d{3}", cell):
        return float(cell.replace(",", "."))  # nm and kDa do not run to thousands
    value = _number(record, field, cell, counts=counts)
    if value is not None and (value < 0 or (value == 0 and not layout.by_program)):
        name = record.cells["protein"]
        raise record.error(f"{field} of {name} is {value:g}; give a positive number, or leave the cell empty")
    return value or None


def _number(record: Row, field: str, cell: str, *, counts: bool = False) -> float | None:
    try:
        return record.table.style.measurement(cell, counts=counts)
    except CellError as error:
        raise record.error(f"{field}: {error}, or leave the cell empty") from None
