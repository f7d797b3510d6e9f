"""Matches the names in other files to the rows of the protein table: directly, by alias, or through the FASTA."""

import difflib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from openmm_xlpot.errors import InputError

from .names import Item, NameIndex, accession, bare, listing, synonyms
from .proteins import Protein
from .sequences import Entry
from .tables import has_columns, open_table

_ALIAS_COLUMNS = {"alias": ("alias", "synonym"), "protein": ("protein",)}


class Catalogue:
    """The proteins of a table, under every name that is known for them."""

    def __init__(self, proteins: Sequence[Protein], sequences: NameIndex[Entry]) -> None:
        self._proteins = {protein.name: protein for protein in proteins}
        self._sequences = sequences
        self._aliases: dict[str, str] = {}
        self._aliases_of: dict[str, list[str]] = defaultdict(list)
        self._direct: NameIndex[str] = NameIndex()
        for protein in proteins:
            entry_names = [name for member in protein.members if "|" in member for name in synonyms(member)]
            self._direct.add(protein.name, [protein.name, *protein.members], [*protein.genes, *entry_names])
        self._owners = self._find_owners()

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
            elif (other := self._aliases.setdefault(bare(alias).casefold(), protein)) != protein:
                raise record.error(f"{alias} is an alias of both {other} and {protein}. Keep one")
            else:
                self._aliases_of[protein].append(alias)
        self._owners = self._find_owners()
        unused = [f"These aliases in {table.source} lead to no protein of the table: {listing(idle)}."] if idle else []
        return table.notices + unused

    def match(self, name: str) -> str | None:
        """The protein that `name` stands for, if any. More than one is an error."""
        if name in self._proteins:
            return name
        if protein := self._aliases.get(bare(name).casefold()) or self._aliases.get(accession(name).casefold()):
            return protein
        found = self._direct.find(name) or {
            owner for entry in self._sequences.find(name) for owner in self._owners.get(entry, ())
        }
        if len(found) > 1:
            raise InputError(
                f"The name {name!r} is ambiguous: it fits the proteins {listing(sorted(found))}. Say which it is in "
                "an alias table ([system] aliases)."
            )
        return next(iter(found), None)

    def nearest(self, name: str) -> str:
        """The protein whose name is most like this one."""
        return difflib.get_close_matches(name[:200], self._proteins, n=1, cutoff=0)[0]

    def sequence(self, protein: str) -> Entry | None:
        """The protein's FASTA entry, if it has one. More than one is an error."""
        entries = _best(self._sequences, self._names(protein))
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
        files = _best(structures, [*self._names(protein), *([entry.name, *entry.synonyms] if entry else [])])
        if len(files) > 1:
            raise InputError(
                f"The protein {protein!r} is ambiguous: it fits the structures {listing(sorted(files))}. Keep one, "
                "or give its radius_nm."
            )
        return next(iter(files), None)

    def _names(self, protein: str) -> list[str]:
        row = self._proteins[protein]
        return [protein, *self._aliases_of[protein], *row.members]

    def _find_owners(self) -> dict[Entry, set[str]]:
        owners = defaultdict(set)
        for protein in self._proteins:
            for entry in _best(self._sequences, self._names(protein)):
                owners[entry].add(protein)
        return owners


def _best(index: NameIndex[Item], names: Iterable[str]) -> set[Item]:
    """What the first unambiguous name finds; failing that, the first that finds anything."""
    results = [found for name in names if (found := index.find(name))]
    return next((found for found in results if len(found) == 1), results[0] if results else set())
