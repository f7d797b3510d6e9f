"""`predict_phases`: joins reading, the runs, the folder and the page."""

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
from openmm_xlpot.messages import counted
from openmm_xlpot.model import Model
from openmm_xlpot.running import stop_requests, workers
from openmm_xlpot.running.stopping import Stopped

from ..inputs import load_problem
from ..inputs.box.species_lookup import SpeciesLookup
from ..phases.caveats import grounds
from ..phases.messages import Words
from ..phases.prediction import PhasePrediction
from ..phases.questions import Question, answer
from ..phases.runs import Runner
from ..problem import Problem
from ..result import FitResult
from ..storage import phases as folder
from ..storage.access import STATE, read_fit
from .load_in_time import load_in_time
from .parse_question import pose

DRAWS = 8
ON_A_CLUSTER = 64
"""Mixtures at a time."""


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

    Ctrl-C, SIGTERM and `max_time` end the work early, with the mixtures that are finished.

    Args:
        source: a model, a fit, or the path of a system file or of a fit folder.
        output: a folder for `phases.html`, `phases.csv` and `phases.json`, from which the same call resumes.
        without: proteins to remove. A fit knows them by accession, gene or alias too.
        scale: proteins, with the factors that multiply their amounts.
        scan: a protein whose amount is varied, or "total" for all at once. It builds on the changed mixture.
        factors: those of the scan, or how many to spread over two decades.
        screen: proteins to remove one at a time, or True for up to twelve of the likeliest to matter.
        draws: how many of a fit's plausible sets of ε repeat the question; by default 8.
        seed: the same seed gives the same answer, on any number of workers of one kind.
        executor: where the runs are made; by default on local threads.
        max_time: in seconds.
        overwrite: replace the answer to another question in `output`.
        progress: called with a line of text, about twice a second.

    Returns:
        The answer in words, as a DataFrame and as a dictionary. Concentrations are in µM.

    Raises:
        InputError: a name is unknown, a factor is negative, or no protein is left.
        CollapseError: the mixture has no fluid state.
        ComputationError: a stop came before the mixture in question had settled.

    Examples:
        >>> from openmm_xlpot import Mixture
        >>> model = Model(Mixture(["A", "B"], [50, 50], radii=3.0, epsilon={("A", "B"): -1}), volume=1e6)
        >>> predict_phases(model).answer
        ('The mixture forms one phase.',)
    """
    if isinstance(source, str | os.PathLike):
        is_fit = Path(source).is_dir() or Path(source).name == STATE
        source, max_time = load_in_time(source, max_time, read_fit if is_fit else load_problem)
    problem, fit = _problem_and_fit(source)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests(max_time))
        roster, model = SpeciesLookup(problem), fit.model if fit else problem.model
        draws, seed = _checked_draws(draws, fit), whole_number(seed, "seed", 0)
        question, remarks = pose(model, roster, without, scale or {}, scan, factors, screen, draws)
        place = None if output is None else Path(output)
        shelf = stack.enter_context(folder.claim(place, _digest(question, seed), overwrite)) if place else None
        executor = executor or stack.enter_context(workers())
        stack.enter_context(threadpool_limits(1, "blas"))
        at_once = machine.cores() + 1 if isinstance(executor, ThreadPoolExecutor) else ON_A_CLUSTER
        ensemble = fit.ensemble if fit else ()
        try:
            runner = Runner(executor, stop, seed, shelf)
            outcome = answer(question, ensemble.__getitem__, runner, at_once, progress or (lambda _: None))
        except Stopped:
            cure = "Ask again to go on" if place else "With a folder for the results, it would go on when asked again"
            raise ComputationError(f"Stopped by {stop.reason}, before the mixture had settled. {cure}.") from None
        words, cases = Words(question), outcome.decisive
        rests = [(case, text) for case in cases if fit for text in grounds(fit, words, case.found, roster.excess)]
        prediction = PhasePrediction(question, outcome, (*remarks, *_fit_remarks(fit)), seed, tuple(rests))
        if place and not (outcome.missing and folder.holds_whole_answer(place)):
            from ..report import write_report

            folder.write_answer(place, prediction)
            write_report(prediction, place / folder.PAGE, overwrite=True)
        return prediction


def _problem_and_fit(source: Model | Problem | FitResult) -> tuple[Problem, FitResult | None]:
    source = Problem(source) if isinstance(source, Model) else source
    if isinstance(source, FitResult):
        return source.problem, source
    if source.data is not None and not source.model.mixture.epsilon.any():
        raise InputError(f"{source.source or 'The problem'} has data, but no ε yet. Fit it, and give the fit's folder.")
    return source, None


def _checked_draws(draws: int | None, fit: FitResult | None) -> int:
    most = len(fit.ensemble) if fit else 0
    if draws is not None and whole_number(draws, "draws", 0) > most:
        cure = f"Give at most {most}." if fit else "Only a fit folder has draws of ε; give one."
        raise InputError(f"{draws} draws of ε were asked for. {cure}")
    return min(DRAWS, most) if draws is None else int(draws)


def _fit_remarks(fit: FitResult | None) -> Iterator[str]:
    if fit and not fit.converged:
        yield f"The fit itself is unfinished. {fit.verdict}"
    if fit and fit.scale_interval:
        yield "The links' scale was fitted, so only the prior sets the overall level of ε, on which all phases depend."
    if fit and (bound := fit.status.count("bound")):
        yield (
            f"The fit holds {counted(bound, 'bound pair')} at a limit, which it lowers where a droplet contradicts the "
            "links. The sample may have a condensate of these that the model lacks."
        )


def _digest(question: Question, seed: int) -> str:
    """Of all that the answer depends on, but the number of draws, which may be raised."""
    mixture, scan = question.model.mixture, question.scan
    screen = None if question.screen is None else [label for label, _ in question.screen]
    digest = hashlib.sha256(repr((mixture.species, question.change, scan and scan.label, screen, seed)).encode())
    numbers = mixture.core_strength, mixture.cutoff_factor, mixture.radii, *mixture.sparse_epsilon, question.total
    for part in (*numbers, scan.factors if scan else ()):
        digest.update(np.asarray(part, "<f4").tobytes())
    return digest.hexdigest()
