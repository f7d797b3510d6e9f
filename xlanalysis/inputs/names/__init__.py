"""Interprets the names of proteins: database identifiers, protein groups, and the labels of decoys and contaminants.

Everything here works on strings, and reads no file. A function named `..._notices` returns a list of warnings for the
user, which is empty if there is nothing to say.
"""

from .dates import date_notices, genes_mistaken_for_date
from .decoys import decoy_lookalike_notices, is_contaminant, is_decoy, real_decoy_lookalikes
from .groups import split_group, unsplit_group_notices
from .identifiers import (
    accession_or_name,
    case_notices,
    custom_name_fields,
    normalise_name,
    strip_name,
    synonyms_in_header,
)
from .index import Item, NameIndex
from .messages import format_names

__all__ = [
    "Item",
    "NameIndex",
    "accession_or_name",
    "case_notices",
    "custom_name_fields",
    "date_notices",
    "decoy_lookalike_notices",
    "format_names",
    "genes_mistaken_for_date",
    "is_contaminant",
    "is_decoy",
    "normalise_name",
    "real_decoy_lookalikes",
    "split_group",
    "strip_name",
    "synonyms_in_header",
    "unsplit_group_notices",
]
