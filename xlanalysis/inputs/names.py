"""Protein names: the identifiers inside them, decoy marks, and gene names that a spreadsheet took for dates."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable
from typing import Generic, TypeVar

Item = TypeVar("Item", bound=Hashable)

LISTED_NAMES = 30

_UNIPROT = re.compile(r"(?:sp|tr|sg)\|([^|\s]+)\|(\S*)", re.IGNORECASE)
_NCBI = re.compile(r"(?:gi\|\d+\|)?(?:ref|gb|emb|dbj|lcl)\|([^|\s]+)", re.IGNORECASE)
_VERSIONED = re.compile(r"([a-z]{2,7}_?\d{5,})\.\d+")
_GENE = re.compile(
    r"\bGN=(\S+)|\[(?:gene|protein_id|locus_tag)=([^\]]+)\]|\bgene_symbol:(\S+)|^\S+\s+([\w.-]+)(?: SGDID|$)"
)
_DECOY = re.compile(r"(?:^|[|>])(?:(?:decoy|reversed?)[_:]|(?:rev|ran|dec)_|#+(?:rev|decoy|rnd))", re.IGNORECASE)
# The lentiviruses' Rev and the GTPase Ran have UniProt entry names that begin like decoys. Behind an accession they
# are told by having one underscore. Alone they have the form of REV_ACTB, so the species must be a known one.
_ENTRY_NAME = re.compile(r"(?<=\|)(?:REV|RAN|DEC)_[A-Z0-9]{3,5}(?=\s|$)")
_REV_OR_RAN = re.compile(
    r"(?:REV_(?:(?:HV[12]|SIV|FIV|BIV)[A-Z0-9]{2}|(?:EIAV|CAEV|VILV)[A-Z0-9]?)"
    r"|RAN_(?:HUMAN|MOUSE|RAT|BOVIN|CANLF|CHICK|XENLA|XENTR|DANRE|DROME|CAEEL|DICDI))(?=\s|$)"
)
_MONTH_GENES = {
    "feb": ("FEB",),
    "mar": ("MARCH", "MARCHF", "MARC", "MTARC"),
    "apr": ("APR",),
    "sep": ("SEP", "SEPT", "SEPTIN"),
    "oct": ("OCT",),
    "nov": ("NOV",),
    "dec": ("DEC",),
}
_MONTH_NUMBERS = {"2": "feb", "3": "mar", "4": "apr", "9": "sep", "10": "oct", "11": "nov", "12": "dec"}
_DATES = (
    re.compile(r"(?P<day>\d\d?)[-. ]+(?P<month>[a-z]{3})(?:-\d+)?"),
    re.compile(r"(?P<month>[a-z]{3})-(?P<day>\d\d)"),
    re.compile(r"\d{4}-(?P<month>\d\d)-(?P<day>\d\d)(?: 00:00:00)?"),
    re.compile(r"(?P<day>\d\d?)[./](?P<month>\d\d?)[./]\d{2,4}"),
    re.compile(r"(?P<month>\d\d?)/(?P<day>\d\d?)/\d{2,4}"),
)


def bare(name: str) -> str:
    """Without blanks and the `>` of a FASTA header."""
    return name.strip().removeprefix(">").strip()


def accession(name: str) -> str:
    """The accession of a UniProt identifier; any other name as it is written.

    >>> accession(">sp|P08518|RPB2_YEAST"), accession("Nup82")
    ('P08518', 'Nup82')
    """
    uniprot = _UNIPROT.match(name := bare(name))
    return uniprot[1] if uniprot else name


def is_decoy(name: str) -> bool:
    """Whether the name carries one of the prefixes that search engines give to decoys.

    >>> [is_decoy(name) for name in ("REV_ACTB", "REV_HV1H2", "sp|P62826|RAN_HUMAN")]
    [True, False, False]
    """
    name = bare(name)
    if _UNIPROT.match(name):
        name = _ENTRY_NAME.sub("", name)
    return bool(_DECOY.search(name)) and not _REV_OR_RAN.match(name)


def lookalike_notices(names: Iterable[str]) -> list[str]:
    """A warning for the names that begin like decoys, and that only a species code makes targets."""
    doubtful = sorted(name for name in names if _REV_OR_RAN.match(name))
    message = "These names begin like decoys, but count as UniProt's entry names of Rev and Ran: {}."
    return [message.format(listing(doubtful))] if doubtful else []


def identifiers(name: str) -> list[str]:
    """The parts of a name that stand for one sequence, in lower case, the most specific first."""
    name = bare(name).casefold()
    found = [name]
    if database := _UNIPROT.match(name) or _NCBI.match(name):
        found += [name.split()[0], database[1]]
    elif name and _VERSIONED.fullmatch(name.split()[0]):
        found.append(name.split()[0])
    if versioned := _VERSIONED.fullmatch(found[-1]):
        found.append(versioned[1])
    return found


def synonyms(header: str) -> list[str]:
    """The entry and gene names in a FASTA header. Several sequences may share them."""
    uniprot = _UNIPROT.match(header := bare(header))
    entry = [uniprot[2]] if uniprot and uniprot[2] else []
    return entry + [match[match.lastindex or 0] for match in _GENE.finditer(header)]


def genes_of_date(name: str) -> list[str]:
    """The gene names that a spreadsheet turns into this date; none if it is no such date.

    >>> genes_of_date("2-Sep"), genes_of_date("2021-10-04"), genes_of_date("Sep2")
    (['SEP2', 'SEPT2', 'SEPTIN2'], ['OCT4'], [])
    """
    dates = [date for form in _DATES if (date := form.fullmatch(name.lower()))]
    months = [(_MONTH_NUMBERS.get(date["month"].lstrip("0"), date["month"]), int(date["day"])) for date in dates]
    return [f"{stem}{day}" for month, day in months for stem in _MONTH_GENES.get(month, ())]


def date_notices(names: Iterable[str], source: object) -> list[str]:
    """A warning for each name that looks like a date."""
    return [
        f"{name!r} in {source} looks like a gene name ({' or '.join(genes)}) that a spreadsheet turned into a date."
        for name in sorted(names)
        if (genes := genes_of_date(name))
    ]


def case_notices(names: Collection[str]) -> list[str]:
    """A warning for names that may be one."""
    spellings = Counter(name.casefold() for name in names)
    twins = sorted(name for name in names if spellings[name.casefold()] > 1)
    return [f"These names differ only in case, and are counted apart: {listing(twins)}."] if twins else []


def listing(names: Iterable[object]) -> str:
    """Names for a message, cut short if there are many."""
    texts = list(map(str, names))
    rest = f" and {len(texts) - LISTED_NAMES:,} more" if len(texts) > LISTED_NAMES else ""
    return ", ".join(texts[:LISTED_NAMES]) + rest


class NameIndex(Generic[Item]):
    """Finds items by name, regardless of case. Identifiers beat synonyms, and two synonyms alone are no match."""

    def __init__(self) -> None:
        self._identifiers: dict[str, set[Item]] = defaultdict(set)
        self._synonyms: dict[str, set[Item]] = defaultdict(set)

    def add(self, item: Item, names: Iterable[str], other_names: Iterable[str] = ()) -> None:
        """Enter `item` under the identifiers of `names`, and under the synonyms `other_names`."""
        for name in names:
            for key in identifiers(name):
                self._identifiers[key].add(item)
        for name in other_names:
            for key in identifiers(name):
                self._synonyms[key].add(item)

    def find(self, name: str) -> set[Item]:
        """The items that fit best: none, one, or several if the name is ambiguous."""
        searches = [(table, key) for table in (self._identifiers, self._synonyms) for key in identifiers(name)]
        if "|" in name:
            searches += [(self._identifiers, key.casefold()) for key in synonyms(name)]
        for table, key in searches:
            if key in table:
                return table[key]
        return {item for gene in genes_of_date(name) for item in self.find(gene)}
