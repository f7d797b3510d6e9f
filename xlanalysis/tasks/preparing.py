"""What `fit` and `update` share: the method for a problem, and the way from its state to a folder."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..contacts.listing import LinkFit
from ..fitting import budget, loop
from ..fitting.aims import aims_of_links, aims_of_objective
from ..fitting.dense import DenseFit
from ..fitting.engines import Engine, SamplingEngine
from ..fitting.marginals import listed_rows
from ..fitting.objectives import make_objective
from ..fitting.options import Options
from ..fitting.steering.fitter import SteeredFit
from ..folder import access
from ..folder.stored import Stored
from ..problem import Problem
from ..result import FitResult
from .linking import checked_contacts, link_fit


@dataclass(frozen=True, eq=False)
class Prepared:
    """A method ready to work. `links` is the default link model of the problem's units, if the problem uses that."""

    fitter: DenseFit | SteeredFit
    options: Options
    links: LinkFit | None

    def stored(self, state: Any, result: FitResult | None = None, cut_short: bool = False) -> Stored:
        """The contents of `fit.h5`."""
        fitter, history = self.fitter, state.history
        if isinstance(fitter, SteeredFit):
            history = dataclasses.replace(history, epsilon=listed_rows(fitter.aims, history.epsilon))
        return Stored(fitter.problem, vars(self.options), history, fitter.tree(state), result, cut_short)

    def result(self, state: Any, check: Any, stopped: str | None) -> FitResult:
        """The fitter's, with what the link model has to say."""
        result, problem = self.fitter.conclude(state, check, stopped), self.fitter.problem
        if self.options.posterior and self.fitter.aims:
            idle = "--posterior changes nothing here: each pair's posterior is already integrated on a grid."
            result = dataclasses.replace(result, warnings=(*result.warnings, idle))
        if self.links is None or problem.evidence is None:
            return result
        contacts = checked_contacts(
            problem, self.links if problem.evidence.units is problem.evidence.proteins else None
        )
        assumptions = (result.assumptions[0], *contacts.assumptions, *result.assumptions[1:])
        warnings = (*result.warnings, *contacts.warnings)
        return dataclasses.replace(result, contacts=contacts, assumptions=assumptions, warnings=warnings)

    def write(self, folder: Path, state: Any, result: FitResult, cut_short: bool = False) -> None:
        """All results."""
        from ..report import write_report

        write_report(result, folder / "report.html", overwrite=True)
        access.write_results(folder, self.stored(state, result, cut_short))


def prepare(problem: Problem, options: Options, engine: Engine, steered: bool) -> Prepared:
    """The problem's data as the method needs them."""
    links = link_fit(problem, problem.evidence.units) if problem.evidence and problem.link_model == "factors" else None
    aims = aims_of_links(problem.model, links, not (steered and problem.model.mixture.is_large)) if links else None
    if steered:
        assert isinstance(engine, SamplingEngine)
        aims = aims or aims_of_objective(problem.model, make_objective(problem))
        return Prepared(SteeredFit(problem, aims, options, engine), options, links)
    sampler, objective = (
        budget.fit_sampler(problem, options.engine),
        aims.as_objective() if aims else make_objective(problem),
    )
    fresh, ceiling = budget.fresh_sampler(problem, sampler), aims.ceiling if aims else None
    job = loop.Job(problem.model, objective, options, sampler, engine, fresh, ceiling)
    return Prepared(DenseFit(problem, job, aims), options, links)
