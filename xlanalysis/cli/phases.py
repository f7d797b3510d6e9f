"""`xlpot phases` predicts whether a mixture forms condensates, and how other amounts of its proteins change that."""

from __future__ import annotations

from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from openmm_xlpot.errors import InputError

from .console import print_json, print_table, progress_line, say
from .run_options import MaxTime, Scheduler, exit_on_interrupt, time_left

if TYPE_CHECKING:
    from ..phases.prediction import PhasePrediction

MAX_TABLE_ROWS = 12
"""The most rows that are printed of each table."""


def command(
    source: Annotated[Path, typer.Argument(metavar="SYSTEM.toml|DIR", help="A system file, or the folder of a fit.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Write a page and tables here. A second run resumes."),
    ] = None,
    without: Annotated[list[str] | None, typer.Option(metavar="P", help="Remove the protein P. Repeatable.")] = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="P=F", help="Multiply the amount of the protein P by F. Repeatable.")
    ] = None,
    scan: Annotated[
        str | None,
        typer.Option(metavar="P|total", help="Vary the amount of the protein P, or of all proteins together."),
    ] = None,
    span: Annotated[
        tuple[float, float] | None,
        typer.Option(
            "--range", metavar="LOW HIGH", help="The first and last factor of the scan. Default: a hundredfold range."
        ),
    ] = None,
    points: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="The number of points in the scan. Default: 10.")
    ] = None,
    screen: Annotated[
        bool, typer.Option("--screen", help="Remove up to 12 proteins in turn, and rank them by the effect.")
    ] = False,
    among: Annotated[
        list[str] | None,
        typer.Option(metavar="P", help="Screen only the proteins that are named with this option. Repeatable."),
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Repeat with N sets of ε drawn from the fit's posterior. Default: 8."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of words and tables.")] = False,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The same seed gives the same answer.")] = 0,
    scheduler: Scheduler = None,
    max_time: MaxTime = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace results that the folder holds for other options.")
    ] = False,
) -> None:
    """Predict a mixture's phases, also at other amounts."""
    began = monotonic()  # before the slow imports, which count towards --max-time
    import numpy as np

    from openmm_xlpot.running import workers

    from ..storage.phases_folder import REPORT_FILE
    from ..tasks.predict_phases import predict_phases

    if scan is None and (span or points):
        raise InputError("--range and --points belong to a scan. Add --scan with a protein, or --scan total.")
    if span and not all(0 < factor < np.inf for factor in span):
        raise InputError(f"--range is {span[0]:g} {span[1]:g}; give two factors above zero, such as 0.02 2.")
    n_points = points or 10
    with exit_on_interrupt(), workers(scheduler) as executor, progress_line() as progress:
        prediction = predict_phases(
            source,
            output,
            without=without or (),
            scale=_parse_scale_options(scale or []),
            scan=scan,
            factors=np.geomspace(*span, n_points).tolist() if span else n_points,
            screen=among or screen,
            draws=draws,
            seed=seed,
            executor=executor,
            max_time=time_left(max_time, began),
            overwrite=overwrite,
            progress=progress,
        )
    for warning in prediction.warnings:
        say(f"Warning: {warning}")
    if json:
        print_json(prediction.to_dict())
    else:
        _print_text(prediction)
    if output:
        say(f"Open {output / REPORT_FILE} for the page.")


def _parse_scale_options(texts: list[str]) -> dict[str, float]:
    """Return the factor of each protein, from options of the form PROTEIN=FACTOR."""
    factors: dict[str, float] = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        try:
            factor = float(number if name else "")  # a missing name fails like a missing number
        except ValueError:
            raise InputError(f"--scale {text} is not of the form PROTEIN=FACTOR, such as --scale FUS=0.5.") from None
        if name in factors and factors[name] != factor:
            raise InputError(f"--scale names {name} twice, with different factors. Keep one.")
        factors[name] = factor
    return factors


def _print_text(prediction: PhasePrediction) -> None:
    from ..phases.tables import phase_tables

    print(*prediction.answer, sep="\n\n")
    for table in phase_tables(prediction, MAX_TABLE_ROWS):
        print(f"\n{table.title}")
        print_table(table.header, table.rows)
