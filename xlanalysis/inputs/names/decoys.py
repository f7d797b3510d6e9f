"""The labels that search engines and database tools put on the names of decoys and contaminants."""

import re
from collections import Counter
from collections.abc import Collection

from .identifiers import ACCESSION, accession, bare, fields
from .messages import listing

_DATABASE = rf"(?:>?(?:sp|tr)\||{ACCESSION}(?![a-z\d]))"
_LABELS = (
    r"(?:^|[|>])(?:decoy\d*|reversed?\d*|shuffled?\d*|random(?:i[sz]ed)?\d*)[-_:|]",  # Kojak numbers its labels
    r"(?:^|[|>])(?:rev|ran|dec|rnd|rand|shuf|xxx)[_:]",
    r"(?:^|[|>])#+(?:rev|decoy|rnd)",
    r"\|[^|\s]+_(?:reversed|decoy)\|",  # within the accession, as SearchGUI puts it
    r"^decoy\d*$",  # Protein Prospector
    # These labels also begin real names, such as Rev-erb, so they need an accession beside them.
    rf"^(?:decoy|reversed?|rev|random|shuffled?|scrambled?|rrrrr|r\d+_|##)[-_.:| ]*{_DATABASE}",
    rf"^{_DATABASE}\S*?[-_.:](?:rev|reverse|random|shuffled?)(?:\s|$)",
    r"^\S+[-_.:](?:decoy\d*|reversed)(?:\s|$)",
)
_DECOY = re.compile("|".join(_LABELS), re.IGNORECASE)
_CONTAMINANT = re.compile(r"(?:^|\|)(?:con__|cont(?:am(?:inant)?)?_|crap[-_])", re.IGNORECASE)

# The lentiviruses' Rev and the GTPase Ran have UniProt entry names that begin like decoys. Behind an accession they
# are told by having one underscore. Alone they have the form of REV_ACTB, so the species must be a known one.
_ENTRY_NAME = re.compile(r"(?<=\|)(?:REV|RAND?|RND|DEC)_[A-Z0-9]{3,5}(?=\s|$)", re.IGNORECASE)
_REV_OR_RAN = re.compile(
    r"(?:REV_(?:(?:HV[12]|SIV|FIV|BIV)[A-Z0-9]{2}|(?:EIAV|CAEV|VILV)[A-Z0-9]?)"
    r"|RAN_(?:HUMAN|MOUSE|RAT|BOVIN|CANLF|CHICK|XENLA|XENTR|DANRE|DROME|CAEEL|DICDI|PIG|MACFA|PONAB|PLAFA))(?=\s|$)",
    re.IGNORECASE,
)
_REAL = re.compile(
    r"reverse[-_](?:transcriptase|gyrase)|decoy[-_]receptor|rnd_ecoli$"
    r"|(?:ran|rev)_(?:g[dt]p|wt|fl|[a-z]\d{2,3}[a-z]|[em]?[gycr]fp|mcherry|\d*x?his\d*|gst|mbp|flag|strep|halo)$",
    re.IGNORECASE,
)
_CONTROL = re.compile(rf"(?:shuffled?|rand(?:om)?)\d*[-_](?!{_DATABASE})[^|]+", re.IGNORECASE)
_GENE_LIKE = re.compile(rf"(?:rev|ran|dec|rnd)_(?!_|{_DATABASE})([^|]+)", re.IGNORECASE)
_WORD = r"(?:decoy|rev|reversed?|rand|random(?:i[sz]ed)?|shuffled?|scrambled?|inverted|fake|dummy|entrap(?:ment)?)"
_DOUBTFUL = re.compile(
    rf"decoy|^{_WORD}[-_.:|]|[-_.:|]{_WORD}(?:[-_.:|]|$)|^[^|\s]*[^|\s>](?:sp|tr)\|[^|]+\|"
    rf"|^(?:[a-z]+[_:]|\W+|(?-i:[rd])){ACCESSION}$",
    re.IGNORECASE,
)


def is_decoy(name: str) -> bool:
    """Whether the name carries a decoy's label. Only a header's first word counts, and not its description.

    >>> [is_decoy(name) for name in ("REV_ACTB", "DECOY1_A", "P11111_rev", "REV1", "REV_HV1H2", "sp|P62826|RAN_HUMAN")]
    [True, True, True, False, False, False]
    """
    name = bare(name)
    if accession(name) != name or len(fields(name)) > 1:
        name = _ENTRY_NAME.sub("", name.split()[0])
    return bool(_DECOY.search(name)) and not (_REV_OR_RAN.match(name) or _REAL.match(name))


def is_contaminant(name: str) -> bool:
    """Whether the name carries the label of a list of common contaminants."""
    return bool(_CONTAMINANT.search(name))


def targets_among(names: Collection[str]) -> set[str]:
    """Those names of a user's own list that only begin like decoys.

    They are a scrambled control, or begin with a gene such as Ran, before none of the other names.

    >>> sorted(targets_among({"Ran_mutant", "REV_Actb", "Actb", "Shuffled_Actb", "rev_P11111", "decoy_X"}))
    ['Ran_mutant', 'Shuffled_Actb']
    """
    genes = {name for name in names if (found := _GENE_LIKE.fullmatch(name)) and found[1] not in names}
    return genes | set(filter(_CONTROL.fullmatch, names))


def lookalike_notices(names: Collection[str]) -> list[str]:
    """Warnings for these names, which count as targets, if they may be decoys."""
    targets = {name for name in names if not is_contaminant(name)}
    entry_names = {name for name in targets if _REV_OR_RAN.match(name)}
    doubtful = {
        name
        for name in targets
        if _DOUBTFUL.search(_ENTRY_NAME.sub("", name.partition(" ")[0])) or _REAL.match(name) or is_decoy(name)
    }
    findings = {
        "These names begin like decoys, but count as UniProt's entry names of Rev and Ran: {}.": entry_names,
        "These names look like decoys, but count as proteins: {}. If they are decoys, flag their rows in a column "
        "named decoy.": (doubtful | _labelled_copies(targets)) - entry_names,
    }
    return [message.format(listing(sorted(found))) for message, found in findings.items() if found]


def _labelled_copies(names: set[str]) -> set[str]:
    """The names that are another one behind a label, if that label occurs on several."""
    labels = {
        name: found[1] for name in names if (found := re.match(r"([^\W_]+[_:]+)(.+)", name)) and found[2] in names
    }
    uses = Counter(labels.values())
    return {name for name, label in labels.items() if uses[label] > 1}
