"""Save and load `fit.h5`, the file that holds a fit's problem, the state from which it resumes, and its result.

The file is replaced atomically after every iteration, so it is always complete. Its contents pass through a *tree* of
nested dictionaries, whose names `schema.py` lists. The attributes of public classes are stored under their own names,
which never change. The fit's internal state arrives here as a tree already.

A *link model* says how many cross-links a number of contacts gives. The default one, "factors", fits a factor for each
protein, and so needs the whole cross-linked sample (`evidence`). The Poisson one needs only the link counts.
"""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from openmm_xlpot.dynamics import Dynamics
from openmm_xlpot.identity import reject_unsupported_attributes
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.record import FIT_FORMAT, create_versioned, open_versioned

from ..molecules.template import MoleculeTemplate
from ..problem import Evidence, LinkCounts, PairNumbers, Prior, Problem
from ..result import FitResult, History
from ..sample import Sample
from . import schema
from .contacts import contacts_of, contacts_tree
from .migrations import read_earlier_version
from .trees import Tree, attributes_as_tree, read_tree, write_tree


class StoredFit(NamedTuple):
    """The contents of `fit.h5`.

    Attributes:
        problem: the model at the starting well depths, and the data.
        options: the arguments of `fit`, under the names in `schema.OPTIONS`.
        history: the well depths and the loss of each iteration so far.
        state: what the fit resumes from, under the names in `schema.STATE`.
        result: the answer, or None while the fit is under way.
        cut_short: whether a signal, the time limit or an error ended the fit, so that its result is provisional.
        runs: an identifier for each of the user's runs that `update` has used, so that none is used twice.
    """

    problem: Problem
    options: Tree
    history: History
    state: Tree
    result: FitResult | None = None
    cut_short: bool = False
    runs: tuple[str, ...] = ()


def save_fit(path: Path, stored: StoredFit) -> None:
    """Write `fit.h5` to `path`, atomically replacing any earlier file.

    A result's problem and history are not stored a second time, and its `record` (the frames of its last simulation)
    belongs in a file of its own.
    """
    tree = {
        "problem": _problem_to_tree(stored.problem),
        "options": stored.options,
        "history": attributes_as_tree(stored.history, schema.HISTORY),
        "state": stored.state,
        "result": attributes_as_tree(stored.result, schema.RESULT, ("problem", "history", "contacts", "record")),
        "contacts": contacts_tree(stored.result.contacts) if stored.result and stored.result.contacts else None,
    }
    with create_versioned(path, FIT_FORMAT) as file:
        write_tree(file, tree, schema.FIT)
        file.attrs.update(cut_short=stored.cut_short, runs=" ".join(stored.runs))


def load_fit(path: Path) -> StoredFit:
    """Read a `fit.h5` of this or any earlier release. The result, if there is one, comes without its `record`."""
    with open_versioned(path, FIT_FORMAT) as file:
        if file.attrs["format_version"] < FIT_FORMAT.version:
            tree = read_earlier_version(file)
        else:
            tree = read_tree(file, schema.FIT)
        problem = _problem_from_tree(tree["problem"])
        history = History(**tree["history"])
        contacts = contacts_of(tree["contacts"]) if tree["contacts"] else None
        result = None
        if tree["result"]:
            result = FitResult(**tree["result"], problem=problem, history=history, contacts=contacts, record=None)
        cut_short = bool(file.attrs["cut_short"])
        runs = tuple(file.attrs.get("runs", "").split())
        return StoredFit(problem, tree["options"], history, tree["state"], result, cut_short, runs)


def _problem_to_tree(problem: Problem) -> Tree:
    """Return the tree that stores a problem."""
    has_links = isinstance(problem.data, LinkCounts)
    tree = {
        "model": problem.model,
        "pair_numbers": attributes_as_tree(None if has_links else problem.data, schema.PAIR_NUMBERS),
        "link_counts": attributes_as_tree(problem.data if has_links else None, schema.LINK_COUNTS),
        "evidence": _evidence_to_tree(problem.evidence)
        if problem.evidence and problem.link_model == "factors"
        else None,
        "molecules": [asdict(template) for template in problem.molecules] or None,
        "prior": attributes_as_tree(problem.prior, schema.PRIOR),
        "dynamics": attributes_as_tree(problem.dynamics, schema.DYNAMICS),
        "monte_carlo": attributes_as_tree(problem.monte_carlo, schema.MONTE_CARLO),
        "notices": problem.notices,
        "source": problem.source.name if problem.source else None,
    }
    # `inputs` is not stored, since its paths are valid on only one machine.
    reject_unsupported_attributes(problem, [*tree, "data", "inputs"], "A stored fit")
    return tree


def _evidence_to_tree(evidence: Evidence) -> Tree:
    """Return the tree that stores the whole sample. Without known complexes, `units` equals `proteins`."""
    units = None if evidence.units is evidence.proteins else evidence.units
    tree = {
        "proteins": attributes_as_tree(evidence.proteins, schema.SAMPLE),
        "units": attributes_as_tree(units, schema.SAMPLE),
    }
    stored_with_problem = "link_model", "counts", "model"
    reject_unsupported_attributes(evidence, [*tree, *stored_with_problem], "A stored fit")
    return tree


def _problem_from_tree(tree: Tree) -> Problem:
    """Rebuild a problem from its tree. Links without the whole sample (`evidence`) get the Poisson link model."""
    link_counts = tree["link_counts"] and LinkCounts(**tree["link_counts"])
    evidence = None
    if samples := tree["evidence"]:
        proteins = Sample(**samples["proteins"])
        units = Sample(**samples["units"]) if samples["units"] else proteins
        evidence = Evidence(proteins, units, "factors", link_counts, tree["model"])
    return Problem(
        model=tree["model"],
        data=link_counts or PairNumbers(**tree["pair_numbers"]),
        prior=Prior(**tree["prior"]) if tree["prior"] else None,
        dynamics=Dynamics(**tree["dynamics"]),
        monte_carlo=MonteCarlo(**tree["monte_carlo"]),
        notices=tree["notices"],
        source=Path(tree["source"]) if tree["source"] else None,
        evidence=evidence,
        molecules=tuple(
            MoleculeTemplate(**{name: _as_tuples(value) for name, value in fields.items()})
            for fields in tree.get("molecules") or ()
        ),
    )


def _as_tuples(value: Any) -> Any:
    """Return a value that was read from JSON, with tuples in place of its lists."""
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
