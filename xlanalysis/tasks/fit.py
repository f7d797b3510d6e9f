"""The public function `fit`, which checks its arguments, resumes an earlier fit, and saves every iteration."""

from __future__ import annotations

import dataclasses
import secrets
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from pathlib import Path

from threadpoolctl import threadpool_limits

from openmm_xlpot.errors import InputError
from openmm_xlpot.files import FileInUse, PathLike
from openmm_xlpot.record.self_check import check_hdf5_library
from openmm_xlpot.running import default_replicas, stop_requests, workers
from openmm_xlpot.running.executors import check_memory
from openmm_xlpot.sampler import Sampler, describe_sampler
from openmm_xlpot.stop_flag import Stopped, watching

from ..fitting.data.objectives import make_objective
from ..fitting.loop import DelayedStop, result_before_stop, run_to_end
from ..fitting.methods import method_class
from ..fitting.plan.budget import sampler_for_fit
from ..fitting.plan.options import ENGINES, Options
from ..fitting.sampling.engines import HNCEngine, SamplingEngine
from ..fitting.state import State
from ..hnc.solver import refuse_bonds
from ..problem import Problem, with_bonds
from ..result import FitResult
from ..storage import fit_folder
from ..storage.fit_file import StoredFit, save_fit
from .load_in_time import load_in_time
from .preparing import PreparedFit, check_fit_memory, check_options, prepare
from .resuming import check_same_sampler, is_finished, open_for_resuming, refuse_changed_options

MIN_THREADED_PAIRS = 1000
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

    With a sampling engine, the result has converged only if a run at fixed ε from a fresh start confirms it.
    Ctrl-C, SIGTERM and `max_time` end the fit early with a result that says so.

    Args:
        problem: or the path of a problem file.
        output: a folder for the results, from which the same call resumes. None writes nothing.
        engine: "hnc", "mc", "openmm", or a sampler, such as one of your own OpenMM System. "auto" is Monte Carlo.
        method: "auto", or one of the paper's: "gd-ldl", "gd-exact", "adam-ldl", "adam-exact", "newton-ldl",
            "newton-exact", "trust-ldl".
        iterations: the budget, counting the iterations made before; by default 80. It is 120 for links or over
            100 species, and 100 for the paper's methods.
        seed: by default the resumed fit's seed, or a random one. With `replicas`, it fixes a Monte Carlo fit.
        replicas: the number of independent simulations; by default as in the resumed fit, or one for each core (one in
            all for a GPU).
        frames: how often each replica measures its contacts in one iteration; by default growing for "auto", and 500
            for the paper's methods.
        tolerance: the sampling error in kT at which "auto" stops, near ε = 0. By default 0.008; 0.03 with OpenMM; and
            0.05 for links or over 100 species.
        validate: for the paper's methods, run every tenth iteration again for longer, and pick the answer by these
            validation runs. The final run from a fresh start is made either way.
        posterior: take the intervals and the ensemble from emcee instead of the normal approximation.
        executor: where replicas run; by default on local threads.
        max_time: in seconds.
        overwrite: start again, even if `output` holds a fit.
        progress: called with a line of text after each iteration.

    Returns:
        The well depths in kT, with their intervals, a verdict and warnings.

    Raises:
        InputError: the problem or an option cannot be used, or `output` holds the fit of another problem or System.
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
    if engine == "hnc":
        problem = without_suggested_molecules(problem)
        refuse_bonds(problem.model)
    make_objective(problem)  # refuses data that cannot be fitted, before the folder is touched
    sampler = _choose_sampler(problem, engine)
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
        sampler=None if isinstance(engine, str) else describe_sampler(engine),
    )
    check_options(problem, options, ENGINES if isinstance(engine, str) else ("own",))
    folder = None if output is None else Path(output)
    with ExitStack() as stack:
        stop = DelayedStop(stack.enter_context(stop_requests(max_time)))
        threaded = method_class(options).needs_matrices and problem.model.mixture.n_pairs >= MIN_THREADED_PAIRS
        stack.enter_context(threadpool_limits(None if threaded else 1, "blas"))
        problem, stored = stack.enter_context(open_for_resuming(folder, problem, overwrite))
        notes: tuple[str, ...] = ()
        if folder and stored:
            given = {"seed": seed, "replicas": replicas, "frames": frames}
            options = dataclasses.replace(options, **{key: stored.options[key] for key in given if given[key] is None})
            refuse_changed_options(folder, stored, options)
            notes = check_same_sampler(folder, stored, options)
            has_all_files = all((folder / name).exists() for name in fit_folder.RESULT_FILES)
            if stored.result and has_all_files and is_finished(stored, options):
                return _with_warnings(fit_folder.with_record(stored.result, folder), *notes)

        if folder:
            fit_folder.refuse_results_in_use(folder, problem)
        check_fit_memory(problem, options)
        chosen_engine: HNCEngine | SamplingEngine = HNCEngine()
        if engine != "hnc":
            executor = executor or stack.enter_context(workers(None, options.replicas))
            check_hdf5_library()  # now, and not after the fit, when its last run is stored
            check_memory(problem.model, sampler, options.replicas, executor)
            chosen_engine = SamplingEngine(sampler_for_fit(problem, sampler), options.replicas, executor)
        try:
            with watching(stop):
                prepared = prepare(problem, options, chosen_engine)
        except Stopped:
            if folder and stored and stored.result:
                return fit_folder.with_record(stored.result, folder)
            raise stop.no_result_error() from None
        return _run(prepared, folder, stored, stop, progress or (lambda _: None), notes)


def _run(
    prepared: PreparedFit,
    folder: Path | None,
    stored: StoredFit | None,
    stop: DelayedStop,
    progress: Callable[[str], None],
    notes: tuple[str, ...],
) -> FitResult:
    """Run the fit from its stored state or from the start, and write the result, with the `notes`, into the folder."""

    def checkpoint(state: State) -> None:
        if not folder:
            return
        try:
            save_fit(folder / fit_folder.FIT_FILE, prepared.to_stored(state))
        except FileInUse:
            if not state.iterations:
                raise
            progress(
                f"{folder / fit_folder.FIT_FILE} is open in another program; close it, so that the fit can be saved"
            )

    state = prepared.starting_state(stored, prepared.method.job.problem.model.mixture.epsilon)
    if folder and not stored:
        checkpoint(state)
        fit_folder.clear_results(folder, prepared.method.job.problem)
    ending = run_to_end(prepared.method, state, stop, checkpoint, progress)
    if folder and ending.stopped_by and stored and stored.result and len(stored.history) == ending.state.iterations:
        result = fit_folder.with_record(stored.result, folder)  # nothing was gained, so nothing is replaced
    else:
        result = prepared.add_contacts(result_before_stop(prepared.method, ending, stop), ending.state, stop)
        result = _with_warnings(result, *notes)
        cut_short = bool(ending.stopped_by or stop.reason)
        if cut_short:
            note = str(ending.error or "Run the fit again, without --overwrite, to continue it.")
            result = _with_warnings(result, note)
        if folder:
            prepared.write(folder, ending.state, result, cut_short)
    if ending.error:
        raise ending.error
    return result


def without_suggested_molecules(problem: Problem) -> Problem:
    """Return the problem without bonds if only the links suggested them, since HNC has none. It refuses any others."""
    if not problem.molecules or not all(template.suggested for template in problem.molecules):
        return problem
    notice = "HNC cannot describe bonds, so the suggested complexes are not molecules in this fit after all."
    return dataclasses.replace(with_bonds(problem, (), ()), notices=(*problem.notices, notice))


def _with_warnings(result: FitResult, *warnings: str) -> FitResult:
    return dataclasses.replace(result, warnings=(*warnings, *result.warnings))


def _choose_sampler(problem: Problem, engine: str | Sampler) -> Sampler:
    if isinstance(engine, str):
        return problem.dynamics if engine == "openmm" else problem.monte_carlo
    if isinstance(engine, type) or not (hasattr(engine, "run") and dataclasses.is_dataclass(engine)):
        raise InputError(f"engine is {engine!r}; give one of {', '.join(ENGINES)}, or a sampler.")
    return engine


def _default_replicas(sampler: Sampler) -> int:
    """Return one replica for each core, or one in all if OpenMM may run on a GPU."""
    if sampler.name != "openmm":
        return default_replicas()
    from openmm_xlpot.dynamics.platforms import may_use_gpu

    return 1 if may_use_gpu(getattr(sampler, "platform", None)) else default_replicas()
