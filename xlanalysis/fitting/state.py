"""All that a fit carries from one iteration to the next."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.model import Model
from openmm_xlpot.sampler import Chain

from ..result import History
from .pool import Pool
from .published import Moments

DEEPEST_WELL = 0.3
"""In core strengths. Long before that depth, a bond never opens in a simulation."""


@dataclass(frozen=True, eq=False)
class State:
    """A fit between two iterations. Random streams need no place here: they follow from the seed and the counts.

    Attributes:
        epsilon: (Q,) what the next iteration evaluates.
        answer: (Q,) what the fit would return now.
        last_step: (Q,) from the ε that was evaluated last to `epsilon`.
        ceiling: (Q,) the default method's upper limit on each ε.
        remaining: see `auto.Step`.
        gathering: whether runs still merge droplets, and are therefore not pooled.
        hnc_steps: made before the first iteration, to find the start.
        setbacks: steps that were taken back in all, and `failures` since the last good iteration.
    """

    epsilon: Floats
    answer: Floats
    last_step: Floats
    ceiling: Floats
    moments: Moments
    history: History
    pool: Pool | None = None
    chains: tuple[Chain, ...] = ()
    remaining: float = np.inf
    gathering: bool = False
    hnc_steps: int = 0
    setbacks: int = 0
    failures: int = 0


def initial_state(model: Model, ceiling: float | None = None) -> State:
    """Before the first iteration, at the model's ε."""
    epsilon = model.mixture.epsilon
    return State(
        epsilon=epsilon,
        answer=epsilon,
        last_step=np.ones_like(epsilon),
        ceiling=np.maximum(epsilon, ceiling or DEEPEST_WELL * model.mixture.core_strength),
        moments=Moments(np.zeros_like(epsilon), np.zeros_like(epsilon), 0),
        history=no_history(len(epsilon)),
    )


def no_history(pairs: int) -> History:
    """Of no iteration."""
    nothing, none = np.zeros(0), np.zeros(0, int)
    return History(np.zeros((0, pairs)), nothing, none, nothing, none, nothing)


def extend(history: History, **rows: object) -> History:
    """The history with one more row in each of the named arrays."""
    longer = {name: np.concatenate([getattr(history, name), np.array([row])]) for name, row in rows.items()}
    return dataclasses.replace(history, **longer)
