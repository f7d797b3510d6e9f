"""`xlpot analyze` prints the pair numbers (mean numbers of contacts) and the phases that a recorded run shows."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from openmm_xlpot.errors import InputError
from openmm_xlpot.messages import counted

from .console import print_json, print_table, say, show_notices

if TYPE_CHECKING:
    from ..analysis import Analysis

MAX_JACOBIAN_PAIRS = 528
"""Beyond this many pairs (32 species), the JSON leaves out the Jacobian, which could take hundreds of megabytes."""

MAX_TABLE_ROWS = 40
"""For a mixture of very many species, the number of pairs in the table. It shows the pairs with the most contacts."""


def command(
    record: Annotated[
        Path, typer.Argument(metavar="RUN.h5", help="The record of a run, finished or still being written.")
    ],
    hnc: Annotated[bool, typer.Option("--hnc", help="Compare with the hypernetted-chain equation.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="PAGE.html", help="Also write a page with figures.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing page.")] = False,
    discard: Annotated[
        int | None, typer.Option(min=0, help="The frames to skip at the start of each replica. Default: detected.")
    ] = None,
) -> None:
    """Measure pair numbers, Jacobians and phases in a record.

    For each pair, the table gives the pair number z (its mean number of contacts), its autocorrelation time τ, and the
    derivative of z with respect to the pair's own well depth ε, both exactly and in the low-density limit (LDL).
    """
    from openmm_xlpot.files import is_same_destination, refuse_overwrite

    from ..analysis import analyze

    if report:
        if is_same_destination(report, record):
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
        if math.isnan(row["dz_depsilon_ldl"]):
            row["dz_depsilon_ldl"] = None
    include_jacobian = analysis.mixture.n_pairs <= MAX_JACOBIAN_PAIRS
    return {
        "frames": len(analysis.record),
        "frames_used": int(analysis.equilibrated.sum()),
        "molecules": dataclasses.asdict(analysis.molecules) if analysis.molecules else None,
        "demixing": analysis.demixing,
        "phases": [dataclasses.asdict(phase) for phase in analysis.phases],
        "notices": analysis.notices,
        "pairs": rows,
        "exact_jacobian": analysis.exact_jacobian.tolist() if include_jacobian else None,
    }


def _print_text(analysis: Analysis) -> None:
    # Each column's header, and the format that fills its cells from a row of `analysis.to_rows`.
    columns = {
        "a": "{a}",
        "b": "{b}",
        "pair number": "{pair_number:.5g}",
        "95 % interval": "{ci_low:.5g} to {ci_high:.5g}",
        "τ (frames)": "{autocorrelation_frames:.1f}",
        "∂z/∂ε": "{dz_depsilon:.3g}",
        "∂z/∂ε (LDL)": "{ldl}",
    }
    if analysis.hnc is not None:
        columns |= {"HNC": "{hnc_pair_number:.5g}", "against HNC": "{hnc_deviation:+.1%}"}
    columns["flags"] = "{flags}"
    shown = listed = analysis.listed  # the indices of the pairs that the analysis has results for
    if analysis.mixture.is_large:
        highest_first = (-analysis.pair_numbers.mean[listed]).argsort(kind="stable")
        shown = listed[highest_first[:MAX_TABLE_ROWS]]
    rows = analysis.to_rows(shown)
    for row in rows:
        row["ldl"] = "" if math.isnan(row["dz_depsilon_ldl"]) else f"{row['dz_depsilon_ldl']:.3g}"
    print_table(list(columns), ([cell.format_map(row) for cell in columns.values()] for row in rows))
    if len(shown) < len(listed):
        print(f"\nThese are the {len(shown)} highest of {len(listed):,} listed pair numbers; --json gives them all.")
    print(f"\nUsed {analysis.equilibrated.sum():,} of {counted(len(analysis.record), 'frame')}. {analysis.demixing}")
    if analysis.molecules:
        print(analysis.molecules)
