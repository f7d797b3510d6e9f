"""The steps that `fit` and `update` share: setting a method up for a problem, and writing its results to a folder.

A pair's *target* is the number of contacts that the data ask for. The *link model* derives it from cross-links.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from pathlib import Path

from openmm_xlpot.arrays import Floats
from openmm_xlpot.stop_flag import Stopped, StopRequest, watching

from ..contacts.link_fit import LinkFit, fit_link_model
from ..contacts.result import Contacts
from ..fitting.data.condensates import CondensateTargets
from ..fitting.data.from_link_model import targets_from_link_model
from ..fitting.data.from_objective import targets_from_objective
from ..fitting.data.objectives import make_objective
from ..fitting.job import Job
from ..fitting.methods import Method, method_class
from ..fitting.plan.memory import check_pair_memory
from ..fitting.plan.options import Options
from ..fitting.sampling.engines import HNCEngine, SamplingEngine
from ..fitting.state import State, initial_state, state_from_tree, state_to_tree
from ..problem import Problem
from ..result import FitResult
from ..storage import fit_folder
from ..storage.fit_file import StoredFit
from .infer_contacts import contacts_with_checks


@dataclass(frozen=True, eq=False)
class PreparedFit:
    """A `method` that is ready to run, and the `link_fit` behind its targets if the default link model is used."""

    method: Method
    link_fit: LinkFit | None

    def starting_state(self, stored: StoredFit | None, epsilon: Floats) -> State:
        """Return the `stored` fit's state, or without one a new state at these well depths of all pairs."""
        targets = self.method.job.targets
        return state_from_tree(targets, stored.state, stored.history) if stored else initial_state(targets, epsilon)

    def to_stored(self, state: State, result: FitResult | None = None, cut_short: bool = False) -> StoredFit:
        """Return the contents of `fit.h5` for this state."""
        job = self.method.job
        history = dataclasses.replace(state.history, epsilon=job.targets.rows_on_all_pairs(state.history.epsilon))
        return StoredFit(job.problem, vars(job.options), history, state_to_tree(job.targets, state), result, cut_short)

    def add_contacts(self, result: FitResult, state: State, stop: StopRequest) -> FitResult:
        """Return the result with the link model's table and remarks. A stop leaves out its cross-validation."""
        problem = self.method.job.problem
        if self.link_fit is None or problem.evidence is None:
            return result
        # `units` has each known complex as one species. If it has any, the link model of the separate proteins has yet
        # to be fitted.
        protein_fit = self.link_fit if problem.evidence.units is problem.evidence.proteins else None
        if protein_fit and (condensates := self.method.job.condensates):
            protein_fit = condensates.final_link_fit(state.link_parameters, state.cavity)
        try:
            with watching(stop):
                contacts = contacts_with_checks(problem, protein_fit)
        except Stopped:
            if protein_fit is None:
                return result
            contacts = Contacts(protein_fit, None, problem.notices)
        assumptions = (result.assumptions[0], *contacts.assumptions, *result.assumptions[1:])
        warnings = (*result.warnings, *contacts.warnings)
        return dataclasses.replace(result, contacts=contacts, assumptions=assumptions, warnings=warnings)

    def write(
        self, folder: Path, state: State, result: FitResult, cut_short: bool = False, runs: tuple[str, ...] = ()
    ) -> None:
        """Write the report, the tables and `fit.h5`. `runs` identifies the user's runs that `update` has taken in."""
        from ..report import write_report

        write_report(result, folder / "report.html", overwrite=True)
        fit_folder.write_results(folder, self.to_stored(state, result, cut_short)._replace(runs=runs))


def check_options(problem: Problem, options: Options, engines: tuple[str, ...]) -> None:
    """Raise `InputError` unless the options make sense, with one of the `engines`, for this problem."""
    options.check(engines)
    method_class(options).check(options, problem.model.mixture.n_pairs)


def check_fit_memory(problem: Problem, options: Options) -> None:
    """Raise `InputError` if this machine cannot hold the method's arrays over the pairs."""
    check_pair_memory(problem, method_class(options).fits_every_pair(problem.model.mixture), options.posterior)


def prepare(problem: Problem, options: Options, engine: HNCEngine | SamplingEngine | None) -> PreparedFit:
    """Derive the targets from the problem's data, which may take a fit of the link model, and set the method up."""
    model, method = problem.model, method_class(options)
    every_pair, link_fit, condensates = method.fits_every_pair(model.mixture), None, None
    if problem.evidence and problem.link_model == "factors":
        link_fit = fit_link_model(problem, problem.evidence.units)
        targets = targets_from_link_model(model, link_fit, every_pair, method.fits_condensates)
        condensates = CondensateTargets(link_fit, targets) if targets.may_condense.any() else None
    else:
        targets = targets_from_objective(model, make_objective(problem), every_pair)
    job = Job(problem, targets, options, method.budget(problem, options), condensates)
    return PreparedFit(method(job, engine), link_fit)
