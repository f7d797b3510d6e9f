"""`xlpot fit` fits the well depths ε of a problem, writes them into a folder, and prints a summary."""

from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from .console import progress_line, show_notices
from .fit_output import Folder, Method, show_result
from .init import condensates_from_options
from .run_options import MaxTime, Overwrite, Replicas, Scheduler, Seed, exit_on_interrupt, time_left


def command(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="A problem file, as `xlpot init` writes it.")],
    output: Folder,
    engine: Annotated[
        str,
        typer.Option(
            metavar="auto|hnc|mc|openmm",
            help="What computes the contacts: the hypernetted-chain equation, Monte Carlo or OpenMM's dynamics.",
        ),
    ] = "auto",
    method: Method = "auto",
    condensates: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST",
            help="The proteins whose dense groups are taken as condensates and not as complexes: all, none, or names "
            "separated by commas. Default: as the problem file says.",
        ),
    ] = None,
    iterations: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The most iterations, counting earlier ones. Default: 80 to 120."),
    ] = None,
    seed: Seed = None,
    replicas: Replicas = None,
    frames: Annotated[
        int | None, typer.Option(metavar="N", help="The frames of each replica in each iteration. Default: automatic.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="KT",
            help="The sampling error of ε, in kT, at which the default method stops. Default: 0.008; 0.03 with OpenMM; "
            "0.05 for links or over 100 species.",
        ),
    ] = None,
    validate: Annotated[
        bool, typer.Option("--validate", help="With the paper's methods, add a longer run every tenth iteration.")
    ] = False,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Get the intervals by sampling the posterior with emcee.")
    ] = False,
    scheduler: Scheduler = None,
    max_time: MaxTime = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit well depths to cross-links or pair numbers.

    The fit is saved after every iteration. To resume it, run the same command again.
    """
    began = monotonic()  # before the slow imports, which count towards --max-time
    from openmm_xlpot.running import workers

    from ..inputs.loading import load_with_contents
    from ..tasks.fit import fit, without_suggested_molecules
    from ..tasks.load_in_time import load_in_time

    chosen = condensates_from_options(condensates)
    loaded, max_time = load_in_time(
        problem, time_left(max_time, began), lambda path: load_with_contents(Path(path), condensates=chosen).problem
    )
    if engine == "hnc":  # `fit` does this too, but its notice must be among those that are shown
        loaded = without_suggested_molecules(loaded)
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
    show_result(result, output, problem)
