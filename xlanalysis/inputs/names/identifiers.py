"""Extracts accessions, entry names and gene names from a protein's name or FASTA header.

One protein is written differently in each file: as sp|P08518|RPB2_YEAST, P08518 or RPB2. Three kinds of part serve to
match such names, from the most reliable to the least:

- An *identifier*, such as an accession, stands for one sequence.
- A *synonym* is an entry name or a gene name. Several sequences may share it.
- A *field* is one of the bar-separated parts of a name that a laboratory made up, such as lab|C7|C7_SYNTH.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from functools import lru_cache

from .messages import format_names

ACCESSION_PATTERN = (
    r"(?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2}|[ANWXY]P_\d{5,}|ENS[A-Z]*P\d{9,})(?:[-.]\d+)?"
)
"""A protein's accession at UniProt, RefSeq or Ensembl, with an optional isoform or version number."""

_UNIPROT_ID = re.compile(r"(?:sp|tr|sg)\|(?P<accession>[^|\s]+)\|(?P<entry_name>\S*)", re.IGNORECASE)
_NCBI_ID = re.compile(r"(?:gi\|\d+\|)?(?:ref|gb|emb|dbj|lcl|gnl\|[^|\s]+)\|(?P<accession>[^|\s]+)", re.IGNORECASE)

_FASTA_HEADER = re.compile(rf"(?:\S*\|\S*|{ACCESSION_PATTERN})\s|\S+\s.*\b(?:OS=|SGDID:)", re.IGNORECASE)
"""An identifier followed by more text, or any first word followed by a description in UniProt's or SGD's style."""

_HAS_MISLEADING_FIELDS = re.compile(
    r"(?:sp|tr)\||^(?:sg|gi|gnl|pdb|pat)\||decoy|(?:^|_)(?:rev|ran|dec|rnd|xxx|shuf)\w*?[_:|#]", re.IGNORECASE
)
"""A name whose fields must not be matched, since they may be a database's number, a chain, or a decoy's original."""

_VERSIONED_ACCESSION = re.compile(r"([a-z]{2,7}_?\d{5,})\.\d+")
"""An accession such as np_000537.3, in lower case. The group is the accession without its version."""

_GENE_IN_HEADER = re.compile(
    r"\bGN=(\S+)"  # UniProt
    r"|\[(?:gene|protein_id|locus_tag)=([^\]]+)\]"  # NCBI
    r"|\bgene_symbol:(\S+)"  # Ensembl
    r"|^\S+\s+([\w.-]+)(?: SGDID|$)"  # SGD, or any header of exactly two words
)


def strip_name(name: str) -> str:
    """Return the name without surrounding spaces and without the `>` that begins a FASTA header."""
    return name.strip().removeprefix(">").strip()


def normalise_name(name: str) -> str:
    """Return the name in a form for comparison: in lower case, with one Unicode spelling of each space and accent."""
    return unicodedata.normalize("NFKC", name).casefold()


def accession_or_name(name: str) -> str:
    """Return the accession within a UniProt identifier, or any other name whole.

    Simulated species are named by this function, and stored fits know their species by name. So shortening further
    kinds of name here would keep those fits from resuming.

    >>> [accession_or_name(name) for name in (">sp|P08518|RPB2_YEAST", "lab|C7|C7_SYNTH")]
    ['P08518', 'lab|C7|C7_SYNTH']
    """
    name = strip_name(name)
    uniprot = _UNIPROT_ID.match(name)
    return uniprot["accession"] if uniprot else name


def starts_with_database_id(name: str) -> bool:
    """Return whether the name begins like sp|P08518|RPB2_YEAST or ref|NP_000537.3, perhaps after a decoy label."""
    return bool(_NCBI_ID.match(name) or re.match(r"(?![A-Z][a-z])\w*[a-z]{2}\|[^|]+\|", name))


def is_fasta_header(name: str) -> bool:
    """Return whether the name is a whole FASTA header, that is, an identifier followed by a description."""
    return bool(_FASTA_HEADER.match(name))


@lru_cache(2**17)
def identifier_keys(name: str) -> tuple[str, ...]:
    """Return the identifiers in a name, in lower case, from the whole name down to its accession without a version.

    >>> identifier_keys("ref|NP_000537.3| p53")
    ('ref|np_000537.3| p53', 'ref|np_000537.3|', 'np_000537.3', 'np_000537')
    """
    name = strip_name(name)
    database_id = _UNIPROT_ID.match(name) or _NCBI_ID.match(name)
    name = normalise_name(name)
    keys = [name]
    if database_id:
        keys += [name.split()[0], normalise_name(database_id["accession"])]
    elif name and (_VERSIONED_ACCESSION.fullmatch(name.split()[0]) or is_fasta_header(name)):
        keys.append(name.split()[0])
    if versioned := _VERSIONED_ACCESSION.fullmatch(keys[-1]):
        keys.append(versioned[1])
    return tuple(keys)


def synonyms_in_header(header: str) -> list[str]:
    """Return the UniProt entry name and the gene names in a FASTA header.

    >>> [synonyms_in_header(header) for header in ("sp|P1|A_YEAST Alpha GN=ALP1", "label_sp|P1|A_YEAST")]
    [['A_YEAST', 'ALP1'], []]
    """
    header = strip_name(header)
    uniprot = _UNIPROT_ID.match(header)
    entry_names = [uniprot["entry_name"]] if uniprot and uniprot["entry_name"] else []
    # Each alternative of the pattern has one group, so the last group that matched is the gene.
    return entry_names + [match[match.lastindex or 0] for match in _GENE_IN_HEADER.finditer(header)]


def custom_name_fields(name: str) -> list[str]:
    """Return the bar-separated parts of a name that a laboratory made up. Any other name has none.

    A part may name the protein, or only a set of constructs. A leading tag such as "lab" is left out.

    >>> [custom_name_fields(name) for name in ("lab|C7|C7_SYNTH tagged", "C7|His-Alp1", "pdb|1ABC|A")]
    [['C7', 'C7_SYNTH'], ['C7', 'His-Alp1'], []]
    """
    if "|" not in name:
        return []
    first_word = strip_name(name).split()[0]
    if "|" not in first_word or _HAS_MISLEADING_FIELDS.search(first_word):
        return []
    parts = first_word.split("|")
    if len(parts) > 2 and re.fullmatch("[A-Za-z]{2}|[a-z]+", parts[0]):
        parts = parts[1:]
    return [part for part in parts if part]


def case_notices(names: Collection[str]) -> list[str]:
    """Return a warning about names that differ only in case, since they may be meant as one protein."""
    n_spellings = Counter(normalise_name(name) for name in names)
    similar = sorted(name for name in names if n_spellings[normalise_name(name)] > 1)
    return [f"These names differ only in case, and are counted apart: {format_names(similar)}."] if similar else []
