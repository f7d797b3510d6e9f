"""`fit`: runs the loop, with a checkpoint after every iteration."""

from __future__ import annotations

import dataclasses
import secrets
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from openmm_xlpot.errors import ComputationError, InputError
from openmm_xlpot.files import FileInUse, PathLike
from openmm_xlpot.running import default_replicas, stop_requests, workers
from openmm_xlpot.running.executors import check_memory
from openmm_xlpot.running.stopping import Stopped, stoppable
from openmm_xlpot.sampler import Sampler

from ..fitting.data.objectives import make_objective
from ..fitting.loop import GracefulStop, result_in_time, run_to_end
from ..fitting.measuring.engines import HNCEngine, SamplingEngine
from ..fitting.plan import budget
from ..fitting.plan.memory import check_pair_memory
from ..fitting.plan.options import ENGINES, Options, check_options
from ..fitting.state import State, first_state, state_of
from ..problem import Problem
from ..result import FitResult
from ..storage import access as folder
from ..storage.stored import StoredFit, save
from .load_in_time import load_in_time
from .preparing import Prepared, prepare
from .resuming import is_final, refuse_other_options, resumed

THREADED_PAIRS = 1000
"""With fewer pairs, the threads of linear algebra only take cores from the replicas."""


def fit(
    problem: Problem | PathLike,
    output: PathLike | None = None,
    *,
    engine: str | Sampler = "auto",
    method: str = "auto",
    iterations: int | None = None,
    seed: int | None = None,
    replicas: int | None = None,
    frames: int | None = None,
    tolerance: float | None = None,
    validate: bool = False,
    posterior: bool = False,
    executor: Executor | None = None,
    max_time: float | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> FitResult:
    """Find the well depths that reproduce a problem's data, starting from its model's ε.

    With a sampling engine, the result has converged only if a run with ε frozen, from a fresh start, bears it out.
    Ctrl-C, SIGTERM and `max_time` end the fit early with a result that says so.

    Args:
        problem: or the path of a problem file.
        output: a folder for the results, from which the same call resumes. None writes nothing.
        engine: "hnc", "mc", "openmm", or a sampler, such as one of your own OpenMM System. "auto" is Monte Carlo.
        method: "auto", or one of the paper's: "gd-ldl", "gd-exact", "adam-ldl", "adam-exact", "newton-ldl",
            "newton-exact", "trust-ldl".
        iterations: the budget, counting those made before; by default 80. It is 120 for links or over
            100 species, and 100 for the paper's methods.
        seed: by default that of the fit being resumed, or a random one. With `replicas`, it fixes a Monte Carlo fit.
        replicas: independent chains; by default those of the fit being resumed, or one a core (one for a GPU).
        frames: of each replica in each iteration; by default growing for "auto", and 500 for the paper's methods.
        tolerance: the sampling error in kT at which "auto" stops, near ε = 0. By default 0.008; 0.03 with OpenMM; and
            0.05 for links or over 100 species.
        validate: the paper's longer run after every tenth iteration, which then picks the answer.
        posterior: take the intervals and the ensemble from emcee instead of the normal approximation.
        executor: where replicas run; by default on local threads.
        max_time: in seconds.
        overwrite: start again, even if `output` holds a fit.
        progress: called with a line of text after each iteration.

    Returns:
        The well depths in kT, with their intervals, a verdict and warnings.

    Raises:
        InputError: the problem or an option cannot be used, or `output` holds another fit.
        ComputationError: the engine failed. The result of the iterations before that is in `output`.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import PairNumbers
        >>> model = Model(Mixture(["A"], copies=[100], radii=[2.5]), volume=200_000)
        >>> result = fit(Problem(model, PairNumbers(values=[12.0], observed=[True], sem=[0.2])), engine="hnc")
        >>> result.converged, result.status, result.pair_numbers.round(1).tolist()
        (True, ('determined',), [12.0])
    """
    if not isinstance(problem, Problem):
        problem, max_time = load_in_time(problem, max_time)
    make_objective(problem)  # refuses data that cannot be fitted, before the folder is touched
    pairs = problem.model.mixture.n_pairs
    named = {"openmm": problem.dynamics}
    sampler: Sampler = named.get(engine, problem.monte_carlo) if isinstance(engine, str) else engine
    if not hasattr(sampler, "run"):
        raise InputError(f"engine is {engine!r}; give one of {', '.join(ENGINES)}, or a sampler.")
    options = Options(
        engine if isinstance(engine, str) else "own",
        method,
        seed=secrets.randbits(31) if seed is None else seed,
        replicas=_default_replicas(sampler) if replicas is None else replicas,
        frames=frames,
        validate=bool(validate),
        tolerance=tolerance,
        iterations=iterations,
        posterior=bool(posterior),
    )
    check_options(options, pairs, ENGINES if isinstance(engine, str) else ("own",))
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests(max_time))
        stack.enter_context(threadpool_limits(1 if options.steers or pairs < THREADED_PAIRS else None, "blas"))
        place = None if output is None else Path(output)
        problem, stored = stack.enter_context(resumed(place, problem, overwrite))
        if place and stored:
            kept = {
                name: stored.options[name]
                for name, new in {"seed": seed, "replicas": replicas, "frames": frames}.items()
                if new is None
            }
            options = dataclasses.replace(options, **kept)
            refuse_other_options(place, stored, options)
            if stored.result and is_final(stored, options) and all((place / name).exists() for name in folder.RESULTS):
                return folder.with_record(stored.result, place)

        if place:
            folder.refuse_results_in_use(place)
        executor, say = executor or stack.enter_context(workers(None, options.replicas)), progress or (lambda _: None)
        check_pair_memory(problem, options)
        if engine != "hnc":
            check_memory(problem.model, sampler, options.replicas, executor)
        sampling = SamplingEngine(budget.fit_sampler(problem, sampler), options.replicas, executor)
        grace, chosen = GracefulStop(stop), HNCEngine() if engine == "hnc" else sampling
        try:
            prepared = stoppable(grace, partial(prepare, problem, options, chosen))
        except Stopped:
            if place and stored and stored.result:
                return folder.with_record(stored.result, place)
            raise grace.too_early() from None
        return _run(prepared, place, stored, grace, say)


def _run(
    prepared: Prepared, place: Path | None, stored: StoredFit | None, grace: GracefulStop, say: Callable[[str], None]
) -> FitResult:
    """From the stored state, or the first, to a result in the folder."""
    job, start = prepared.job, prepared.job.problem.model.mixture.epsilon
    state = state_of(job.aims, stored.state, stored.history) if stored else first_state(job.aims, start)

    def checkpoint(state: State) -> None:
        if place:
            try:
                save(place / folder.STATE, prepared.stored(state))
            except FileInUse:
                if not len(state.history):
                    raise
                say(f"{place / folder.STATE} is open in another program; close it, so that the fit can be saved")

    if place and not stored:
        checkpoint(state)
        folder.clear_results(place)
    state, frozen, cause = run_to_end(job, state, grace, checkpoint, say)
    stopped = "an error" if isinstance(cause, ComputationError) else cause
    if place and stopped and stored and stored.result and len(stored.history) == len(state.history):
        result = folder.with_record(stored.result, place)  # nothing was gained, so nothing is replaced
    else:
        result = prepared.with_contacts(result_in_time(job, state, frozen, stopped, grace), grace)
        if stopped := stopped or grace.reason:
            again = "Run the fit again, without --overwrite, to continue it."
            note = str(cause) if isinstance(cause, ComputationError) else again
            result = dataclasses.replace(result, warnings=(note, *result.warnings))
        if place:
            prepared.write(place, state, result, cut_short=bool(stopped))
    if isinstance(cause, ComputationError):
        raise cause
    return result


def _default_replicas(sampler: Sampler) -> int:
    if sampler.name != "openmm":
        return default_replicas()
    from openmm_xlpot.dynamics.platforms import may_use_gpu

    return 1 if may_use_gpu(getattr(sampler, "platform", None)) else default_replicas()
