"""`xlpot import-trajectory` turns another program's trajectory into a record, the HDF5 file that `xlpot` analyses."""

from pathlib import Path
from typing import Annotated

import typer

from openmm_xlpot.messages import counted

from .console import progress_line, show_notices


def command(
    system: Annotated[Path, typer.Argument(metavar="SYSTEM.toml", help="The system that was simulated.")],
    trajectory: Annotated[Path, typer.Argument(help="A DCD, XTC, TRR or LAMMPS dump file, in Å or nm.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RUN.h5", help="The record to write.")],
    positions_every: Annotated[
        int, typer.Option(min=0, metavar="K", help="Keep the positions of every K-th frame; 0 for only the last.")
    ] = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing record.")] = False,
) -> None:
    """Turn another program's trajectory into a record."""
    from ..inputs import load_problem
    from ..inputs.trajectories.importing import import_trajectory

    problem = load_problem(system)
    show_notices(problem.notices)
    with progress_line() as progress:
        record = import_trajectory(
            problem.model, trajectory, output, positions_every=positions_every, overwrite=overwrite, progress=progress
        )
    show_notices(record.conditions.cautions)
    print(f"Wrote {counted(len(record), 'frame')} to {output}; the box holds {record.model.volume:.6g} nm³.")
