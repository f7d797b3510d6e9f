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
    """Fit built-in synthetic links of ten viral proteins."""
    if proteome:
        _write_proteome(output, overwrite)
    else:
        _fit_tegument(output, overwrite)


def _write_proteome(output: Path, overwrite: bool) -> None:
    from ..demo import PROTEOME_FILES, PROTEOME_VOLUME, write_proteome

    write_proteome(output, overwrite)
    print(f"Wrote into {output}: {', '.join(PROTEOME_FILES)}. They are synthetic, and describe no real protein.")
    print(f"The copies are those in {PROTEOME_VOLUME:,.0f} nm³.")


def _fit_tegument(output: Path, overwrite: bool) -> None:
    """Fit the synthetic links of a virus's tegument proteins, and compare the intervals with the true well depths."""
    from ..demo import demo_problem
    from ..tasks.fit import fit

    with progress_line() as progress:
        progress("simulating the links (the first run also compiles the engine)")
        problem, truth = demo_problem()
        result = fit(problem, output, seed=1, overwrite=overwrite, progress=progress)
    show_notices(problem.notices)
    show_result(result, output)
    true_epsilon = truth.mixture.epsilon
    is_inter_protein = true_epsilon != 0  # only those pairs have an invented ε, and links
    covered = ((result.ci_low <= true_epsilon) & (true_epsilon <= result.ci_high))[is_inter_protein]
    print(f"The intervals contain {covered.sum()} of the {len(covered)} well depths that the links were drawn from.")
