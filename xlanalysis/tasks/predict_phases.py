"""The public function `predict_phases`, which says what phases a mixture forms in bulk and how changes affect them.

It reads a model or a fit, checks the user's question, has the package `phases` simulate the mixtures involved, and
writes the tables and the report. A *draw* is one set of well depths ε from the posterior of a fit. Repeating a question
with several draws shows how certain its answer is.
"""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from openmm_xlpot import machine
from openmm_xlpot.arguments import whole_number
from openmm_xlpot.errors import ComputationError, InputError
from openmm_xlpot.files import PathLike
from openmm_xlpot.identity import other_fields_as_bytes
from openmm_xlpot.messages import counted
from openmm_xlpot.model import PLAIN_MODEL_FIELDS, Model
from openmm_xlpot.running import stop_requests, workers
from openmm_xlpot.stop_flag import Stopped

from ..inputs import load_problem
from ..inputs.box.species_lookup import SpeciesLookup
from ..phases.answering import answer_question
from ..phases.caveats import fit_caveats
from ..phases.prediction import PhasePrediction
from ..phases.questions import Question
from ..phases.runs import PhaseRunner
from ..problem import Problem
from ..result import HELD_AS_COMPLEX, FitResult
from ..storage import phases_folder
from ..storage.fit_folder import CONTACTS_FILE, FIT_FILE, read_fit
from .load_in_time import load_in_time
from .parse_question import parse_question

DEFAULT_DRAWS = 8
"""The number of draws with which a question about a fit is repeated. Each costs a rough calculation of the phases."""
CLUSTER_MIXTURES = 64
"""The number of mixtures that are worked on at a time on a cluster, whose number of workers may change."""


def predict_phases(
    source: Model | Problem | FitResult | PathLike,
    output: PathLike | None = None,
    *,
    without: Iterable[str] = (),
    scale: Mapping[str, float] | None = None,
    scan: str | None = None,
    factors: Sequence[float] | int = 10,
    screen: Iterable[str] | bool = False,
    draws: int | None = None,
    seed: int = 0,
    executor: Executor | None = None,
    max_time: float | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> PhasePrediction:
    """Find the phases that a mixture forms in bulk, and what becomes of them when it is changed.

    `without` and `scale` turn the source's own mixture into the requested one, on which a scan and a screen build.
    Molecules of bonded spheres stay whole. Removing a subunit removes its spheres and their bonds, and scaling one
    changes how many molecules are complete. Ctrl-C, SIGTERM and `max_time` end the work early, and the answer then
    covers the mixtures that are finished.

    Args:
        source: a model, a problem, a fit, or the path of a system file or of a fit folder.
        output: a folder for `phases.html`, `phases.csv` and `phases.json`. The same call resumes from it.
        without: the proteins to remove. A fit to links also knows them by accession, gene or alias.
        scale: proteins, each with the factor that multiplies its amount.
        scan: a protein whose amount is varied to give a phase diagram, or "total" to vary all amounts at once.
        factors: the factors by which the scan multiplies that amount, or how many to spread over two decades.
        screen: the proteins to remove one at a time, or True for up to twelve that are the likeliest to matter.
        draws: how many sets of ε from a fit's posterior repeat the question. The default for a fit is 8.
        seed: the same seed gives the same answer, on any number of workers of one kind.
        executor: the workers that simulate. By default they are local threads.
        max_time: the time limit, in seconds.
        overwrite: whether to replace the answer to another question in `output`.
        progress: a function that is called with a line of text, about twice a second.

    Returns:
        The prediction, which gives the answer in words, as a DataFrame and as a dictionary. Concentrations are in µM.

    Raises:
        InputError: a name is unknown, a factor is negative, or no protein is left.
        CollapseError: the requested mixture has no fluid state.
        ComputationError: the work was stopped before the requested mixture was finished.

    Examples:
        >>> from openmm_xlpot import Mixture
        >>> model = Model(Mixture(["A", "B"], [50, 50], radii=3.0, epsilon={("A", "B"): -1}), volume=1e6)
        >>> predict_phases(model).answer
        ('The mixture forms one phase.',)
    """
    if isinstance(source, str | os.PathLike):
        source, max_time = load_in_time(source, max_time, _load_source)
    problem, fit = _problem_and_fit(source)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests(max_time))
        lookup = SpeciesLookup(problem)
        model = fit.model if fit else problem.model
        n_draws = _number_of_draws(draws, fit)
        seed = whole_number(seed, "seed", 0)
        question, remarks = parse_question(
            model, problem.molecules, lookup, without, scale or {}, scan, factors, screen, n_draws
        )

        directory = None if output is None else Path(output)
        store = None
        if directory:
            store = stack.enter_context(
                phases_folder.lock_phases_folder(directory, _question_digest(question, seed), overwrite)
            )
        executor = executor or stack.enter_context(workers())
        stack.enter_context(threadpool_limits(1, "blas"))  # the workers already use every core
        n_threads = machine.cores() + 1 if isinstance(executor, ThreadPoolExecutor) else CLUSTER_MIXTURES
        runner = PhaseRunner(executor, stop, seed, store)
        ensemble = fit.ensemble if fit else ()
        try:
            outcome = answer_question(question, ensemble.__getitem__, runner, n_threads, progress or (lambda _: None))
        except Stopped:
            cure = "Ask again to resume" if directory else "Give an output folder, so that the work can be resumed"
            raise ComputationError(
                f"Stopped by {stop.reason}, before the phases of the mixture were found. {cure}."
            ) from None

        caveats = []
        if fit:
            for result in outcome.decisive:
                caveats += [(result, text) for text in fit_caveats(fit, question, result.phases, lookup.excess)]
            remarks += _remarks_on_fit(fit)
        prediction = PhasePrediction(question, outcome, tuple(remarks), seed, tuple(caveats))
        # An answer that a stop or an error cut short must not replace a complete one.
        if directory and (outcome.is_complete or not phases_folder.has_complete_prediction(directory)):
            from ..report import write_report  # matplotlib is slow to import

            phases_folder.write_prediction(directory, prediction)
            write_report(prediction, directory / phases_folder.REPORT_FILE, overwrite=True)
        return prediction


def _load_source(source: PathLike) -> Problem | FitResult:
    """Read a system file or a fit. Refuse the results of `xlpot contacts`, which look like a fit but have no model."""
    path = Path(source)
    if path.name == CONTACTS_FILE or ((path / CONTACTS_FILE).exists() and not (path / FIT_FILE).exists()):
        raise InputError(
            f"{path} holds contacts, but no fitted ε. Phases need a fit: run `xlpot fit` on the problem file, and give "
            "its folder."
        )
    return read_fit(source) if path.is_dir() or path.name == FIT_FILE else load_problem(source)


def _problem_and_fit(source: Model | Problem | FitResult) -> tuple[Problem, FitResult | None]:
    """Return the source's problem, and its fit if it is one. Refuse a problem that has yet to be fitted."""
    source = Problem(source) if isinstance(source, Model) else source
    if isinstance(source, FitResult):
        return source.problem, source
    if source.data is not None and not source.model.mixture.epsilon.any():
        name = source.source or "The problem"
        raise InputError(f"{name} has data, but no ε yet. Fit it, and give the fit's folder.")
    return source, None


def _number_of_draws(requested: int | None, fit: FitResult | None) -> int:
    """Return the requested number of draws, or the default for None. Refuse more than the source has."""
    available = len(fit.ensemble) if fit else 0
    if requested is None:
        return min(DEFAULT_DRAWS, available)
    if whole_number(requested, "draws", 0) > available:
        cure = f"Give at most {available}." if fit else "Only a fit folder has draws of ε; give one."
        raise InputError(f"{requested} draws of ε were asked for. {cure}")
    return int(requested)


def _remarks_on_fit(fit: FitResult) -> Iterator[str]:
    """Yield the warnings about a fit that hold whatever the question is."""
    if not fit.converged:
        yield f"The fit itself is unfinished. {fit.verdict}"
    if fit.scale_interval:
        yield (
            "The number of links per contact was fitted, so only the prior sets the overall level of ε, on which all "
            "phases depend."
        )
    n_held = fit.status.count(HELD_AS_COMPLEX)
    if n_held:
        yield (
            f"The fit has {counted(n_held, 'pair')} held as a complex, with ε below what the links ask for. The sample "
            "may have a condensate of these proteins that the model lacks."
        )


def _question_digest(question: Question, seed: int) -> str:
    """Return a digest by which an output folder recognises the same question.

    It covers all that the answer depends on, except the number of draws, so that a user can ask for more of them later.
    """
    mixture, scan = question.model.mixture, question.scan
    screen = None if question.screen is None else [label for label, _ in question.screen]
    digest = hashlib.sha256(repr((mixture.species, question.change, scan and scan.label, screen, seed)).encode())
    numbers = (
        mixture.core_strength,
        mixture.cutoff_factor,
        mixture.radii,
        *mixture.sparse_epsilon,
        question.total_densities,
    )
    for part in (*numbers, scan.factors if scan else ()):
        digest.update(np.asarray(part, "<f4").tobytes())
    digest.update(other_fields_as_bytes(question.model, PLAIN_MODEL_FIELDS))
    return digest.hexdigest()
