"""The text of a problem file with a comment on every key, and an example of each that is not set."""

from collections.abc import Mapping
from typing import Any

import tomli_w

from ...problem import Prior
from .schema import FORMAT_VERSION

_KEYS: dict[str, list[tuple[str, Any, str]]] = {
    # key, the example shown where it is not set, comment
    "system": [
        ("temperature_K", 298, "ε is in kT, so this matters only when the model is handed on"),
        ("volume_nm3", 1e6, "the volume that holds these copy numbers; 1 µm³ = 1e9 nm³"),
        ("proteins", "proteins.csv", "protein, copies or abundance, and a size; or a program's protein table"),
        ("sequences", "proteins.fasta", "radii from lengths; joins gene names to accessions"),
        ("structures", "models", "radii of gyration from PDB or mmCIF files"),
        ("min_plddt", 70, "leave less confident residues out of those radii"),
        ("aliases", "aliases.csv", "alias, protein: for names that differ between the files"),
        ("complexes", "complexes.csv", "complex, protein, subunits: each becomes one species"),
        ("default_radius_nm", 2.0, "for proteins of unknown size"),
        ("crowders", True, "proteins without links only crowd the box, as a few species"),
        ("best_linked", 30, "keep this many proteins, those with the most links"),
        ("particles", 10_000, "scale the box to this many particles, at the same concentrations"),
        ("min_copies", 4, "a rare protein gets this many in the box; ε keeps its meaning"),
    ],
    "abundance": [
        ("column", "iBAQ control", "the sample; or a list of samples, which are averaged"),
        ("log_base", 2, "if the amounts are logarithms"),
        ("total_copies", 1_000_000, "copies of all proteins together in the volume"),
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


def commented_text(document: Mapping[str, Mapping[str, Any]], assumed: Mapping[str, str]) -> str:
    """`assumed` gives the reason for each key whose value is a guess."""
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
