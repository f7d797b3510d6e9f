"""`xlpot contacts` estimates each pair's contacts from the links with a statistical model, without simulating."""

from pathlib import Path
from typing import Annotated

import typer

from openmm_xlpot.messages import counted

from .console import say, show_notices
from .fit_output import Folder


def command(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="A problem file with cross-links.")],
    output: Folder,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")] = False,
) -> None:
    """Estimate contacts from links, with no simulation.

    This also finds the complex-like pairs, which have far more contacts than random ones, and their groups.
    """
    from ..dense_groups.summary import CANNOT_TELL
    from ..tasks.infer_contacts import infer_contacts

    contacts = infer_contacts(problem, output, overwrite=overwrite)
    show_notices(contacts.notices)
    for warning in contacts.warnings:
        say(f"Warning: {warning}")
    n_complex_like = int((contacts.fit.posterior.p_complex > 0.5).sum())
    print(contacts.verdict)
    print(f"Probably complex-like: {counted(n_complex_like, 'pair')}, in {counted(len(contacts.groups), 'group')}.")
    if contacts.groups:
        print(f"{CANNOT_TELL} `xlpot fit --condensates` can take a group as either.")
    print("\nAssumed:", *contacts.assumptions, sep="\n- ")
    print(f"\nThe pairs are in {output / 'contacts.csv'}. Open {output / 'report.html'} for the report.")
