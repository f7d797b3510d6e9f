"""`xlpot demo` fits built-in synthetic links, or writes the synthetic input files of the tutorial."""

from pathlib import Path
from typing import Annotated

import typer

from .console import progress_line, show_notices
from .fit_output import Folder, show_result
from .run_options import Overwrite


def command(
    output: Folder = Path("xlpot-demo"),
    overwrite: Overwrite = False,
    proteome: Annotated[
        bool, typer.Option("--proteome", help="Only write the tutorial's input files, for 12 made-up proteins.")
    ] = False,
) -> None:
    """Recover a condensate from built-in synthetic links."""
    if proteome:
        _write_tutorial_files(output, overwrite)
    else:
        _fit_tegument(output, overwrite)


def _write_tutorial_files(output: Path, overwrite: bool) -> None:
    from ..demo import TUTORIAL_FILES, TUTORIAL_VOLUME, write_tutorial_files

    write_tutorial_files(output, overwrite)
    print(f"Wrote into {output}: {', '.join(TUTORIAL_FILES)}. They are synthetic, and describe no real protein.")
    print(f"The copies are those in {TUTORIAL_VOLUME:,.0f} nm³.")


def _fit_tegument(output: Path, overwrite: bool) -> None:
    """Fit the synthetic links of a virus's tegument proteins, and compare the result with the truth."""
    from dataclasses import replace

    from openmm_xlpot import MonteCarlo

    from ..demo import TEGUMENT_SCAFFOLDS, TEGUMENT_WARMUP, simulate_tegument, write_tegument
    from ..inputs import load_problem
    from ..report.page import write_report_with_truth
    from ..tasks.fit import fit

    with progress_line() as progress:
        progress("simulating the true sample (the first run also compiles the engine)")
        truth = simulate_tegument()
        problem_file = write_tegument(truth, output / "experiment", overwrite)
        problem = load_problem(problem_file)
        notice = "These links are synthetic, drawn from a simulation at invented ε. They describe no real protein."
        problem = replace(problem, monte_carlo=MonteCarlo(warmup=TEGUMENT_WARMUP), notices=(notice, *problem.notices))
        result = fit(problem, output, seed=1, overwrite=overwrite, progress=progress)
        write_report_with_truth(result, truth, output / "report.html")
    show_notices(problem.notices)
    show_result(result, output, problem_file)

    true_epsilon = truth.model.mixture.epsilon
    covered = ((result.ci_low <= true_epsilon) & (true_epsilon <= result.ci_high))[
        [a != b for a, b in truth.model.mixture.pairs]
    ]
    print(
        f"\nThe true sample has one condensate, of {', '.join(TEGUMENT_SCAFFOLDS)}. The report shows it beside the fit."
    )
    print(f"The intervals contain {covered.sum()} of the {len(covered)} well depths that the links were drawn from.")
