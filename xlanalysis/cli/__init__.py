"""The `xlpot` command, built with Typer.

Each subcommand is the function `command` in the module of its name, and that function's docstring is its `--help`
text. A subcommand only parses options, calls a function of the Python interface and prints the result. It imports that
function when it runs, so that `xlpot --help` does not wait for NumPy, numba or OpenMM.
"""

import typer

from openmm_xlpot.errors import ComputationError, InputError

from . import (
    analyze,
    check,
    contacts,
    demo,
    export,
    fit,
    hnc,
    import_trajectory,
    init,
    links,
    phases,
    predict,
    simulate,
    update,
)
from .console import allow_any_text, say
from .run_options import exit_process

app = typer.Typer(
    help="Fit protein interaction potentials to cross-linking mass spectrometry data, and simulate them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# `xlpot --help` lists the commands in this order.
for _module in (
    demo,
    links,
    init,
    check,
    contacts,
    fit,
    predict,
    phases,
    simulate,
    analyze,
    update,
    hnc,
    import_trajectory,
    export,
):
    app.command(_module.__name__.rpartition(".")[2].replace("_", "-"))(_module.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("openmm-xlpot"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, is_eager=True, help="Print the version."),
) -> None:
    """Declare the options that come before the name of a subcommand."""


def main() -> None:
    """Run `xlpot`. Exit with 0 on success, 2 on bad input and 1 on a failed computation, without a traceback."""
    allow_any_text()
    status: str | int | None = 1
    try:
        app()
    except SystemExit as request:
        status = request.code
    except InputError as error:
        say(f"Error: {error}")
        status = 2
    except (ComputationError, OSError, MemoryError) as error:
        say(f"Error: {str(error) or 'Out of memory. Use fewer particles, species or frames.'}")
    exit_process(status)
