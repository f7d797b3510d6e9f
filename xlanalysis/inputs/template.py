"""Writes a first, commented problem file for the files that a user has."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from openmm_xlpot.files import PathLike, atomic_path, explained_write_errors, refuse_overwrite

from ..problem import Prior, Problem
from .loading import Contents, build_problem, read_contents
from .omissions import Omissions
from .proteins import read_proteins
from .schema import FORMAT_VERSION, check_document

ASSUMED_VOLUME_FRACTION = 0.1
ASSUMED_TOTAL_COPIES = 1_000_000
MANY_SPECIES, SUGGESTED_SPECIES = 100, 30
MANY_PARTICLES, SUGGESTED_PARTICLES = 20_000, 10_000

_KEYS: dict[str, list[tuple[str, Any, str]]] = {
    # key, the example shown where it is not set, comment
    "system": [
        ("temperature_K", 298, "ε is in kT, so this matters only when the model is handed on"),
        ("volume_nm3", 1e6, "the volume that holds these copy numbers; 1 µm³ = 1e9 nm³"),
        ("proteins", "proteins.csv", "protein, copies, optionally radius_nm; or MaxQuant's proteinGroups.txt"),
        ("sequences", "proteins.fasta", "radii from lengths; joins gene names to accessions"),
        ("structures", "models", "radii of gyration from PDB or mmCIF files"),
        ("min_plddt", 70, "leave less confident residues out of those radii"),
        ("aliases", "aliases.csv", "alias, protein: for names that differ between the files"),
        ("best_linked", SUGGESTED_SPECIES, "keep this many proteins, those with the most links"),
        ("particles", SUGGESTED_PARTICLES, "scale the box to this many particles, at the same concentrations"),
    ],
    "abundance": [
        ("total_copies", ASSUMED_TOTAL_COPIES, "copies of all proteins together in the volume"),
        ("anchors", {"P12345": 960}, "or, instead, proteins of known copy number"),
    ],
    "data": [
        ("crosslinks", "links.csv", "one result file, or a list of them to pool"),
        ("sheet", "Sheet1", "of a workbook; by default the first that holds links"),
        ("min_score", 50, "no filter is applied unless one is set here"),
        ("max_fdr", 0.01, "a fraction"),
        ("min_confidence", "high", "low, medium or high"),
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
    proteins: PathLike,
    sequences: PathLike | Sequence[PathLike] = (),
    structures: PathLike | Sequence[PathLike] = (),
    aliases: PathLike | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    volume: float | None = None,
    total_copies: float | None = None,
    overwrite: bool = False,
) -> Problem:
    """Write a commented problem file at `path` for these inputs, and return the problem that it describes.

    The inputs are read first, so a file that is written can be fitted. A proteome is cut to its best-linked proteins
    and to a box that is quick to simulate. Whatever had to be assumed is marked in the file and is among the notices.

    Args:
        volume: in nm³, of the space that holds the copy numbers. By default the spheres fill a tenth of it.
        total_copies: of all proteins in that volume, for a table of relative abundances.

    The other arguments are the keys of the same name in the problem file.
    """
    refuse_overwrite(path := Path(path), overwrite)
    table = read_proteins(Path(proteins), None, Omissions())
    files = {"proteins": proteins, "sequences": sequences, "structures": structures, "aliases": aliases}
    system: dict[str, Any] = {"temperature_K": 298, "volume_nm3": 1.0 if volume is None else volume}
    system |= {key: _relative(names, path) for key, names in files.items() if names}
    document = {
        "system": system,
        "data": {"crosslinks": _relative(crosslinks, path), **({"sheet": sheet} if sheet else {})},
    }
    if columns:
        document["data"]["columns"] = {role.strip().lower(): name for role, name in columns.items()}
    assumed = {}
    if total_copies is not None or not table.absolute:
        document["abundance"] = {"total_copies": ASSUMED_TOTAL_COPIES if total_copies is None else total_copies}
        if total_copies is None:
            assumed["total_copies"] = "the table gives only relative abundances"
    if len(table.proteins) > MANY_SPECIES:
        system["best_linked"] = SUGGESTED_SPECIES
    total = document.get("abundance", {}).get("total_copies") or sum(protein.amount for protein in table.proteins)
    if total > MANY_PARTICLES:
        system["particles"] = SUGGESTED_PARTICLES

    with explained_write_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)  # the inputs are reached through it
    contents = read_contents(check_document(document, path), path)
    if volume is None:
        system["volume_nm3"] = _roomy_volume(contents)
        assumed["volume_nm3"] = f"the spheres fill at most {ASSUMED_VOLUME_FRACTION:.0%} of it"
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


def _roomy_volume(contents: Contents) -> float:
    """The volume to state so that the box is dilute, and wider than two cutoffs, rounded up to two digits."""
    mixture = contents.mixture
    spheres = 4 / 3 * np.pi * mixture.copies @ mixture.radii**3
    volume = max(spheres / ASSUMED_VOLUME_FRACTION, (2.1 * mixture.cutoffs.max()) ** 3) / contents.box_scale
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
