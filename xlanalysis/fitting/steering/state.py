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
from .condensation import condensed_groups, lowered
from .frozen import MEASURABLE
from .pooling import Blocks, in_kt, no_blocks, pool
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
        climbing: whether wells are still on their first way up. Meanwhile droplets are gathered, and nothing is pooled.
        since: the first iteration that may be pooled: after the climb, or after a setback.
        remaining: the answer's noise or drift over what is tolerated; 1 or less is ready for the frozen run.
        setbacks: frozen runs that did not bear the answer out, and collapses.
    """

    epsilon: Floats
    ceiling: Floats
    enhancement: Floats
    blocks: Blocks
    history: History
    chains: tuple[Chain, ...] = ()
    climbing: bool = True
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
    numbers = (seen.at(aims.places) + 1) / (seen.frames + 1 / aims.dilute_numbers(visited))

    ceiling, wanted = state.ceiling, aims.solve(state.enhancement, state.epsilon)
    if aims.may_yield:
        groups = condensed_groups(aims, visited, wanted > ceiling, seen, observed)
        ceiling = lowered(aims, visited, numbers, ceiling, groups)
    lowering, wanted = ceiling < state.ceiling, np.minimum(wanted, ceiling)
    climbing = state.climbing and bool(np.any(wanted > state.epsilon + TURNS * control.SLOW_RISE))
    since = number + 1 if state.climbing else state.since
    block = Blocks(np.full(replicas, number), np.arange(replicas), np.asarray(counts), np.asarray(dilute))
    blocks = state.blocks.joined(block, since).without(aims.touching(lowering))
    state = replace(state, epsilon=np.minimum(state.epsilon, ceiling), ceiling=ceiling, since=since, blocks=blocks)

    weights = aims.trust(visited) * (state.epsilon < ceiling) + 1e-12
    loss = np.average((np.log(numbers) - aims.log_target) ** 2, weights=weights)
    history = extend(state.history, epsilon=visited, loss=loss, frames=seen.frames, seconds=monotonic() - began)
    state = replace(state, history=history, climbing=climbing, remaining=np.inf)
    return state if since > number or lowering.any() else replace(state, remaining=_remaining(aims, state, tolerance))


def answer(aims: Aims, state: Steering) -> tuple[Floats, Floats]:
    """(L,) the best ε so far, and the pair numbers to expect there."""
    enhancement = pool(state.blocks, state.enhancement).enhancement
    epsilon = control.steer(aims.solve(enhancement, state.epsilon), _visited(state), state.ceiling, TURNS)
    return epsilon, enhancement * aims.dilute_numbers(epsilon)


def _visited(state: Steering) -> Floats:
    """(L,) the mean ε of what is pooled of each pair."""
    pooled = state.blocks.dilute > 0
    sums = np.sum(state.history.epsilon[state.blocks.iteration] * pooled, axis=0)
    return np.where(pooled.any(axis=0), sums / np.maximum(pooled.sum(axis=0), 1), state.epsilon)


def _remaining(aims: Aims, state: Steering, tolerance: float) -> float:
    epsilon, numbers = answer(aims, state)
    free = (epsilon < state.ceiling) & (numbers > MEASURABLE)
    allowed = tolerance * np.maximum(1 + epsilon**2 / 3, 5 * np.ptp(aims.dilute, axis=1) / 4)
    errors = in_kt(aims, epsilon, pool(state.blocks, state.enhancement).error), epsilon - _visited(state)
    worst = max(np.sqrt(np.sum((error / allowed)[free] ** 2) / max(free.sum(), 1)) for error in errors)
    moving = np.any(free & (np.abs(errors[1]) > np.maximum(allowed, 4 * errors[0])))  # a mean would hide one pair
    return max(float(worst), 2.0 * moving, FEWEST_POOLED / state.blocks.iterations)


def set_back(state: Steering, ceiling: Floats) -> Steering:
    """Go on under these (L,) ceilings, and pool anew."""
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
        "climbing": state.climbing,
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
        history=replace(history, epsilon=taken(history.epsilon[:, tree["places"]], default)),
        chains=tree["chains"],
        climbing=tree["climbing"],
        since=tree["since"],
        remaining=tree["remaining"],
        setbacks=tree["setbacks"],
    )
