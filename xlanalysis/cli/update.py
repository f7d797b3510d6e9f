"""`xlpot update` makes one step of a fit from a simulation that the user has run, and proposes new well depths ε."""

from pathlib import Path
from typing import Annotated

import typer

from .console import show_notices
from .fit_output import Folder, Method, show_result
from .run_options import Overwrite


def command(
    run: Annotated[Path, typer.Argument(metavar="RUN.h5", help="The record of a finished run.")],
    problem: Annotated[
        Path, typer.Argument(metavar="PROBLEM.toml", help="A problem file with the same system, and the data.")
    ],
    output: Folder,
    method: Method = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Make one fitting step from a run of your own."""
    from ..inputs import load_problem
    from ..tasks.update import update

    loaded = load_problem(problem)
    show_notices(loaded.notices)
    show_result(update(run, loaded, output, method=method, overwrite=overwrite), output, problem)
