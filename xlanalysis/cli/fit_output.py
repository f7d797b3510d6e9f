"""Defines the options for a folder of results and a fitting method, and prints the summary of a fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..fitting.plan.options import METHODS
from .console import print_table, say

if TYPE_CHECKING:
    from ..result import FitResult

MAX_SUMMARY_ROWS = 10
"""The number of deepest wells that the summary lists."""

Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
Method = Annotated[str, typer.Option("--method", metavar="M", help=f"The fitting method: one of {', '.join(METHODS)}.")]


def show_result(result: "FitResult", folder: Path, problem_file: Path | None = None) -> None:
    """Print whether the fit converged, its deepest wells, the links that it represents, and its dense groups.

    A dense group is a set of proteins with far more contacts among them than random ones. Warnings go to stderr.
    `problem_file` is the path as the user typed it, since a stored fit keeps only its name.
    """
    from ..dense_groups.summary import dense_group_lines

    for warning in result.warnings:
        say(f"Warning: {warning}")
    print(result.verdict)
    if result.contacts:
        print(result.contacts.verdict)
    print()
    _print_deepest_wells(result)
    if result.scale_interval:
        low, high = result.scale_interval
        print(f"\nFitted scale: {result.scale:.3g} links per contact (95% interval {low:.3g} to {high:.3g}).")
    _print_molecules_and_links(result)
    print("\nAssumed:", *result.assumptions, sep="\n- ")
    if lines := dense_group_lines(result, problem_file or result.problem.source, folder):
        print("", *lines, sep="\n")
    n_pairs = len(result.places)
    pairs = "All pairs" if result.listed is None else f"The {n_pairs:,} pairs with an ε of their own"
    print(f"\n{pairs} are in {folder / 'epsilon.csv'}. Open {folder / 'report.html'} for the report.")


def _print_molecules_and_links(result: "FitResult") -> None:
    from ..molecules.listing import describe_molecules, list_molecules
    from ..represented_links import count_represented_links

    if molecules := list_molecules(result.model.mixture, result.problem.molecules):
        print(f"\n{describe_molecules(molecules)} A molecule shows which subunits touch, and is no structure.")
    if links := count_represented_links(result):
        print(f"\n{links.headline}")
        for count, description, is_represented in links.rows():
            print(f"- {'Represented' if is_represented else 'Not represented'}: {count:,} {description}.")


def _print_deepest_wells(result: "FitResult") -> None:
    from ..statuses import HELD_AS_COMPLEX, IN_ONE_MOLECULE, UPPER_LIMIT_ONLY

    # A pair in one molecule has no fitted well, so its ε of 0 must not rank among the others.
    pair_indices = result.places[[result.status[pair] != IN_ONE_MOLECULE for pair in result.places.tolist()]]
    if not len(pair_indices):
        print("No well depth was fitted, since every pair is in one molecule.")
        return
    # Among pairs of equal ε, the one whose interval has the higher lower end comes first.
    deepest_first = (-result.ci_low[pair_indices] * 1e-6 - result.epsilon[pair_indices]).argsort()
    rows = [
        (
            " - ".join(result.model.mixture.pair_names([pair])[0]),
            f"{result.epsilon[pair]:5.2f}",
            f"{result.ci_low[pair]:5.2f} to {result.ci_high[pair]:5.2f}",
            result.status[pair],
        )
        for pair in pair_indices[deepest_first[:MAX_SUMMARY_ROWS]]
    ]
    print_table(("deepest wells", "epsilon_kT", "95% interval", "status"), rows)
    # The names of these two statuses are easily confused, so they are explained below the table.
    for status, meaning in ((HELD_AS_COMPLEX, "held as a complex"), (UPPER_LIMIT_ONLY, "upper limit only")):
        if any(row[-1] == status for row in rows):
            print(f"The status {status} means {meaning}.")
