"""`xlpot simulate` simulates a system and writes its frames into a record (an HDF5 file), or continues such a run."""

from enum import StrEnum
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from openmm_xlpot.messages import counted

from .console import progress_line, show_notices
from .run_options import MaxTime, Overwrite, Replicas, Scheduler, Seed, exit_on_interrupt, time_left


class SamplerChoice(StrEnum):
    """The values of `--engine`."""

    OPENMM = "openmm"
    MC = "mc"


def command(
    system: Annotated[Path, typer.Argument(metavar="SYSTEM.toml", help="A file with the mixture and its ε.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RUN.h5", help="The record to write or continue.")],
    engine: Annotated[
        SamplerChoice, typer.Option(help="Langevin dynamics, or the much faster Monte Carlo.")
    ] = SamplerChoice.OPENMM,
    frames: Annotated[int, typer.Option(min=1, metavar="N", help="Frames in total, over all replicas.")] = 1000,
    positions_every: Annotated[
        int, typer.Option(min=0, metavar="K", help="Keep the positions of every K-th frame; 0 for none.")
    ] = 0,
    seed: Seed = None,
    replicas: Replicas = None,
    scheduler: Scheduler = None,
    max_time: MaxTime = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate a system, and record it in an HDF5 file.

    If the record exists already, the run is continued until it has the number of frames that --frames asks for.
    """
    began = monotonic()  # before the slow imports, which count towards --max-time
    from openmm_xlpot.running import simulate, workers

    from ..tasks.load_in_time import load_in_time

    problem, max_time = load_in_time(system, time_left(max_time, began))
    show_notices(problem.notices)
    with exit_on_interrupt(), workers(scheduler, replicas) as executor, progress_line() as progress:
        status = simulate(
            problem.model,
            output,
            frames,
            sampler=problem.monte_carlo if engine is SamplerChoice.MC else problem.dynamics,
            seed=seed,
            replicas=replicas,
            executor=executor,
            positions_every=positions_every,
            overwrite=overwrite,
            max_time=max_time,
            progress=progress,
        )
    print(f"{output} holds {counted(status.frames, 'frame')}, {status.added:,} new (seed {status.seed}).")
    if status.stopped:
        again = "the command again without --overwrite" if overwrite else "the same command again"
        print(f"Stopped by {status.stopped}. Run {again} to continue to {frames:,}.")
