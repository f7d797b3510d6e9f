"""`xlpot fit`."""

from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from .console import progress_line, show_notices
from .fit_output import Folder, Method, show_result
from .run_options import MaxTime, Overwrite, Replicas, Scheduler, Seed, exit_on_interrupt, time_left


def command(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="The proteins, the box and the data.")],
    output: Folder,
    engine: Annotated[str, typer.Option(metavar="auto|hnc|mc|openmm", help="What computes pair numbers.")] = "auto",
    method: Method = "auto",
    iterations: Annotated[int | None, typer.Option(min=1, metavar="N", help="The budget. Default: 80 to 120.")] = None,
    seed: Seed = None,
    replicas: Replicas = None,
    frames: Annotated[
        int | None, typer.Option(metavar="N", help="Of each replica in each iteration. Default: as the method needs.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="KT", help="Sampling error at which auto stops. Default: 0.008; OpenMM 0.03; links 0.05."),
    ] = None,
    validate: Annotated[
        bool, typer.Option("--validate", help="For the paper's methods: a longer run every tenth iteration.")
    ] = False,
    posterior: Annotated[bool, typer.Option("--posterior", help="Sample the intervals with emcee.")] = False,
    scheduler: Scheduler = None,
    max_time: MaxTime = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit well depths to cross-links or pair numbers. Run again, it resumes."""
    began = monotonic()
    from openmm_xlpot.running import workers

    from ..tasks.fit import fit
    from ..tasks.load_in_time import load_in_time

    loaded, max_time = load_in_time(problem, time_left(max_time, began))
    show_notices(loaded.notices)
    with exit_on_interrupt(), workers(scheduler, replicas) as executor, progress_line() as progress:
        result = fit(
            loaded,
            output,
            engine=engine,
            method=method,
            iterations=iterations,
            seed=seed,
            replicas=replicas,
            frames=frames,
            tolerance=tolerance,
            validate=validate,
            posterior=posterior,
            executor=executor,
            max_time=max_time,
            overwrite=overwrite,
            progress=progress,
        )
    show_result(result, output)
