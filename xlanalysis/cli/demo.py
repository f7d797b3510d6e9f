"""`xlpot demo`."""

from pathlib import Path

from .console import progress_line, show_notices
from .fit_output import Folder, show_result
from .run_options import Overwrite


def command(output: Folder = Path("xlpot-demo"), overwrite: Overwrite = False) -> None:
    """Fit built-in synthetic links of ten viral proteins."""
    from ..demo import demo_problem
    from ..tasks.fitting import fit

    with progress_line() as progress:
        progress("simulating the links (the first run also compiles the engine)")
        problem, truth = demo_problem()
        result = fit(problem, output, seed=1, overwrite=overwrite, progress=progress)
    show_notices(problem.notices)
    show_result(result, output)
    covered = (result.ci_low <= truth.mixture.epsilon) & (truth.mixture.epsilon <= result.ci_high)
    linked = covered[truth.mixture.epsilon != 0]
    print(f"The intervals contain {linked.sum()} of the {len(linked)} well depths that the links were drawn from.")
