"""The identifiers inside a protein's name or its FASTA header."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache

from .messages import listing

ACCESSION = r"(?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2}|[ANWXY]P_\d{5,}|ENS[A-Z]*P\d{9,})(?:[-.]\d+)?"
"""A pattern for a protein's accession at UniProt, RefSeq or Ensembl."""

# Users' constructs copy UniProt's form with prefixes of their own. Behind those excepted, the second field is no
# protein's identifier, or the name is a decoy's. Nor is it one in lab|construct|A, without a digit or an entry name.
_UNIPROT = re.compile(
    r"(?:(?i:sp|tr|sg)|(?!(?i:gi|gnl|pdb|pat|rev|dec|decoy|reversed?|random|shuffled?)\|)(?:[A-Za-z]{2}|[a-z]+)"
    r"(?=\|[^|\s]*\d|\|[^|\s]+\|\S*_))\|([^|\s]+)\|(\S*)"
)
_DESCRIBED = re.compile(rf"(?:\S*\|\S*|{ACCESSION})\s|\S+\s.*\b(?:OS=|SGDID:)", re.IGNORECASE)
_NCBI = re.compile(r"(?:gi\|\d+\|)?(?:ref|gb|emb|dbj|lcl|gnl\|[^|\s]+)\|([^|\s]+)", re.IGNORECASE)
# The fields of such a name do not stand for its protein: a labelled copy of an entry, a chain, a database's number.
_FOREIGN = re.compile(
    r"(?:sp|tr)\||^(?:gi|gnl|pdb|pat)\||decoy|(?<![a-z])(?:rev|ran|dec|rnd|xxx|shuf)\w*?[_:|#]", re.IGNORECASE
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
    """The accession of an identifier in UniProt's form; any other name as it is written.

    >>> accession(">sp|P08518|RPB2_YEAST"), accession("lab|C7|C7_SYNTH"), accession("pdb|1ABC|A")
    ('P08518', 'C7', 'pdb|1ABC|A')
    """
    uniprot = "|" in (name := bare(name)) and _UNIPROT.match(name)
    return uniprot[1] if uniprot and not _NCBI.match(name) else name


def case_notices(names: Collection[str]) -> list[str]:
    """A warning for names that may be one."""
    spellings = Counter(folded(name) for name in names)
    twins = sorted(name for name in names if spellings[folded(name)] > 1)
    return [f"These names differ only in case, and are counted apart: {listing(twins)}."] if twins else []


def merger_notices(names: Iterable[str]) -> list[str]:
    """A warning for users' own identifiers that share their second field, which may then be no accession."""
    entries = defaultdict(set)
    for name in names:
        if (found := _UNIPROT.match(name := bare(name))) and found[2] and not name.lower().startswith(("sp|", "tr|")):
            entries[found[1]].add(found[0])
    merged = sorted(name for group in entries.values() if len(group) > 1 for name in group)
    message = "Of these names, those with the same second field count as one protein: {}. If they are not, rename them."
    return [message.format(listing(merged))] if merged else []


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

    >>> synonyms("sp|P1|A_YEAST Alpha GN=ALP1"), synonyms("C7|His-Alp1"), synonyms("label_sp|P1|A_YEAST")
    (['A_YEAST', 'ALP1'], ['C7', 'His-Alp1'], [])
    """
    if uniprot := _UNIPROT.match(header := bare(header)):
        fields = [uniprot[2]]
    elif "|" in (word := header.partition(" ")[0]) and not _FOREIGN.search(word):
        fields = word.split("|")
    else:
        fields = []
    return [field for field in fields if field] + [match[match.lastindex or 0] for match in _GENE.finditer(header)]
