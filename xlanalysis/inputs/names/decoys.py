"""Recognises decoys and contaminants by the labels on their names, such as REV__ and CON__.

A decoy is a reversed or shuffled sequence, with which a search engine estimates its false matches. Any other protein
is a *target*, in the sense of a target-decoy search. Each tool has its own label, and some real proteins begin like
one: the viral protein Rev, the GTPase Ran, or a construct named Ran_Q69L. A name that is in doubt counts as a target,
and the user is warned of it.
"""

import re
from collections import Counter
from collections.abc import Collection

from .identifiers import ACCESSION_PATTERN, accession_or_name, custom_name_fields, strip_name
from .messages import format_names

_DATABASE_ID = rf"(?:>?(?:sp|tr)\||{ACCESSION_PATTERN}(?![a-z\d]))"
"""A pattern for the start of a database's identifier: UniProt's sp| or tr|, or a whole accession."""

_DECOY_LABEL_PATTERNS = (
    r"(?:^|[|>])(?:decoy\d*|reversed?\d*|shuffled?\d*|random(?:i[sz]ed)?\d*)[-_:|]",  # Reverse_X; Kojak's DECOY0_X
    r"(?:^|[|>])(?:rev|ran|dec|rnd|rand|shuf|xxx)[_:]",  # REV__X, XXX_X
    r"(?:^|[|>])#+(?:rev|decoy|rnd)",  # ###REV###X
    r"\|[^|\s]+_(?:reversed|decoy)\|",  # SearchGUI's sp|P11111_REVERSED|X
    r"^decoy\d*$",  # Protein Prospector writes nothing but the label
    # The next two patterns need an accession, since their labels also occur in real names, such as Rev-erb.
    rf"^(?:decoy|reversed?|rev|random|shuffled?|scrambled?|rrrrr|r\d+_|##)[-_.:| ]*{_DATABASE_ID}",  # ##P11111
    rf"^{_DATABASE_ID}\S*?[-_.:](?:rev|reverse|random|shuffled?)(?:\s|$)",  # P11111_rev
    r"^\S+[-_.:](?:decoy\d*|reversed)(?:\s|$)",  # X_decoy
)
_DECOY_LABEL = re.compile("|".join(_DECOY_LABEL_PATTERNS), re.IGNORECASE)
_CONTAMINANT_LABEL = re.compile(r"(?:^|\|)(?:con__|cont(?:am(?:inant)?)?_|crap[-_])", re.IGNORECASE)

_ENTRY_NAME_AFTER_ACCESSION = re.compile(r"(?<=\|)(?:REV|RAND?|RND|DEC)_[A-Z0-9]{3,5}(?=\s|$)", re.IGNORECASE)
"""A real UniProt entry name that begins like a label, as in sp|P62826|RAN_HUMAN. A decoy's has a second underscore."""

_REV_OR_RAN_ENTRY_NAME = re.compile(
    r"(?:REV_(?:(?:HV[12]|SIV|FIV|BIV)[A-Z0-9]{2}|(?:EIAV|CAEV|VILV)[A-Z0-9]?)"
    r"|RAN_(?:HUMAN|MOUSE|RAT|BOVIN|CANLF|CHICK|XENLA|XENTR|DANRE|DROME|CAEEL|DICDI|PIG|MACFA|PONAB|PLAFA))(?=\s|$)",
    re.IGNORECASE,
)
"""An entry name of Rev or Ran without its accession. Only a known organism tells it from a decoy such as REV_ACTB."""

_KNOWN_REAL_NAME = re.compile(
    r"reverse[-_](?:transcriptase|gyrase)|decoy[-_]receptor|rnd_ecoli$"
    r"|(?:ran|rev)_(?:g[dt]p|wt|fl|[a-z]\d{2,3}[a-z]|[em]?[gycr]fp|mcherry|\d*x?his\d*|gst|mbp|flag|strep|halo)$",
    re.IGNORECASE,
)
"""Other real proteins that begin like decoys, and the usual mutants and tagged constructs of Ran and Rev."""

_SHUFFLED_CONTROL = re.compile(rf"(?:shuffled?|rand(?:om)?)\d*[-_](?!{_DATABASE_ID})[^|]+", re.IGNORECASE)
"""A name such as Shuffled_FUS, which may be a real protein that was made as a control."""

_GENE_WITH_SUFFIX = re.compile(rf"(?:rev|ran|dec|rnd)_(?!_|{_DATABASE_ID})([^|]+)", re.IGNORECASE)
"""A name such as Ran_mutant, whose apparent label may be a gene. The group is the text after the underscore."""

_SUSPICIOUS_WORD = (
    r"(?:decoy|rev|reversed?|rand|random(?:i[sz]ed)?|shuffled?|scrambled?|inverted|fake|dummy|entrap(?:ment)?)"
)
_SUSPICIOUS_NAME = re.compile(
    rf"decoy|^{_SUSPICIOUS_WORD}[-_.:|]|[-_.:|]{_SUSPICIOUS_WORD}(?:[-_.:|]|$)"  # scrambled_Actb, Actb_rev
    r"|^[^|\s]*[^|\s>](?:sp|tr)\|[^|]+\|"  # any text before a UniProt identifier
    rf"|^(?:[a-z]+[_:]|\W+|(?-i:[rd])){ACCESSION_PATTERN}$",  # ZZ_P11111, rP11111
    re.IGNORECASE,
)
"""A name that may carry a decoy label which is not known here. It is enough for a warning only."""


def is_decoy(name: str) -> bool:
    """Return whether the name carries a decoy label. The description in a FASTA header is ignored.

    >>> [is_decoy(name) for name in ("REV_ACTB", "DECOY1_A", "P11111_rev", "REV1", "REV_HV1H2", "sp|P62826|RAN_HUMAN")]
    [True, True, True, False, False, False]
    """
    name = strip_name(name)
    begins_with_identifier = accession_or_name(name) != name or len(custom_name_fields(name)) > 1
    if begins_with_identifier:
        name = _ENTRY_NAME_AFTER_ACCESSION.sub("", name.split()[0])
    return bool(_DECOY_LABEL.search(name)) and not (_REV_OR_RAN_ENTRY_NAME.match(name) or _KNOWN_REAL_NAME.match(name))


def is_contaminant(name: str) -> bool:
    """Return whether the name carries the label of a list of common contaminants, such as CON__ or cRAP-."""
    return bool(_CONTAMINANT_LABEL.search(name))


def real_decoy_lookalikes(names: Collection[str]) -> set[str]:
    """Return the names in a user's own list of proteins that are real, although they begin like decoys.

    These are shuffled controls, and constructs of a gene such as Ran. But REV_Actb stays a decoy if Actb is listed too.

    >>> sorted(real_decoy_lookalikes({"Ran_mutant", "REV_Actb", "Actb", "Shuffled_Actb", "rev_P11111", "decoy_X"}))
    ['Ran_mutant', 'Shuffled_Actb']
    """
    constructs = {name for name in names if (match := _GENE_WITH_SUFFIX.fullmatch(name)) and match[1] not in names}
    return constructs | set(filter(_SHUFFLED_CONTROL.fullmatch, names))


def decoy_lookalike_notices(names: Collection[str]) -> list[str]:
    """Return warnings that list any `names` that may be decoys. The caller has counted all of them as targets."""
    targets = {name for name in names if not is_contaminant(name)}
    entry_names = set(filter(_REV_OR_RAN_ENTRY_NAME.match, targets))
    suspects = (set(filter(_resembles_decoy, targets)) | _prefixed_copies(targets)) - entry_names
    notices = []
    if entry_names:
        notices.append(
            "These names begin like decoys, but count as UniProt's entry names of Rev and Ran: "
            f"{format_names(sorted(entry_names))}."
        )
    if suspects:
        notices.append(
            f"These names look like decoys, but count as proteins: {format_names(sorted(suspects))}. If they are "
            "decoys, flag their rows in a column named decoy."
        )
    return notices


def _resembles_decoy(name: str) -> bool:
    first_word = _ENTRY_NAME_AFTER_ACCESSION.sub("", name.partition(" ")[0])
    return bool(_SUSPICIOUS_NAME.search(first_word) or _KNOWN_REAL_NAME.match(name) or is_decoy(name))


def _prefixed_copies(names: set[str]) -> set[str]:
    """Return names such as mirror_A and mirror_B, where A and B are listed too. A prefix must recur to count."""
    prefix_of = {}
    for name in names:
        match = re.match(r"(?P<prefix>[^\W_]+[_:]+)(?P<rest>.+)", name)
        if match and match["rest"] in names:
            prefix_of[name] = match["prefix"]
    uses = Counter(prefix_of.values())
    return {name for name, prefix in prefix_of.items() if uses[prefix] > 1}
