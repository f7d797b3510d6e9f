"""`xlpot links` counts the unique cross-links of each pair of proteins in a search engine's result files."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_json, print_table, show_notices

Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="ROLE=NAME",
        help="Name a column of an unknown link format. Roles: protein1, position1, protein2, position2, and "
        "optionally decoy, score, fdr, confidence.",
    ),
]


def named_columns(options: list[str] | None) -> dict[str, str]:
    """Return a map from each role, such as protein1, to its column's name, from the options `--column ROLE=NAME`."""
    return {role: name for role, _, name in (text.partition("=") for text in options or ())}


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Result files; several are pooled.")],
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, by name or number.")] = None,
    column: Columns = None,
    min_score: Annotated[float | None, typer.Option(help="Keep rows with at least this score.")] = None,
    max_score: Annotated[float | None, typer.Option(help="Keep rows with at most this score, as for pLink.")] = None,
    max_fdr: Annotated[
        float | None, typer.Option(help="Keep rows with at most this false discovery rate, a fraction.")
    ] = None,
    min_confidence: Annotated[
        str | None, typer.Option(help="Keep rows of at least this confidence: low, medium or high.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
) -> None:
    """Count the cross-links in a search engine's result file."""
    from ..inputs import read_links

    links = read_links(
        files,
        sheet=sheet,
        columns=named_columns(column),
        min_score=min_score,
        max_score=max_score,
        max_fdr=max_fdr,
        min_confidence=min_confidence,
    )
    show_notices(links.notices)
    if as_json:
        print_json(links.to_dict())
        return
    print(f"Format: {', '.join(links.formats)}\n{links.describe()}")
    if links.homomeric:
        print(f"Homomeric links, which join two copies of one protein: {len(links.homomeric):,} of the self links.")
    print()
    print_table(("a", "b", "links"), [(a, b, str(count)) for (a, b), count in links.pairs.items()])
