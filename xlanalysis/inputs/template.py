"""Writes a first, commented problem file for the files that a user has."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from openmm_xlpot.files import PathLike, atomic_path, explained_write_errors, refuse_overwrite
from openmm_xlpot.pairs import MOST_DENSE_SPECIES

from ..problem import Prior, Problem
from .composition import CROWDER_CLASSES
from .limits import MAX_SPECIES
from .loading import Contents, Tables, build_problem, compose, read_tables
from .schema import FORMAT_VERSION, check_document
from .sizes import USUAL_RADIUS, rough_size

ASSUMED_VOLUME_FRACTION = 0.1
ASSUMED_TOTAL_COPIES = 1_000_000
MANY_PARTICLES, SUGGESTED_PARTICLES, PARTICLES_PER_SPECIES = 20_000, 10_000, 20
MIN_COPIES = 4
LEAST_DILUTION = 0.9
"""The box grows until the abundant proteins keep this much of their concentration."""

Document = dict[str, dict[str, Any]]

_KEYS: dict[str, list[tuple[str, Any, str]]] = {
    # key, the example shown where it is not set, comment
    "system": [
        ("temperature_K", 298, "ε is in kT, so this matters only when the model is handed on"),
        ("volume_nm3", 1e6, "the volume that holds these copy numbers; 1 µm³ = 1e9 nm³"),
        ("proteins", "proteins.csv", "protein, copies or abundance, and a size; or MaxQuant's proteinGroups.txt"),
        ("sequences", "proteins.fasta", "radii from lengths; joins gene names to accessions"),
        ("structures", "models", "radii of gyration from PDB or mmCIF files"),
        ("min_plddt", 70, "leave less confident residues out of those radii"),
        ("aliases", "aliases.csv", "alias, protein: for names that differ between the files"),
        ("complexes", "complexes.csv", "complex, protein, subunits: each becomes one species"),
        ("default_radius_nm", USUAL_RADIUS, "for proteins of unknown size"),
        ("crowders", True, "proteins without links only crowd the box, as a few species"),
        ("best_linked", 30, "keep this many proteins, those with the most links"),
        ("particles", SUGGESTED_PARTICLES, "scale the box to this many particles, at the same concentrations"),
        ("min_copies", MIN_COPIES, "a rare protein gets this many in the box; ε keeps its meaning"),
    ],
    "abundance": [
        ("total_copies", ASSUMED_TOTAL_COPIES, "copies of all proteins together in the volume"),
        ("anchors", {"P12345": 960}, "or, instead, proteins of known copy number"),
    ],
    "data": [
        ("crosslinks", "links.csv", "one result file, or a list of repeats or other linkers"),
        ("sheet", "Sheet1", "of a workbook; by default the first that holds links"),
        ("min_score", 50, "no filter is applied unless one is set here"),
        ("max_fdr", 0.01, "a fraction"),
        ("min_confidence", "high", "low, medium or high"),
        ("model", "poisson", "plain Poisson counts, without factors for the proteins or bound pairs"),
        ("scale", 1.0, "links per contact; fitted unless given"),
        ("detectability", "lysines", "expect more links between proteins with more lysines"),
        ("same_residue", True, "take links from a residue to itself as contacts between two copies"),
    ],
    "data.columns": [
        ("protein1", "Protein A", "for a link table of unknown format, the names of these four columns"),
        ("position1", "Residue A", "counted from 1 in the protein"),
        ("protein2", "Protein B", "the other end"),
        ("position2", "Residue B", "its residue"),
        ("decoy", "Decoy", "optional: true on decoy rows"),
        ("score", "Score", "optional: what min_score reads"),
        ("fdr", "FDR", "optional: what max_fdr reads"),
        ("confidence", "Confidence", "optional: what min_confidence reads"),
    ],
    "prior": [
        ("mean_kT", Prior().mean, "a normal prior on every ε; positive attracts"),
        ("width_kT", Prior().width, "its standard deviation"),
    ],
}


def init_problem(
    path: PathLike,
    *,
    crosslinks: PathLike | Sequence[PathLike],
    proteins: PathLike | None = None,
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
    """Write a commented problem file at `path` for these inputs, and return the problem that it describes.

    The inputs are read first, so a file that is written can be fitted. A proteome gets a box that is quick to
    simulate, with every linked protein in it. What had to be assumed is marked in the file and is among the notices.

    Args:
        proteins: without a table, amounts are taken from the self links.
        volume: in nm³, of the space that holds the copy numbers. By default the spheres fill a tenth of it.
        total_copies: of all proteins in that volume, for a table of relative abundances.

    The other arguments are the keys of the same name in the problem file.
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
    if total_copies is not None:
        document["abundance"] = {"total_copies": total_copies}
    with explained_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)  # the inputs are reached through it
    tables = read_tables(check_document(document, path), path)

    assumed, fraction = {}, f"the spheres fill at most {ASSUMED_VOLUME_FRACTION:.0%} of the volume"
    if total_copies is None and not tables.proteins.absolute:
        document["abundance"] = {"total_copies": ASSUMED_TOTAL_COPIES}
        assumed["total_copies"] = "the abundances are only relative" + ("" if volume is None else f"; {fraction}")
    system |= _sample_keys(tables, bool(proteins))
    contents = _with_box(document, tables, path)
    if volume is None:
        system["volume_nm3"] = _roomy_volume(contents)
        assumed["volume_nm3"] = fraction
    elif "total_copies" in assumed:
        total = ASSUMED_TOTAL_COPIES * volume / _roomy_volume(contents)
        document["abundance"] = {"total_copies": float(f"{total:.3g}")}
        contents = _with_box(document, tables, path)
    problem = build_problem(check_document(document, path), contents, path)
    with atomic_path(path) as temporary:
        temporary.write_text(_render(document, assumed), encoding="utf-8")
    warnings = [f"{key} is assumed ({why}), and ε depends on it. Set it in {path}." for key, why in assumed.items()]
    return dataclasses.replace(problem, notices=(*problem.notices, *warnings))


def _relative(names: PathLike | Sequence[PathLike], problem_file: Path) -> str | list[str]:
    paths = [names] if isinstance(names, str | os.PathLike) else names
    folder = problem_file.parent.resolve()
    relative = [
        Path(os.path.relpath(Path(name).parent.resolve() / Path(name).name, folder)).as_posix() for name in paths
    ]
    return relative[0] if len(relative) == 1 else relative


def _sample_keys(tables: Tables, has_table: bool) -> dict[str, Any]:
    """What a whole proteome needs: crowders, and a radius for the few proteins of unknown size.

    A table that knows the size of fewer than half gets none, so that the error asks for the sequences.
    """
    assert tables.links is not None
    rows, linked = [row for row in tables.proteins.proteins if row.amount], set(tables.links.proteins)
    keys: dict[str, Any] = {}
    radii = np.array([rough_size(row, tables.catalogue, np.nan).radius for row in rows])
    proteome, unknown = len(rows) > MOST_DENSE_SPECIES, np.isnan(radii)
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
    system, amounts = document["system"], {row.name: row.amount for row in tables.proteins.proteins if row.amount}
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
        if contents.box.dilution >= LEAST_DILUTION:
            return contents
        particles *= 1.3


def _roomy_volume(contents: Contents) -> float:
    """The volume to state so that the box is dilute, and wider than two cutoffs, rounded up to two digits."""
    radii = np.array([size.radius for size in contents.box.sizes])
    spheres, cutoff = 4 / 3 * np.pi * contents.box.copies @ radii**3, 2 * 1.1 * radii.max()
    volume = max(spheres / ASSUMED_VOLUME_FRACTION, (2.1 * cutoff) ** 3) / contents.selection.box_scale
    step = 10 ** (np.floor(np.log10(volume)) - 1)
    return float(f"{np.ceil(volume / step) * step:.2g}")


def _render(document: Mapping[str, Mapping[str, Any]], assumed: Mapping[str, str]) -> str:
    lines = [
        "# Paths are relative to this file. `xlpot check` shows what a fit would use; `xlpot fit` runs it.",
        f"format_version = {FORMAT_VERSION}",
    ]
    for table, keys in _KEYS.items():
        outer, _, inner = table.partition(".")
        given = document[outer].get(inner, {}) if inner else document.get(table, {})
        lines += ["", f"[{table}]" if given else f"# [{table}]"]
        for key, example, comment in keys:
            setting = f"{key} = {_literal(given[key])}" if key in given else f"# {key} = {_literal(example)}"
            warning = f". ASSUMED: {assumed[key]}" if key in assumed else ""
            lines.append(f"{setting:<34}  # {comment}{warning}")
    return "\n".join(lines) + "\n"


def _literal(value: Any) -> str:
    """A TOML value on one line."""
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_literal(item)}' for key, item in value.items())} }}"
    return tomli_w.dumps({"": value}).partition(" = ")[2].strip()
