"""The protein tables that are recognised, as data. Column names are compared by `column_key`; the first fit wins."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

from ..tables.reading import has_columns


class Unit(Enum):
    """What an amount measures."""

    COPIES = "copies"
    MOLAR = "in proportion to the copies"
    SIGNAL = "in proportion to the copies and to the protein's size"
    UNKNOWN = "under a name that does not say"


Quantity = tuple[str, Unit]
"""A pattern for the keys of columns with amounts. Its groups hold the sample's name, and are empty for a total."""

Names = tuple[str, ...]

_ACCESSIONS = ("protein ID", "protein IDs", "accession", "UniProt", "UniProt ID", "Entry")
_MORE_ACCESSIONS = (
    *("protein accession", "protein accessions", "accessions", "accession number", "UniProt accession"),
    *("UniProt AC", "UniProt IDs", "UniProtKB", "UniProtKB AC", "Acc"),
)
_NAMES = ("name", "protein name", "Entry Name")
_GENES = ("gene", "gene name", "gene names", "gene symbol", "Gene Names (primary)")
_MORE_GENES = ("genes", "symbol")
_GROUPS = ("proteins", "protein group", "protein groups", "protein names", "identifier", "ID", "ORF", "locus tag")
_LAST_NAMES = ("systematic name", "gene ID", "subunit", "component", "molecule")

_COPIES = "(?:copies|copynumbers?)(?:(?:per)?(?:cell|virion))?|molecules(?:per)?cell"
_QUANTITIES: tuple[Quantity, ...] = (
    (rf"(?:{_COPIES})(?!.*(?:error|stdev)$|(?:sd|sem|cv)$)(.*)|(?:n|noof|numberof|(.+?))(?:{_COPIES})", Unit.COPIES),
    (r"r?ibaq(?!peptides)(.*)|(.+)ibaq", Unit.MOLAR),
    (r"abundances?(?!ratio|count)(.*)|(.+)abundance", Unit.MOLAR),
    (r"(?:concentration|amount|empai|nsaf|ppm|[fp]mol|top3|stoichiometry)(.*)|conc(?:[mμunp]m)?", Unit.MOLAR),
    (r"(?:max)?lfq(?:intensity)?(.*)|(.+?)(?:max)?lfq(?:intensity)?", Unit.SIGNAL),
    (r"(?:intensity|intensities|quantity|area)(.*)|(.+)(?:intensity|quantity|area)", Unit.SIGNAL),
    (r"spectralcounts?(.*)|(.+)spectralcounts?|psms", Unit.SIGNAL),
    (r"counts?|molecules", Unit.UNKNOWN),
)
USUAL_AMOUNTS = ("copies", "copynumber", "copynumbers", "copiespercell", "copiespervirion", "ibaq", "abundance")
"""The keys of the totals that are taken before any other, in this order."""

_ADDED = (_QUANTITIES[0], ("ibaq|abundance", Unit.MOLAR))
"""Columns that a user may add to any program's table."""

_FLAGS = {
    "marked as reverse": ("Reverse", "Decoy", "Is Decoy"),
    "marked as contaminant": ("Potential contaminant", "Contaminant"),
    "marked as only identified by site": ("Only identified by site",),
}


@dataclass(frozen=True)
class Layout:
    """Where a table keeps what. Of a list of columns, the first that is present is read, unless it says "all".

    Attributes:
        mark: a pattern for the key of a column that only this program writes.
        proteins: the protein, or the group that was quantified.
        joint: what parts the members of a group.
        members: further members of the group.
        accessions, names, genes: all are other names of the protein.
        quantities: the kinds of amount, the best first.
        runs: in a long table, which has one row for each protein and sample, the sample.
        mass: a mass whose unit is not stated.
        flags: for each reason to leave a row out, the column that is ticked.
        classes: for each further reason, the column and a pattern for its values.
        q_value: where the program lists proteins however poor they are.
        peptides: a column that shows that the table is not one of proteins, unless it is long.
        early: as problem files before format 3 read it: a person's rows count as written, and a mass gives no radius.
    """

    name: str
    mark: str
    proteins: Names
    joint: str = ";"
    members: Names = ()
    accessions: Names = ()
    names: Names = _NAMES
    genes: Names = (*_GENES, *_MORE_GENES)
    quantities: tuple[Quantity, ...] = _QUANTITIES
    runs: Names = ()
    radius_nm: Names = ("radius_nm", "Rg_nm", "radius")
    residues: Names = (
        *("residues", "length", "Sequence length", "Protein length", "# AAs", "Number of AAs", "X..AAs"),
        *("length (aa)", "amino acids", "number of residues", "n residues", "seq length", "size (aa)", "aa"),
    )
    mass_Da: Names = ("mass_Da", "MW [Da]", "Mol. weight [Da]", "Molecular weight [Da]", "Molecular mass [Da]")
    mass_kDa: Names = (
        *("mass_kDa", "Mol. weight [kDa]", "MW [kDa]", "MW in kDa", "Molecular weight [kDa]", "Molecular mass [kDa]"),
        *("kDa", "size (kDa)", "Protein mass (kDa)", "Weight (kDa)"),
    )
    mass: Names = ("mass", "MW", "Mol. weight", "Molecular weight", "Molecular mass", "Protein mass", "Avg. Mass")
    flags: Mapping[str, Names] = field(default_factory=lambda: _FLAGS)
    classes: Mapping[str, tuple[Names, str]] = field(default_factory=dict)
    q_value: Names = ()
    peptides: Names = ()
    early: bool = False

    @property
    def by_program(self) -> bool:
        """Whether a program wrote the table, and not a person."""
        return self.name != "plain"

    def fits(self, keys: Sequence[str]) -> bool:
        """Whether a header with these `column_key`s is of this layout."""
        return has_columns(keys, self.proteins) and any(re.fullmatch(self.mark, key) for key in keys)


# "Protein IDs" of MaxQuant and of DIA-NN also lists proteins that only share a few peptides with the group.
_MAXQUANT = Layout("MaxQuant", "majorityproteinids", ("Majority protein IDs",))
_DIANN_NOTES = "protein(?:group|ids|names)|genes|firstproteindescription|n(?:all|proteotypic)?sequences"
_DIANN = Layout(
    "DIA-NN",
    "firstproteindescription|nproteotypicsequences|proteinnames",
    ("Protein.Group",),
    names=("Protein.Names",),
    quantities=(*_ADDED, (rf"(?!(?:{_DIANN_NOTES})$)(.+)", Unit.SIGNAL)),
    peptides=("Precursor.Id",),
)
_CLASS = ("Protein Decoy/Contaminant/Target",)

PLAIN = Layout(
    "plain",
    ".*",
    ("protein", *_ACCESSIONS, *_NAMES, *_GENES, *_MORE_ACCESSIONS, *_MORE_GENES, *_GROUPS, *_LAST_NAMES),
    accessions=(*_ACCESSIONS, *_MORE_ACCESSIONS),
    runs=("sample", "run", "replicate", "condition", "experiment"),
)

LAYOUTS = (
    _MAXQUANT,
    Layout(
        "FragPipe",
        "proteinprobability|indistinguishableproteins|toppeptideprobability",
        ("Protein", "Protein ID"),
        members=("Indistinguishable Proteins",),
        accessions=("Protein ID",),
        quantities=(
            *_ADDED,
            (r"razorintensity|(?!.*(?:maxlfq|unique|total|razor)intensity$)(.*)intensity", Unit.SIGNAL),
            (r"(.+)razorintensity", Unit.SIGNAL),
            (r"(.+)maxlfqintensity", Unit.SIGNAL),
            (r"(.*)totalintensity", Unit.SIGNAL),
            (r"razorspectralcount|(?!.*(?:unique|total|combined)spectralcount$)(.+)spectralcount", Unit.SIGNAL),
        ),
    ),
    # A person's list of copies, with a program's columns pasted beside it.
    replace(PLAIN, mark=_COPIES, proteins=("protein",)),
    Layout(
        "DIA-NN report",
        "pgmaxlfq",
        ("Protein.Group",),
        names=("Protein.Names",),
        quantities=(*_ADDED, ("pgmaxlfq", Unit.SIGNAL)),
        runs=("Run", "File.Name"),
    ),
    _DIANN,
    replace(_DIANN, mark="nproteotypicsequences", proteins=("Genes",)),
    Layout(
        "Spectronaut",
        "pg.+",
        ("PG.ProteinGroups", "PG.ProteinAccessions", "PG.UniProtIds", "PG.Genes"),
        names=("PG.ProteinNames",),
        genes=("PG.Genes",),
        quantities=(
            *_ADDED,
            (r"(.*)pgibaq", Unit.MOLAR),
            (r"(.*)pgquantity", Unit.SIGNAL),
            (r"(.*)pgms[12]quantity", Unit.SIGNAL),
        ),
        runs=("R.FileName", "R.Label", "R.Raw File Name"),
        mass=("PG.MolecularWeight",),
    ),
    Layout(
        "Proteome Discoverer",
        r"x?aas|numberofaas|proteinfdrconfidence.*|abundances?(?:normalized)?f\d+.*(?:sample|control).*",
        ("Accession",),
        # Its scaled abundances compare the samples of one protein, and not the proteins of one sample.
        quantities=(
            *_ADDED,
            (r"abundancesnormalized(.+)", Unit.SIGNAL),
            (r"abundance(?!s(?!ample)|ratio)(.*)", Unit.SIGNAL),
            (r"abundancesgrouped(?!cv|count|standarderror)(.+)", Unit.SIGNAL),
            (r"(?:area|empai)(.*)", Unit.SIGNAL),
        ),
        classes={
            "marked as no master protein": (("Master",), "(?i).*(?:candidate|rejected)|none"),
            "marked as of low confidence": (("Protein FDR Confidence: Combined", "Protein FDR Confidence"), "(?i)low"),
        },
    ),
    Layout(
        "MetaMorpheus",
        "proteindecoycontaminanttarget|proteinunmodifiedmass|proteinqvalue",
        ("Protein Accession",),
        joint="|",
        mass_Da=("Protein Unmodified Mass",),
        classes={"marked as reverse": (_CLASS, "(?i)E?D"), "marked as contaminant": (_CLASS, "(?i)C")},
        q_value=("Protein QValue",),
    ),
    PLAIN,
)

EARLY_LAYOUTS = tuple(
    replace(
        layout,
        genes=_GENES,
        quantities=tuple((key, Unit.COPIES if key.startswith("cop") else Unit.MOLAR) for key in USUAL_AMOUNTS),
        runs=(),
        residues=("residues", "length", "Sequence length"),
        mass_Da=("mass_Da", "mass"),
        mass_kDa=("mass_kDa", "Mol. weight [kDa]"),
        mass=(),
        early=True,
    )
    for layout in (
        _MAXQUANT,
        replace(PLAIN, proteins=("protein", *_ACCESSIONS, *_NAMES, *_GENES), accessions=_ACCESSIONS),
    )
)
"""All that problem files before format 3 knew. Their fits resume only if no further column is read."""


def recognise(keys: Sequence[str], layouts: Sequence[Layout] = LAYOUTS) -> Layout | None:
    """The first layout that a header with these `column_key`s fits."""
    return next((layout for layout in layouts if layout.fits(keys)), None)
