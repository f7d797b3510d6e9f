"""Turns the rows of a protein table into proteins, each with its names, its amount and its size.

Decoys, contaminants, poorly identified proteins and a row of totals are left out, and the reason is noted for the user.
Rows that name the same protein are added up.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ..limits import MAX_UNREPORTED_Q_VALUE
from ..names import (
    accession_or_name,
    date_notices,
    format_names,
    genes_mistaken_for_date,
    is_contaminant,
    is_decoy,
    real_decoy_lookalikes,
    split_group,
)
from ..omissions import Omissions
from ..proteins.protein import Protein, merge_proteins
from ..tables.cells import is_missing, is_missing_name, parse_flag
from ..tables.reading import InputTable, TableRow
from .formats import AmountUnit, ColumnNames, ProteinFormat
from .sizes import SIZE_LABELS, mass_unit_in_daltons, parse_optional_number, parse_size, with_sizes

_NAMES_OF_TOTAL_ROW = ("total", "sum", "grand total")
"""What a spreadsheet user calls a row that adds up the rows above it, in lower case."""

# Prefixes of the labels that `descriptive_columns` makes up, so that no two of its labels are the same.
_OTHER_NAME_PREFIX = "other name: "
_EXCLUSION_VALUE_PREFIX = "exclusion value: "


def descriptive_columns(table: InputTable, protein_format: ProteinFormat) -> dict[str, ColumnNames]:
    """Return the columns to read besides the amounts, as a label for each and the names that the column may have.

    The other functions of this module find a row's cells under these labels.
    """
    columns = {
        "protein": protein_format.proteins,
        "other_members": protein_format.other_members,
        "q_value": protein_format.q_value,
    }
    for label in SIZE_LABELS:
        columns[label] = getattr(protein_format, label)
    for name in (*protein_format.accessions, *protein_format.names, *protein_format.genes):
        if table.column_indices(name):
            columns[_OTHER_NAME_PREFIX + name] = (name,)
    columns.update(protein_format.exclusion_flags)
    for reason, (names, _) in protein_format.exclusion_values.items():
        columns[_EXCLUSION_VALUE_PREFIX + reason] = names
    return columns


def proteins_from_rows(
    rows_with_amounts: Sequence[tuple[TableRow, float | None]],
    protein_format: ProteinFormat,
    unit: AmountUnit,
    omissions: Omissions,
) -> list[Protein]:
    """Return one protein for each name in these rows. Rows left out, and warnings, are noted in `omissions`.

    Each row comes with its amount, which is in the given `unit`, or is None if the protein was not quantified.
    """
    rows = [row for row, _ in rows_with_amounts]
    _clear_missing_names(rows)

    # A person who lists copy numbers means every name as it is written, even one that looks like a decoy. The table in
    # a fit folder is such a list too, and must give back all its species.
    names = {row.cells["protein"] for row in rows}
    is_deliberate_list = not protein_format.written_by_program and (unit is AmountUnit.COPIES or protein_format.legacy)
    if is_deliberate_list:
        trusted_names = names
    elif protein_format.written_by_program:
        trusted_names = set()
    else:
        trusted_names = real_decoy_lookalikes(names)

    entries_by_name: dict[str, list[Protein]] = defaultdict(list)
    unitless_masses: dict[tuple[str, int], float] = {}  # by the protein's name and the entry's index under that name
    amount_so_far = 0.0
    for row, amount in rows_with_amounts:
        protein = _named_protein(row, protein_format, amount)
        if reason := _exclusion_reason(row, protein_format, protein, trust_name=protein.name in trusted_names):
            omissions.leave_out(reason, [protein.name or f"line {row.line}"])
            continue
        if protein.name.lower() in _NAMES_OF_TOTAL_ROW and (
            not is_deliberate_list or math.isclose(amount or 0, amount_so_far, rel_tol=0.01)
        ):
            omissions.leave_out("as the sum of the rows above", [protein.name])
            continue
        protein = with_sizes(protein, row, protein_format)
        entries = entries_by_name[protein.name]
        # A repeat is not added up if it states its own radius, or if it is a date, which may stand for another gene.
        if entries and (protein.radius or genes_mistaken_for_date(protein.name)):
            date_warnings = date_notices([protein.name], "this table")
            raise row.error(" ".join([*date_warnings, f"{protein.name} is listed twice. Keep one row"]))
        if protein.mass is None and (mass := parse_size(row, "mass", protein_format)):
            unitless_masses[protein.name, len(entries)] = mass
        entries.append(protein)
        amount_so_far += amount or 0

    if unitless_masses:
        daltons = mass_unit_in_daltons(unitless_masses.values())
        for (name, index), mass in unitless_masses.items():
            entries_by_name[name][index] = replace(entries_by_name[name][index], mass=daltons * mass)
        if daltons > 1:
            omissions.notices.append(f"The masses in {rows[0].table.source} are so small that they are read as kDa.")
    repeated = [name for name, entries in entries_by_name.items() if len(entries) > 1]
    if repeated:
        omissions.notices.append(
            f"These proteins have several rows, whose amounts are added: {format_names(repeated)}."
        )
    return [merge_proteins(entries) for entries in entries_by_name.values()]


def _clear_missing_names(rows: Sequence[TableRow]) -> None:
    """Empty, in place, the cells that stand for a missing name.

    NA in a single row is a name, such as that of influenza's neuraminidase. In several rows of a column, it is missing.
    """
    if not rows:
        return
    for label in rows[0].cells:
        if label not in ("protein", "other_members") and not label.startswith(_OTHER_NAME_PREFIX):
            continue
        uses = Counter(row.cells[label] for row in rows)
        missing = {text for text, count in uses.items() if is_missing_name(text) or (count > 1 and is_missing(text))}
        for row in rows:
            if row.cells[label] in missing:
                row.cells[label] = ""


def _named_protein(row: TableRow, protein_format: ProteinFormat, amount: float | None) -> Protein:
    """Return the row's protein with its amount and all its names, but without its size.

    A program's protein group is named after the accession of its first member, and a person's name is kept as written.
    If the protein's own cell is empty, its first accession, other name or gene takes that cell's place.
    """

    def names_in(columns: ColumnNames) -> tuple[str, ...]:
        cells = filter(None, (row.cells.get(_OTHER_NAME_PREFIX + column) for column in columns))
        return tuple(name for cell in cells for name in split_group(cell, protein_format.group_separator))

    accessions = names_in(protein_format.accessions)
    other_names = names_in(protein_format.names)
    names_of_each_gene = [_split_gene_names(entry) for entry in names_in(protein_format.genes)]
    official_genes = tuple(gene_names[0] for gene_names in names_of_each_gene if gene_names)
    gene_synonyms = tuple(synonym for gene_names in names_of_each_gene for synonym in gene_names[1:])

    written_name = row.cells["protein"] or next(iter(accessions + other_names + official_genes), "")
    group = split_group(written_name, protein_format.group_separator) or [written_name]
    if row.cells["other_members"]:
        group += split_group(row.cells["other_members"].replace(",", ";"))
    name = accession_or_name(group[0]) if protein_format.written_by_program else written_name
    return Protein(name, amount, tuple(group), accessions, official_genes, other_names + gene_synonyms)


def _split_gene_names(entry: str) -> list[str]:
    """Return the names of one gene, the official one first.

    UniProt separates them with spaces. MetaMorpheus uses commas, and puts a label such as "primary:" before each.
    """
    if genes_mistaken_for_date(entry):  # a date may contain a space
        return [entry]
    return re.sub(r"\b(?:primary|synonym|ORF|ordered locus):|,", " ", entry).split()


def _exclusion_reason(
    row: TableRow, protein_format: ProteinFormat, protein: Protein, *, trust_name: bool
) -> str | None:
    """Return why the row is left out, in words that complete "Left out, ...", or None if it is kept.

    With `trust_name`, a label such as REV__ or CON__ on the protein's name is not a reason.
    """
    if not protein.name:
        return "without a name"
    for reason in protein_format.exclusion_flags:
        if row.cells[reason] and parse_flag(row.cells[reason]):
            return reason
    for reason, (_, pattern) in protein_format.exclusion_values.items():
        if re.fullmatch(pattern, row.cells[_EXCLUSION_VALUE_PREFIX + reason]):
            return reason
    if not trust_name:
        if is_decoy(protein.members[0]):
            return "marked as reverse"
        if is_contaminant(protein.members[0]):
            return "marked as contaminant"
    if protein_format.q_value:
        q_value = parse_optional_number(row, "q_value", row.cells["q_value"])
        if q_value is not None and q_value > MAX_UNREPORTED_Q_VALUE:
            return f"with a q-value above {MAX_UNREPORTED_Q_VALUE:g}"
    return None
