"""`xlpot check` reads a problem file, and prints what a fit would use and leave out."""

from pathlib import Path
from typing import Annotated

import typer

from openmm_xlpot.messages import counted

from .console import print_json, print_table, show_notices


def command(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="A problem file, or one without data.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every protein that is left out.")] = False,
) -> None:
    """Show what a fit would use, and how long it would take."""
    from ..inputs.names import format_names
    from ..tasks.check_problem import check_problem

    check = check_problem(problem)
    summary = check.to_dict()
    show_notices(check.problem.notices)
    if as_json:
        print_json(summary)
        return
    species = summary["proteins"]
    rows = [[f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row.values()] for row in species]
    print_table(list(species[0]), rows)
    print(
        f"\nBox: {counted(len(species), 'protein')}, {summary['particles']:,} particles, "
        f"{check.problem.model.box_length:.3g} nm wide, volume fraction {summary['volume_fraction']:.3g}"
    )
    if summary["bonds"]:
        print(f"Bonded: {counted(summary['molecules'], 'molecule')}, with {counted(summary['bonds'], 'bond')}")
    for reason, names in check.left_out.items():
        print(f"Left out: {len(names):,} {reason}")
    if check.expected_seconds is None:
        print("Data: none. This system can be simulated, but not fitted.")
        return
    print(
        f"Data: {summary['observed_pairs']:,} of {summary['pairs']:,} pairs observed, "
        f"{summary['nonzero_pairs']:,} above zero"
    )
    if check.problem.link_model == "factors":
        names = summary["condensates"]
        print(f"May condense: {'all proteins' if len(names) == len(species) else format_names(names) or 'no protein'}")
    typical, longest = map(_format_duration, check.expected_seconds)
    print(f"Expected run time: about {typical}, at most {longest}")


def _format_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
