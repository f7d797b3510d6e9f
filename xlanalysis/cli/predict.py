"""`xlpot predict` writes the number of links that given pairs are expected to show if the experiment is repeated."""

from pathlib import Path
from typing import Annotated

import typer

from openmm_xlpot.messages import counted

from .console import show_notices


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of `xlpot contacts` or `xlpot fit`.")],
    pairs: Annotated[
        Path, typer.Option(metavar="PAIRS.csv", help="The pairs to predict: a table with the columns a, b.")
    ],
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="OUT.csv", help="The table to write, with the columns a, b, links."),
    ],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing file.")] = False,
) -> None:
    """Predict the links of a repeated experiment."""
    from ..tasks.infer_contacts import predict_table

    n_pairs, notices = predict_table(folder, pairs, output, overwrite)
    show_notices(notices)
    print(f"Wrote {output}: {counted(n_pairs, 'pair')}.")
