"""`fit.h5`: the problem, the state from which a fit resumes, and its result.

The file is written anew and renamed after every iteration, so it is always whole. The public classes give their
attributes' names to the schema, since both are promised to stay. A fit's own state passes through as a tree.
"""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from openmm_xlpot.dynamics import Dynamics
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.record import FIT_FORMAT, create_stamped, open_stamped

from ..problem import Evidence, LinkCounts, PairNumbers, Prior, Problem
from ..result import FitResult, History
from ..sample import Sample
from . import schema
from .contacts import contacts_of, contacts_tree
from .migrations import migrated
from .trees import Tree, attributes, read_tree, write_tree


class StoredFit(NamedTuple):
    """The contents of `fit.h5`. A fit under way has no `result`, and one that was `cut_short` has one for now.

    `runs` tells apart the runs that `update` has taken in.
    """

    problem: Problem
    options: Tree
    history: History
    state: Tree
    result: FitResult | None = None
    cut_short: bool = False
    runs: tuple[str, ...] = ()


def save(path: Path, stored: StoredFit) -> None:
    """Replace the file in one step. The history is stored once, at the top, and the last run in a record of its own."""
    tree = {
        "problem": _problem_tree(stored.problem),
        "options": stored.options,
        "history": attributes(stored.history, schema.HISTORY),
        "state": stored.state,
        "result": attributes(stored.result, schema.RESULT),
        "contacts": contacts_tree(stored.result.contacts) if stored.result and stored.result.contacts else None,
    }
    with create_stamped(path, FIT_FORMAT) as file:
        write_tree(file, tree, schema.FIT)
        file.attrs.update(cut_short=stored.cut_short, runs=" ".join(stored.runs))


def load(path: Path) -> StoredFit:
    """What `save` wrote in any release, with the result's record left out."""
    with open_stamped(path, FIT_FORMAT) as file:
        tree = migrated(file) if file.attrs["format_version"] < FIT_FORMAT.version else read_tree(file, schema.FIT)
        problem, history = _problem_of(tree["problem"]), History(**tree["history"])
        given: Tree = {
            "problem": problem,
            "history": history,
            "contacts": tree["contacts"] and contacts_of(tree["contacts"]),
        }
        result = tree["result"] and FitResult(**tree["result"], **given, record=None)
        cut_short, runs = bool(file.attrs["cut_short"]), tuple(file.attrs.get("runs", "").split())
        return StoredFit(problem, tree["options"], history, tree["state"], result, cut_short, runs)


def _problem_tree(problem: Problem) -> Tree:
    links = isinstance(problem.data, LinkCounts)
    return {
        "model": problem.model,
        "pair_numbers": attributes(None if links else problem.data, schema.PAIR_NUMBERS),
        "link_counts": attributes(problem.data if links else None, schema.LINK_COUNTS),
        "evidence": _evidence_tree(problem.evidence) if problem.evidence and problem.link_model == "factors" else None,
        "prior": attributes(problem.prior, schema.PRIOR),
        "dynamics": attributes(problem.dynamics, schema.DYNAMICS),
        "monte_carlo": attributes(problem.monte_carlo, schema.MONTE_CARLO),
        "notices": problem.notices,
        "source": problem.source and problem.source.name,
    }


def _evidence_tree(evidence: Evidence) -> Tree:
    units = None if evidence.units is evidence.proteins else evidence.units
    return {"proteins": attributes(evidence.proteins, schema.SAMPLE), "units": attributes(units, schema.SAMPLE)}


def _problem_of(tree: Tree) -> Problem:
    """Only a problem of the default link model has its evidence stored, so any other keeps the Poisson model."""
    counts, evidence = tree["link_counts"] and LinkCounts(**tree["link_counts"]), None
    if samples := tree["evidence"]:
        proteins = Sample(**samples["proteins"])
        units = Sample(**samples["units"]) if samples["units"] else proteins
        evidence = Evidence(proteins, units, "factors", counts, tree["model"])
    return Problem(
        model=tree["model"],
        data=counts or PairNumbers(**tree["pair_numbers"]),
        prior=tree["prior"] and Prior(**tree["prior"]),
        dynamics=Dynamics(**tree["dynamics"]),
        monte_carlo=MonteCarlo(**tree["monte_carlo"]),
        notices=tree["notices"],
        source=tree["source"] and Path(tree["source"]),
        evidence=evidence,
    )
