"""Implements `init_problem`, which writes a first, commented problem file for the input files that a user has.

The file is built as a dictionary of TOML tables, and is loaded like any other problem before it is written. A value
that has to be guessed, such as the volume, is marked as assumed both in the file and in the notices.
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from openmm_xlpot.files import PathLike, atomic_path, explained_write_errors, refuse_overwrite

from ..problem import Problem
from .initial_settings import (
    ASSUMED_VOLUME_FRACTION,
    Document,
    assumed_volume,
    choose_box_size,
    choose_same_residue,
    default_condensates,
    proteome_settings,
)
from .loading import ProblemContents, build_problem
from .names import format_names
from .problem_file.commented_text import commented_text
from .problem_file.schema import FORMAT_VERSION, check_document
from .sources import ProblemSources, errors_prefixed_with, read_sources

ASSUMED_TOTAL_COPIES = 1_000_000
"""The copies of all proteins together that relative abundances are scaled to, if neither total nor volume is given."""


def init_problem(
    path: PathLike,
    *,
    crosslinks: PathLike | Sequence[PathLike],
    proteins: PathLike | None = None,
    samples: str | Sequence[str] = (),
    sequences: PathLike | Sequence[PathLike] = (),
    structures: PathLike | Sequence[PathLike] = (),
    aliases: PathLike | None = None,
    molecules: PathLike | Sequence[PathLike] = (),
    complexes: PathLike | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    volume: float | None = None,
    total_copies: float | None = None,
    condensates: str | Sequence[str] | None = None,
    scale: float | None = None,
    homomeric_share: float | None = None,
    overwrite: bool = False,
) -> Problem:
    r"""Write a commented problem file for these inputs.

    The inputs are read first, so a file that is written can be fitted. A proteome gets a box that is quick to
    simulate, with every linked protein in it. What had to be assumed is marked in the file and is among the notices.

    Args:
        path: the TOML file to write. It names the inputs relative to its own folder.
        crosslinks: a search engine's result file, or several to pool.
        proteins: a table of copies or abundances. Without one, amounts are taken from the self links.
        samples: if that table has several samples, the one to take or those to average; "all" averages all.
        sequences: FASTA files, which give radii from lengths and join gene names to accessions.
        structures: PDB or mmCIF files, or folders of them, which give radii of gyration.
        aliases: a table with the columns alias and protein, for names that differ between the files.
        molecules: a table of known complexes, or several, with the columns complex, protein and subunits. Each complex
            becomes a molecule of bonded spheres, as do the complexes that the links suggest.
        complexes: a table of the same form, whose complexes each become a single sphere.
        sheet: the sheet of a workbook of links. By default it is the first that holds links.
        columns: for links in an unknown format, the names of their columns, as in `read_links`.
        volume: the volume that holds the copy numbers, in nm³. By default the spheres fill a tenth of it.
        total_copies: the copies of all proteins together in that volume, for a table of relative abundances.
        condensates: "all", "none" or a list of names: the proteins whose dense groups are condensates and not
            complexes. By default it is "all" for up to 100 linked proteins, and "none" beyond.
        scale: the links per contact in that volume. It is fitted by default, which needs inter-protein links.
        homomeric_share: the share of the links between two copies of a protein that can be recognised as such, above 0
            and at most 1. By default it follows from each protein's linkable residues.
        overwrite: replace a file at `path`.

    Returns:
        The problem that the file describes.

    Raises:
        InputError: an input cannot be used, there is no link to fit, or `path` exists.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("proteins.csv").write_text("protein,copies,radius_nm\nA,40,2.0\nB,60,2.5\n")
        >>> _ = Path("links.csv").write_text("protein1,position1,protein2,position2\nA,12,B,40\nB,40,A,12\nA,3,A,9\n")
        >>> problem = init_problem("new.toml", crosslinks="links.csv", proteins="proteins.csv", volume=1e5)
        >>> problem.model.mixture.pairs[1], int(problem.data.values[1])
        (('A', 'B'), 1)
    """
    path = Path(path)
    refuse_overwrite(path, overwrite)
    files = {
        "proteins": proteins,
        "sequences": sequences,
        "structures": structures,
        "aliases": aliases,
        "molecules": molecules,
        "complexes": complexes,
    }
    # A volume that is not given is chosen below, once the sizes are known.
    system: dict[str, Any] = {"temperature_K": 298, "volume_nm3": 1.0 if volume is None else volume}
    system |= {key: _relative_paths(names, path) for key, names in files.items() if names}
    system["suggested_complexes"] = True
    data: dict[str, Any] = {"crosslinks": _relative_paths(crosslinks, path)}
    if sheet:
        data["sheet"] = sheet
    if columns:
        data["columns"] = {role.strip().lower(): name for role, name in columns.items()}
    if scale is not None:
        data["scale"] = scale
    data["condensates"] = "none" if condensates is None else condensates
    document: Document = {"system": system, "data": data}
    if samples:
        document["abundance"] = {"column": samples if isinstance(samples, str) else list(samples)}
    if total_copies is not None:
        document.setdefault("abundance", {})["total_copies"] = total_copies

    with explained_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)  # the relative paths of the inputs lead through this folder
    sources, notices = _read_and_choose_link_settings(document, path, condensates is None, homomeric_share)
    columns_read = sources.proteins.columns
    available_samples = sources.proteins.samples
    if samples or set(columns_read) & set(available_samples):
        column = columns_read[0] if len(columns_read) == 1 else list(columns_read)
        document.setdefault("abundance", {})["column"] = column
    system |= proteome_settings(sources, has_protein_table=bool(proteins))
    contents, assumed = _set_concentrations(document, sources, path, volume, total_copies)

    problem = build_problem(check_document(document, path), contents, path)
    with atomic_path(path) as temporary:
        temporary.write_text(commented_text(document, assumed), encoding="utf-8")

    notices += [f"{key} is assumed ({why}), and ε depends on it. Set it in {path}." for key, why in assumed.items()]
    if not samples and len(available_samples) > 1:
        notices.append(
            f"The amounts are those of {columns_read[0]}. With --sample, pick from: {format_names(available_samples)}."
        )
    return dataclasses.replace(problem, notices=(*problem.notices, *notices))


def _read_and_choose_link_settings(
    document: Document, path: Path, choose_condensates: bool, homomeric_share: float | None
) -> tuple[ProblemSources, list[str]]:
    """Read the inputs, and set the keys of `[data]` that depend on the links. Return the inputs, and notices."""
    data = document["data"]
    homomeric_keys: dict[str, Any] = {"same_residue": True}
    if homomeric_share is not None:
        homomeric_keys["homomeric_share"] = homomeric_share
    # The files are read as if homomeric links were to be fitted, which is decided once they have been counted.
    file = check_document({"format_version": FORMAT_VERSION, **document, "data": data | homomeric_keys}, path)
    assert file.data is not None
    sources = read_sources(file, path)

    condensates = default_condensates(sources) if choose_condensates else file.data.condensates
    data["condensates"] = condensates if isinstance(condensates, str) else list(condensates)
    with errors_prefixed_with(path):
        same_residue, notices = choose_same_residue(sources, condensates, homomeric_share is not None)
    assert sources.links is not None
    if same_residue:
        data |= file.data.model_dump(include=set(homomeric_keys))
    elif sources.links.homomeric and not file.system.proteins:  # as self links, these change the amounts
        sources = read_sources(check_document({"format_version": FORMAT_VERSION, **document}, path), path)
    return sources, notices


def _set_concentrations(
    document: Document, sources: ProblemSources, path: Path, volume: float | None, total_copies: float | None
) -> tuple[ProblemContents, dict[str, str]]:
    """Complete `document` with the size of the box, and with the volume and the total copies where they are None.

    Return the contents of the box, and the reason for each key whose value was assumed.
    """
    assumed = {}
    fraction_reason = f"the spheres fill at most {ASSUMED_VOLUME_FRACTION:.0%} of the volume"
    if total_copies is None and not sources.proteins.absolute:
        document.setdefault("abundance", {})["total_copies"] = ASSUMED_TOTAL_COPIES
        assumed["total_copies"] = "the abundances are only relative"
    contents = choose_box_size(document, sources, path)
    if volume is None:
        document["system"]["volume_nm3"] = assumed_volume(contents)
        assumed["volume_nm3"] = fraction_reason
    elif "total_copies" in assumed:
        # The volume is fixed, so the assumed volume fraction decides the total copies instead.
        copies_in_volume = ASSUMED_TOTAL_COPIES * volume / assumed_volume(contents)
        document["abundance"]["total_copies"] = float(f"{copies_in_volume:.3g}")
        assumed["total_copies"] += f"; {fraction_reason}"
        contents = choose_box_size(document, sources, path)
    return contents, assumed


def _relative_paths(names: PathLike | Sequence[PathLike], problem_file: Path) -> str | list[str]:
    """Return one path or several as the problem file gives them, which is relative to its own folder."""
    paths = [Path(names)] if isinstance(names, str | os.PathLike) else [Path(name) for name in names]
    folder = problem_file.parent.resolve()
    # Only the folders are resolved, so a symbolic link to a file keeps its own name.
    relative = [_relative_if_possible(path.parent.resolve() / path.name, folder) for path in paths]
    return relative[0] if len(relative) == 1 else relative


def _relative_if_possible(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return path.as_posix()
