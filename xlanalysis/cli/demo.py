"""`xlpot demo`."""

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
        bool, typer.Option("--proteome", help="Fit nothing; write the tutorial's input files, of 12 made-up proteins.")
    ] = False,
) -> None:
    """Fit built-in synthetic links of ten viral proteins."""
    (_write_proteome if proteome else _fit_tegument)(output, overwrite)


def _write_proteome(output: Path, overwrite: bool) -> None:
    from ..demo import PROTEOME_FILES, PROTEOME_VOLUME, write_proteome

    write_proteome(output, overwrite)
    print(f"Wrote into {output}: {', '.join(PROTEOME_FILES)}. They are synthetic, and describe no real protein.")
    print(f"The copies are those in {PROTEOME_VOLUME:,.0f} nm³.")


def _fit_tegument(output: Path, overwrite: bool) -> None:
    from ..demo import demo_problem
    from ..tasks.fit import fit

    with progress_line() as progress:
        progress("simulating the links (the first run also compiles the engine)")
        problem, truth = demo_problem()
        result = fit(problem, output, seed=1, overwrite=overwrite, progress=progress)
    show_notices(problem.notices)
    show_result(result, output)
    covered = (result.ci_low <= truth.mixture.epsilon) & (truth.mixture.epsilon <= result.ci_high)
    linked = covered[truth.mixture.epsilon != 0]
    print(f"The intervals contain {linked.sum()} of the {len(linked)} well depths that the links were drawn from.")
