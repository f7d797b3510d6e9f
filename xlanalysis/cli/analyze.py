"""`xlpot analyze`."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted

from .console import print_json, print_table, say, show_notices

if TYPE_CHECKING:
    from ..analysis import Analysis

MAX_JACOBIAN_PAIRS = 528
"""32 species. Beyond them the JSON leaves out the whole matrix, which would run to hundreds of megabytes."""

TOP_ROWS = 40
"""Of the table of a large mixture."""


def command(
    record: Annotated[Path, typer.Argument(metavar="RUN.h5", help="A record, finished or still being written.")],
    hnc: Annotated[bool, typer.Option("--hnc", help="Compare each pair number with the HNC prediction.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="PAGE.html", help="Also write a page with figures.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing page.")] = False,
    discard: Annotated[
        int | None, typer.Option(min=0, help="Frames to skip in each replica; detected by default.")
    ] = None,
) -> None:
    """Measure pair numbers, Jacobians and phases in a record."""
    from openmm_xlpot.files import is_same_place, refuse_overwrite

    from ..analysis import analyze

    if report:
        if is_same_place(report, record):
            raise InputError(f"--report {report} is the record itself; give the page another name, such as run.html.")
        refuse_overwrite(report, overwrite)
    analysis = analyze(record, hnc=hnc, discard=discard)
    if json:
        print_json(_as_json(analysis))
    else:
        _print_text(analysis)
    show_notices(analysis.notices)
    if report:
        from ..report import write_report

        write_report(analysis, report, overwrite=overwrite)
        say(f"Wrote {report}")


def _as_json(analysis: Analysis) -> dict[str, Any]:
    rows = analysis.to_rows()
    for row in rows:
        row["flags"] = row["flags"].split()
    whole = analysis.mixture.n_pairs <= MAX_JACOBIAN_PAIRS
    return {
        "frames": len(analysis.record),
        "frames_used": int(analysis.equilibrated.sum()),
        "demixing": analysis.demixing,
        "phases": [dataclasses.asdict(phase) for phase in analysis.phases],
        "notices": analysis.notices,
        "pairs": rows,
        "exact_jacobian": analysis.exact_jacobian.tolist() if whole else None,
    }


def _print_text(analysis: Analysis) -> None:
    columns = {
        "a": "{a}",
        "b": "{b}",
        "pair number": "{pair_number:.5g}",
        "95 % interval": "{ci_low:.5g} to {ci_high:.5g}",
        "τ (frames)": "{autocorrelation_frames:.1f}",
        "∂z/∂ε": "{dz_depsilon:.3g}",
        "∂z/∂ε (LDL)": "{dz_depsilon_ldl:.3g}",
    }
    if analysis.hnc is not None:
        columns |= {"HNC": "{hnc_pair_number:.5g}", "against HNC": "{hnc_deviation:+.1%}"}
    columns["flags"] = "{flags}"
    shown = listed = analysis.listed
    if analysis.mixture.is_large:
        shown = listed[(-analysis.pair_numbers.mean[listed]).argsort(kind="stable")[:TOP_ROWS]]
    print_table(list(columns), ([cell.format_map(row) for cell in columns.values()] for row in analysis.to_rows(shown)))
    if len(shown) < len(listed):
        print(f"\nThese are the {len(shown)} highest of {len(listed):,} listed pair numbers; --json gives them all.")
    print(f"\nUsed {analysis.equilibrated.sum():,} of {counted(len(analysis.record), 'frame')}. {analysis.demixing}")
