"""Lists the link tables of the known search engines, each as a `LinkFormat` that names its columns.

A table has the first format in `FORMATS` whose required columns are all in its header, so specific formats come before
general ones. Column names are compared by their *keys*, which ignore case, spaces and punctuation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from openmm_xlpot.errors import InputError

from ..tables.reading import column_key


def _both_ends(template: str, labels: Sequence[str] = "12") -> tuple[str, ...]:
    """Return a column's name for each end of a link, such as Protein1 and Protein2 from "Protein{}"."""
    return tuple(template.format(label) for label in labels)


_ALPHA_BETA = ("Alpha", "Beta")
_END_DECOY_FLAGS = tuple(
    _both_ends(template, labels)
    for labels in ("12", "AB", _ALPHA_BETA)
    for template in ("Decoy {}", "Is Decoy {}", "{} Decoy", "{} Is Decoy", "Protein {} decoy", "Reverse {}", "{} T/D")
)


@dataclass(frozen=True)
class LinkFormat:
    """The columns and the conventions of one search engine's link table.

    `proteins`, `positions`, `peptide_starts` and `peptides` each name two columns, one for each end of the link. The
    same name twice means its first and its second occurrence in the header.

    Attributes:
        name: what the user is told that the file is.
        proteins: the columns that list each end's proteins.
        positions: the columns of the linked residues. They count within the protein, or within the peptide if
            `peptide_starts` is given. Without them, the cells of `proteins` read `A(12);C(40)`.
        peptide_starts: the columns that say where each peptide begins in its protein.
        peptide_start_base: the start that the table gives to a protein's first peptide, 1 or 0.
        peptides: the columns of the peptides' sequences, needed where a position may name a peptide's C-terminus.
        peptide_sequences: the columns of the two peptides, which show whether they overlap. A table may lack these and
            `peptide_positions`, and is then read without that test.
        peptide_positions: the columns of the linked residues, counted within those peptides. Without them, a peptide
            reads `GAS[K]R`.
        peptide_pair_pattern: if `peptide_sequences` is one column for both peptides, a regular expression for its
            cells, with the groups peptide1, position1, peptide2 and position2.
        group_separator: the character between proteins that share a peptide.
        link_column: one column that reads `A(12)-B(34)`, in place of all the columns above.
        order_column: the column that numbers the rows in pLink's nested tables. It is empty on a line that only lists
            a spectrum of the row above.
        indent_column: the column in which a match begins in pLink 1's nested tables. A line that begins further left
            is a heading.
        tie_columns: the columns in which consecutive rows agree if they are equally good matches of one spectrum.
        also_required: further columns that tell this format from others.
        forbidden: columns that rule this format out.
        decoy: columns that flag a row as a decoy. Here and in the next three attributes, all columns found are read.
        end_decoy_flags: pairs of columns that flag each end as a decoy.
        decoy_classes: columns that say target or decoy, or TT, TD or DD for the two ends.
        target_counts: columns that count the ends that are targets, from 0 to 2.
        score, fdr, confidence, link_type: the names that each of these columns may have. The first present is read.
        low_score_is_better: whether the score is an E-value or the like.
        non_link_pattern: a regular expression for the values of `link_type` that are not links between two peptides.
        unfiltered: whether the file has the best match of every spectrum, however poor.
    """

    name: str
    proteins: tuple[str, ...] = ()
    positions: tuple[str, ...] = ()
    peptide_starts: tuple[str, ...] = ()
    peptide_start_base: int = 1
    peptides: tuple[str, ...] = ()
    peptide_sequences: tuple[str, ...] = ()
    peptide_positions: tuple[str, ...] = ()
    peptide_pair_pattern: str | None = None
    group_separator: str = ";"
    link_column: str | None = None
    order_column: str | None = None
    indent_column: str | None = None
    tie_columns: tuple[str, ...] = ()
    also_required: tuple[str, ...] = ()
    forbidden: tuple[str, ...] = ()
    decoy: tuple[str, ...] = ("Decoy", "Is Decoy", "Decoy hit", "Decoy flag", "Reverse", "Reversed", "isTD", "isDD")
    end_decoy_flags: tuple[tuple[str, ...], ...] = _END_DECOY_FLAGS
    decoy_classes: tuple[str, ...] = (
        *("Target/Decoy", "Decoy/Target", "T/D", "Decoy Type", "Decoy Class", "Decoy/Contaminant/Target"),
    )
    target_counts: tuple[str, ...] = ("NumTarget",)
    score: tuple[str, ...] = ("Score", "Crosslink Score", "ld-Score", "Match Score", "P-value", "CSM Score")
    fdr: tuple[str, ...] = ("FDR", "Q-value", "Validator Q-value", "q", "qval", "False discovery rate")
    confidence: tuple[str, ...] = ("Confidence",)
    link_type: tuple[str, ...] = ("Type", "Crosslink Type", "Link Type", "Peptide Type", "Cross Type")
    low_score_is_better: bool = False
    non_link_pattern: str = r"mono(?!mer)|loop|linear|dead.?end|regular|^single"
    unfiltered: bool = False

    @property
    def required_columns(self) -> list[str]:
        """The names that a header of this format must have. A name listed twice must occur twice."""
        end_columns = [*self.proteins, *self.positions, *self.peptide_starts, *self.peptides]
        return [*end_columns, *filter(None, (self.link_column, self.order_column)), *self.also_required]

    def matches(self, header_keys: Sequence[str]) -> bool:
        """Return whether a header with these keys has all the required columns and no forbidden one."""
        if any(column_key(name) in header_keys for name in self.forbidden):
            return False
        required = [column_key(name) for name in self.required_columns]
        return all(header_keys.count(key) >= required.count(key) for key in required)


_PROTEIN_1_2 = _both_ends("Protein{}")
_ACCESSION_A_B = _both_ends("Accession {}", "AB")
_SEQUENCE_A_B = _both_ends("Sequence {}", "AB")
_CROSSLINKER_POSITION_A_B = _both_ends("Crosslinker Position {}", "AB")

# What the tables of xiVIEW and xiFDR's table of matches have in common.
_XIVIEW = LinkFormat(
    "xiVIEW", _PROTEIN_1_2, peptide_sequences=_both_ends("PepSeq{}"), peptide_positions=_both_ends("LinkPos{}")
)
# What the several tables of pLink have in common, and likewise for Kojak.
_PLINK = LinkFormat(
    "pLink",
    link_column="Proteins",
    peptide_sequences=("Peptide",),
    peptide_pair_pattern=r"(?P<peptide1>\w+)\((?P<position1>\d+)\)-(?P<peptide2>\w+)\((?P<position2>\d+)\)",
    decoy_classes=(),  # its Target_Decoy has the same key as "Target/Decoy", but is a number
    target_counts=("Target_Decoy",),
    low_score_is_better=True,
)
_KOJAK = LinkFormat(
    "Kojak",
    _both_ends("Protein #{}"),
    peptide_sequences=_both_ends("Peptide #{}"),
    peptide_positions=_both_ends("Linked AA #{}"),
    tie_columns=("Scan Number", "Score"),
    unfiltered=True,
)

MEROX = LinkFormat(
    "MeroX",
    _PROTEIN_1_2,
    _both_ends("best linkage position peptide {}"),
    peptide_starts=("From", "From"),
    peptides=_both_ends("Peptide {}"),
    peptide_sequences=_both_ends("Peptide {}"),
    peptide_positions=_both_ends("best linkage position peptide {}"),
    fdr=("local False discovery rate",),
    # In place of its second peptide, a mono-link has 0 and a loop-link has 1.
    link_type=("Peptide 2",),
    non_link_pattern=r"^\s*[01](?:[.,]0+)?\s*$",
)
MEROX_HEADER = (
    *("Score", "m/z", "Charge", "M+H+", "Calculated Mass", "Deviation in ppm"),
    *("Peptide 1", "Protein 1", "From", "To", "Peptide 2", "Protein 2", "From", "To"),
    *("Scan number", "is Selected in Table", "Candidate identifier", "Folder Number", "Retention time in sec"),
    *("miscellaneous", *MEROX.positions, "All linkage positions", "Spectrum UUID", *MEROX.fdr),
)
"""The first columns of `Result.csv` in MeroX's `.zhrm` archive. That file has no header of its own."""

FORMATS = (
    MEROX,
    replace(MEROX, peptide_starts=("From", "From.1")),  # saved again by pandas or R, which number repeated names
    LinkFormat(
        "MaxLynx",
        _both_ends("Proteins{}"),
        _both_ends("Protein index of Crosslink {}"),
        peptide_sequences=_both_ends("Sequence{}"),
        peptide_positions=_both_ends("Peptide index of Crosslink {}"),
    ),
    replace(_KOJAK, positions=_both_ends("Protein #{} Site")),
    # Kojak before version 1.6.
    replace(_KOJAK, also_required=("Link #1", "Link #2", "dScore"), peptide_positions=_both_ends("Link #{}")),
    LinkFormat(
        "MetaMorpheus",
        ("Protein Accession", "Beta Peptide Protein Accession"),
        ("Protein Link Site", "Beta Peptide Protein LinkSite"),
        group_separator="|",
        score=("XL Total Score", "Score"),
        unfiltered=True,
    ),
    *(
        LinkFormat("Protein Prospector", accessions, _both_ends("XLink AA {}"))
        for accessions in (("Acc #", "Acc #"), ("Acc #", "Acc #.1"), _both_ends("Acc.{}"))
    ),
    LinkFormat(
        "pyXLMS",
        _both_ends("{} Proteins", _ALPHA_BETA),
        _both_ends("{} Proteins Crosslink Positions", _ALPHA_BETA),
        peptide_sequences=_both_ends("{} Peptide", _ALPHA_BETA),
        peptide_positions=_both_ends("{} Peptide Crosslink Position", _ALPHA_BETA),
    ),
    # xiFDR's table of peptide pairs also has FromSite and ToSite, but there they count within the peptides.
    LinkFormat(
        "xiFDR peptide pairs",
        _PROTEIN_1_2,
        ("FromProteinSite", "ToProteinSite"),
        peptide_sequences=_both_ends("Peptide{}"),
        peptide_positions=("FromSite", "ToSite"),
    ),
    replace(_XIVIEW, name="xiFDR matches", positions=_both_ends("ProteinLinkPos{}")),
    LinkFormat("xiFDR links", _PROTEIN_1_2, ("fromSite", "ToSite"), forbidden=("PeptidePairID",)),
    LinkFormat(
        "xiSearch",
        _PROTEIN_1_2,
        _both_ends("ProteinLink{}"),
        peptide_sequences=_both_ends("BasePeptide{}"),
        peptide_positions=_both_ends("Link{}"),
    ),
    LinkFormat(
        "xQuest",
        _PROTEIN_1_2,
        _both_ends("AbsPos{}"),
        peptide_sequences=("Id",),
        peptide_pair_pattern=r"(?P<peptide1>\w+)-(?P<peptide2>\w+)-a(?P<position1>\d+)-b(?P<position2>\d+)",
        also_required=("Type", "XLType"),
        non_link_pattern="mono|intralink|loop",
    ),
    replace(_XIVIEW, positions=_both_ends("AbsPos{}")),
    replace(_XIVIEW, positions=_both_ends("SeqPos{}")),
    replace(_XIVIEW, positions=_both_ends("LinkPos{}"), peptide_starts=_both_ends("PepPos{}")),
    # In a table that has peptides, LinkPos counts within the peptide and not within the protein.
    LinkFormat("xiNET", _PROTEIN_1_2, _both_ends("LinkPos{}"), forbidden=("PepSeq1", "PepPos1", "PepPos2")),
    replace(_PLINK, name="pLink report", also_required=("Peptide_Type", "Target_Decoy", "Q-value"), unfiltered=True),
    replace(_PLINK, name="pLink spectra", also_required=("Peptide_Type", "Title")),
    replace(_PLINK, name="pLink peptides", order_column="Peptide_Order"),
    replace(_PLINK, name="pLink sites", link_column="Protein", order_column="Protein_Order"),
    # pLink 1 writes two header lines. Its reports by peptide, protein and spectrum have these in the second line.
    replace(_PLINK, name="pLink 1", also_required=("Calc_M", "ppm"), indent_column="Order"),
    LinkFormat(
        "MS Annika links",
        _ACCESSION_A_B,
        _both_ends("In protein {}", "AB"),
        peptide_sequences=_SEQUENCE_A_B,
        score=("Best CSM Score",),
    ),
    LinkFormat(
        "MS Annika matches",
        _ACCESSION_A_B,
        _CROSSLINKER_POSITION_A_B,
        peptide_starts=_both_ends("{} in protein", "AB"),
        peptide_start_base=0,
        peptide_sequences=_SEQUENCE_A_B,
        peptide_positions=_CROSSLINKER_POSITION_A_B,
        score=("Combined Score",),
    ),
    LinkFormat(
        "XlinkX links",
        _ACCESSION_A_B,
        _both_ends("Position {}", "AB"),
        peptide_sequences=_SEQUENCE_A_B,
        also_required=("Max. XlinkX Score",),
        score=("Max. XlinkX Score",),
    ),
    LinkFormat(
        "XlinkX matches",
        _both_ends("Protein Accession {}", "AB"),
        _both_ends("Leading Protein Position {}", "AB"),
        peptide_sequences=_SEQUENCE_A_B,
        peptide_positions=_CROSSLINKER_POSITION_A_B,
        score=("XlinkX Score",),
    ),
    LinkFormat(
        "Scout",
        _both_ends("{} protein mapping(s)", _ALPHA_BETA),
        _both_ends("{} protein(s) position(s)", _ALPHA_BETA),
        peptide_sequences=_both_ends("{} peptide", _ALPHA_BETA),
        peptide_positions=_both_ends("{} peptide position", _ALPHA_BETA),
    ),
    LinkFormat("residue pairs", link_column="Protein(residue)-protein(residue)", low_score_is_better=True),
    LinkFormat("IMP", _PROTEIN_1_2, _both_ends("Residue {}")),
    # A table that a person made may have any combination of these names.
    *(
        LinkFormat(
            "plain",
            _both_ends(protein + "{}", labels),
            _both_ends(position + "{}", labels),
            forbidden=("Best CSM Score",),  # MS Annika has this column, and its "Position A" counts within the peptide
        )
        for labels in ("12", "AB", ("", ""), _ALPHA_BETA)
        for protein in ("Protein", "Prot", "Accession", "UniProt", "Gene", "Protein ID", "Protein name")
        for position in ("Position", "Pos", "Residue", "Res", "Site", "Link site", "Link position", "AA")
    ),
)

_FIRST_REQUIRED_KEYS = frozenset(column_key(link_format.required_columns[0]) for link_format in FORMATS)
"""A row with none of these keys is no header. Testing this first saves trying hundreds of formats on every row."""

_REQUIRED_ROLES = ("protein1", "position1", "protein2", "position2")
"""The columns that a user must name for a table of unknown format."""

_OPTIONAL_ROLES = ("decoy", "score", "fdr", "confidence")
"""The columns that the user may name too. Each is also the name of a field of `LinkFormat`."""

_INHERITED_FIELDS = (
    *("group_separator", "tie_columns", "decoy_classes", "target_counts", "score", "fdr"),
    *("link_type", "non_link_pattern", "unfiltered"),
)
"""The conventions of a known format that still hold if the user names the columns of such a table."""


def recognise_format(header_keys: Sequence[str]) -> LinkFormat | None:
    """Return the first format that matches a header with these keys, or None."""
    if _FIRST_REQUIRED_KEYS.isdisjoint(header_keys):
        return None
    return next((link_format for link_format in FORMATS if link_format.matches(header_keys)), None)


def user_defined_format(columns: Mapping[str, str], recognised: LinkFormat | None = None) -> LinkFormat:
    """Return the format of a table whose columns the user names, as in {"protein1": "From", ...}.

    If the table is also `recognised` as a known format, that format's way of marking decoys and the like is kept.
    """
    if not set(_REQUIRED_ROLES) <= set(columns) <= {*_REQUIRED_ROLES, *_OPTIONAL_ROLES}:
        raise InputError(
            f"The columns given are {', '.join(columns)}. Name all of {', '.join(_REQUIRED_ROLES)}, and any of "
            f"{', '.join(_OPTIONAL_ROLES)}."
        )
    optional = {role: columns[role] for role in _OPTIONAL_ROLES if role in columns}
    link_format = LinkFormat(
        "named columns",
        proteins=(columns["protein1"], columns["protein2"]),
        positions=(columns["position1"], columns["position2"]),
        also_required=tuple(optional.values()),
    )
    if recognised:
        link_format = replace(link_format, **{field: getattr(recognised, field) for field in _INHERITED_FIELDS})
    return replace(link_format, **{role: (name,) for role, name in optional.items()})  # type: ignore[arg-type]


def implied_header(cells: Sequence[str]) -> list[str] | None:
    """Return the column names for a table without a header whose first row is like `A,12,B,34` or `A,B,12,34`."""
    if any(map(str.strip, cells[4:])):
        return None
    is_integer = [cell.strip().removesuffix(".0").isdecimal() for cell in cells[:4]]
    if is_integer == [False, True, False, True]:
        return ["protein1", "position1", "protein2", "position2"]
    if is_integer == [False, False, True, True]:
        return ["protein1", "protein2", "position1", "position2"]
    return None
