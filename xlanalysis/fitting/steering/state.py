"""A steered fit between two iterations: what it holds, how an iteration changes that, and its answer so far."""

from __future__ import annotations

from dataclasses import dataclass, replace
from time import monotonic
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Bools, Floats
from openmm_xlpot.sampler import Chain

from ...result import History
from ..aims import Aims
from ..state import extend, no_history
from . import control
from .condensation import condensed_species, lowered
from .frozen import MEASURABLE
from .pooling import Blocks, no_blocks, pool, sampling_error
from .tally import Tally, total

TURNS = 5
"""Changes of ε in one iteration."""
FEWEST_POOLED = 4
"""Iterations, before their errors are believed."""


@dataclass(frozen=True, eq=False)
class Steering:
    """A steered fit between two iterations. All arrays are (L,), as are the rows of the history.

    Attributes:
        epsilon: what the next turn runs at.
        enhancement: the controller's running mean.
        since: the first iteration after the last upset: a lowered well, one that was still rising, or gathering.
        remaining: the answer's noise or drift over what is tolerated; 1 or less is ready for the frozen run.
        setbacks: frozen runs that did not bear the answer out, and collapses.
    """

    epsilon: Floats
    ceiling: Floats
    enhancement: Floats
    blocks: Blocks
    history: History
    chains: tuple[Chain, ...] = ()
    since: int = 0
    remaining: float = np.inf
    setbacks: int = 0


def start_steering(aims: Aims, epsilon: Floats) -> Steering:
    """Before the first iteration."""
    count = len(aims.places)
    ceiling = np.maximum(epsilon, aims.ceiling)
    return Steering(epsilon, ceiling, np.ones(count), no_blocks(count), no_history(count))


def absorb(
    aims: Aims,
    state: Steering,
    turns: list[tuple[Floats, list[Tally]]],
    observed: Bools,
    tolerance: float,
    began: float,
) -> Steering:
    """Take in an iteration: each turn's ε and its replicas' contacts. Its making `began` at that monotonic time."""
    number, replicas = len(state.history), len(turns[0][1])
    counts = sum(np.array([each.at(aims.places) for each in tallies]) for _, tallies in turns)
    dilute = sum(np.outer([each.frames for each in tallies], aims.dilute_numbers(depths)) for depths, tallies in turns)
    visited, seen = np.mean([depths for depths, _ in turns], axis=0), total([t for _, each in turns for t in each])

    ceiling = state.ceiling
    if aims.may_yield:
        ceiling = lowered(aims, visited, ceiling, condensed_species(aims, visited, seen, observed))
    wanted = np.minimum(aims.solve(state.enhancement, state.epsilon), ceiling)
    rising = (state.epsilon - turns[0][0] > 0.99 * len(turns) * control.SLOW_RISE) & (wanted > state.epsilon)
    upset = np.any(ceiling < state.ceiling) or rising.any()
    since = number + 1 if upset else state.since
    block = Blocks(np.full(replicas, number), np.arange(replicas), np.asarray(counts), np.asarray(dilute))
    state = replace(state, epsilon=np.minimum(state.epsilon, ceiling), ceiling=ceiling, since=since)
    state = replace(state, blocks=state.blocks.joined(block, since))

    numbers = (seen.at(aims.places) + 1) / (seen.frames + 1 / aims.dilute_numbers(visited))
    weights = aims.trust(visited) * (state.epsilon < ceiling) + 1e-12
    loss = np.average((np.log(numbers) - aims.log_target) ** 2, weights=weights)
    history = extend(state.history, epsilon=visited, loss=loss, frames=seen.frames, seconds=monotonic() - began)
    state = replace(state, history=history)
    return replace(state, remaining=np.inf if upset else _remaining(aims, state, tolerance))


def answer(aims: Aims, state: Steering) -> tuple[Floats, Floats]:
    """(L,) the best ε so far, and the pair numbers to expect there."""
    enhancement = pool(state.blocks, state.enhancement).enhancement
    epsilon = control.steer(aims.solve(enhancement, state.epsilon), _visited(state), state.ceiling, TURNS)
    return epsilon, enhancement * aims.dilute_numbers(epsilon)


def _visited(state: Steering) -> Floats:
    return state.history.epsilon[np.unique(state.blocks.iteration)].mean(axis=0)


def _remaining(aims: Aims, state: Steering, tolerance: float) -> float:
    epsilon, numbers = answer(aims, state)
    free = (epsilon < state.ceiling) & (numbers > MEASURABLE)
    allowed = tolerance * np.maximum(1 + epsilon**2 / 3, 5 * np.ptp(aims.dilute, axis=1) / 4)
    errors = sampling_error(aims, epsilon, pool(state.blocks, state.enhancement)), epsilon - _visited(state)
    worst = max(np.sqrt(np.sum((error / allowed)[free] ** 2) / max(free.sum(), 1)) for error in errors)
    return max(float(worst), FEWEST_POOLED / state.blocks.iterations)


def set_back(aims: Aims, state: Steering, species: Bools) -> Steering:
    """Lower the wells among these (M,) species, and pool anew."""
    ceiling = lowered(aims, state.epsilon, state.ceiling, species)
    return replace(
        state,
        epsilon=np.minimum(state.epsilon, ceiling),
        ceiling=ceiling,
        since=len(state.history),
        remaining=np.inf,
        setbacks=state.setbacks + 1,
    )


def steering_tree(aims: Aims, state: Steering) -> dict[str, Any]:
    """All but the history, under the names of the fit folder's schema."""
    blocks = state.blocks
    return {
        "places": aims.places,
        "epsilon": state.epsilon,
        "ceiling": state.ceiling,
        "enhancement": state.enhancement,
        "blocks": {
            "iteration": blocks.iteration,
            "replica": blocks.replica,
            "counts": blocks.counts,
            "dilute": blocks.dilute,
        },
        "chains": state.chains,
        "since": state.since,
        "remaining": state.remaining,
        "setbacks": state.setbacks,
    }


def steering_of(aims: Aims, tree: dict[str, Any], history: History) -> Steering:
    """The inverse of `steering_tree`. Another machine's rounding may list a few other pairs, which then start anew."""
    rows = np.searchsorted(tree["places"], aims.places).clip(max=len(tree["places"]) - 1)
    known, blocks = tree["places"][rows] == aims.places, tree["blocks"]

    def taken(values: Floats, otherwise: Floats | float) -> Floats:
        return np.where(known, values[..., rows], otherwise)

    default = aims.model.mixture.epsilon[aims.places]
    return Steering(
        epsilon=taken(tree["epsilon"], default),
        ceiling=taken(tree["ceiling"], aims.ceiling),
        enhancement=taken(tree["enhancement"], 1),
        blocks=Blocks(blocks["iteration"], blocks["replica"], taken(blocks["counts"], 0), taken(blocks["dilute"], 0)),
        history=replace(history, epsilon=taken(getattr(history.epsilon, "values", history.epsilon), default)),
        chains=tree["chains"],
        since=tree["since"],
        remaining=tree["remaining"],
        setbacks=tree["setbacks"],
    )
