"""Decides whether the fit that a folder holds may be continued, and whether it needs to be."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import numpy as np

from openmm_xlpot.errors import InputError
from openmm_xlpot.record import model_change

from ..fitting.methods import method_class
from ..fitting.plan.options import Options
from ..inputs.loading import load_problem, load_with_contents
from ..inputs.problem_file.schema import EARLIER_FORMAT_VERSION
from ..problem import Problem
from ..storage.fit_file import StoredFit
from ..storage.fit_folder import lock_fit_folder

START_AGAIN = "Choose another folder, or start again with --overwrite (overwrite=True in Python)."


@contextmanager
def open_for_resuming(
    folder: Path | None, problem: Problem, overwrite: bool, any_epsilon: bool = False
) -> Iterator[tuple[Problem, StoredFit | None]]:
    """Lock the folder. Yield the problem as the folder's fit began with it, and that fit, if there is one.

    With `any_epsilon`, the well depths of the problem's model may differ from the stored ones. `update` needs that,
    since it starts from the ε of the user's run.
    """
    with lock_fit_folder(folder, problem, overwrite, any_epsilon) if folder else nullcontext() as stored:
        if stored:
            problem = _as_begun(problem, stored.problem, any_epsilon)
            if change := _problem_change(stored.problem, problem):
                raise InputError(f"{folder} holds the fit of another problem: {change}. {START_AGAIN}")
        yield problem, stored


def refuse_changed_options(folder: Path, stored: StoredFit, options: Options) -> None:
    """Raise `InputError` if an option has changed that decides the course of the fit. The amount of work may change."""
    for name in ("engine", "method", "seed", "frames", "validate"):
        if (was := stored.options[name]) != (now := getattr(options, name)):
            raise InputError(
                f"The fit in {folder} cannot be continued: {name} was {was} and is now {now}. Repeat the options that "
                f"it began with. Otherwise: {START_AGAIN}"
            )


def is_finished(stored: StoredFit, options: Options) -> bool:
    """Return whether the stored result is what these options would give, so that there is nothing to do."""
    assert stored.result is not None
    if stored.cut_short or stored.options["posterior"] != options.posterior:
        return False
    method, error, converged = method_class(options), stored.state["error"], stored.result.converged
    budget = method.budget(stored.problem, options)
    within_tolerance = error <= budget.tolerance
    if within_tolerance and (converged or not method.recovers_from_failed_verification):
        return True
    # With the budget spent, only another tolerance could change the verdict.
    earlier = method.budget(stored.problem, dataclasses.replace(options, tolerance=stored.options["tolerance"]))
    same_verdict = within_tolerance == (error <= earlier.tolerance) and (within_tolerance or not converged)
    return len(stored.history) >= budget.iterations and (same_verdict or not method.uses_tolerance)


def _as_begun(problem: Problem, stored: Problem, any_epsilon: bool) -> Problem:
    """Return the problem as an earlier release read it, if the stored fit began that way.

    A fit keeps its link model and its format of the problem file, unless the file now names one.
    """

    def adapted(reading: Problem) -> Problem:
        if any_epsilon and reading.model.mixture.species == stored.model.mixture.species:
            reading = dataclasses.replace(reading, model=reading.model.with_epsilon(stored.model.mixture.epsilon))
        if stored.link_model == "poisson" and reading.evidence and reading.evidence.link_model is None:
            reading = dataclasses.replace(reading, evidence=None)
        return reading

    kept, path = adapted(problem), problem.source
    if path and _problem_change(stored, kept):
        with suppress(InputError):
            earlier = adapted(load_with_contents(path, EARLIER_FORMAT_VERSION).problem)
            if not (_problem_change(stored, earlier) or _problem_change(load_problem(path), problem)):
                return earlier
    return kept


def _problem_change(old: Problem, new: Problem) -> str | None:
    """Return the first difference that would change the answer, as a clause. Sampler settings change only the speed."""
    if change := model_change(old.model, new.model):
        return change
    if type(old.data) is not type(new.data):
        return "the data were links and are now pair numbers, or the reverse"
    for name, was in vars(old.data).items():
        now = getattr(new.data, name)
        if name == "scale":
            if was != now:
                return f"the scale was {was or 'fitted'} and is now {now or 'fitted'}"
        elif (changed := np.flatnonzero(~np.isclose(was, now, rtol=1e-9, atol=0))).size:
            q, what = changed[0], {"values": "target", "observed": "flag `observed`"}.get(name, name)
            return f"the {what} of {'–'.join(new.model.mixture.pair_names([q])[0])} was {was[q]} and is now {now[q]}"
    if old.link_model != new.link_model:
        return f"the link model was {old.link_model} and is now {new.link_model}"
    if old.evidence and new.evidence and old.link_model == "factors":
        for name in ("names", "copies", "radii", "sites", "pairs", "links_by_file", "self_links"):
            was, now = (np.asarray(getattr(each.evidence.proteins, name)) for each in (old, new) if each.evidence)
            if was.shape != now.shape or not (
                np.all(was == now) or (name != "names" and np.allclose(was, now, 1e-9, 0))
            ):
                return f"the table's proteins or their links differ, in their {name.replace('_', ' ')}"
    if old.prior != new.prior:
        return f"the prior was {old.prior or 'the default'} and is now {new.prior or 'the default'}"
    return None
