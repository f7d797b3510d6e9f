"""`xlpot hnc`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_json, print_table, show_notices


def command(
    system: Annotated[Path, typer.Argument(metavar="SYSTEM.toml", help="The mixture, its volume and its ε.")],
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    curves: Annotated[bool, typer.Option("--curves", help="Print JSON that holds g(r) and S(k) too.")] = False,
    paper_grid: Annotated[bool, typer.Option("--paper-grid", help="Use 2¹⁵ points to 300 nm, as the paper.")] = False,
) -> None:
    """Predict pair numbers without simulating. The mixture must be homogeneous."""
    from ..hnc import PAPER_GRID, solve_hnc
    from ..inputs import load_problem

    problem = load_problem(system)
    show_notices(problem.notices)
    solution = solve_hnc(problem.model, grid=PAPER_GRID if paper_grid else None)
    pairs = list(zip(problem.model.mixture.pairs, solution.pair_numbers.tolist(), strict=True))
    rows = [{"a": a, "b": b, "pair_number": z} for (a, b), z in pairs]
    if curves:
        for row, g, s in zip(rows, solution.g, solution.structure_factor, strict=True):
            row.update(g=g.tolist(), structure_factor=s.tolist())
        print_json({"r_nm": solution.r.tolist(), "k_per_nm": solution.k.tolist(), "pairs": rows})
    elif json:
        print_json({"pairs": rows})
    else:
        print_table(["a", "b", "pair_number"], ([a, b, f"{z:.6g}"] for (a, b), z in pairs))
