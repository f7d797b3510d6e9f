"""A protein of the sample, and how several rows become one."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ..names import accession


@dataclass(frozen=True)
class Protein:
    """One row of a protein table.

    Attributes:
        amount: copies, or a relative abundance; None if it was not quantified.
        members: the names of a protein group, or the one name.
        accessions: from the table's accession columns.
        genes: one for each member.
        synonyms: the genes' other names, and what further name columns say.
        radius, mass, residues: in nm and Da; None where the table is silent.
        sized_by_mass: whether its mass says more of its radius than a default does.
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
        absolute: whether their amounts are copies; None if the table does not say.
        columns: those that the amounts come from.
        samples: the table's columns for single samples.
    """

    proteins: list[Protein]
    absolute: bool | None
    columns: tuple[str, ...] = ()
    samples: tuple[str, ...] = ()

    @property
    def amounts(self) -> dict[str, float]:
        """Of each protein that has any."""
        return {protein.name: protein.amount for protein in self.proteins if protein.amount}


def added(rows: Sequence[Protein]) -> Protein:
    """One protein with the sum of the amounts and all the names, and the size of the most abundant row that has one."""
    if len(rows) == 1:
        return rows[0]
    rows = sorted(rows, key=lambda row: -(row.amount or 0))
    amounts = [row.amount for row in rows if row.amount is not None]
    sized = next((row for row in rows if row.radius or row.residues or row.mass), rows[0])
    return replace(
        sized,
        name=rows[0].name,
        amount=sum(amounts) if amounts else None,
        members=_joined((row.name, *row.members) for row in rows),
        accessions=_joined(row.accessions for row in rows),
        genes=_joined(row.genes for row in rows),
        synonyms=_joined(row.synonyms for row in rows),
    )


def with_rows_added(table: ProteinTable, groups: Iterable[Iterable[str]]) -> ProteinTable:
    """The table with the proteins of each group as one, in the place of the first."""
    labels = {name: number for number, group in enumerate(groups) for name in group}
    rows: dict[object, list[Protein]] = defaultdict(list)
    for protein in table.proteins:
        rows[labels.get(protein.name, protein.name)].append(protein)
    return replace(table, proteins=list(map(added, rows.values())))


def without_shared_members(proteins: Sequence[Protein]) -> tuple[list[Protein], list[str]]:
    """A protein of several groups stays in the one that it leads, else in the most abundant. Also gives those."""
    keys = [[accession(name) for name in protein.members] for protein in proteins]
    uses = Counter(key for group in keys for key in set(group))
    claims: dict[str, tuple[bool, bool, float, int]] = {}
    for row, group in enumerate(keys):
        for key in group:
            if uses[key] > 1:
                claim = len(group) == 1, key == group[0], proteins[row].amount or 0, row
                claims[key] = max(claim, claims.get(key, claim))
    kept = list(proteins)
    for row, (protein, group) in enumerate(zip(proteins, keys, strict=True)):
        if len(group) > 1 and (lost := {key for key in group if key in claims and claims[key][-1] != row}):
            members, accessions = (
                tuple(name for name in names if accession(name) not in lost)
                for names in (protein.members, protein.accessions)
            )
            kept[row] = replace(protein, members=members, accessions=accessions)
    return kept, sorted(key for key, claim in claims.items() if not claim[1])


def _joined(lists: Iterable[Iterable[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for names in lists for name in names))
