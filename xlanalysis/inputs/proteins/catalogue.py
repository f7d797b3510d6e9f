"""Matches the names in other files to the rows of the protein table: directly, by alias, or through the FASTA."""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from openmm_xlpot.errors import InputError

from ..names import Item, NameIndex, accession, bare, fields, folded, listing, synonyms
from ..tables.reading import has_columns, open_table
from .protein import Protein
from .sequences import Entry

_ALIAS_COLUMNS = {"alias": ("alias", "synonym"), "protein": ("protein",)}


class Catalogue:
    """The proteins of a table, under every name that is known for them."""

    def __init__(self, proteins: Sequence[Protein], sequences: NameIndex[Entry]) -> None:
        self._proteins = {protein.name: protein for protein in proteins}
        self._sequences = sequences
        self._aliases: dict[str, str] = {}
        self._aliases_of: dict[str, list[str]] = defaultdict(list)
        self._direct: NameIndex[str] = NameIndex()
        self._accessions = _unshared({protein.name: protein.accessions for protein in proteins})
        other_names = _other_names(proteins)
        self._other_names = _unshared(other_names)
        for protein in proteins:
            names = [protein.name, *protein.members, *protein.accessions]
            entry_names = [entry for name in names if "|" in name for entry in synonyms(name)]
            self._direct.add(protein.name, names, [*other_names[protein.name], *entry_names])
        self._assign_sequences()

    def read_aliases(self, path: Path) -> list[str]:
        """Take in a table whose rows each give two names of one protein, and return notices."""
        table = open_table(path, lambda keys: has_columns(keys, *_ALIAS_COLUMNS.values()), "the columns alias, protein")
        idle = []
        for record in table.records(_ALIAS_COLUMNS):
            alias, name = record.cells["alias"], record.cells["protein"]
            if not alias or not name:
                raise record.error("a name is missing. Give both the alias and the protein")
            if (protein := self.match(name)) is None:
                alias, protein = name, self.match(alias)
            if protein is None:
                idle.append(record.cells["alias"])
            elif alias in self._proteins and alias != protein:
                raise record.error(f"{alias} and {protein} are two rows of the protein table. Merge them there")
            elif (other := self._aliases.setdefault(folded(bare(alias)), protein)) != protein:
                raise record.error(f"{alias} is an alias of both {other} and {protein}. Keep one")
            else:
                self._aliases_of[protein].append(alias)
        self._assign_sequences()
        unused = [f"These aliases in {table.source} lead to no protein of the table: {listing(idle)}."] if idle else []
        return table.notices + unused

    def match(self, name: str) -> str | None:
        """The protein that `name` stands for, if any. More than one is an error."""
        if name in self._proteins:
            return name
        for spelling in (bare(name), accession(name)) if self._aliases else ():
            if protein := self._aliases.get(folded(spelling)):
                return protein
        found = (
            self._direct.find(name)
            or {owner for entry in self._sequences.find(name) for owner in self._owners.get(entry, ())}
            or {self._aliases[key] for key in map(folded, fields(name)) if key in self._aliases}
        )
        if len(found) > 1:
            raise InputError(
                f"The name {name!r} is ambiguous: it fits the proteins {listing(sorted(found))}. Say which it is in "
                "an alias table ([system] aliases)."
            )
        return next(iter(found), None)

    def rows_of_gene(self, name: str) -> set[str]:
        """The proteins whose own rows give this gene, if there are several and nothing else bears that name."""
        found = self._direct.find(name)
        own = all(name.casefold() in map(str.casefold, self._proteins[protein].genes) for protein in found)
        settled = name in self._proteins or folded(name) in self._aliases
        return found if len(found) > 1 and own and not settled else set()

    def synonyms(self) -> dict[str, str]:
        """From every name that leads to just one protein, in lower case, to that protein."""
        found = {}
        for protein, row in self._proteins.items():
            entries = [name for entry in self._entries[protein] for name in (entry.name, *entry.synonyms)]
            names = {*self._names(protein), *row.genes, *row.synonyms, *entries}
            for key in names.union(map(accession, names), *map(fields, names)):
                with suppress(InputError):
                    if self.match(key) == protein:
                        found[key.casefold()] = protein
        return dict(sorted(found.items()))

    def nearest(self, name: str) -> str:
        """The protein whose name is most like this one."""
        return difflib.get_close_matches(name[:200], self._proteins, n=1, cutoff=0)[0]

    def sequence(self, protein: str) -> Entry | None:
        """The protein's FASTA entry, if it has one. More than one is an error."""
        entries = self._entries[protein]
        if len(entries) > 1:
            choices = listing(f"{entry.name} ({entry.residues} residues)" for entry in sorted(entries))
            raise InputError(
                f"The protein {protein!r} is ambiguous: it fits the sequences {choices}. Keep one in the FASTA file, "
                "or say which it is in an alias table ([system] aliases)."
            )
        return next(iter(entries), None)

    def structure(self, protein: str, structures: NameIndex[Path]) -> Path | None:
        """The protein's model, if it has one. More than one is an error."""
        entry = self.sequence(protein)
        names = [*self._names(protein), *([entry.name, *entry.synonyms] if entry else [])]
        files = _best(structures, names) or _best(structures, self._other_names[protein])
        if len(files) > 1:
            raise InputError(
                f"The protein {protein!r} is ambiguous: it fits the structures {listing(sorted(files))}. Keep one, "
                "or give its radius_nm."
            )
        return next(iter(files), None)

    def _names(self, protein: str) -> list[str]:
        row = self._proteins[protein]
        named = [protein, *self._aliases_of[protein], *row.members]
        return [*(name for name in self._accessions[protein] if name not in named), *named]

    def _assign_sequences(self) -> None:
        """A gene name leads only to a sequence that is no other row's by name or accession, as an isoform's may be."""
        self._entries = {protein: _best(self._sequences, self._names(protein)) for protein in self._proteins}
        taken = {entry for entries in self._entries.values() if len(entries) == 1 for entry in entries}
        self._owners: dict[Entry, set[str]] = defaultdict(set)
        for protein, entries in self._entries.items():
            if len(entries) != 1:
                free = _best(self._sequences, self._other_names[protein]) - taken
                self._entries[protein] = (entries & free) or entries or free
            for entry in self._entries[protein]:
                self._owners[entry].add(protein)


def _other_names(proteins: Sequence[Protein]) -> dict[str, Sequence[str]]:
    """Each row's genes and synonyms. Many a gene's old name is another's official one, and then means that one."""
    official = {gene.casefold() for protein in proteins for gene in protein.genes}
    return {
        protein.name: [*protein.genes, *(name for name in protein.synonyms if name.casefold() not in official)]
        for protein in proteins
    }


def _unshared(names: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """The names that only one row has. The products of a polyprotein share its accession, but not its sequence."""
    rows = Counter(key for row in names.values() for key in set(map(str.casefold, row)))
    return {protein: [name for name in row if rows[name.casefold()] == 1] for protein, row in names.items()}


def _best(index: NameIndex[Item], names: Iterable[str]) -> set[Item]:
    """What the first unambiguous name finds; failing that, the first that finds anything."""
    results = [found for name in names if (found := index.find(name))]
    return next((found for found in results if len(found) == 1), results[0] if results else set())
