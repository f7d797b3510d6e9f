"""Looks up a protein, a sequence or a structure by any spelling of its name, such as its accession or its gene."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

from .dates import genes_mistaken_for_date
from .identifiers import custom_name_fields, identifier_keys, synonyms_in_header

Item = TypeVar("Item", bound=Hashable)
"""What an index holds, such as a row of the protein table or the path of a structure."""


class NameIndex(Generic[Item]):
    """A mapping from the names of proteins to items, which ignores case.

    An item is stored under three kinds of key, which are searched in this order:

    1. identifiers, which stand for one sequence: the whole name, and the accession within it;
    2. synonyms, such as gene names;
    3. the bar-separated fields of a name that a laboratory made up, such as C7 in lab|C7|C7_SYNTH.

    Two names do not match merely because they share a field or a synonym, so lab|set1|A does not find lab|set1|B.
    """

    def __init__(self) -> None:
        self._by_identifier: dict[str, set[Item]] = defaultdict(set)
        self._by_synonym: dict[str, set[Item]] = defaultdict(set)
        self._by_field: dict[str, set[Item]] = defaultdict(set)

    @property
    def n_keys(self) -> int:
        """The number of keys of all three kinds, from which the index's memory can be estimated."""
        return len(self._by_identifier) + len(self._by_synonym) + len(self._by_field)

    def add(self, item: Item, names: Iterable[str], other_names: Iterable[str] = ()) -> None:
        """Store `item` under the identifiers and the fields of its `names`, with `other_names` as its synonyms."""
        for name in names:
            for key in identifier_keys(name):
                self._by_identifier[key].add(item)
            for field in custom_name_fields(name):
                for key in identifier_keys(field):
                    self._by_field[key].add(item)
        for name in other_names:
            for key in identifier_keys(name):
                self._by_synonym[key].add(item)

    def find(self, name: str) -> set[Item]:
        """Return the items under the best key that matches: none, one, or several if the name is ambiguous."""
        if not self._by_identifier:
            return set()
        for items_by_key in (self._by_identifier, self._by_synonym, self._by_field):
            for key in identifier_keys(name):
                if key in items_by_key:
                    return items_by_key[key]
        # A field or a synonym within the name is weak evidence, so it may match only an item's identifier.
        if "|" in name:
            for part in (*custom_name_fields(name), *synonyms_in_header(name)):
                for key in identifier_keys(part):
                    if key in self._by_identifier:
                        return self._by_identifier[key]
        # Last, the name may be a gene that a spreadsheet turned into a date.
        return {item for gene in genes_mistaken_for_date(name) for item in self.find(gene)}
