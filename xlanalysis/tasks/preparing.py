"""What `fit` and `update` share: the method for a problem, and the way from its state to a folder."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from pathlib import Path

from openmm_xlpot.running.stopping import Stopped, StopRequest, stoppable

from ..contacts.listing import LinkFit
from ..contacts.result import Contacts
from ..fitting.data.objectives import make_objective
from ..fitting.data.targets import aims_of_links, aims_of_objective
from ..fitting.job import Job
from ..fitting.measuring.engines import HNCEngine, SamplingEngine
from ..fitting.plan.options import Options
from ..fitting.state import State, state_tree
from ..problem import Problem
from ..result import FitResult
from ..storage import access
from ..storage.stored import StoredFit
from .infer_contacts import checked_contacts, link_fit


@dataclass(frozen=True, eq=False)
class Prepared:
    """A job ready to run. `links` is the default link model of the problem's units, if the problem uses that."""

    job: Job
    links: LinkFit | None

    def stored(self, state: State, result: FitResult | None = None, cut_short: bool = False) -> StoredFit:
        """The contents of `fit.h5`."""
        job = self.job
        history = dataclasses.replace(state.history, epsilon=job.aims.rows_everywhere(state.history.epsilon))
        return StoredFit(job.problem, vars(job.options), history, state_tree(job.aims, state), result, cut_short)

    def with_contacts(self, result: FitResult, stop: StopRequest) -> FitResult:
        """The result, with what the link model has to say. A stop leaves out its self-check, which fits it thrice."""
        problem = self.job.problem
        if self.links is None or problem.evidence is None:
            return result
        fitted = self.links if problem.evidence.units is problem.evidence.proteins else None
        try:
            contacts = stoppable(stop, lambda: checked_contacts(problem, fitted))
        except Stopped:
            if fitted is None:  # with complexes, the proteins' own model is yet to be fitted
                return result
            contacts = Contacts(fitted, None, problem.notices)
        assumptions = (result.assumptions[0], *contacts.assumptions, *result.assumptions[1:])
        warnings = (*result.warnings, *contacts.warnings)
        return dataclasses.replace(result, contacts=contacts, assumptions=assumptions, warnings=warnings)

    def write(
        self, folder: Path, state: State, result: FitResult, cut_short: bool = False, runs: tuple[str, ...] = ()
    ) -> None:
        """All results."""
        from ..report import write_report

        write_report(result, folder / "report.html", overwrite=True)
        access.write_results(folder, self.stored(state, result, cut_short)._replace(runs=runs))


def prepare(problem: Problem, options: Options, engine: HNCEngine | SamplingEngine) -> Prepared:
    """The problem's data as the method needs them."""
    model, evidence = problem.model, problem.evidence
    every_pair = not (options.steers and model.mixture.is_large)
    links = link_fit(problem, evidence.units) if evidence and problem.link_model == "factors" else None
    aims = (
        aims_of_links(model, links, every_pair)
        if links
        else aims_of_objective(model, make_objective(problem), every_pair)
    )
    return Prepared(Job(problem, aims, options, engine), links)
