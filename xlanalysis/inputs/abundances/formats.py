"""Lists the protein tables of the known quantification programs, each as a `ProteinFormat` that names its columns.

A table has the first format in `FORMATS` that matches its header, so specific formats come before general ones. Column
names are compared by their *keys*, which are in lower case without spaces or punctuation: the key of "LFQ intensity
wt_1" is "lfqintensitywt1". The regular expressions for columns in this file all match keys.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

from ..tables.reading import has_columns


class AmountUnit(Enum):
    """What the numbers in a column of amounts measure."""

    COPIES = "absolute copy numbers"
    RELATIVE_COPIES = "proportional to the copies, as iBAQ is"
    SIGNAL = "proportional to the copies and to the protein's size, as an intensity is"
    UNKNOWN = "the column's name does not say"


AmountKind = tuple[str, AmountUnit]
"""A kind of amount, such as iBAQ: a regular expression for its columns' keys, and its unit.

The expression's groups capture the name of the sample. They are empty for a total, which belongs to no one sample.
"""

ColumnNames = tuple[str, ...]
"""The names that one column may have, the preferred one first."""

# The columns that may name the proteins of a plain table. The names in `_MORE_...` and `_OTHER_...` are less usual, and
# are not read for problem files before format version 3.
_ACCESSIONS = ("protein ID", "protein IDs", "accession", "UniProt", "UniProt ID", "Entry")
_MORE_ACCESSIONS = (
    *("protein accession", "protein accessions", "accessions", "accession number", "UniProt accession"),
    *("UniProt AC", "UniProt IDs", "UniProtKB", "UniProtKB AC", "Acc"),
)
_NAMES = ("name", "protein name", "Entry Name")
_GENES = ("gene", "gene name", "gene names", "gene symbol", "Gene Names (primary)")
_MORE_GENES = ("genes", "symbol")
_OTHER_IDENTIFIERS = (
    *("proteins", "protein group", "protein groups", "protein names", "identifier", "ID", "ORF", "locus tag"),
    *("systematic name", "gene ID", "subunit", "component", "molecule"),
)

_COPIES_KEY = "(?:copies|copynumbers?)(?:(?:per)?(?:cell|virion))?|molecules(?:per)?cell"
_NOT_AN_ERROR_COLUMN = "(?!.*(?:error|stdev)$|(?:sd|sem|cv)$)"
_COPIES_THEN_SAMPLE = f"(?:{_COPIES_KEY}){_NOT_AN_ERROR_COLUMN}(.*)"
_SAMPLE_THEN_COPIES = f"(?:n|noof|numberof|(.+?))(?:{_COPIES_KEY})"
_COPY_NUMBERS: AmountKind = (f"{_COPIES_THEN_SAMPLE}|{_SAMPLE_THEN_COPIES}", AmountUnit.COPIES)
"""Columns such as "copies", "Copy number wt", "wt copies" and "No. of copies", but not "copies SD"."""

_COMMON_AMOUNT_KINDS: tuple[AmountKind, ...] = (
    _COPY_NUMBERS,
    (r"r?ibaq(?!peptides)(.*)|(.+)ibaq", AmountUnit.RELATIVE_COPIES),
    (r"abundances?(?!ratio|count)(.*)|(.+)abundance", AmountUnit.RELATIVE_COPIES),
    (
        r"(?:concentration|amount|empai|nsaf|ppm|[fp]mol|top3|stoichiometry)(.*)|conc(?:[mμunp]m)?",
        AmountUnit.RELATIVE_COPIES,
    ),
    (r"(?:max)?lfq(?:intensity)?(.*)|(.+?)(?:max)?lfq(?:intensity)?", AmountUnit.SIGNAL),
    (r"(?:intensity|intensities|quantity|area)(.*)|(.+)(?:intensity|quantity|area)", AmountUnit.SIGNAL),
    (r"spectralcounts?(.*)|(.+)spectralcounts?|psms", AmountUnit.SIGNAL),
    (r"counts?|molecules", AmountUnit.UNKNOWN),
)
"""The kinds of amount in a format that lists none of its own, from the best measure of copies to the worst."""

_USER_ADDED_AMOUNT_KINDS = (_COPY_NUMBERS, ("ibaq|abundance", AmountUnit.RELATIVE_COPIES))
"""The columns that a user may add to any program's table, and that are then preferred to the program's own."""

PREFERRED_TOTALS = ("copies", "copynumber", "copynumbers", "copiespercell", "copiespervirion", "ibaq", "abundance")
"""The keys of the columns that are read if the user names no sample, in order of preference."""

_COMMON_EXCLUSION_FLAGS = {
    "marked as reverse": ("Reverse", "Decoy", "Is Decoy"),
    "marked as contaminant": ("Potential contaminant", "Contaminant"),
    "marked as only identified by site": ("Only identified by site",),
}


@dataclass(frozen=True)
class ProteinFormat:
    """The columns and the conventions of one program's protein table.

    Where a field lists the names that a column may have, the first that the header contains is read.

    Attributes:
        name: the program, or "plain" for a table that a person made.
        signature: a regular expression for the key of a column that only this program writes.
        proteins: the column of the protein, or of the protein group, that was quantified.
        group_separator: the character between the members of a group.
        other_members: a column with further members of the group.
        accessions, names, genes: columns with other names of the protein. All that are present are read.
        amount_kinds: the kinds of amount that the table may have, the best first.
        sample_column: the column that names the sample in a long table, which has one row for each protein and sample.
        radius_nm, residues, mass_Da, mass_kDa: the columns that give the protein's size.
        mass: a column of masses whose name does not state the unit.
        exclusion_flags: for each reason to leave a row out, the column in which such rows are flagged as true.
        exclusion_values: for each further reason, a column and a regular expression for the cells of such rows.
        q_value: the column of q-values, for a program that lists proteins however poorly they were identified.
        peptide_table_marker: a column which shows that the user gave the program's table of peptides by mistake.
        legacy: whether the rules of problem files before format version 3 apply. Then a decoy's or contaminant's name
            does not remove a row of a plain table, and a default radius is preferred to one from the mass.
    """

    name: str
    signature: str
    proteins: ColumnNames
    group_separator: str = ";"
    other_members: ColumnNames = ()
    accessions: ColumnNames = ()
    names: ColumnNames = _NAMES
    genes: ColumnNames = (*_GENES, *_MORE_GENES)
    amount_kinds: tuple[AmountKind, ...] = _COMMON_AMOUNT_KINDS
    sample_column: ColumnNames = ()
    radius_nm: ColumnNames = ("radius_nm", "Rg_nm", "radius")
    residues: ColumnNames = (
        *("residues", "length", "Sequence length", "Protein length", "# AAs", "Number of AAs", "X..AAs"),
        *("length (aa)", "amino acids", "number of residues", "n residues", "seq length", "size (aa)", "aa"),
    )
    mass_Da: ColumnNames = ("mass_Da", "MW [Da]", "Mol. weight [Da]", "Molecular weight [Da]", "Molecular mass [Da]")
    mass_kDa: ColumnNames = (
        *("mass_kDa", "Mol. weight [kDa]", "MW [kDa]", "MW in kDa", "Molecular weight [kDa]", "Molecular mass [kDa]"),
        *("kDa", "size (kDa)", "Protein mass (kDa)", "Weight (kDa)"),
    )
    mass: ColumnNames = ("mass", "MW", "Mol. weight", "Molecular weight", "Molecular mass", "Protein mass", "Avg. Mass")
    exclusion_flags: Mapping[str, ColumnNames] = field(default_factory=lambda: _COMMON_EXCLUSION_FLAGS)
    exclusion_values: Mapping[str, tuple[ColumnNames, str]] = field(default_factory=dict)
    q_value: ColumnNames = ()
    peptide_table_marker: ColumnNames = ()
    legacy: bool = False

    @property
    def written_by_program(self) -> bool:
        """Whether a program wrote the table, and not a person."""
        return self.name != "plain"

    def matches(self, header_keys: Sequence[str]) -> bool:
        """Return whether a header with these keys has this format's column of proteins and its signature."""
        return has_columns(header_keys, self.proteins) and any(re.fullmatch(self.signature, key) for key in header_keys)


# MaxQuant and DIA-NN also write "Protein IDs". It is not read, since it includes proteins that share only a few
# peptides with the group.
_MAXQUANT = ProteinFormat("MaxQuant", signature="majorityproteinids", proteins=("Majority protein IDs",))

_DIANN_ANNOTATIONS = "protein(?:group|ids|names)|genes|firstproteindescription|n(?:all|proteotypic)?sequences"
"""The columns of DIA-NN's matrix that describe the protein. Every other column is named after a run."""

_DIANN_MATRIX = ProteinFormat(
    "DIA-NN",
    signature="firstproteindescription|nproteotypicsequences|proteinnames",
    proteins=("Protein.Group",),
    names=("Protein.Names",),
    amount_kinds=(*_USER_ADDED_AMOUNT_KINDS, (rf"(?!(?:{_DIANN_ANNOTATIONS})$)(.+)", AmountUnit.SIGNAL)),
    peptide_table_marker=("Precursor.Id",),
)
_METAMORPHEUS_CLASS = ("Protein Decoy/Contaminant/Target",)

PLAIN = ProteinFormat(
    "plain",
    signature=".*",
    proteins=("protein", *_ACCESSIONS, *_NAMES, *_GENES, *_MORE_ACCESSIONS, *_MORE_GENES, *_OTHER_IDENTIFIERS),
    accessions=(*_ACCESSIONS, *_MORE_ACCESSIONS),
    sample_column=("sample", "run", "replicate", "condition", "experiment"),
)
"""A table that a person made. It matches any header that has a column of proteins."""

FORMATS = (
    _MAXQUANT,
    ProteinFormat(
        "FragPipe",
        signature="proteinprobability|indistinguishableproteins|toppeptideprobability",
        proteins=("Protein", "Protein ID"),
        other_members=("Indistinguishable Proteins",),
        accessions=("Protein ID",),
        amount_kinds=(
            *_USER_ADDED_AMOUNT_KINDS,
            (r"razorintensity|(?!.*(?:maxlfq|unique|total|razor)intensity$)(.*)intensity", AmountUnit.SIGNAL),
            (r"(.+)razorintensity", AmountUnit.SIGNAL),
            (r"(.+)maxlfqintensity", AmountUnit.SIGNAL),
            (r"(.*)totalintensity", AmountUnit.SIGNAL),
            (r"razorspectralcount|(?!.*(?:unique|total|combined)spectralcount$)(.+)spectralcount", AmountUnit.SIGNAL),
        ),
    ),
    # A person's list of copies stays a plain table if columns of one of the programs below are pasted beside it.
    replace(PLAIN, signature=_COPIES_KEY, proteins=("protein",)),
    ProteinFormat(
        "DIA-NN report",
        signature="pgmaxlfq",
        proteins=("Protein.Group",),
        names=("Protein.Names",),
        amount_kinds=(*_USER_ADDED_AMOUNT_KINDS, ("pgmaxlfq", AmountUnit.SIGNAL)),
        sample_column=("Run", "File.Name"),
    ),
    _DIANN_MATRIX,
    replace(_DIANN_MATRIX, signature="nproteotypicsequences", proteins=("Genes",)),  # its matrix of genes
    ProteinFormat(
        "Spectronaut",
        signature="pg.+",
        proteins=("PG.ProteinGroups", "PG.ProteinAccessions", "PG.UniProtIds", "PG.Genes"),
        names=("PG.ProteinNames",),
        genes=("PG.Genes",),
        amount_kinds=(
            *_USER_ADDED_AMOUNT_KINDS,
            (r"(.*)pgibaq", AmountUnit.RELATIVE_COPIES),
            (r"(.*)pgquantity", AmountUnit.SIGNAL),
            (r"(.*)pgms[12]quantity", AmountUnit.SIGNAL),
        ),
        sample_column=("R.FileName", "R.Label", "R.Raw File Name"),
        mass=("PG.MolecularWeight",),
    ),
    ProteinFormat(
        "Proteome Discoverer",
        signature=r"x?aas|numberofaas|proteinfdrconfidence.*|abundances?(?:normalized)?f\d+.*(?:sample|control).*",
        proteins=("Accession",),
        # "Abundances (Scaled)" is not read, since it compares one protein's samples and not one sample's proteins.
        amount_kinds=(
            *_USER_ADDED_AMOUNT_KINDS,
            (r"abundancesnormalized(.+)", AmountUnit.SIGNAL),
            (r"abundance(?!s(?!ample)|ratio)(.*)", AmountUnit.SIGNAL),
            (r"abundancesgrouped(?!cv|count|standarderror)(.+)", AmountUnit.SIGNAL),
            (r"(?:area|empai)(.*)", AmountUnit.SIGNAL),
        ),
        exclusion_values={
            "marked as no master protein": (("Master",), "(?i).*(?:candidate|rejected)|none"),
            "marked as of low confidence": (("Protein FDR Confidence: Combined", "Protein FDR Confidence"), "(?i)low"),
        },
    ),
    ProteinFormat(
        "MetaMorpheus",
        signature="proteindecoycontaminanttarget|proteinunmodifiedmass|proteinqvalue",
        proteins=("Protein Accession",),
        group_separator="|",
        mass_Da=("Protein Unmodified Mass",),
        exclusion_values={
            "marked as reverse": (_METAMORPHEUS_CLASS, "(?i)E?D"),
            "marked as contaminant": (_METAMORPHEUS_CLASS, "(?i)C"),
        },
        q_value=("Protein QValue",),
    ),
    PLAIN,
)

LEGACY_FORMATS = tuple(
    replace(
        protein_format,
        genes=_GENES,
        amount_kinds=tuple(
            (key, AmountUnit.COPIES if key.startswith("cop") else AmountUnit.RELATIVE_COPIES)
            for key in PREFERRED_TOTALS
        ),
        sample_column=(),
        residues=("residues", "length", "Sequence length"),
        mass_Da=("mass_Da", "mass"),
        mass_kDa=("mass_kDa", "Mol. weight [kDa]"),
        mass=(),
        legacy=True,
    )
    for protein_format in (
        _MAXQUANT,
        replace(PLAIN, proteins=("protein", *_ACCESSIONS, *_NAMES, *_GENES), accessions=_ACCESSIONS),
    )
)
"""The two formats of problem files before format version 3, with only the columns that were read then.

Do not extend them. A further column could change a protein's copies or radius, and a stored fit would not resume.
"""


def recognise_format(header_keys: Sequence[str], formats: Sequence[ProteinFormat] = FORMATS) -> ProteinFormat | None:
    """Return the first of the `formats` that matches a header with these keys, or None."""
    return next((protein_format for protein_format in formats if protein_format.matches(header_keys)), None)
