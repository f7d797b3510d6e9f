"""The methods that evaluate one ε and then step to the next: the paper's seven, and the default on HNC."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.frames import CONTACT_BINS, join_frames
from openmm_xlpot.model import Model
from openmm_xlpot.sampler import Chain, Segment

from ...hnc import NoHomogeneousSolution
from ..data.targets import given, objective_of
from ..errors.sampling import allowance
from ..frozen import Frozen
from ..job import ITERATION, VALIDATION, Answer, Job
from ..measuring.engines import HNCEngine
from ..measuring.pooling import BATCHES, blocks_of, no_blocks, pool
from ..measuring.tally import stretches_of
from ..plan.budget import TURNS
from ..state import State, extend
from .control import steer
from .estimate import Estimate, make_estimate, sampled_estimate
from .published import published_step

VALIDATION_EVERY, VALIDATION_LENGTH = 10, 6
"""The paper's two tiers: every tenth iteration is run again, six times as long, after as long an equilibration."""
MAX_SETBACKS = 6
"""Steps beyond HNC's solutions that the default method halves before it gives up."""


def iterate(job: Job, state: State) -> State:
    """One more iteration, or the state with its last step halved."""
    model, history, chains = job.aims.model_at(state.epsilon), state.history, state.chains
    if isinstance(job.engine, HNCEngine):
        try:
            solved = job.engine.solve(model)
        except NoHomogeneousSolution:
            if job.options.method != "auto" or not len(history) or state.setbacks >= MAX_SETBACKS:
                raise
            return replace(state, epsilon=(history.epsilon[-1] + state.epsilon) / 2, setbacks=state.setbacks + 1)
        return take_in(
            job, state, make_estimate(model, solved.pair_numbers, solved.dh_depsilon, solved.contact_histogram)
        )
    frames, bins = job.frames(state), CONTACT_BINS if job.options.method == "trust-ldl" else 0
    estimate, chains = _sample(job, model, chains, Segment(frames, frames // 5, bins), job.seed(ITERATION, state))
    if job.options.validate and (len(history) + 1) % VALIDATION_EVERY == 0:
        effort = Segment(VALIDATION_LENGTH * frames, VALIDATION_LENGTH * frames, bins=0)
        longer = _sample(job, model, chains, effort, job.seed(VALIDATION, state))[0]
        loss = objective_of(job.aims).loss(longer.pair_numbers, longer.epsilon).value
        history = extend(history, validated=len(history), validation_loss=loss)
    return take_in(job, replace(state, chains=chains, history=history), estimate)


def take_in(job: Job, state: State, estimate: Estimate) -> State:
    """One step of the method from `estimate`."""
    objective, epsilon, adam = objective_of(job.aims), estimate.epsilon, state.adam
    enhancement, blocks = estimate.pair_numbers / job.aims.dilute_numbers(epsilon), no_blocks(len(epsilon))
    if estimate.series:
        tallies = [stretches_of(counts, BATCHES) for counts, _ in estimate.series]
        blocks = blocks_of(job.aims, len(state.history), epsilon, tallies)
    if job.options.method == "auto":
        aims = given(job.aims, enhancement)
        proposed = steer(aims.solve(enhancement), epsilon, state.ceiling, 2 * TURNS)
        error = np.abs((proposed - epsilon) / allowance(aims, epsilon)).max()
    else:
        proposed, adam = published_step(job.options.method, objective, estimate, adam)
        error = 0 if not estimate.series and np.abs(proposed - epsilon).max() < 1e-6 else np.inf
    loss = objective.loss(estimate.pair_numbers, epsilon).value
    history = extend(state.history, epsilon=epsilon, loss=loss, frames=estimate.frames)
    state = replace(state, epsilon=proposed, enhancement=enhancement, blocks=blocks, history=history)
    return replace(state, error=float(error), adam=adam)


def answer(job: Job, state: State, frozen: Frozen | None = None) -> Answer:
    """The paper's answer is the ε of the lowest loss, by the validation runs if there were any. It is judged by the
    `frozen` run, or else by the last iteration."""
    history, blocks, enhancement = state.history, state.blocks, state.enhancement
    best = history.validated[history.validation_loss.argmin()] if len(history.validated) else history.loss.argmin()
    epsilon: Floats = state.epsilon if job.options.engine == "record" else history.epsilon[best]
    if isinstance(job.engine, HNCEngine):
        epsilon = history.epsilon[-1] if job.options.method == "auto" else epsilon
        enhancement = job.engine.solve(job.aims.model_at(epsilon)).pair_numbers / job.aims.dilute_numbers(epsilon)
    pooled = pool(blocks_of(job.aims, 0, epsilon, frozen.tallies) if frozen else blocks, enhancement)
    return Answer(epsilon, pooled, given(job.aims, pooled.enhancement), feedback=False)


def _sample(
    job: Job, model: Model, chains: tuple[Chain, ...], effort: Segment, seed: int
) -> tuple[Estimate, tuple[Chain, ...]]:
    segments, chains = job.sampling.run(model, chains, effort, seed)
    joined = [join_frames(parts) for parts in segments]
    series = [(frames.pair_counts, frames.dh_depsilon) for frames in joined]
    return sampled_estimate(model, series, np.sum([frames.histogram for frames in joined], axis=0)), chains
