"""Interprets the names of proteins: database identifiers, protein groups, and the labels of decoys and contaminants.

Everything here works on strings, and reads no file. A function named `..._notices` returns a list of warnings for the
user, which is empty if there is nothing to say.
"""

from .dates import date_notices, genes_mistaken_for_date
from .decoys import decoy_lookalike_notices, is_contaminant, is_decoy, targets_among
from .groups import split_group, unsplit_group_notices
from .identifiers import accession, bare, case_notices, fields, folded, synonyms
from .index import Item, NameIndex
from .messages import listing

__all__ = [
    "Item",
    "NameIndex",
    "accession",
    "bare",
    "case_notices",
    "date_notices",
    "decoy_lookalike_notices",
    "fields",
    "folded",
    "genes_mistaken_for_date",
    "is_contaminant",
    "is_decoy",
    "listing",
    "split_group",
    "synonyms",
    "targets_among",
    "unsplit_group_notices",
]
