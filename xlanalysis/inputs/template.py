"""Writes a first, commented problem file for the files that a user has."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from openmm_xlpot.files import PathLike, atomic_path, explained_write_errors, refuse_overwrite
from openmm_xlpot.pairs import MAX_DENSE_SPECIES

from ..problem import Problem
from .box.composition import CROWDER_CLASSES
from .limits import MAX_SPECIES
from .loading import Contents, build_problem, compose
from .names import listing
from .problem_file.commented import commented_text
from .problem_file.schema import FORMAT_VERSION, check_document
from .proteins.sizes import USUAL_RADIUS, rough_size
from .sources import Tables, read_tables

ASSUMED_VOLUME_FRACTION = 0.1
ASSUMED_TOTAL_COPIES = 1_000_000
MANY_PARTICLES, SUGGESTED_PARTICLES, PARTICLES_PER_SPECIES = 20_000, 10_000, 20
MIN_COPIES = 4
MIN_DILUTION = 0.9
"""The box grows until the abundant proteins keep this much of their concentration."""

Document = dict[str, dict[str, Any]]


def init_problem(
    path: PathLike,
    *,
    crosslinks: PathLike | Sequence[PathLike],
    proteins: PathLike | None = None,
    samples: str | Sequence[str] = (),
    sequences: PathLike | Sequence[PathLike] = (),
    structures: PathLike | Sequence[PathLike] = (),
    aliases: PathLike | None = None,
    complexes: PathLike | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    volume: float | None = None,
    total_copies: float | None = None,
    overwrite: bool = False,
) -> Problem:
    r"""Write a commented problem file for these inputs.

    The inputs are read first, so a file that is written can be fitted. A proteome gets a box that is quick to
    simulate, with every linked protein in it. What had to be assumed is marked in the file and is among the notices.

    Args:
        path: the TOML file to write. It names the inputs relative to its own folder.
        crosslinks: a search engine's result file, or several to pool.
        proteins: a table of copies or abundances. Without one, amounts are taken from the self links.
        samples: of a table with several, the one to take, or those to average; "all" averages all.
        sequences: FASTA files, which give radii from lengths and join gene names to accessions.
        structures: PDB or mmCIF files, or folders of them, which give radii of gyration.
        aliases: a table with the columns alias and protein, for names that differ between the files.
        complexes: a table with the columns complex, protein and subunits. Each complex becomes one species.
        sheet: the sheet of a workbook of links. By default the first that holds links.
        columns: for links in an unknown format, the names of their columns, as in `read_links`.
        volume: in nm³, of the space that holds the copy numbers. By default the spheres fill a tenth of it.
        total_copies: of all proteins in that volume, for a table of relative abundances.
        overwrite: replace a file at `path`.

    Returns:
        The problem that the file describes.

    Raises:
        InputError: an input cannot be used, no link joins two of the proteins, or `path` exists.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("proteins.csv").write_text("protein,copies,radius_nm\nA,40,2.0\nB,60,2.5\n")
        >>> _ = Path("links.csv").write_text("protein1,position1,protein2,position2\nA,12,B,40\nB,40,A,12\nA,3,A,9\n")
        >>> problem = init_problem("new.toml", crosslinks="links.csv", proteins="proteins.csv", volume=1e5)
        >>> problem.model.mixture.pairs[1], int(problem.data.values[1])
        (('A', 'B'), 1)
    """
    refuse_overwrite(path := Path(path), overwrite)
    files = {"proteins": proteins, "sequences": sequences, "structures": structures}
    files |= {"aliases": aliases, "complexes": complexes}
    system: dict[str, Any] = {"temperature_K": 298, "volume_nm3": 1.0 if volume is None else volume}
    system |= {key: _relative(names, path) for key, names in files.items() if names}
    document: Document = {
        "system": system,
        "data": {"crosslinks": _relative(crosslinks, path), **({"sheet": sheet} if sheet else {})},
    }
    if columns:
        document["data"]["columns"] = {role.strip().lower(): name for role, name in columns.items()}
    abundance: dict[str, Any] = {"column": samples if isinstance(samples, str) else list(samples)} if samples else {}
    if abundance := abundance | ({} if total_copies is None else {"total_copies": total_copies}):
        document["abundance"] = abundance
    with explained_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)  # the inputs are reached through it
    tables = read_tables(check_document({"format_version": FORMAT_VERSION, **document}, path), path)
    columns_read, offered = tables.proteins.columns, tables.proteins.samples
    if samples or set(columns_read) & set(offered):
        abundance["column"] = columns_read[0] if len(columns_read) == 1 else list(columns_read)
        document["abundance"] = abundance

    assumed, fraction = {}, f"the spheres fill at most {ASSUMED_VOLUME_FRACTION:.0%} of the volume"
    if total_copies is None and not tables.proteins.absolute:
        document["abundance"] = abundance | {"total_copies": ASSUMED_TOTAL_COPIES}
        assumed["total_copies"] = "the abundances are only relative" + ("" if volume is None else f"; {fraction}")
    system |= _sample_keys(tables, bool(proteins))
    contents = _with_box(document, tables, path)
    if volume is None:
        system["volume_nm3"] = _roomy_volume(contents)
        assumed["volume_nm3"] = fraction
    elif "total_copies" in assumed:
        total = ASSUMED_TOTAL_COPIES * volume / _roomy_volume(contents)
        document["abundance"]["total_copies"] = float(f"{total:.3g}")
        contents = _with_box(document, tables, path)
    problem = build_problem(check_document(document, path), contents, path)
    with atomic_path(path) as temporary:
        temporary.write_text(commented_text(document, assumed), encoding="utf-8")
    warnings = [f"{key} is assumed ({why}), and ε depends on it. Set it in {path}." for key, why in assumed.items()]
    if not samples and len(offered) > 1:
        warnings.append(f"The amounts are those of {columns_read[0]}. With --sample, pick from: {listing(offered)}.")
    return dataclasses.replace(problem, notices=(*problem.notices, *warnings))


def _relative(names: PathLike | Sequence[PathLike], problem_file: Path) -> str | list[str]:
    paths = [names] if isinstance(names, str | os.PathLike) else names
    folder = problem_file.parent.resolve()
    relative = [_seen_from(folder, Path(name).parent.resolve() / Path(name).name) for name in paths]
    return relative[0] if len(relative) == 1 else relative


def _seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _sample_keys(tables: Tables, has_table: bool) -> dict[str, Any]:
    """What a whole proteome needs: crowders, and a radius for the few proteins of unknown size.

    A table that knows the size of fewer than half gets none, so that the error asks for the sequences.
    """
    assert tables.links is not None
    rows, linked = [row for row in tables.proteins.proteins if row.amount], set(tables.links.proteins)
    keys: dict[str, Any] = {}
    radii = np.array([rough_size(row, tables.catalogue, np.nan).radius for row in rows])
    proteome, unknown = len(rows) > MAX_DENSE_SPECIES, np.isnan(radii)
    if unknown.any() and (not has_table or (proteome and unknown.mean() < 0.5)):
        keys["default_radius_nm"] = USUAL_RADIUS if unknown.all() else round(float(np.nanmedian(radii)), 2)
    if proteome:
        keys["crowders"] = True
    if sum(row.name in linked for row in rows) > MAX_SPECIES - CROWDER_CLASSES:
        keys["best_linked"] = MAX_SPECIES - CROWDER_CLASSES
    return keys


def _with_box(document: Document, tables: Tables, path: Path) -> Contents:
    """Set the keys that size the box. A sample that is small enough is simulated as it is."""
    assert tables.links is not None
    system, amounts = document["system"], tables.proteins.amounts
    total = document.get("abundance", {}).get("total_copies") or sum(amounts.values())
    linked = (
        np.array([amounts[name] for name in amounts.keys() & tables.links.proteins]) * total / sum(amounts.values())
    )
    if total <= MANY_PARTICLES and min(linked, default=1) >= 1:
        for key in ("particles", "min_copies"):
            system.pop(key, None)
        contents = compose(check_document(document, path), tables, path)
        if not any(unit.hosts and unit.amount < 1 for unit in contents.units if unit.name not in amounts):
            return contents
    particles = max(min(SUGGESTED_PARTICLES, total), PARTICLES_PER_SPECIES * min(len(linked), MAX_SPECIES))
    while True:
        system.update(particles=int(float(f"{particles:.2g}")), min_copies=MIN_COPIES)
        contents = compose(check_document(document, path), tables, path)
        if contents.box.dilution >= MIN_DILUTION:
            return contents
        particles *= 1.3


def _roomy_volume(contents: Contents) -> float:
    """The volume to state so that the box is dilute, and wider than two cutoffs, rounded up to two digits."""
    radii = np.array([size.radius for size in contents.box.sizes])
    spheres, cutoff = 4 / 3 * np.pi * contents.box.copies @ radii**3, 2 * 1.1 * radii.max()
    volume = max(spheres / ASSUMED_VOLUME_FRACTION, (2.1 * cutoff) ** 3) / contents.selection.box_scale
    step = 10 ** (np.floor(np.log10(volume)) - 1)
    return float(f"{np.ceil(volume / step) * step:.2g}")
