"""`xlpot hnc` predicts mean numbers of contacts with the hypernetted-chain (HNC) integral equation."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_json, print_table, show_notices


def command(
    system: Annotated[Path, typer.Argument(metavar="SYSTEM.toml", help="A file with the mixture and its ε.")],
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")] = False,
    curves: Annotated[
        bool, typer.Option("--curves", help="Print JSON, with g(r) and the structure factor S(k).")
    ] = False,
    paper_grid: Annotated[
        bool, typer.Option("--paper-grid", help="Use the paper's grid: 2¹⁵ points to 300 nm.")
    ] = False,
) -> None:
    """Predict pair numbers without simulating.

    This solves the Ornstein-Zernike equation with the hypernetted-chain closure. It holds only for a homogeneous
    mixture, which has no condensate.
    """
    from ..hnc import PAPER_GRID, solve_hnc
    from ..inputs import load_problem

    problem = load_problem(system)
    show_notices(problem.notices)
    solution = solve_hnc(problem.model, grid=PAPER_GRID if paper_grid else None)
    pairs = list(zip(problem.model.mixture.pairs, solution.pair_numbers.tolist(), strict=True))
    rows = [{"a": a, "b": b, "pair_number": number} for (a, b), number in pairs]
    if curves:
        for row, g, structure_factor in zip(rows, solution.g, solution.structure_factor, strict=True):
            row.update(g=g.tolist(), structure_factor=structure_factor.tolist())
        print_json({"r_nm": solution.r.tolist(), "k_per_nm": solution.k.tolist(), "pairs": rows})
    elif json:
        print_json({"pairs": rows})
    else:
        print_table(["a", "b", "pair_number"], ([a, b, f"{number:.6g}"] for (a, b), number in pairs))
