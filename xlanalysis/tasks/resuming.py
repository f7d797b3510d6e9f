"""Decides whether the fit that a folder holds may be continued, and whether it needs to be."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from openmm_xlpot.errors import InputError
from openmm_xlpot.identity import first_difference
from openmm_xlpot.record import read_record
from openmm_xlpot.record.changes import describe_difference, settings_change

from ..fitting.methods import method_class
from ..fitting.plan.options import Options
from ..inputs.loading import load_problem, load_with_contents
from ..inputs.problem_file.schema import EARLIER_FORMAT_VERSION
from ..problem import Problem, with_bonds
from ..storage.fit_file import StoredFit
from ..storage.fit_folder import LAST_RUN_FILE, lock_fit_folder

START_AGAIN = "Choose another folder, or start again with --overwrite (overwrite=True in Python)."


@contextmanager
def open_for_resuming(
    folder: Path | None, problem: Problem, overwrite: bool, any_epsilon: bool = False
) -> Iterator[tuple[Problem, StoredFit | None]]:
    """Lock the folder. Yield the problem as the folder's fit began with it, and that fit, if there is one.

    With `any_epsilon`, the well depths of the problem's model may differ from the stored ones. `update` needs that,
    since it starts from the ε of the user's run.
    """
    lock = lock_fit_folder(folder, problem, overwrite, may_replace_input_epsilon=any_epsilon) if folder else None
    with lock or nullcontext() as stored:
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


def check_same_sampler(folder: Path, stored: StoredFit, options: Options) -> tuple[str, ...]:
    """Raise `InputError` if the user's sampler or runs are of another System than the stored fit's. Return warnings.

    A `fit.h5` before format version 4 does not describe the sampler. The record of the fit's last run does, if there is
    one.
    """
    began_with = stored.options.get("sampler")
    # The fingerprint covers the step size too, which may change. But an old record has no other digest.
    may_differ = ["fingerprint"] if began_with else []
    if began_with is None and options.engine == "own":
        if not (folder / LAST_RUN_FILE).exists():
            return (
                f"An earlier release began the fit in {folder}, and did not store its sampler. This one was taken "
                "to be the same. If your System has changed since, start again with overwrite=True.",
            )
        began_with = dict(read_record(folder / LAST_RUN_FILE).settings)
        if ("fingerprint" in began_with) != ("fingerprint" in (options.sampler or {})):
            began_with["class"] = "SystemSampler" if "fingerprint" in began_with else "no SystemSampler"
    if change := settings_change(began_with or {}, options.sampler or {}, may_differ):
        raise InputError(f"{folder} holds the fit of another System or sampler: {change}. {START_AGAIN}")
    return ()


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

    A fit keeps its link model and its format of the problem file, unless the file now specifies them. It also keeps the
    bonds of its molecules.
    """

    def adapted(reading: Problem) -> Problem:
        if any_epsilon and reading.model.mixture.species == stored.model.mixture.species:
            reading = dataclasses.replace(reading, model=reading.model.with_epsilon(stored.model.mixture.epsilon))
        if stored.link_model == "poisson" and reading.evidence and reading.evidence.link_model is None:
            reading = dataclasses.replace(reading, evidence=None)
        # Where a molecule is only just satisfiable, another machine's rounding may choose other bonds for it.
        if stored.molecules and _subunits(reading) == _subunits(stored):
            with suppress(InputError):  # the copies have changed, which the comparison of the problems will say
                reading = with_bonds(reading, stored.model.mixture.bonds, stored.molecules)
        return reading

    kept, path = adapted(problem), problem.source
    if path and _problem_change(stored, kept):
        with suppress(InputError):
            earlier = adapted(load_with_contents(path, EARLIER_FORMAT_VERSION).problem)
            if not (_problem_change(stored, earlier) or _problem_change(load_problem(path), problem)):
                return earlier
    return kept


def _subunits(problem: Problem) -> list[tuple[str, tuple[str, ...]]]:
    return [(template.name, template.subunits) for template in problem.molecules]


def _problem_change(old: Problem, new: Problem) -> str | None:
    """Return the first difference that would change the answer, as a clause. Sampler settings change only the speed."""
    difference = first_difference(old, new, ignore=["evidence"])
    if difference and difference.path == "data":
        return "the data were links and are now pair numbers, or the reverse"
    if difference and difference.path == "model.mixture.bonds" and _subunits(old) != _subunits(new):
        return "other complexes are molecules"
    if difference:
        return describe_difference(difference, old.model.mixture)
    if old.link_model != new.link_model:
        return f"the link model was {old.link_model} and is now {new.link_model}"
    # Only the default link model reads the whole sample.
    if old.link_model == "factors" and (difference := first_difference(old.evidence, new.evidence)):
        if difference.field.name == "may_condense":
            return "other proteins are taken to form condensates"
        what = "the known complexes" if difference.path.startswith("units.") else "the table's proteins"
        return f"{what} or their links differ, in their {difference.field.name.replace('_', ' ')}"
    return None
