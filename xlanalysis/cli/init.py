"""`xlpot init` writes a first, commented problem file for the user's links and protein table."""

from pathlib import Path
from typing import Annotated

import typer

from .console import show_notices
from .links import Columns, named_columns


def command(
    crosslinks: Annotated[
        list[Path], typer.Option(help="A search engine's result file; give one for each repeat or cross-linker.")
    ],
    proteins: Annotated[
        Path | None,
        typer.Option(help="A table of copies or abundances. Default: estimate them from the self links."),
    ] = None,
    sample: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help='The sample to take from that table. Repeat it to average several, or give "all".'
        ),
    ] = None,
    sequences: Annotated[
        list[Path] | None, typer.Option(help="A FASTA file, which gives sizes and gene names. Repeatable.")
    ] = None,
    structures: Annotated[
        list[Path] | None,
        typer.Option(help="A PDB or mmCIF file, or a folder of them, to take radii from. Repeatable."),
    ] = None,
    aliases: Annotated[
        Path | None, typer.Option(help="A table of other names, with the columns alias, protein.")
    ] = None,
    complexes: Annotated[
        Path | None, typer.Option(help="A table of known complexes, with the columns complex, protein, subunits.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet with the links, by name or number.")] = None,
    column: Columns = None,
    volume: Annotated[float | None, typer.Option(help="The volume in nm³ that holds the copy numbers.")] = None,
    total_copies: Annotated[
        float | None, typer.Option(help="Scale relative abundances to this many copies in all.")
    ] = None,
    output: Annotated[Path, typer.Option("-o", "--output", help="The file to write.")] = Path("problem.toml"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")] = False,
) -> None:
    """Write a commented problem file for your input files."""
    from ..inputs import init_problem

    problem = init_problem(
        output,
        crosslinks=crosslinks,
        proteins=proteins,
        samples=sample or (),
        sequences=sequences or (),
        structures=structures or (),
        aliases=aliases,
        complexes=complexes,
        sheet=sheet,
        columns=named_columns(column),
        volume=volume,
        total_copies=total_copies,
        overwrite=overwrite,
    )
    show_notices(problem.notices)
    mixture = problem.model.mixture
    print(f"Wrote {output}: {len(mixture.species)} proteins, {mixture.n_particles:,} particles.")
    print(f"Read its comments, then run: xlpot check {output}")
