"""Formats a new problem file as TOML text, with a comment on every key.

Optional keys that are not set appear as commented-out examples, so that the user sees what else can be set.
"""

from collections.abc import Mapping
from typing import Any

import tomli_w

from ...problem import Prior
from .schema import FORMAT_VERSION

_KEYS: dict[str, list[tuple[str, Any, str]]] = {
    "system": [
        ("temperature_K", 298, "ε is in kT, so this matters only when the model is exported or run by dynamics"),
        ("volume_nm3", 1e6, "the volume that holds these copy numbers; 1 µm³ = 1e9 nm³"),
        ("proteins", "proteins.csv", "each protein's name, amount and size; or a program's protein table"),
        ("sequences", "proteins.fasta", "gives radii from lengths, and joins gene names to accessions"),
        ("structures", "models", "gives radii of gyration, from PDB or mmCIF files"),
        ("min_plddt", 70, "leave less confident residues out of those radii"),
        ("aliases", "aliases.csv", "columns alias, protein: for names that differ between the files"),
        ("molecules", "complexes.csv", "columns complex, protein, subunits: each becomes a molecule of bonded spheres"),
        ("suggested_complexes", True, "so do the complexes that the links suggest, except among `condensates`"),
        ("complexes", "complexes.csv", "a table like that of molecules, whose complexes each become a single sphere"),
        ("default_radius_nm", 2.0, "the radius of proteins of unknown size"),
        ("crowders", True, "pool the proteins without links into a few species that only take up room"),
        ("best_linked", 30, "keep this many proteins, those with the most links"),
        ("particles", 10_000, "scale the box to this many particles, at the same concentrations"),
        ("min_copies", 4, "the fewest copies of a rare protein in the box; its data are scaled to match"),
    ],
    "abundance": [
        ("column", "iBAQ control", "the sample to use, or a list of samples to average"),
        ("log_base", 2, "the base, if the amounts are logarithms"),
        ("total_copies", 1_000_000, "copies of all proteins together in the volume"),
        ("anchors", {"P12345": 960}, "or, instead, proteins of known copy number"),
    ],
    "data": [
        ("crosslinks", "links.csv", "one result file, or a list of files from repeats or other cross-linkers"),
        ("sheet", "Sheet1", "the sheet of a workbook; by default the first that holds links"),
        ("min_score", 50, "keep rows with at least this score; by default nothing is filtered"),
        ("max_fdr", 0.01, "keep rows with at most this false discovery rate, a fraction"),
        ("min_confidence", "high", "keep rows of at least this confidence: low, medium or high"),
        ("model", "poisson", "plain Poisson counts, without protein factors or complex-like pairs"),
        ("scale", 1.0, "links per contact; fitted unless given"),
        ("detectability", "lysines", "expect more links between proteins with more lysines"),
        ("same_residue", True, "fit homomeric links, such as a residue to itself, as contacts between two copies"),
        ("homomeric_share", 0.5, "their share of all links between two copies; by default from the linkable residues"),
        (
            "condensates",
            "all",
            'whose dense groups are condensates, not complexes: "all", "none" or a list such as ["FUS", "G3BP1"]',
        ),
    ],
    "data.columns": [
        ("protein1", "Protein A", "for a link table of unknown format, the names of these four columns"),
        ("position1", "Residue A", "the linked residue, counted from 1 in the protein"),
        ("protein2", "Protein B", "the protein at the other end"),
        ("position2", "Residue B", "its linked residue"),
        ("decoy", "Decoy", "optional: true on decoy rows"),
        ("score", "Score", "optional: what min_score reads"),
        ("fdr", "FDR", "optional: what max_fdr reads"),
        ("confidence", "Confidence", "optional: what min_confidence reads"),
    ],
    "prior": [
        ("mean_kT", Prior().mean, "the mean of the normal prior on every ε; positive ε attracts"),
        ("width_kT", Prior().width, "its standard deviation"),
    ],
}
"""For each table, its keys in the order of the file, as (key, example value if it is not set, comment)."""


def commented_text(document: Mapping[str, Mapping[str, Any]], assumed: Mapping[str, str]) -> str:
    """Return the text of a problem file with the tables and values of `document`.

    `assumed` maps each key whose value is a guess to the reason, which is added to that key's comment.
    """
    lines = [
        "# Paths are relative to this file. `xlpot check` shows what a fit would use; `xlpot fit` runs it.",
        f"format_version = {FORMAT_VERSION}",
    ]
    for table, keys in _KEYS.items():
        parent, _, subtable = table.partition(".")
        given = document[parent].get(subtable, {}) if subtable else document.get(table, {})
        lines += ["", f"[{table}]" if given else f"# [{table}]"]
        for key, example, comment in keys:
            setting = f"{key} = {_inline_toml(given[key])}" if key in given else f"# {key} = {_inline_toml(example)}"
            warning = f". ASSUMED: {assumed[key]}" if key in assumed else ""
            lines.append(f"{setting:<34}  # {comment}{warning}")
    return "\n".join(lines) + "\n"


def _inline_toml(value: Any) -> str:
    """Return a value in TOML syntax, on one line. tomli_w alone would spread lists and tables over several."""
    if isinstance(value, list):
        return f"[{', '.join(map(_inline_toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline_toml(item)}' for key, item in value.items())} }}"
    return tomli_w.dumps({"": value}).partition(" = ")[2].strip()
