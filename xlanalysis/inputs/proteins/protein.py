"""Holds the rows of a protein table, and merges rows that stand for the same protein.

A row may be a protein group: several database entries that the measured peptides cannot tell apart. The first member
of a group is its leading protein.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..names import accession_or_name


@dataclass(frozen=True)
class Protein:
    """One row of a protein table.

    Attributes:
        name: the name by which the rest of the program knows the protein.
        amount: its copies or its relative abundance; None if it was not quantified.
        members: the names of all members of a protein group, or just the one name.
        accessions: the contents of the table's accession columns.
        genes: the gene of each member.
        synonyms: other names of those genes, and the contents of any further name columns.
        radius: in nm; None if the table gives none.
        mass: in Da; None if the table gives none.
        residues: the length of the sequence; None if the table gives none.
        sized_by_mass: whether a radius estimated from `mass` takes precedence over the default radius. It is False for
            problem files of earlier formats.
    """

    name: str
    amount: float | None
    members: tuple[str, ...]
    accessions: tuple[str, ...] = ()
    genes: tuple[str, ...] = ()
    synonyms: tuple[str, ...] = ()
    radius: float | None = None
    mass: float | None = None
    residues: float | None = None
    sized_by_mass: bool = True


@dataclass(frozen=True)
class ProteinTable:
    """The proteins of a table.

    Attributes:
        proteins: the rows, in the order of the table.
        absolute: True if the amounts are copies, False if they are relative, and None if the table does not say.
        columns: the headers of the columns that the amounts were read from.
        samples: the headers of all columns that hold the amounts of a single sample.
    """

    proteins: list[Protein]
    absolute: bool | None
    columns: tuple[str, ...] = ()
    samples: tuple[str, ...] = ()

    @property
    def amounts(self) -> dict[str, float]:
        """The amount of each protein whose amount is known and not zero."""
        return {protein.name: protein.amount for protein in self.proteins if protein.amount}


def merge_proteins(rows: Sequence[Protein]) -> Protein:
    """Merge several rows into one protein, which has the sum of their amounts and all their names.

    It is named after the most abundant row, and takes its size from the most abundant row that gives one.
    """
    if len(rows) == 1:
        return rows[0]
    rows = sorted(rows, key=lambda row: -(row.amount or 0))
    amounts = [row.amount for row in rows if row.amount is not None]
    row_with_size = next((row for row in rows if row.radius or row.residues or row.mass), rows[0])
    return replace(
        row_with_size,
        name=rows[0].name,
        amount=sum(amounts) if amounts else None,
        members=_ordered_union((row.name, *row.members) for row in rows),
        accessions=_ordered_union(row.accessions for row in rows),
        genes=_ordered_union(row.genes for row in rows),
        synonyms=_ordered_union(row.synonyms for row in rows),
    )


def merge_groups(table: ProteinTable, groups: Iterable[Iterable[str]]) -> ProteinTable:
    """Return the table with the proteins of each group of names merged into one row, where the first of them stood."""
    group_of = {name: index for index, group in enumerate(groups) for name in group}
    rows_to_merge: dict[int | str, list[Protein]] = defaultdict(list)
    for protein in table.proteins:
        rows_to_merge[group_of.get(protein.name, protein.name)].append(protein)
    return replace(table, proteins=[merge_proteins(rows) for rows in rows_to_merge.values()])


class _MemberPriority(NamedTuple):
    """How strong a row's claim to a shared member is. These tuples compare field by field, and the largest wins."""

    is_only_member: bool
    is_leading_member: bool
    amount: float
    row: int


def without_shared_members(proteins: Sequence[Protein]) -> tuple[list[Protein], list[str]]:
    """Keep a member of several protein groups in only one group, so that its links belong to one protein.

    A member stays in the group that it leads, or else in the most abundant one. Return the changed rows, and the
    accessions of the shared members that lead no group, whose assignment is only a guess.
    """
    groups = [[accession_or_name(name) for name in protein.members] for protein in proteins]
    n_groups_with = Counter(member for group in groups for member in set(group))
    winner: dict[str, _MemberPriority] = {}
    for row, group in enumerate(groups):
        for member in group:
            if n_groups_with[member] > 1:
                priority = _MemberPriority(len(group) == 1, member == group[0], proteins[row].amount or 0, row)
                winner[member] = max(priority, winner.get(member, priority))

    result = list(proteins)
    for row, (protein, group) in enumerate(zip(proteins, groups, strict=True)):
        removed = {member for member in group if member in winner and winner[member].row != row}
        if len(group) > 1 and removed:
            result[row] = replace(
                protein,
                members=tuple(name for name in protein.members if accession_or_name(name) not in removed),
                accessions=tuple(name for name in protein.accessions if accession_or_name(name) not in removed),
            )
    return result, sorted(member for member, priority in winner.items() if not priority.is_leading_member)


def _ordered_union(lists: Iterable[Iterable[str]]) -> tuple[str, ...]:
    """Return the names of all the lists in order, without repeats."""
    return tuple(dict.fromkeys(name for names in lists for name in names))
