"""The link tables that are recognised, as data. Column names are compared by `column_key`; the first fit wins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from openmm_xlpot.errors import InputError

from ..tables.reading import column_key


@dataclass(frozen=True)
class Format:
    """Where a table keeps what.

    Attributes:
        proteins: the column of each end. One name twice means its first and its second occurrence.
        positions: the linked residue of each end, in the protein, or in the peptide if `starts` is given.
        starts: where each end's peptide begins in its protein.
        first_residue: the start of a peptide at the protein's N-terminus: 1, or 0.
        pair: instead of all these, one column that reads `A(12)-B(34)`.
        order: a column that is empty on lines that only list the spectra of the row above.
        marks: further columns that tell this format from others.
        unless: columns that rule it out.
        decoy, end_decoys: flags for the row, and for each end. All that are present are read.
        decoy_classes: columns that say target or decoy, or TT, TD or DD. All that are present are read.
        score, fdr, confidence, kind: of each, the first that is present is read.
        non_links: a pattern for the values of `kind` that are not links between two peptides.
    """

    name: str
    proteins: tuple[str, ...] = ()
    positions: tuple[str, ...] = ()
    starts: tuple[str, ...] = ()
    first_residue: int = 1
    pair: str | None = None
    order: str | None = None
    marks: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    decoy: tuple[str, ...] = ("Decoy", "Is Decoy", "Reverse")
    decoy_classes: tuple[str, ...] = ("Target/Decoy", "Decoy Type")
    end_decoys: tuple[tuple[str, str], ...] = (
        ("Decoy1", "Decoy2"),
        ("Decoy A", "Decoy B"),
        ("IsDecoy1", "IsDecoy2"),
        ("Protein1decoy", "Protein2decoy"),
        ("Alpha T/D", "Beta T/D"),
    )
    score: tuple[str, ...] = ("Score", "Crosslink Score", "ld-Score", "Match Score", "P-value")
    low_scores_win: bool = False
    fdr: tuple[str, ...] = ("FDR", "Q-value", "Validator Q-value")
    confidence: tuple[str, ...] = ("Confidence",)
    kind: tuple[str, ...] = ("Type", "Crosslink Type", "Link Type", "Peptide Type")
    non_links: str = r"mono(?!mer)|loop|linear|dead.?end|regular"

    @property
    def required(self) -> list[str]:
        """The columns that a header must have."""
        return [*self.proteins, *self.positions, *self.starts, *filter(None, (self.pair, self.order)), *self.marks]

    def fits(self, keys: Sequence[str]) -> bool:
        """Whether a header with these `column_key`s is of this format."""
        wanted = [column_key(name) for name in self.required]
        excluded = any(column_key(name) in keys for name in self.unless)
        return not excluded and all(keys.count(key) >= wanted.count(key) for key in wanted)


def _ends(pattern: str, labels: Sequence[str] = "12") -> tuple[str, ...]:
    return tuple(pattern.format(label) for label in labels)


_PROTEINS = _ends("Protein{}")
_ACCESSIONS = _ends("Accession {}", "AB")

FORMATS = (
    Format("xiFDR matches", _PROTEINS, _ends("ProteinLinkPos{}")),
    Format("xiFDR links", _PROTEINS, ("fromSite", "ToSite")),
    Format("xiSearch", _PROTEINS, _ends("ProteinLink{}")),
    Format("xQuest", _PROTEINS, _ends("AbsPos{}"), marks=("Type", "XLType"), non_links="mono|intralink|loop"),
    Format("xiVIEW", _PROTEINS, _ends("AbsPos{}")),
    Format("xiVIEW", _PROTEINS, _ends("SeqPos{}")),
    Format("xiVIEW", _PROTEINS, _ends("LinkPos{}"), starts=_ends("PepPos{}")),
    # Beside a peptide, LinkPos counts within that peptide, and without PepPos its place in the protein is unknown.
    Format("xiNET", _PROTEINS, _ends("LinkPos{}"), unless=("PepSeq1", "PepPos1", "PepPos2")),
    # pLink's Target_Decoy is a number. Its decoys are told by their names.
    Format("pLink spectra", pair="Proteins", marks=("Peptide_Type", "Title"), decoy_classes=(), low_scores_win=True),
    Format("pLink peptides", pair="Proteins", order="Peptide_Order"),
    Format("pLink sites", pair="Protein", order="Protein_Order"),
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
    Format(
        "Scout",
        _ends("{} protein mapping(s)", ("Alpha", "Beta")),
        _ends("{} protein(s) position(s)", ("Alpha", "Beta")),
    ),
    Format("residue pairs", pair="Protein(residue)-protein(residue)", low_scores_win=True),
    Format("IMP", _PROTEINS, _ends("Residue {}")),
    *(
        # MS Annika's "Position A" counts within the peptide.
        Format("plain", _ends(protein + "{}", labels), _ends(position + "{}", labels), unless=("Best CSM Score",))
        for labels in ("12", "AB", ("", ""))
        for protein in ("Protein", "Prot", "Accession", "UniProt", "Gene")
        for position in ("Position", "Pos", "Residue", "Res", "Site")
    ),
)

_ENDS = ("protein1", "position1", "protein2", "position2")
_OPTIONAL = ("decoy", "score", "fdr", "confidence")


def named_format(columns: Mapping[str, str]) -> Format:
    """The format of a table whose columns the user names."""
    if not set(_ENDS) <= set(columns) <= {*_ENDS, *_OPTIONAL}:
        raise InputError(
            f"The columns given are {', '.join(columns)}. Name all of {', '.join(_ENDS)}, and any of "
            f"{', '.join(_OPTIONAL)}."
        )
    optional = {key: (columns[key],) for key in _OPTIONAL if key in columns}
    proteins, positions = (tuple(columns[key] for key in _ENDS[start::2]) for start in (0, 1))
    plain = Format("named columns", proteins, positions, marks=tuple(name for (name,) in optional.values()))
    return replace(plain, **optional)  # type: ignore[arg-type]


def implied_header(cells: Sequence[str]) -> list[str] | None:
    """The header that a bare row such as `A,12,B,34` or `A,B,12,34` implies."""
    shape = [cell.strip().removesuffix(".0").isdecimal() for cell in cells]
    if shape == [False, True, False, True]:
        return list(_ENDS)
    return ["protein1", "protein2", "position1", "position2"] if shape == [False, False, True, True] else None
