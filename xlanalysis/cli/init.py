"""`xlpot init` writes a first, commented problem file for the user's links and protein table."""

import csv
from pathlib import Path
from typing import Annotated

import typer

from openmm_xlpot.messages import counted

from .console import show_notices
from .links import Columns, named_columns


def condensates_from_options(options: list[str] | None) -> str | list[str] | None:
    """Return the value of the key `condensates` from the options `--condensates`, or None if there is none.

    "all" and "none" are keywords only if they stand alone, so "all," names a protein that is called all. The text is
    read as a row of CSV, so a name with a comma stands in double quotes.

    >>> [condensates_from_options(options) for options in (["all"], ["A, B", "C"], ["all,"])]
    ['all', ['A', 'B', 'C'], ['all']]
    """
    if not options:
        return None
    text = ",".join(options)
    names = [name.strip() for row in csv.reader([text], skipinitialspace=True) for name in row if name.strip()]
    return names if names and ("," in text or text.startswith('"')) else text.strip(", ")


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
    molecules: Annotated[
        list[Path] | None,
        typer.Option(
            help="A table of known complexes, with the columns complex, protein, subunits. Each becomes a molecule of "
            "bonded spheres. Repeatable."
        ),
    ] = None,
    complexes: Annotated[
        Path | None, typer.Option(help="A table like that of --molecules, whose complexes each become a single sphere.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet with the links, by name or number.")] = None,
    column: Columns = None,
    volume: Annotated[float | None, typer.Option(help="The volume in nm³ that holds the copy numbers.")] = None,
    total_copies: Annotated[
        float | None, typer.Option(help="Scale relative abundances to this many copies in all.")
    ] = None,
    condensates: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="The proteins whose dense groups are condensates, not complexes: all, none, or names separated by "
            "commas. Repeatable. Default: all for up to 100 linked proteins, and none beyond.",
        ),
    ] = None,
    scale: Annotated[
        float | None, typer.Option(help="The links per contact. Default: fit it, which needs inter-protein links.")
    ] = None,
    homomeric_share: Annotated[
        float | None,
        typer.Option(
            help="The share of the links between two copies of a protein that can be recognised as such, at most 1. "
            "Default: from its linkable residues."
        ),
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
        molecules=molecules or (),
        complexes=complexes,
        sheet=sheet,
        columns=named_columns(column),
        volume=volume,
        total_copies=total_copies,
        condensates=condensates_from_options(condensates),
        scale=scale,
        homomeric_share=homomeric_share,
        overwrite=overwrite,
    )
    show_notices(problem.notices)
    mixture = problem.model.mixture
    print(f"Wrote {output}: {counted(len(mixture.species), 'protein')}, {mixture.n_particles:,} particles.")
    print(f"Read its comments, then run: xlpot check {output}")
