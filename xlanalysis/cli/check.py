"""`xlpot check`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_json, print_table, show_notices


def command(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="A problem or system file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every protein that is left out.")] = False,
) -> None:
    """Show what a fit would use, and how long it would take."""
    from ..tasks.check_problem import check_problem

    check = check_problem(problem)
    facts = check.to_dict()
    show_notices(check.problem.notices)
    if as_json:
        print_json(facts)
        return
    rows = [
        [f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row.values()] for row in facts["proteins"]
    ]
    print_table(list(facts["proteins"][0]), rows)
    print(
        f"\nBox: {len(rows)} proteins, {facts['particles']:,} particles, {check.problem.model.box_length:.3g} nm wide, "
        f"volume fraction {facts['volume_fraction']:.3g}"
    )
    for reason, names in check.left_out.items():
        print(f"Left out: {len(names):,} {reason}")
    if check.expected_seconds is None:
        print("Data: none. This system can be simulated, but not fitted.")
        return
    print(
        f"Data: {facts['observed_pairs']:,} of {facts['pairs']:,} pairs observed, {facts['nonzero_pairs']:,} above zero"
    )
    print("Expected run time: about {}, at most {}".format(*map(_duration, check.expected_seconds)))


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
