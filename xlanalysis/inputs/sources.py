"""Reads the proteins, sequences, aliases, links and complexes that a problem file names.

These files often call one protein by different names. Every name is translated here into the protein table's name, so
that later steps can compare names directly.
"""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from openmm_xlpot.errors import InputError

from ..molecules.sharing import Stoichiometry
from .abundances.reading import read_proteins
from .links import LinkFilters, Links, count_links
from .names import accession_or_name, format_names, real_decoy_lookalikes
from .omissions import Omissions
from .problem_file.schema import EARLIER_FORMAT_VERSION, FORMAT_VERSION, AbundanceTable, DataTable, ProblemFile
from .proteins.amounts import protein_table_from_links
from .proteins.catalogue import ProteinCatalogue
from .proteins.complexes import MoleculeTables, read_complexes, read_molecules
from .proteins.protein import ProteinTable, merge_groups
from .proteins.sequences import read_sequences


@dataclass(frozen=True, eq=False)
class ProblemSources:
    """What the files of a problem hold, with each protein under its name in the protein table.

    Attributes:
        proteins: the protein table, or one that was estimated from the links.
        catalogue: finds those proteins by their other names, and knows their sequences.
        links: the unique cross-links, or None if the problem has none.
        complexes: the subunits of each known complex that becomes a single sphere.
        molecules: the known complexes that become molecules of bonded spheres.
        omissions: what was left out or assumed while these were read.
    """

    proteins: ProteinTable
    catalogue: ProteinCatalogue
    links: Links | None
    complexes: dict[str, Stoichiometry]
    molecules: MoleculeTables
    omissions: Omissions


class _MatchedLinks(NamedTuple):
    """Links whose proteins were looked up in the protein table.

    Attributes:
        links: the links, under the table's names where it has them.
        unknown_proteins: the linked proteins that the table lacks.
        ambiguous_genes: maps each gene that the links name, and that several proteins share, to those proteins.
    """

    links: Links
    unknown_proteins: list[str]
    ambiguous_genes: dict[str, set[str]]


def read_sources(file: ProblemFile, path: Path, assumed_version: int = FORMAT_VERSION) -> ProblemSources:
    """Read the files that the problem file `file`, which lies at `path`, names.

    `assumed_version` is the format to use if `file` states none.
    """
    system = file.system
    links = None
    with errors_prefixed_with(path):
        if system.proteins:
            table, omissions = _read_protein_table(file, resolve_path(path, system.proteins), assumed_version)
        else:
            assert file.data is not None
            links = _read_links(file.data, path, accession_or_name, ())
            omissions = Omissions(notices=list(links.notices))
            table = protein_table_from_links(links, links.homomeric if file.uses_homomeric_shares else (), omissions)
        sequences = read_sequences([resolve_path(path, name) for name in system.sequences or ()])

        def build_catalogue(table: ProteinTable) -> tuple[ProteinCatalogue, list[str]]:
            catalogue = ProteinCatalogue(table.proteins, sequences)
            notices = catalogue.read_aliases(resolve_path(path, system.aliases)) if system.aliases else []
            return catalogue, notices

        catalogue, alias_notices = build_catalogue(table)
        omissions.notices += alias_notices

        if links is None and file.data and file.data.crosslinks:
            matched = _match_links(file.data, path, table, catalogue)
            if genes := matched.ambiguous_genes:
                # Such a link cannot tell the gene's proteins apart, so they become one protein.
                omissions.notices.append(
                    f"The links name these genes, whose rows in the protein table are added: {format_names(genes)}."
                )
                table = merge_groups(table, genes.values())
                catalogue, _ = build_catalogue(table)
                matched = _match_links(file.data, path, table, catalogue)
            links = matched.links
            omissions.notices += links.notices
            omissions.leave_out("linked but without a copy number", matched.unknown_proteins)

        complexes = {}
        if system.complexes:
            complexes = read_complexes(resolve_path(path, system.complexes), catalogue, omissions)
        molecules = read_molecules([resolve_path(path, name) for name in system.molecules or ()], catalogue, omissions)
    return ProblemSources(table, catalogue, links, complexes, molecules, omissions)


def input_paths(file: ProblemFile, path: Path) -> tuple[Path, ...]:
    """Return the absolute paths of the problem file at `path` and of the tables that it names."""
    system = file.system
    names = [system.proteins, system.aliases, system.complexes, *(system.molecules or ()), system.bonds, system.epsilon]
    if file.data:
        names += [file.data.pair_numbers, *(file.data.crosslinks or ())]
    return (path.resolve(), *(resolve_path(path, name).resolve() for name in names if name))


def resolve_path(problem_file: Path, name: str) -> Path:
    """Return the path that `name` means in a problem file: relative to its folder, with `~` and Windows' backslash."""
    # Path.expanduser would raise for a name such as "~links.csv", which is no user's home.
    return problem_file.parent / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111


@contextmanager
def errors_prefixed_with(path: Path) -> Iterator[None]:
    """Begin the message of any `InputError` that the block raises with the path of the problem file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_protein_table(file: ProblemFile, table_path: Path, assumed_version: int) -> tuple[ProteinTable, Omissions]:
    """Read the protein table, which is the only input whose reading depends on the problem file's format.

    Today's format reads more columns than the earlier one, and may refuse what they hold. A problem file that states no
    format may be an old one, so the earlier format is then tried too. If both fail, the first error is raised.
    """
    abundance = file.abundance or AbundanceTable.model_construct()
    versions = [file.format_version or assumed_version]
    if file.format_version is None and assumed_version > EARLIER_FORMAT_VERSION:
        versions.append(EARLIER_FORMAT_VERSION)

    errors: list[InputError] = []
    for version in versions:
        omissions = Omissions()
        try:
            table = read_proteins(table_path, abundance.column or (), abundance.log_base, omissions, version)
        except InputError as error:
            errors.append(error)
            continue
        if errors:
            omissions.notices.append(
                f"Read as under format_version = {version}, because today's format refuses {errors[0]}"
            )
        return table, omissions
    raise errors[0]


def _match_links(settings: DataTable, path: Path, table: ProteinTable, catalogue: ProteinCatalogue) -> _MatchedLinks:
    """Read the links, and translate their proteins' names into the protein table's names."""
    unknown: set[str] = set()
    ambiguous_genes: dict[str, set[str]] = {}

    def name_in_table(name: str) -> str:
        if proteins := catalogue.proteins_sharing_gene(name):
            ambiguous_genes[name] = proteins
            return min(proteins)  # any will do, since the caller merges them and reads the links again
        protein = catalogue.match(name)
        if protein is None:
            protein = accession_or_name(name)
            unknown.add(protein)
        return protein

    links = _read_links(settings, path, name_in_table, real_decoy_lookalikes(table.amounts))
    return _MatchedLinks(links, sorted(unknown.intersection(links.proteins)), ambiguous_genes)


def _read_links(settings: DataTable, path: Path, rename: Callable[[str], str], non_decoys: Collection[str]) -> Links:
    """Read and filter the link files of `[data]`, in the problem file at `path`.

    `rename` translates each protein's name. `non_decoys` are real proteins, even if their names look like a decoy's.
    """
    return count_links(
        [resolve_path(path, name) for name in settings.crosslinks or ()],
        settings.sheet,
        settings.columns.model_dump(exclude_unset=True) if settings.columns else None,
        LinkFilters(settings.min_score, settings.max_score, settings.max_fdr, settings.min_confidence),
        rename,
        non_decoys,
    )
