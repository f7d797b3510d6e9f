"""Protein names: identifiers, groups, and the labels of decoys. Knows nothing of files."""

from .dates import date_notices, genes_of_date
from .decoys import is_contaminant, is_decoy, lookalike_notices, targets_among
from .groups import list_notices, members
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
    "fields",
    "folded",
    "genes_of_date",
    "is_contaminant",
    "is_decoy",
    "list_notices",
    "listing",
    "lookalike_notices",
    "members",
    "synonyms",
    "targets_among",
]
