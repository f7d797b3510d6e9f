"""The iterations of a fit: evaluate, step, and take back what went wrong. Nothing here touches a file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import CollapseError
from openmm_xlpot.model import Model
from openmm_xlpot.pairs import pair_members
from openmm_xlpot.sampler import Sampler, derive_seed

from ..hnc import NoHomogeneousSolution
from ..result import History
from . import budget
from .auto import auto_step
from .engines import Engine, HNCEngine
from .estimate import Estimate
from .objectives import Objective
from .options import Options
from .pool import add_estimate
from .published import published_step
from .state import State, extend, initial_state

ITERATION, VALIDATION, CHECK, ENSEMBLE, STRESS = range(5)
"""Independent random streams."""
HNC_STEPS, HNC_MOST_SPECIES = 6, 40
"""Beyond these, sampling finds a start faster than HNC does."""
MOST_GATHERING = 10
"""Iterations."""
MOST_FAILURES = {CollapseError: 6, NoHomogeneousSolution: 3}
"""Steps in a row that are taken back before a fit gives up."""
BACK_OFF = 0.3
"""kT below a collapse, at which that ε is then held."""


@dataclass(frozen=True, eq=False)
class Job:
    """What stays the same throughout a fit. The last run has the `fresh_sampler`; the data may set a `ceiling` on ε."""

    model: Model
    objective: Objective
    options: Options
    sampler: Sampler
    engine: Engine
    fresh_sampler: Sampler | None = None
    ceiling: float | None = None


def start(job: Job) -> State:
    """The state before the first iteration."""
    state, options = initial_state(job.model, job.ceiling), job.options
    if options.method != "auto" or options.engine == "hnc":
        return state
    if options.engine == "auto" and len(job.model.mixture.species) <= HNC_MOST_SPECIES:
        state = _hnc_start(job, state)
    return replace(state, gathering=job.sampler.name == "mc")


def is_finished(options: Options, state: State) -> bool:
    """Whether the fit has converged or spent its budget."""
    return state.remaining <= 1 or len(state.history) >= budget.iteration_limit(options)


def iterate(job: Job, state: State) -> State:
    """One more iteration, or the state with its last step taken back."""
    began, options, number = monotonic(), job.options, len(state.history)
    model = job.model.with_epsilon(state.epsilon)
    effort = budget.iteration_effort(options, job.sampler, model, state.pool, state.gathering)
    seed = derive_seed(options.seed, ITERATION, number, state.setbacks)
    try:
        estimate, chains, _ = job.engine.evaluate(model, state.chains, effort, seed)
    except (CollapseError, NoHomogeneousSolution) as error:
        return take_back(job, state, error)
    history = state.history
    if options.validate and (number + 1) % budget.VALIDATION_EVERY == 0:
        seed = derive_seed(options.seed, VALIDATION, number)
        longer = job.engine.evaluate(model, chains, budget.validation_effort(options), seed).estimate
        loss = job.objective.loss(longer.pair_numbers, longer.epsilon).value
        history = extend(history, validated=number, validation_loss=loss)
    return absorb(job.objective, options, replace(state, chains=chains, history=history), estimate, began)


def absorb(objective: Objective, options: Options, state: State, estimate: Estimate, began: float) -> State:
    """The state after one step of the method from `estimate`, whose making `began` at that monotonic time."""
    pool, epsilon = add_estimate(state.pool, estimate), estimate.epsilon
    loss = objective.loss(estimate.pair_numbers, epsilon).value
    history = extend(state.history, epsilon=epsilon, loss=loss, frames=estimate.frames)
    if options.method == "auto":
        tolerance = budget.eased_tolerance(options, history)
        step = auto_step(objective, estimate, pool, state.last_step, state.ceiling, tolerance)
        pool = replace(pool, biased=state.gathering)
        gathering = state.gathering and not step.settled and len(history) < MOST_GATHERING
        state = replace(state, epsilon=step.epsilon, answer=step.answer, remaining=step.remaining, gathering=gathering)
    else:
        proposed, moments = published_step(options.method, objective, estimate, state.moments)
        at_rest = not estimate.series and np.abs(proposed - epsilon).max() < 1e-6
        remaining = 0 if at_rest else np.inf
        state = replace(state, epsilon=proposed, answer=best_iterate(history), moments=moments, remaining=remaining)
    history = extend(history, seconds=monotonic() - began)
    return replace(state, last_step=state.epsilon - epsilon, pool=pool, history=history, failures=0)


def best_iterate(history: History) -> Floats:
    """(Q,) the paper's answer: the ε of the lowest loss, by the validation runs if there were any."""
    if len(history.validated):
        return history.epsilon[history.validated[history.validation_loss.argmin()]]
    return history.epsilon[history.loss.argmin()]


def _hnc_start(job: Job, state: State) -> State:
    """Fit by HNC for as long as it has a solution, and start from the last ε that had one."""
    trial = replace(job, options=replace(job.options, engine="hnc"), engine=HNCEngine(continuation=False))
    solved = state
    while len(solved.history) < HNC_STEPS and not solved.setbacks:
        try:
            solved = iterate(trial, solved)
        except NoHomogeneousSolution:
            return state
    epsilon = solved.history.epsilon[-1]
    return replace(state, epsilon=epsilon, answer=epsilon, hnc_steps=len(solved.history))


def take_back(job: Job, state: State, error: CollapseError | NoHomogeneousSolution) -> State:
    """Halve the step to `state.epsilon`, or raise the error if that is not our method or no longer helps.

    After a collapse, also cap the well to blame; after two, distrust the configurations.
    """
    hopeless = state.failures >= MOST_FAILURES[type(error)] or (job.options.engine == "hnc" and state.setbacks > 5)
    if job.options.method != "auto" or not len(state.history) or hopeless:
        raise error
    ceiling, mixture = state.ceiling.copy(), job.model.mixture
    if isinstance(error, CollapseError):
        culprit = mixture.pair_index(*error.pair)
        if state.epsilon[culprit] < 1:  # these two were only piled up by a third species
            piled = [mixture.species.index(name) for name in error.pair]
            involved = np.isin(pair_members(len(mixture.species)), piled).any(axis=0)
            culprit = int(np.argmax(np.where(involved, state.epsilon, -np.inf)))
        ceiling[culprit] = state.epsilon[culprit] - BACK_OFF
    return replace(
        state,
        epsilon=np.minimum((state.history.epsilon[-1] + state.epsilon) / 2, ceiling),
        answer=np.minimum(state.history.epsilon[-1], ceiling),
        ceiling=ceiling,
        chains=() if state.failures else state.chains,
        remaining=np.inf,
        setbacks=state.setbacks + 1,
        failures=state.failures + 1,
    )
