"""The link tables that are recognised, as data. Column names are compared by `column_key`; the first fit wins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from openmm_xlpot.errors import InputError

from ..tables.reading import column_key


def _ends(pattern: str, labels: Sequence[str] = "12") -> tuple[str, ...]:
    return tuple(pattern.format(label) for label in labels)


_GREEK = ("Alpha", "Beta")
_END_DECOYS = tuple(
    _ends(pattern, labels)
    for labels in ("12", "AB", _GREEK)
    for pattern in ("Decoy {}", "Is Decoy {}", "{} Decoy", "{} Is Decoy", "Protein {} decoy", "Reverse {}", "{} T/D")
)


@dataclass(frozen=True)
class Format:
    """Where a table keeps what.

    Attributes:
        proteins: the column of each end. One name twice means its first and its second occurrence.
        positions: the linked residue of each end, in the protein, or in the peptide if `starts` is given. Without
            them, the proteins read `A(12);C(40)`.
        starts: where each end's peptide begins in its protein.
        first_residue: the start of a peptide at the protein's N-terminus: 1, or 0.
        peptides: their sequences, where a position may name a peptide's C-terminus.
        joint: what parts the proteins that share a peptide.
        pair: instead of all these, one column that reads `A(12)-B(34)`.
        order: a column that is empty on lines that only list the spectra of the row above.
        indent: the column in which a row begins. A line that begins before it only heads the rows below.
        ties: columns in which successive rows agree if they are equally good matches of one spectrum.
        marks: further columns that tell this format from others.
        unless: columns that rule it out.
        decoy, end_decoys: flags for the row, and for each end. All that are present are read, as of the next two.
        decoy_classes: columns that say target or decoy, or TT, TD or DD.
        target_ends: columns that count the ends that are targets.
        score, fdr, confidence, kind: of each, the first that is present is read.
        non_links: a pattern for the values of `kind` that are not links between two peptides.
        unfiltered: whether the file has the best match of every spectrum, however poor.
    """

    name: str
    proteins: tuple[str, ...] = ()
    positions: tuple[str, ...] = ()
    starts: tuple[str, ...] = ()
    first_residue: int = 1
    peptides: tuple[str, ...] = ()
    joint: str = ";"
    pair: str | None = None
    order: str | None = None
    indent: str | None = None
    ties: tuple[str, ...] = ()
    marks: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    decoy: tuple[str, ...] = ("Decoy", "Is Decoy", "Decoy hit", "Decoy flag", "Reverse", "Reversed", "isTD", "isDD")
    end_decoys: tuple[tuple[str, ...], ...] = _END_DECOYS
    decoy_classes: tuple[str, ...] = (
        *("Target/Decoy", "Decoy/Target", "T/D", "Decoy Type", "Decoy Class", "Decoy/Contaminant/Target"),
    )
    target_ends: tuple[str, ...] = ("NumTarget",)
    score: tuple[str, ...] = ("Score", "Crosslink Score", "ld-Score", "Match Score", "P-value", "CSM Score")
    low_scores_win: bool = False
    fdr: tuple[str, ...] = ("FDR", "Q-value", "Validator Q-value", "q", "qval", "False discovery rate")
    confidence: tuple[str, ...] = ("Confidence",)
    kind: tuple[str, ...] = ("Type", "Crosslink Type", "Link Type", "Peptide Type", "Cross Type")
    non_links: str = r"mono(?!mer)|loop|linear|dead.?end|regular|^single"
    unfiltered: bool = False

    @property
    def required(self) -> list[str]:
        """The columns that a header must have."""
        ends = [*self.proteins, *self.positions, *self.starts, *self.peptides]
        return [*ends, *filter(None, (self.pair, self.order)), *self.marks]

    def fits(self, keys: Sequence[str]) -> bool:
        """Whether a header with these `column_key`s is of this format."""
        wanted = [column_key(name) for name in self.required]
        excluded = any(column_key(name) in keys for name in self.unless)
        return not excluded and all(keys.count(key) >= wanted.count(key) for key in wanted)


_PROTEINS = _ends("Protein{}")
_ACCESSIONS = _ends("Accession {}", "AB")
# pLink's Target_Decoy is a number. Its scores are E-values and the like.
_PLINK = Format("", pair="Proteins", decoy_classes=(), target_ends=("Target_Decoy",), low_scores_win=True)
_KOJAK = Format("Kojak", _ends("Protein #{}"), ties=("Scan Number", "Score"), unfiltered=True)
# A dead end has 0 for its second peptide, and a link within one peptide has 1.
MEROX = Format(
    "MeroX",
    _PROTEINS,
    _ends("best linkage position peptide {}"),
    starts=("From", "From"),
    peptides=_ends("Peptide {}"),
    fdr=("local False discovery rate",),
    kind=("Peptide 2",),
    non_links=r"^\s*[01](?:[.,]0+)?\s*$",
)
MEROX_HEADER = (
    *("Score", "m/z", "Charge", "M+H+", "Calculated Mass", "Deviation in ppm"),
    *("Peptide 1", "Protein 1", "From", "To", "Peptide 2", "Protein 2", "From", "To"),
    *("Scan number", "is Selected in Table", "Candidate identifier", "Folder Number", "Retention time in sec"),
    *("miscellaneous", *MEROX.positions, "All linkage positions", "Spectrum UUID", *MEROX.fdr),
)
"""The first columns of `Result.csv` in a `.zhrm` archive, which has no header."""

FORMATS = (
    MEROX,
    replace(MEROX, starts=("From", "From.1")),  # saved again by pandas or R, which number repeated names
    Format("MaxLynx", _ends("Proteins{}"), _ends("Protein index of Crosslink {}")),
    replace(_KOJAK, positions=_ends("Protein #{} Site")),
    replace(_KOJAK, marks=("Link #1", "Link #2", "dScore")),  # before version 1.6
    Format(
        "MetaMorpheus",
        ("Protein Accession", "Beta Peptide Protein Accession"),
        ("Protein Link Site", "Beta Peptide Protein LinkSite"),
        joint="|",
        score=("XL Total Score", "Score"),
        unfiltered=True,
    ),
    *(
        Format("Protein Prospector", accessions, _ends("XLink AA {}"))
        for accessions in (("Acc #", "Acc #"), ("Acc #", "Acc #.1"), _ends("Acc.{}"))
    ),
    Format("pyXLMS", _ends("{} Proteins", _GREEK), _ends("{} Proteins Crosslink Positions", _GREEK)),
    # Its FromSite and ToSite count within the peptides.
    Format("xiFDR peptide pairs", _PROTEINS, ("FromProteinSite", "ToProteinSite")),
    Format("xiFDR matches", _PROTEINS, _ends("ProteinLinkPos{}")),
    Format("xiFDR links", _PROTEINS, ("fromSite", "ToSite"), unless=("PeptidePairID",)),
    Format("xiSearch", _PROTEINS, _ends("ProteinLink{}")),
    Format("xQuest", _PROTEINS, _ends("AbsPos{}"), marks=("Type", "XLType"), non_links="mono|intralink|loop"),
    Format("xiVIEW", _PROTEINS, _ends("AbsPos{}")),
    Format("xiVIEW", _PROTEINS, _ends("SeqPos{}")),
    Format("xiVIEW", _PROTEINS, _ends("LinkPos{}"), starts=_ends("PepPos{}")),
    # Beside a peptide, LinkPos counts within that peptide, and without PepPos its place in the protein is unknown.
    Format("xiNET", _PROTEINS, _ends("LinkPos{}"), unless=("PepSeq1", "PepPos1", "PepPos2")),
    replace(_PLINK, name="pLink report", marks=("Peptide_Type", "Target_Decoy", "Q-value"), unfiltered=True),
    replace(_PLINK, name="pLink spectra", marks=("Peptide_Type", "Title")),
    replace(_PLINK, name="pLink peptides", order="Peptide_Order"),
    replace(_PLINK, name="pLink sites", pair="Protein", order="Protein_Order"),
    # The second of its two header lines. Its reports by peptide, by protein and by spectrum all have these.
    replace(_PLINK, name="pLink 1", marks=("Calc_M", "ppm"), indent="Order"),
    Format("MS Annika links", _ACCESSIONS, _ends("In protein {}", "AB"), score=("Best CSM Score",)),
    Format(
        "MS Annika matches",
        _ACCESSIONS,
        _ends("Crosslinker Position {}", "AB"),
        starts=_ends("{} in protein", "AB"),
        first_residue=0,
        score=("Combined Score",),
    ),
    Format(
        "XlinkX links",
        _ACCESSIONS,
        _ends("Position {}", "AB"),
        marks=("Max. XlinkX Score",),
        score=("Max. XlinkX Score",),
    ),
    Format(
        "XlinkX matches",
        _ends("Protein Accession {}", "AB"),
        _ends("Leading Protein Position {}", "AB"),
        score=("XlinkX Score",),
    ),
    Format("Scout", _ends("{} protein mapping(s)", _GREEK), _ends("{} protein(s) position(s)", _GREEK)),
    Format("residue pairs", pair="Protein(residue)-protein(residue)", low_scores_win=True),
    Format("IMP", _PROTEINS, _ends("Residue {}")),
    *(
        # MS Annika's "Position A" counts within the peptide.
        Format("plain", _ends(protein + "{}", labels), _ends(position + "{}", labels), unless=("Best CSM Score",))
        for labels in ("12", "AB", ("", ""), _GREEK)
        for protein in ("Protein", "Prot", "Accession", "UniProt", "Gene", "Protein ID", "Protein name")
        for position in ("Position", "Pos", "Residue", "Res", "Site", "Link site", "Link position", "AA")
    ),
)

_ENDS = ("protein1", "position1", "protein2", "position2")
_OPTIONAL = ("decoy", "score", "fdr", "confidence")


def named_format(columns: Mapping[str, str], known: Format | None = None) -> Format:
    """The format of a table whose columns the user names. It keeps the other conventions of a `known` format."""
    if not set(_ENDS) <= set(columns) <= {*_ENDS, *_OPTIONAL}:
        raise InputError(
            f"The columns given are {', '.join(columns)}. Name all of {', '.join(_ENDS)}, and any of "
            f"{', '.join(_OPTIONAL)}."
        )
    optional = {key: (columns[key],) for key in _OPTIONAL if key in columns}
    proteins, positions = (tuple(columns[key] for key in _ENDS[start::2]) for start in (0, 1))
    marks = tuple(name for (name,) in optional.values())
    plain = Format("named columns", proteins, positions, marks=marks)
    if known:
        kept = "joint", "ties", "decoy_classes", "target_ends", "score", "fdr", "kind", "non_links", "unfiltered"
        plain = replace(plain, **{field: getattr(known, field) for field in kept})
    return replace(plain, **optional)  # type: ignore[arg-type]


def implied_header(cells: Sequence[str]) -> list[str] | None:
    """The header that a bare row such as `A,12,B,34` or `A,B,12,34` implies."""
    shape = [cell.strip().removesuffix(".0").isdecimal() for cell in cells[:4]]
    if any(map(str.strip, cells[4:])):
        return None
    if shape == [False, True, False, True]:
        return list(_ENDS)
    return ["protein1", "protein2", "position1", "position2"] if shape == [False, False, True, True] else None
