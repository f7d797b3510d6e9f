"""Matches the protein names in links, sequences and structures to the proteins of the protein table.

One protein may go by an accession in one file, and by a gene or a whole FASTA header in another. A name is matched
through the user's alias table, through the names in the protein table itself, or through a FASTA header that has both
names. A name that fits several proteins is an error, and is never guessed.
"""

import difflib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from openmm_xlpot.errors import InputError

from ..names import (
    Item,
    NameIndex,
    accession_or_name,
    custom_name_fields,
    format_names,
    normalise_name,
    strip_name,
    synonyms_in_header,
)
from ..tables.reading import has_columns, open_table
from .protein import Protein
from .sequences import FastaEntry

_ALIAS_COLUMNS = {"alias": ("alias", "synonym"), "protein": ("protein",)}
"""The headers that are accepted for each column of an alias table."""


class ProteinCatalogue:
    """The proteins of a table, under every name that is known for them.

    In the methods, `protein` is always a protein's name in the table, while `name` may be any spelling.
    """

    def __init__(self, proteins: Sequence[Protein], sequences: NameIndex[FastaEntry]) -> None:
        self._proteins = {protein.name: protein for protein in proteins}
        self._sequences = sequences
        self._protein_of_alias: dict[str, str] = {}
        self._aliases_of: dict[str, list[str]] = defaultdict(list)
        gene_names = _gene_names(proteins)
        self._unique_gene_names = _without_shared_names(gene_names)
        self._unique_accessions = _without_shared_names({protein.name: protein.accessions for protein in proteins})
        self._table_names: NameIndex[str] = NameIndex()
        for protein in proteins:
            names = [protein.name, *protein.members, *protein.accessions]
            # An identifier such as sp|P11111|ONE_HUMAN also holds the entry name ONE_HUMAN.
            entry_names = [entry_name for name in names if "|" in name for entry_name in synonyms_in_header(name)]
            self._table_names.add(protein.name, names, [*gene_names[protein.name], *entry_names])
        self._assign_sequences()

    def read_aliases(self, path: Path) -> list[str]:
        """Add the aliases of a table whose rows each give two names of one protein, and return notices about it."""
        table = open_table(path, lambda keys: has_columns(keys, *_ALIAS_COLUMNS.values()), "the columns alias, protein")
        unmatched = []
        for row in table.labelled_rows(_ALIAS_COLUMNS):
            alias, name = row.cells["alias"], row.cells["protein"]
            if not alias or not name:
                raise row.error("a name is missing. Give both the alias and the protein")
            protein = self.match(name)
            if protein is None:  # the user may have swapped the two columns
                protein = self.match(alias)
                alias = name
            if protein is None:
                unmatched.append(row.cells["alias"])
                continue
            if alias in self._proteins and alias != protein:
                raise row.error(f"{alias} and {protein} are two rows of the protein table. Merge them there")
            first_protein = self._protein_of_alias.setdefault(normalise_name(strip_name(alias)), protein)
            if first_protein != protein:
                raise row.error(f"{alias} is an alias of both {first_protein} and {protein}. Keep one")
            self._aliases_of[protein].append(alias)
        self._assign_sequences()  # an alias may lead to another sequence
        notices = list(table.notices)
        if unmatched:
            notices.append(
                f"These aliases in {table.source} lead to no protein of the table: {format_names(unmatched)}."
            )
        return notices

    def match(self, name: str) -> str | None:
        """Return the protein that `name` stands for, or None. Raise `InputError` if it fits several."""
        if name in self._proteins:
            return name
        aliases = self._protein_of_alias
        if aliases:
            for spelling in (strip_name(name), accession_or_name(name)):
                if protein := aliases.get(normalise_name(spelling)):
                    return protein
        found = self._table_names.find(name)
        if not found:  # try a FASTA entry whose header has both this name and one of the table's
            found = {protein for entry in self._sequences.find(name) for protein in self._proteins_of.get(entry, ())}
        if not found:  # try an alias of one field of a name such as lab|construct7|tagged
            found = {aliases[key] for key in map(normalise_name, custom_name_fields(name)) if key in aliases}
        if len(found) > 1:
            raise InputError(
                f"The name {name!r} is ambiguous: it fits the proteins {format_names(sorted(found))}. Say which it "
                "is in an alias table ([system] aliases)."
            )
        return next(iter(found), None)

    def proteins_sharing_gene(self, name: str) -> set[str]:
        """Return the proteins that the table gives the gene `name`, if there are several; otherwise an empty set.

        The set is also empty if the name has another meaning, as a protein's own name or as an alias.
        """
        found = self._table_names.find(name)
        is_their_gene = all(name.casefold() in map(str.casefold, self._proteins[protein].genes) for protein in found)
        has_other_meaning = name in self._proteins or normalise_name(name) in self._protein_of_alias
        return found if len(found) > 1 and is_their_gene and not has_other_meaning else set()

    def unambiguous_names(self) -> dict[str, str]:
        """Return a map from every known name that fits just one protein, in lower case, to that protein."""
        protein_of = {}
        for protein, row in self._proteins.items():
            fasta_names = [name for entry in self._entries_of[protein] for name in (entry.name, *entry.other_names)]
            names = {*self._identifying_names(protein), *row.genes, *row.synonyms, *fasta_names}
            for spelling in names.union(map(accession_or_name, names), *map(custom_name_fields, names)):
                with suppress(InputError):  # raised for an ambiguous name
                    if self.match(spelling) == protein:
                        protein_of[spelling.casefold()] = protein
        return dict(sorted(protein_of.items()))

    def nearest_name(self, name: str) -> str:
        """Return the protein whose name is most similar to `name`, for a suggestion in an error message."""
        return difflib.get_close_matches(name[:200], self._proteins, n=1, cutoff=0)[0]  # a long name would be slow

    def sequence(self, protein: str) -> FastaEntry | None:
        """Return the protein's FASTA entry, or None. Raise `InputError` if several fit."""
        entries = self._entries_of[protein]
        if len(entries) > 1:
            choices = format_names(f"{entry.name} ({entry.residues} residues)" for entry in sorted(entries))
            raise InputError(
                f"The protein {protein!r} is ambiguous: it fits the sequences {choices}. Keep one in the FASTA file, "
                "or say which it is in an alias table ([system] aliases)."
            )
        return next(iter(entries), None)

    def structure(self, protein: str, structures: NameIndex[Path]) -> Path | None:
        """Return the protein's file among `structures`, or None. Raise `InputError` if several fit."""
        names = self._identifying_names(protein)
        if entry := self.sequence(protein):
            names += [entry.name, *entry.other_names]
        files = _best_match(structures, names) or _best_match(structures, self._unique_gene_names[protein])
        if len(files) > 1:
            raise InputError(
                f"The protein {protein!r} is ambiguous: it fits the structures {format_names(sorted(files))}. "
                "Keep one, or give its radius_nm."
            )
        return next(iter(files), None)

    def _identifying_names(self, protein: str) -> list[str]:
        """Return the protein's names other than genes, in the order in which to try them, accessions first."""
        names = [protein, *self._aliases_of[protein], *self._proteins[protein].members]
        return [*(name for name in self._unique_accessions[protein] if name not in names), *names]

    def _assign_sequences(self) -> None:
        """Find the FASTA entries that fit each protein, and the proteins that fit each entry.

        Names and accessions are tried first, and gene names only where doubt remains. A gene name never leads to an
        entry that another protein has by name, since an isoform would then get the sequence of the canonical form.
        """
        self._entries_of = {
            protein: _best_match(self._sequences, self._identifying_names(protein)) for protein in self._proteins
        }
        taken = {entry for entries in self._entries_of.values() if len(entries) == 1 for entry in entries}
        self._proteins_of: dict[FastaEntry, set[str]] = defaultdict(set)
        for protein, by_name in self._entries_of.items():
            if len(by_name) != 1:
                by_gene = _best_match(self._sequences, self._unique_gene_names[protein]) - taken
                self._entries_of[protein] = (by_name & by_gene) or by_name or by_gene
            for entry in self._entries_of[protein]:
                self._proteins_of[entry].add(protein)


def _gene_names(proteins: Sequence[Protein]) -> dict[str, Sequence[str]]:
    """Return the genes and the gene synonyms of each protein.

    One gene's former name is often another's official name. It then means that other gene, and is dropped here.
    """
    official = {gene.casefold() for protein in proteins for gene in protein.genes}
    return {
        protein.name: [*protein.genes, *(name for name in protein.synonyms if name.casefold() not in official)]
        for protein in proteins
    }


def _without_shared_names(names_of: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Return each protein's names, except any name that another protein has too.

    For example, the cleavage products of a polyprotein share its accession, but must not get its whole sequence.
    """
    n_proteins_with = Counter(key for names in names_of.values() for key in set(map(str.casefold, names)))
    return {
        protein: [name for name in names if n_proteins_with[name.casefold()] == 1]
        for protein, names in names_of.items()
    }


def _best_match(index: NameIndex[Item], names: Iterable[str]) -> set[Item]:
    """Look the names up in turn, and return the first unique match, or else the first ambiguous match."""
    results = [found for found in map(index.find, names) if found]
    for found in results:
        if len(found) == 1:
            return found
    return results[0] if results else set()
