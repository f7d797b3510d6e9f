"""The default method for a sampling engine: steer ε while the simulation runs, and pool the later iterations."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import CollapseError
from openmm_xlpot.sampler import Chain, Segment

from ..data.targets import given
from ..errors.response import coupled
from ..errors.sampling import allowance, sampling_noise
from ..frozen import MEASURABLE, Frozen, frozen_run, missed_pairs
from ..job import CHECK, ITERATION, STRESS, Answer, Job
from ..measuring.pooling import Blocks, blocks_of, pool
from ..measuring.tally import Tally, tally_of, total
from ..plan.budget import TURNS
from ..state import State, extend
from . import control
from .condensation import condensed_groups, groups_of, lowered, stressed

GATHERING = 10
"""Iterations. Droplets are gathered for so long, if there is a well that could make one."""
MIN_POOLED = 4
"""Iterations, before their errors are believed."""
LINGERING = 0.85
"""The share of the error that remains at least in the next iteration, lest a fit stop on one lucky estimate."""
MAX_DRIFT = 12
"""Tolerances by which any one pair may still be short of its target."""
MAX_RUNS = 3
"""Frozen runs that must pass in a row. Each failure adds one, lest the same model be tried until it passes by luck."""
MAX_SETBACKS, BACK_OFF = 8, 0.8
"""After a collapse, the well to blame is held at this share of its depth."""


def iterate(job: Job, state: State) -> State:
    """One more iteration, or the state with a collapse taken back."""
    aims, number, frames = given(job.aims, state.enhancement), len(state.history), job.frames(state)
    epsilon, enhancement, chains = state.epsilon, state.enhancement, state.chains
    gather, turns, visited, tallies = state.climbing and number < GATHERING, [], [], []
    if aims.may_yield and number == state.since and not state.climbing:
        chains = _seeded_with_droplets(job, state)
    for turn, part in enumerate(np.array_split(np.arange(frames), min(TURNS, frames // 2))):
        effort = Segment(len(part), len(part) // 10 + 1, bins=0, gather=gather)
        try:
            segments, chains = job.sampling.run(
                aims.model_at(epsilon), chains, effort, job.seed(ITERATION, state, turn)
            )
        except CollapseError as error:
            return after_collapse(job, replace(state, epsilon=epsilon), error)
        each = [total([tally_of(part.pair_counts) for part in parts]) for parts in segments]
        turns.append(blocks_of(aims, number, epsilon, [[tally] for tally in each]))
        visited.append(epsilon)
        tallies += each
        enhancement = control.observe(enhancement, turns[-1].counts.sum(axis=0), turns[-1].dilute.sum(axis=0))
        epsilon = control.steer(aims.solve(enhancement), epsilon, state.ceiling)
    sums = (np.sum(column, axis=0) for column in list(zip(*turns, strict=True))[2:])
    block = Blocks(turns[0].iteration, turns[0].replica, *sums)
    state = replace(state, epsilon=epsilon, enhancement=enhancement, chains=chains)
    may_condense = gather and number + 1 < GATHERING and epsilon.max() > control.FREE_RISE
    return _absorb(job, state, np.mean(visited, axis=0), block, total(tallies), may_condense)


def take_in(job: Job, state: State, epsilon: Floats, tallies: Sequence[Sequence[Tally]]) -> State:
    """An iteration from each replica's stretches of the user's own run, at this (L,) ε."""
    block = blocks_of(job.aims, len(state.history), epsilon, tallies)
    enhancement = pool(block, state.enhancement).enhancement
    wanted = control.steer(given(job.aims, enhancement).solve(enhancement), epsilon, state.ceiling, TURNS)
    seen = total([tally for row in tallies for tally in row])
    return _absorb(job, replace(state, epsilon=wanted, enhancement=enhancement), epsilon, block, seen)


def answer(job: Job, state: State, coupling: Floats | None = None) -> Answer:
    """From the pool. Runs without feedback need the `coupling`, to take a step of the right length."""
    pooled, visited = pool(state.blocks, state.enhancement), _visited(state)
    aims, feedback = given(job.aims, pooled.enhancement), job.options.engine != "record"
    wanted = visited + coupled(aims.solve(pooled.enhancement) - visited, None if feedback else coupling)
    return Answer(control.steer(wanted, visited, state.ceiling, TURNS), pooled, aims, feedback)


def check(job: Job, state: State) -> Frozen | State:
    """The frozen run; or, if it failed and there is budget left, the state to go on from."""
    aims, found = job.aims, answer(job, state)
    for run in range(1 if aims.may_yield else min(1 + state.setbacks, MAX_RUNS)):
        try:
            frozen = frozen_run(job.sampling, found, job.frames(state), job.seed(CHECK, state, run))
        except CollapseError as error:
            return after_collapse(job, replace(state, epsilon=found.epsilon), error)
        missed, passed = missed_pairs(aims, found.pair_numbers, frozen)
        if not passed or job.remaining(state) > 1:
            break
    if passed or job.is_spent(state):
        return frozen
    state, seen = replace(state, epsilon=found.epsilon), frozen.whole.at(aims.places) / frozen.whole.frames
    if not aims.may_yield:  # nothing is lowered, so the pool still holds, and grows by ten iterations or so
        # A fresh start with unmerged droplets would spoil it. One that has found a lower energy knows better.
        deeper = found.epsilon @ seen > found.epsilon @ found.pair_numbers
        chains = frozen.chains if deeper else state.chains
        return replace(state, chains=chains, error=4 * job.budget.tolerance, setbacks=state.setbacks + 1)
    state, numbers = replace(state, chains=frozen.chains), np.maximum(found.pair_numbers, seen)
    groups = groups_of(aims, aims.places[missed], missed[missed])
    return _set_back(state, lowered(aims, found.epsilon, numbers, state.ceiling, groups))


def after_collapse(job: Job, state: State, error: CollapseError) -> State:
    """Hold the well to blame back, and start from new configurations."""
    if state.setbacks >= MAX_SETBACKS or not len(state.history):
        raise error
    (a, b), species = job.aims.members, np.isin(job.aims.model.mixture.species, error.pair)
    depths = state.epsilon * (species[a] & species[b] & ((a != b) | (species.sum() == 1)))
    if depths.max() < control.FREE_RISE:  # then a third species has piled these two up
        depths = state.epsilon * (species[a] | species[b])
    ceiling = np.where((depths == depths.max()) & (depths > 0), BACK_OFF * depths, state.ceiling)
    return _set_back(replace(state, chains=()), ceiling)


def _absorb(job: Job, state: State, visited: Floats, block: Blocks, seen: Tally, keep_climbing: bool = False) -> State:
    """Take in an iteration, which had these contacts at this mean ε."""
    aims, number, ceiling = given(job.aims, state.enhancement), len(state.history), state.ceiling
    numbers = (seen.at(aims.places) + 1) / (seen.frames + 1 / aims.dilute_numbers(visited))
    wanted = aims.solve(state.enhancement)
    if aims.may_yield:
        assert job.problem.data is not None
        groups = condensed_groups(aims, visited, wanted > ceiling, seen, job.problem.data.observed)
        ceiling = lowered(aims, visited, numbers, ceiling, groups)
    lowering, epsilon = ceiling < state.ceiling, np.minimum(state.epsilon, ceiling)
    way = (np.minimum(wanted, ceiling) - epsilon) / TURNS
    far = way.max() > control.SLOW_RISE or way.min() < -control.MAX_FALL
    climbing, since = state.climbing and bool(far or keep_climbing), number + 1 if state.climbing else state.since
    blocks = state.blocks.joined(block, since).without(aims.touching(lowering))

    weights = aims.trust(visited) * (epsilon < ceiling) + 1e-12
    loss = float(np.average((np.log(numbers) - aims.log_target) ** 2, weights=weights))
    loss = aims.objective.loss(numbers, visited).value if aims.objective else loss
    history = extend(state.history, epsilon=visited, loss=loss, frames=seen.frames)
    state = replace(state, epsilon=epsilon, ceiling=ceiling, blocks=blocks, history=history)
    before, state = state.error, replace(state, climbing=climbing, since=since, error=np.inf)
    if since > number or lowering.any() or len(np.unique(blocks.iteration)) < MIN_POOLED:
        return state
    found = answer(job, state)
    return replace(
        state, error=max(_error(found, state), LINGERING * before if found.feedback and before < np.inf else 0)
    )


def _error(found: Answer, state: State) -> float:
    """The answer's typical noise or drift over its `allowance`; or one pair's clear drift, which a mean hides."""
    free, blocks = (found.epsilon < state.ceiling) & (found.pair_numbers > MEASURABLE), state.blocks
    drift, allowed = np.abs(found.epsilon - _visited(state)), allowance(found.aims, found.epsilon)
    squares = max(np.sum((error / allowed)[free] ** 2) for error in (sampling_noise(found, None)[0], drift))
    # A well on its way takes its enhancement along, which looks like noise. Its pair number just stays short.
    plain = pool(blocks._replace(dilute=np.outer(blocks.frames, found.pair_numbers)), 1 + 0 * drift)
    clear = free & (drift > 4 * sampling_noise(found._replace(pooled=plain), None)[0])
    return float(np.max(drift / MAX_DRIFT, where=clear, initial=np.sqrt(squares / max(free.sum(), 1))))


def _visited(state: State) -> Floats:
    """(L,) the mean ε of what is pooled of each pair."""
    frames = (state.blocks.dilute > 0) * state.blocks.frames[:, None]
    sums = np.sum(state.history.epsilon[state.blocks.iteration] * frames, axis=0)
    return np.where(frames.any(axis=0), sums / np.maximum(frames.sum(axis=0), 1), state.epsilon)


def _set_back(state: State, ceiling: Floats) -> State:
    """Go on under these (L,) ceilings, and pool anew."""
    epsilon, since = np.minimum(state.epsilon, ceiling), len(state.history)
    return replace(state, epsilon=epsilon, ceiling=ceiling, since=since, error=np.inf, setbacks=state.setbacks + 1)


def _seeded_with_droplets(job: Job, state: State) -> tuple[Chain, ...]:
    """A droplet can be stable and yet take very long to form. Deeper wells form it now, and it stays if it is."""
    aims, effort, seed = job.aims, Segment(0, 2 * job.frames(state), bins=0, gather=True), job.seed(STRESS, state)
    with suppress(CollapseError):
        seeded = job.sampling.run(aims.model_at(stressed(state.epsilon)), state.chains, effort, seed)[1]
        return job.sampling.run(aims.model_at(state.epsilon), seeded, replace(effort, gather=False), seed + 1)[1]
    return state.chains
