"""The identifiers inside a protein's name or its FASTA header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from functools import lru_cache

from .messages import listing

ACCESSION = r"(?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2}|[ANWXY]P_\d{5,}|ENS[A-Z]*P\d{9,})(?:[-.]\d+)?"
"""A pattern for a protein's accession at UniProt, RefSeq or Ensembl."""

_UNIPROT = re.compile(r"(?:sp|tr|sg)\|([^|\s]+)\|(\S*)", re.IGNORECASE)
_DESCRIBED = re.compile(rf"(?:\S*\|\S*|{ACCESSION})\s|\S+\s.*\b(?:OS=|SGDID:)", re.IGNORECASE)
_NCBI = re.compile(r"(?:gi\|\d+\|)?(?:ref|gb|emb|dbj|lcl|gnl\|[^|\s]+)\|([^|\s]+)", re.IGNORECASE)
# The fields of such a name do not stand for its protein: a labelled copy of an entry, a chain, a database's number.
_FOREIGN = re.compile(
    r"(?:sp|tr)\||^(?:sg|gi|gnl|pdb|pat)\||decoy|(?:^|_)(?:rev|ran|dec|rnd|xxx|shuf)\w*?[_:|#]", re.IGNORECASE
)
_VERSIONED = re.compile(r"([a-z]{2,7}_?\d{5,})\.\d+")
_GENE = re.compile(
    r"\bGN=(\S+)|\[(?:gene|protein_id|locus_tag)=([^\]]+)\]|\bgene_symbol:(\S+)|^\S+\s+([\w.-]+)(?: SGDID|$)"
)


def bare(name: str) -> str:
    """Without blanks and the `>` of a FASTA header."""
    return name.strip().removeprefix(">").strip()


def folded(name: str) -> str:
    """What two spellings of one name share: no case, plain spaces, and accents in one form."""
    return unicodedata.normalize("NFKC", name).casefold()


def accession(name: str) -> str:
    """The accession of a UniProt identifier; any other name as it is written.

    This names a species, and stored fits know their species by name. Other forms are matched by their `fields`.

    >>> accession(">sp|P08518|RPB2_YEAST"), accession("lab|C7|C7_SYNTH")
    ('P08518', 'lab|C7|C7_SYNTH')
    """
    uniprot = _UNIPROT.match(name := bare(name))
    return uniprot[1] if uniprot else name


def case_notices(names: Collection[str]) -> list[str]:
    """A warning for names that may be one."""
    spellings = Counter(folded(name) for name in names)
    twins = sorted(name for name in names if spellings[folded(name)] > 1)
    return [f"These names differ only in case, and are counted apart: {listing(twins)}."] if twins else []


def is_identifier(name: str) -> bool:
    """Whether a name begins with a database's identifier, whose bars are its own."""
    return bool(_NCBI.match(name) or re.match(r"(?![A-Z][a-z])\w*[a-z]{2}\|[^|]+\|", name))


def is_header(name: str) -> bool:
    """Whether a name is a whole FASTA header: an identifier, and then a description."""
    return bool(_DESCRIBED.match(name))


@lru_cache(2**17)
def identifiers(name: str) -> tuple[str, ...]:
    """The parts of a name that stand for one sequence, in lower case, the most specific first."""
    database = _UNIPROT.match(name := bare(name)) or _NCBI.match(name)
    found = [name := folded(name)]
    if database:
        found += [name.split()[0], folded(database[1])]
    elif name and (_VERSIONED.fullmatch(name.split()[0]) or is_header(name)):
        found.append(name.split()[0])
    if versioned := _VERSIONED.fullmatch(found[-1]):
        found.append(versioned[1])
    return tuple(found)


def synonyms(header: str) -> list[str]:
    """The entry and gene names in a FASTA header. Several sequences may share them.

    >>> synonyms("sp|P1|A_YEAST Alpha GN=ALP1"), synonyms("label_sp|P1|A_YEAST")
    (['A_YEAST', 'ALP1'], [])
    """
    uniprot = _UNIPROT.match(header := bare(header))
    entry = [uniprot[2]] if uniprot and uniprot[2] else []
    return entry + [match[match.lastindex or 0] for match in _GENE.finditer(header)]


def fields(name: str) -> list[str]:
    """The parts of a user's own identifier, of which any may name the protein, or only its laboratory or its set.

    >>> fields("lab|C7|C7_SYNTH tagged"), fields("C7|His-Alp1"), fields("pdb|1ABC|A")
    (['C7', 'C7_SYNTH'], ['C7', 'His-Alp1'], [])
    """
    if "|" not in name or "|" not in (word := bare(name).split()[0]) or _FOREIGN.search(word):
        return []
    parts = word.split("|")
    return list(filter(None, parts[1:] if len(parts) > 2 and re.fullmatch("[A-Za-z]{2}|[a-z]+", parts[0]) else parts))
