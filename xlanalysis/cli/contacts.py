"""`xlpot contacts`."""

from pathlib import Path
from typing import Annotated

import typer

from openmm_xlpot.messages import counted

from .console import say, show_notices
from .fit_output import Folder


def command(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.toml", help="The proteins and their links.")],
    output: Folder,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")] = False,
) -> None:
    """Turn links into contacts, with no simulation."""
    from ..tasks.infer_contacts import infer_contacts

    contacts = infer_contacts(problem, output, overwrite=overwrite)
    show_notices(contacts.notices)
    for warning in contacts.warnings:
        say(f"Warning: {warning}")
    bound = int((contacts.fit.posterior.bound > 0.5).sum())
    print(contacts.verdict)
    print(f"Probably bound: {counted(bound, 'pair')}, in {counted(len(contacts.groups), 'group')}.")
    print("\nAssumed:", *contacts.assumptions, sep="\n- ")
    print(f"\nThe pairs are in {output / 'contacts.csv'}. Open {output / 'report.html'} for the report.")
