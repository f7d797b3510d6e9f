"""`fit.h5`: the problem, the state from which a fit resumes, and its result.

The file is written anew and renamed after every iteration, so it is always whole. The public classes give their
attributes' names to the schema, since both are promised to stay. A fit's own state passes through as a tree.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from openmm_xlpot.dynamics import Dynamics
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.record import FIT_FORMAT, create_stamped, open_stamped

from ..problem import LinkCounts, PairNumbers, Prior, Problem
from ..result import FitResult, History
from . import schema
from .migrations import from_version_1
from .trees import Schema, Tree, names, read_tree, write_tree


class Stored(NamedTuple):
    """The contents of `fit.h5`. A fit under way has no `result`, and one that was `cut_short` has one for now."""

    problem: Problem
    options: Tree
    history: History
    state: Tree
    result: FitResult | None = None
    cut_short: bool = False


def save(path: Path, stored: Stored) -> None:
    """Replace the file in one step. The history is stored once, at the top, and the last run in a record of its own."""
    tree = {
        "problem": _problem_tree(stored.problem),
        "options": stored.options,
        "history": _attributes(stored.history, schema.HISTORY),
        "state": stored.state,
        "result": _attributes(stored.result, schema.RESULT),
    }
    with create_stamped(path, FIT_FORMAT) as file:
        write_tree(file, tree, schema.FIT)
        file.attrs["cut_short"] = stored.cut_short


def load(path: Path) -> Stored:
    """What `save` wrote in any release, with the result's record left out."""
    with open_stamped(path, FIT_FORMAT) as file:
        tree = from_version_1(file) if file.attrs["format_version"] == 1 else read_tree(file, schema.FIT)
        problem, history = _problem_of(tree["problem"]), History(**tree["history"])
        result = tree["result"] and FitResult(**tree["result"], problem=problem, history=history, record=None)
        return Stored(problem, tree["options"], history, tree["state"], result, bool(file.attrs["cut_short"]))


def _attributes(value: Any, members: Schema) -> Tree | None:
    return None if value is None else {name: getattr(value, name) for name in names(members)}


def _problem_tree(problem: Problem) -> Tree:
    links = isinstance(problem.data, LinkCounts)
    return {
        "model": problem.model,
        "pair_numbers": _attributes(None if links else problem.data, schema.PAIR_NUMBERS),
        "link_counts": _attributes(problem.data if links else None, schema.LINK_COUNTS),
        "prior": _attributes(problem.prior, schema.PRIOR),
        "dynamics": _attributes(problem.dynamics, schema.DYNAMICS),
        "monte_carlo": _attributes(problem.monte_carlo, schema.MONTE_CARLO),
        "notices": problem.notices,
        "source": problem.source and problem.source.name,
    }


def _problem_of(tree: Tree) -> Problem:
    return Problem(
        model=tree["model"],
        data=LinkCounts(**tree["link_counts"]) if tree["link_counts"] else PairNumbers(**tree["pair_numbers"]),
        prior=tree["prior"] and Prior(**tree["prior"]),
        dynamics=Dynamics(**tree["dynamics"]),
        monte_carlo=MonteCarlo(**tree["monte_carlo"]),
        notices=tree["notices"],
        source=tree["source"] and Path(tree["source"]),
    )
