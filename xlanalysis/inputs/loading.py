"""From a problem file to a `Problem`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model

from ..problem import LinkCounts, PairNumbers, Prior, Problem
from .catalogue import Catalogue
from .composition import absolute_copies, best_linked, whole_copies
from .engine_settings import dynamics_of, monte_carlo_of
from .link_data import link_counts
from .links import Filters, Links, count_links
from .names import accession
from .omissions import Omissions
from .pair_tables import read_epsilon, read_pair_numbers
from .proteins import read_proteins
from .schema import DataTable, PriorTable, ProblemFile, read_problem_file
from .sequences import read_sequences
from .sizes import Size, protein_sizes

DENSE_PACKING = 0.5
"""The volume fraction near which hard spheres freeze."""


@dataclass(frozen=True, eq=False)
class Contents:
    """What the files of a problem hold. The box is `box_scale` times the volume that the problem file states."""

    mixture: Mixture
    sizes: list[Size]
    box_scale: float
    data: PairNumbers | LinkCounts | None
    omissions: Omissions


def load_problem(path: PathLike) -> Problem:
    """Read a problem file, or a system file without data, and the files that it names.

    Whatever is left out or assumed is in the result's `notices`. Input that cannot be used raises `InputError`.
    """
    file = read_problem_file(path := Path(path))
    return build_problem(file, read_contents(file, path), path)


def read_contents(file: ProblemFile, path: Path) -> Contents:
    """Read the files that `file`, which lies at `path`, names."""
    system, omissions = file.system, Omissions()
    with _naming(path):
        column = file.abundance.column if file.abundance else None
        table = read_proteins(_locate(path, system.proteins), column, omissions)
        catalogue = Catalogue(table.proteins, read_sequences([_locate(path, name) for name in system.sequences or ()]))
        if system.aliases:
            omissions.notices += catalogue.read_aliases(_locate(path, system.aliases))
        amounts = absolute_copies(table, file.abundance, catalogue, omissions)

        links = _read_links(file.data, path, catalogue, omissions) if file.data and file.data.crosslinks else None
        if system.best_linked:
            if links is None:
                raise InputError("best_linked needs crosslinks in [data]. Add them, or remove the key.")
            amounts = best_linked(amounts, links, system.best_linked, omissions)
        box_scale = system.particles / sum(amounts.values()) if system.particles else 1.0
        copies = whole_copies({name: box_scale * amount for name, amount in amounts.items()}, omissions)

        structures = [_locate(path, name) for name in system.structures or ()]
        kept = [protein for protein in table.proteins if protein.name in copies]
        sizes = protein_sizes(kept, catalogue, structures, system.min_plddt, omissions)
        mixture = Mixture(
            list(copies),
            list(copies.values()),
            [size.radius for size in sizes],
            masses=[size.mass for size in sizes],
            core_strength=system.core_strength_kT,
            cutoff_factor=system.cutoff_factor,
        )
        if system.epsilon:
            mixture = mixture.with_epsilon(read_epsilon(_locate(path, system.epsilon), mixture, catalogue, omissions))

        data: PairNumbers | LinkCounts | None = None
        if file.data and links:
            data = link_counts(links, file.data, mixture, catalogue, box_scale, omissions)
        elif file.data and file.data.pair_numbers:
            numbers = _locate(path, file.data.pair_numbers)
            data = read_pair_numbers(numbers, file.data.sheet, mixture, catalogue, box_scale, omissions)
    return Contents(mixture, sizes, box_scale, data, omissions)


def build_problem(file: ProblemFile, contents: Contents, path: Path) -> Problem:
    """Put the contents into their box."""
    with _naming(path):
        model = Model(contents.mixture, file.system.volume_nm3 * contents.box_scale, file.system.temperature_K)
        dynamics, monte_carlo = dynamics_of(file.md), monte_carlo_of(file.mc)
    notices = list(contents.omissions.sentences())
    if contents.box_scale != 1:
        notices.append(f"The box is {contents.box_scale:.3g} times the stated volume, at the same concentrations.")
    if model.volume_fraction > DENSE_PACKING:
        notices.append(
            f"The spheres fill {model.volume_fraction:.0%} of the box, more than a fluid of hard spheres can. Check "
            "the volume, and that the radii are in nm, not Å."
        )
    prior, inputs = _prior(file.prior), _inputs(file, path)
    return Problem(model, contents.data, prior, dynamics, monte_carlo, tuple(notices), path, inputs)


def _inputs(file: ProblemFile, path: Path) -> tuple[Path, ...]:
    """The problem file and its tables, as absolute paths."""
    names = [file.system.proteins, file.system.aliases, file.system.epsilon]
    names += [file.data.pair_numbers, *(file.data.crosslinks or ())] if file.data else []
    return (path.resolve(), *(_locate(path, name).resolve() for name in names if name))


def _read_links(settings: DataTable, path: Path, catalogue: Catalogue, omissions: Omissions) -> Links:
    unknown = set()

    def rename(name: str) -> str:
        if (protein := catalogue.match(name)) is None:
            unknown.add(protein := accession(name))
        return protein

    links = count_links(
        [_locate(path, name) for name in settings.crosslinks or ()],
        settings.sheet,
        settings.columns.model_dump(exclude_unset=True) if settings.columns else None,
        Filters(settings.min_score, settings.max_score, settings.max_fdr, settings.min_confidence),
        rename,
    )
    omissions.notices += links.notices
    omissions.leave_out("linked but without a copy number", sorted(unknown.intersection(links.proteins)))
    return links


def _prior(table: PriorTable | None) -> Prior | None:
    if table is None or not (given := table.model_dump(exclude_unset=True)):
        return None
    return Prior(**{key.removesuffix("_kT"): value for key, value in given.items()})


def _locate(problem_file: Path, name: str) -> Path:
    """A path of the problem file, which may have been written on Windows."""
    return problem_file.parent / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (Path's raises)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Begin each error with the problem file that led to it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
