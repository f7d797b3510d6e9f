"""Defines the tables and keys of a problem file, and parses and validates one with pydantic.

Each class below is one table of the TOML file, and each field is one key. `docs/problem-file.md` describes the keys.
Keys may be written in any letter case. The files that a problem file names are not opened here.
"""

import re
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from openmm_xlpot.errors import InputError

from ..limits import MAX_PROBLEM_BYTES
from ..tables.text import detect_encoding, read_lines
from .hints import explain_validation_error, syntax_hint, unknown_key_hint

FORMAT_VERSION = 4
"""The format of the problem files that this release writes, and the newest that it reads."""
EARLIER_FORMAT_VERSION = 2
"""The last format that reads fewer columns of a protein table. Format 1 is read in the same way."""

_LINE_START = re.compile(r"^[\s\w=]*")
"""Matches the start of a line up to its first punctuation mark: a key, its equals sign and the spaces around them."""


def _refuse_boolean(value: Any) -> Any:
    """Raise for `true` or `false`, which pydantic would otherwise accept as the numbers 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Condensates = Literal["all", "none"] | tuple[str, ...]
"""The proteins whose dense groups are taken as condensates: all, none, or a list of names."""


def parse_condensates(value: str | Sequence[str]) -> Condensates:
    """Return "all", "none" or the names without repeats. Within a list, "all" and "none" are names like any other.

    >>> [parse_condensates(value) for value in ("All", "FUS", ["all"], [])]
    ['all', ('FUS',), ('all',), 'none']
    """
    keyword = _lower_case(value)
    if isinstance(keyword, str) and keyword in ("all", "none"):
        return "all" if keyword == "all" else "none"
    names = value if isinstance(value, Iterable) and not isinstance(value, str | dict) else [value]
    texts = [str(name).strip() if isinstance(name, str) or type(name) is int else "" for name in names]
    if not all(texts):
        raise ValueError('give "all", "none" or a list of names, as in ["FUS", "G3BP1"]')
    return tuple(dict.fromkeys(texts)) or "none"


Number = Annotated[float, BeforeValidator(_refuse_boolean)]
PositiveNumber = Annotated[Number, Field(gt=0)]
NonNegativeInt = Annotated[int, BeforeValidator(_refuse_boolean), Field(ge=0)]
PositiveInt = Annotated[NonNegativeInt, Field(gt=0)]
Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
TextOrList = Annotated[list[Text], BeforeValidator(_as_list), Field(min_length=1)]


class _TomlTable(BaseModel):
    """The base of all tables. It refuses unknown keys, infinities and NaN."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True
    )


class SystemTable(_TomlTable):
    """The table `[system]`: the proteins, their volume and the potential, and how the simulation box is chosen."""

    temperature_K: PositiveNumber = 298.0
    volume_nm3: PositiveNumber
    proteins: Text | None = None
    sequences: TextOrList | None = None
    structures: TextOrList | None = None
    min_plddt: Annotated[Number, Field(ge=0, le=100)] | None = None
    aliases: Text | None = None
    complexes: Text | None = None
    molecules: TextOrList | None = None
    suggested_complexes: bool = False
    bonds: Text | None = None
    bond_rows: PositiveInt | None = None
    default_radius_nm: PositiveNumber | None = None
    epsilon: Text | None = None
    epsilon_rows: PositiveInt | None = None
    default_epsilon_kT: Number = 0.0
    core_strength_kT: PositiveNumber = 50.0
    cutoff_factor: Annotated[Number, Field(gt=1)] = 1.1
    best_linked: Annotated[NonNegativeInt, Field(ge=2)] | None = None
    particles: PositiveInt | None = None
    min_copies: PositiveInt | None = None
    crowders: bool = False


class AbundanceTable(_TomlTable):
    """The table `[abundance]`: which amounts to read from the protein table, and how to turn them into copies."""

    column: TextOrList | None = None
    log_base: Annotated[Number, Field(gt=1)] | None = None
    total_copies: PositiveNumber | None = None
    anchors: Annotated[dict[str, PositiveNumber], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _require_one_way_of_scaling(self) -> "AbundanceTable":
        if (self.total_copies and self.anchors) or not self.model_fields_set:
            raise ValueError("give either total_copies or anchors")
        return self


class ColumnsTable(_TomlTable):
    """The table `[data.columns]`: the names of the columns in a link table whose format is not recognised."""

    protein1: Text
    position1: Text
    protein2: Text
    position2: Text
    decoy: Text | None = None
    score: Text | None = None
    fdr: Text | None = None
    confidence: Text | None = None


class DataTable(_TomlTable):
    """The table `[data]`: the pair numbers or cross-links to fit, and how links are filtered and modelled."""

    pair_numbers: Text | None = None
    crosslinks: TextOrList | None = None
    sheet: Text | None = None
    columns: ColumnsTable | None = None
    min_score: Number | None = None
    max_score: Number | None = None
    max_fdr: Number | None = None
    min_confidence: Text | None = None
    scale: PositiveNumber | None = None
    model: Annotated[Literal["factors", "poisson"], BeforeValidator(_lower_case)] | None = None
    detectability: Annotated[Literal["uniform", "lysines"], BeforeValidator(_lower_case)] | None = None
    same_residue: bool = False
    homomeric_share: Annotated[Number, Field(gt=0, le=1)] | None = None
    condensates: Annotated[Condensates, BeforeValidator(parse_condensates)] = "none"

    @model_validator(mode="after")
    def _require_one_kind_of_data(self) -> "DataTable":
        if (self.pair_numbers is None) == (self.crosslinks is None):
            raise ValueError("give either pair_numbers or crosslinks")
        link_keys = sorted(self.model_fields_set - {"pair_numbers", "sheet"})
        if self.pair_numbers and link_keys:
            raise ValueError(f"{link_keys[0]} applies to crosslinks, not to pair_numbers; remove it")
        if self.homomeric_share and not self.same_residue:
            raise ValueError("homomeric_share needs same_residue = true; add that, or remove the share")
        return self


class PriorTable(_TomlTable):
    """The table `[prior]`: the normal prior on the well depths."""

    mean_kT: Number | None = None
    width_kT: PositiveNumber | None = None


class MDTable(_TomlTable):
    """The table `[md]`: the settings of molecular dynamics with OpenMM. An absent key keeps the preset's value."""

    preset: Annotated[Literal["default", "paper"], BeforeValidator(_lower_case)] = "default"
    time_step_ps: PositiveNumber | None = None
    friction_per_ps: PositiveNumber | None = None
    interval: PositiveInt | None = None
    warmup: NonNegativeInt | None = None
    gathering_kT: Number | None = None
    minimisation_steps: NonNegativeInt | None = None
    minimisation_tolerance: PositiveNumber | None = None
    platform: Text | None = None
    precision: Annotated[Text, BeforeValidator(_lower_case)] | None = None
    threads: PositiveInt | None = None


class MCTable(_TomlTable):
    """The table `[mc]`: the settings of the Monte Carlo engine."""

    interval: PositiveInt | None = None
    warmup: NonNegativeInt | None = None


class ProblemFile(_TomlTable):
    """The top level of a problem file. Without `[data]` it only describes a system, and is called a system file."""

    format_version: PositiveInt | None = None
    system: SystemTable
    abundance: AbundanceTable | None = None
    data: DataTable | None = None
    prior: PriorTable | None = None
    md: MDTable = MDTable()
    mc: MCTable = MCTable()

    @property
    def uses_homomeric_shares(self) -> bool:
        """Whether `same_residue` is set, and means all homomeric links, as a known share of the links between copies.

        A homomeric link is one that must join two copies of a protein. Before format 4, `same_residue` meant only the
        links from a residue to itself, taken as they are. It keeps that meaning in a file that states an earlier format
        or none, unless that file has one of the keys that came with format 4.
        """
        if not (self.data and self.data.same_residue):
            return False
        has_new_key = not self.data.model_fields_set.isdisjoint({"condensates", "homomeric_share"})
        return has_new_key or (self.format_version or 0) >= 4


TABLES: dict[str, type[_TomlTable]] = {
    "": ProblemFile,
    "system": SystemTable,
    "abundance": AbundanceTable,
    "data": DataTable,
    "data.columns": ColumnsTable,
    "prior": PriorTable,
    "md": MDTable,
    "mc": MCTable,
}
"""The class of each table, by its name in the file. The empty name stands for the top level."""


def read_problem_file(path: Path) -> ProblemFile:
    """Parse and validate a problem file. Raise `InputError`, with a hint at the cure, if it is not valid."""
    lines = list(read_lines(path, detect_encoding(path, MAX_PROBLEM_BYTES)))
    try:
        document = tomllib.loads("".join(map(_with_plain_spaces, lines)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {syntax_hint(str(error), lines)}") from None
    return check_document(document, path)


def check_document(document: dict[str, Any], path: Path) -> ProblemFile:
    """Validate the keys and values of a parsed problem file, and return them. `path` is only for error messages."""
    # The version comes first, since a newer format may have keys that would be reported as unknown.
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version = {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade openmm-xlpot."
        )
    try:
        file = ProblemFile.model_validate(_normalise_keys(document, "", path))
    except ValidationError as error:
        explanations = (explain_validation_error(each, TABLES) for each in error.errors())
        raise InputError(f"{path}: {'; '.join(explanations)}.") from None
    _check_across_tables(file, path)
    return file


def _with_plain_spaces(line: str) -> str:
    """Replace no-break spaces around a key. Text that is pasted from a web page has them, and TOML refuses them."""
    return _LINE_START.sub(lambda start: start[0].replace("\xa0", " "), line)


def _normalise_keys(given: dict[str, Any], table: str, path: Path) -> dict[str, Any]:
    """Return the table named `table` and its subtables with each key in its defined letter case. Refuse other keys."""
    spellings = {key.lower(): key for key in TABLES[table].model_fields}
    normalised = {}
    for written, value in given.items():
        key = spellings.get(written.strip().lower())
        if key is None:
            location = f"in [{table}]" if table else "at the top level"
            hint = unknown_key_hint(written.lower(), spellings, TABLES)
            raise InputError(f"{path}: unknown key {written!r} {location}. {hint}")
        if key in normalised:
            raise InputError(f"{path}: {key} is given twice, in different letter case. Keep one.")
        subtable = f"{table}.{key}".lstrip(".")
        is_subtable = subtable in TABLES and isinstance(value, dict)
        normalised[key] = _normalise_keys(value, subtable, path) if is_subtable else value
    return normalised


def _check_across_tables(file: ProblemFile, path: Path) -> None:
    """Raise `InputError` if a key of one table needs a key of another that is absent."""
    has_links = file.data and file.data.crosslinks
    if not file.system.proteins and (file.system.aliases or not has_links):
        raise InputError(f"{path}: system.proteins is missing; add it.")
    if file.abundance and file.abundance.column and not file.system.proteins:
        raise InputError(
            f"{path}: column in [abundance] picks a sample of a protein table. Give one, or remove the key."
        )
    for key in ("best_linked", "crowders", "suggested_complexes"):
        if getattr(file.system, key) and not has_links:
            raise InputError(f"{path}: {key} needs crosslinks in [data]. Add them, or remove the key.")
