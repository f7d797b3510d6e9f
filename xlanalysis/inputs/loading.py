"""Turns a problem file into a `Problem`, in three steps.

1. `read_sources` reads the tables that the file names.
2. `compose` works out the copies and the size of each protein, and chooses the species of the simulation box.
3. `build_problem` makes the model, converts the links or pair numbers into arrays over the box's pairs of species,
   and bonds the subunits of each molecule.

A *component* is a free protein or a known complex of the sample. The steps are separate because `init_problem` reads
the tables once, and then tries several sizes of box.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Bools
from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.machine import require_memory
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model

from ..problem import Evidence, LinkCounts, PairNumbers, Prior, Problem
from .bond_table import read_bonds
from .box.composition import BoxComposition, fill_box
from .box.condensates import applicable_condensates, condensate_notices, named_components
from .box.homomeric import links_between_copies, with_homomeric_shares
from .box.link_counts import check_homomeric_links_suffice, link_counts_in_box, link_notices
from .box.molecules import subunits_per_molecule, with_molecules
from .box.samples import component_sample, count_linkable_residues, protein_sample, require_sequences
from .box.selection import SpeciesSelection, require_links_to_fit, select_species
from .omissions import Omissions
from .pair_tables import read_epsilon, read_pair_numbers
from .problem_file.engine_settings import dynamics_from_table, monte_carlo_from_table
from .problem_file.schema import (
    FORMAT_VERSION,
    Condensates,
    PriorTable,
    ProblemFile,
    SystemTable,
    parse_condensates,
    read_problem_file,
)
from .proteins.amounts import absolute_copies
from .proteins.components import Component, form_components
from .proteins.sizes import TYPICAL_RADIUS, Size, protein_sizes, rough_size
from .sources import ProblemSources, errors_prefixed_with, input_paths, read_sources, resolve_path

MIN_BYTES_PER_PAIR = 50
"""The least memory that each pair of species takes while the data are converted into arrays."""
FREEZING_VOLUME_FRACTION = 0.5
"""Hard spheres freeze near this volume fraction, so a fuller box suggests a mistake in the volume or the radii."""
MIN_ABUNDANT_CONCENTRATION_RATIO = 0.5
"""The abundant proteins must keep this fraction of their concentration when `min_copies` adds copies of rare ones."""


@dataclass(frozen=True, eq=False)
class ProblemContents:
    """The proteins of a sample, and the part of them that is simulated.

    Attributes:
        sources: what the problem's files hold.
        copies: the copies of each quantified protein in the problem file's volume, not rounded.
        sizes: the radius and the mass of each of those proteins.
        components: the free proteins and the known complexes that those copies form.
        selection: which components are simulated, and in how large a box.
        box: the species of that box, with their whole numbers of copies.
        omissions: what has been left out or assumed so far.
    """

    sources: ProblemSources
    copies: dict[str, float]
    sizes: dict[str, Size]
    components: list[Component]
    selection: SpeciesSelection
    box: BoxComposition
    omissions: Omissions


class LoadedProblem(NamedTuple):
    """A problem, and the intermediate results from which it was built."""

    problem: Problem
    contents: ProblemContents


def load_problem(path: PathLike) -> Problem:
    r"""Read a problem file, or a system file without data, and the files that it names.

    Args:
        path: the TOML file. The paths in it are relative to its folder.

    Returns:
        The model, the data and the engines' settings. Its `notices` tell whatever was left out or assumed.

    Raises:
        InputError: a file is missing, cannot be used, or is too large for the memory.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("proteins.csv").write_text("protein,copies,radius_nm\nA,40,2.0\nB,60,2.5\n")
        >>> _ = Path("system.toml").write_text('[system]\nvolume_nm3 = 1e5\nproteins = "proteins.csv"\n')
        >>> problem = load_problem("system.toml")
        >>> problem.model.mixture.species, problem.data
        (('A', 'B'), None)
    """
    return load_with_contents(Path(path)).problem


def load_with_contents(
    path: Path, assumed_version: int = FORMAT_VERSION, *, condensates: str | Sequence[str] | None = None
) -> LoadedProblem:
    """Run all three steps on the problem file at `path`.

    `assumed_version` is the format in which a file without the key `format_version` is read. A fit that an earlier
    release began can be resumed by assuming that release's format.

    `condensates` is "all", "none" or a sequence of names, and takes the place of that key of `[data]`. It changes
    neither the box nor how the links are counted.
    """
    try:
        override = None if condensates is None else parse_condensates(condensates)
    except ValueError as error:
        raise InputError(f"condensates is {condensates!r}: {error}.") from None
    file = read_problem_file(path)
    contents = compose(file, read_sources(file, path, assumed_version), path)
    return LoadedProblem(build_problem(file, contents, path, override), contents)


def compose(file: ProblemFile, sources: ProblemSources, path: Path) -> ProblemContents:
    """Choose the species of the box, with their copies and sizes. `path` is where `file` lies."""
    omissions = deepcopy(sources.omissions)  # the same sources may be composed again
    with errors_prefixed_with(path):
        copies = absolute_copies(sources.proteins, file.abundance, sources.catalogue, omissions)
        components = form_components(copies, sources.complexes, omissions)
        selection = select_species(components, sources.links, file, omissions)
        sizes = _sizes_of_all_proteins(file.system, sources, copies, selection, path, omissions)
        box = fill_box(
            selection, sizes, file.system.min_copies, subunits_per_molecule(sources.molecules.complexes), omissions
        )
    return ProblemContents(sources, copies, sizes, components, selection, box, omissions)


def build_problem(
    file: ProblemFile, contents: ProblemContents, path: Path, condensates: Condensates | None = None
) -> Problem:
    """Build the model of the box, and attach the data and the settings.

    `path` is where `file` lies. `condensates`, if given, takes the place of the file's key.
    """
    box_scale = contents.selection.box_scale
    data: PairNumbers | LinkCounts | None = None
    evidence = None
    with errors_prefixed_with(path):
        _check_box(file, contents.box)
        model = _build_model(file.system, contents, path)
        if file.data:
            condensates = applicable_condensates(
                condensates or file.data.condensates, file.data, contents.omissions.notices
            )
        if file.data and file.data.pair_numbers:
            data = read_pair_numbers(
                resolve_path(path, file.data.pair_numbers),
                file.data.sheet,
                model.mixture,
                contents.sources.catalogue,
                contents.box.contact_ratios(box_scale),
                contents.omissions,
            )
        elif file.data:
            evidence = _build_evidence(file, contents, model, condensates or "none")
            data = evidence.counts
        dynamics = dynamics_from_table(file.md)
        monte_carlo = monte_carlo_from_table(file.mc)
    notices = (*contents.omissions.sentences(), *_box_notices(model, box_scale))
    prior = _prior_from_table(file.prior)
    problem = Problem(model, data, prior, dynamics, monte_carlo, notices, path, input_paths(file, path), evidence)
    with errors_prefixed_with(path):
        return with_molecules(problem, contents.sources.molecules, file.system.suggested_complexes)


def _sizes_of_all_proteins(
    system: SystemTable,
    sources: ProblemSources,
    copies: dict[str, float],
    selection: SpeciesSelection,
    path: Path,
    omissions: Omissions,
) -> dict[str, Size]:
    """Return the size of each quantified protein: the best known for the simulated ones, and a rough one otherwise."""
    simulated_names = {name for component in selection.explicit for name in component.subunits}
    simulated = [protein for protein in sources.proteins.proteins if protein.name in simulated_names]
    structures = [resolve_path(path, name) for name in system.structures or ()]
    best_sizes = protein_sizes(simulated, sources.catalogue, structures, system, omissions)
    sizes = {protein.name: size for protein, size in zip(simulated, best_sizes, strict=True)}

    default_radius = system.default_radius_nm or TYPICAL_RADIUS
    for protein in sources.proteins.proteins:
        if protein.name in copies and protein.name not in sizes:
            sizes[protein.name] = rough_size(protein, sources.catalogue, default_radius)
    n_unknown = sum(sizes[name].source == "default" for name in sizes.keys() - simulated_names)
    if n_unknown and sources.links:  # without links, nothing uses the sizes of the other proteins
        omissions.notices.append(
            f"No size is known for {n_unknown:,} of the other proteins; they get {default_radius:g} nm."
        )
    return sizes


def _check_box(file: ProblemFile, box: BoxComposition) -> None:
    """Raise `InputError` if `min_copies` distorts the box too much, or if its data would not fit into the memory."""
    if box.abundant_concentration_ratio < MIN_ABUNDANT_CONCENTRATION_RATIO:
        raise InputError(
            f"With min_copies = {file.system.min_copies}, the rare proteins would take the room of over half of the "
            "others. Raise particles in [system], or lower min_copies."
        )
    if file.data:
        n_species = len(box.names)
        require_memory(
            MIN_BYTES_PER_PAIR * n_species**2 / 2,
            f"The data of {n_species:,} species",
            "Keep fewer, as with best_linked in [system].",
        )


def _build_model(system: SystemTable, contents: ProblemContents, path: Path) -> Model:
    """Return the model of the box, with the tables `epsilon` and `bonds` if the file names them."""
    box = contents.box
    mixture = Mixture(
        box.names,
        box.copies,
        [size.radius for size in box.sizes],
        system.default_epsilon_kT,
        masses=[size.mass for size in box.sizes],
        core_strength=system.core_strength_kT,
        cutoff_factor=system.cutoff_factor,
    )
    if system.epsilon:
        table = resolve_path(path, system.epsilon)
        epsilon = read_epsilon(table, mixture, contents.sources.catalogue, contents.omissions, system.epsilon_rows)
        mixture = mixture.with_epsilon(epsilon)
    if system.bonds:
        table = resolve_path(path, system.bonds)
        bonds = read_bonds(table, mixture, contents.sources.catalogue, contents.omissions, system.bond_rows)
        mixture = replace(mixture, bonds=bonds)
    return Model(mixture, system.volume_nm3 * contents.selection.box_scale, system.temperature_K)


def _build_evidence(file: ProblemFile, contents: ProblemContents, model: Model, condensates: Condensates) -> Evidence:
    """Count the links of the whole sample and of the box, and add notices on any links that are not used."""
    system, settings, sources = file.system, file.data, contents.sources
    links = sources.links
    explicit = contents.selection.explicit
    assert links is not None
    assert settings is not None
    if settings.detectability == "lysines":
        require_sequences([name for each in explicit for name in each.represented_proteins], sources.catalogue)
    require_links_to_fit(links, explicit, file)

    between_copies = links_between_copies(file, links)
    proteins = protein_sample(sources, contents.copies, contents.sizes, settings, system.volume_nm3, between_copies)
    if file.uses_homomeric_shares:
        n_residues = count_linkable_residues(proteins, sources)
        proteins, notice = with_homomeric_shares(proteins, settings.homomeric_share, n_residues, links.peptide_fraction)
        contents.omissions.notices.append(notice)
    proteins = replace(proteins, measured=bool(system.proteins), may_condense=_may_condense(condensates, contents))
    components = component_sample(proteins, contents.components, contents.sizes)
    counts = link_counts_in_box(
        components,
        settings,
        model.mixture,
        contents.selection.box_scale,
        contents.box.concentration_ratios,
        contents.omissions,
    )
    # A file of an earlier format whose inter-protein links all lie within complexes is accepted as it always was.
    if not (components if file.uses_homomeric_shares else proteins).is_inter_protein.any():
        check_homomeric_links_suffice(counts)
    contents.omissions.notices += link_notices(links, proteins, components, explicit, counts, sources.catalogue)
    return Evidence(proteins, components, settings.model, counts, model)


def _may_condense(condensates: Condensates, contents: ProblemContents) -> Bools | None:
    """Return which of the quantified proteins may condense, or None for "none". Doubtful names get a notice."""
    if condensates == "none":
        return None
    if condensates == "all":
        return np.ones(len(contents.copies), bool)
    named = named_components(condensates, contents.sources, contents.components)
    contents.omissions.notices += condensate_notices(named, contents.selection, contents.box)
    proteins = {protein for each in named.values() if each for protein in each.represented_proteins}
    return np.array([name in proteins for name in contents.copies])


def _box_notices(model: Model, box_scale: float) -> list[str]:
    notices = []
    if box_scale != 1:
        notices.append(f"The box is {box_scale:.3g} times the stated volume, at the same concentrations.")
    if model.volume_fraction > FREEZING_VOLUME_FRACTION:
        notices.append(
            f"The spheres fill {model.volume_fraction:.0%} of the box, more than a fluid of hard spheres can. Check "
            "the volume, and that the radii are in nm, not Å."
        )
    return notices


def _prior_from_table(table: PriorTable | None) -> Prior | None:
    """Return the prior that `[prior]` sets, or None if that table is absent or empty."""
    given = table.model_dump(exclude_unset=True) if table else {}
    if not given:
        return None
    return Prior(**{key.removesuffix("_kT"): value for key, value in given.items()})
