"""Holds all that a fit carries from one iteration to the next, and converts it to and from the names in `fit.h5`.

Array dimensions: the L pairs that are listed for the fit, among all Q pairs of species.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.pairs import find_listed_pairs
from openmm_xlpot.sampler import Chain

from ..result import History
from .data.condensates import LinkParameters
from .data.targets import Targets
from .sampling.tail_average import Blocks, empty_blocks

STORED_NAMES = {
    "chains": "chains",
    "in_burn_in": "climbing",
    "averaged_from": "since",
    "error": "error",
    "restarts": "setbacks",
}
"""The attributes of `State` that are stored as they are, each with its name in the file."""


class AdamMoments(NamedTuple):
    """The memory of the Adam optimiser: the (Q,) running means of the gradient and of its square, after `steps`."""

    first: Floats
    second: Floats
    steps: int


@dataclass(frozen=True, eq=False)
class State:
    """A fit between two iterations. No random state is kept, since seeds follow from the counts here.

    Attributes:
        epsilon: (L,) the well depths that run next, in kT.
        epsilon_max: (L,) the deepest that each well may become.
        cavity: (L,) the latest estimate of each cavity factor: the pair number divided by its low-density value.
        blocks: the contacts of the iterations that are averaged.
        history: all iterations so far, with (L,) rows of ε.
        chains: the current state of each replica of the simulation.
        in_burn_in: whether the wells are still far from their first answer. Nothing is averaged meanwhile.
        averaged_from: the first iteration that may be averaged: the one after the burn-in or the last restart.
        error: the remaining error in kT, which is compared with the tolerance.
        restarts: the number of failed verification runs, and of steps that had to be taken back.
        condensate_failures: those of the restarts that a condensate caused, by a cycle or in a verification run.
        adam: for the paper's Adam methods.
        link_parameters: the link model as it was last refitted to the cavity factors, in a fit with condensates.
    """

    epsilon: Floats
    epsilon_max: Floats
    cavity: Floats
    blocks: Blocks
    history: History
    chains: tuple[Chain, ...] = ()
    in_burn_in: bool = True
    averaged_from: int = 0
    error: float = np.inf
    restarts: int = 0
    condensate_failures: int = 0
    adam: AdamMoments | None = None
    link_parameters: LinkParameters | None = None

    @property
    def iterations(self) -> int:
        """The number of iterations made, which is also the index of the next."""
        return len(self.history)


def initial_state(targets: Targets, epsilon: Floats) -> State:
    """Return the state before the first iteration, at these (Q,) well depths."""
    listed = np.where(targets.in_molecule, 0, epsilon[targets.pair_indices])
    no_floats, no_ints = np.zeros(0), np.zeros(0, int)
    history = History(np.zeros((0, len(listed))), no_floats, no_ints, no_floats, no_ints, no_floats)
    return State(
        listed, np.maximum(listed, targets.epsilon_max), np.ones(len(listed)), empty_blocks(len(listed)), history
    )


def extend_history(history: History, **rows: object) -> History:
    """Return the history with one more row in each of the named arrays."""
    longer = {name: np.concatenate([getattr(history, name), np.array([row])]) for name, row in rows.items()}
    return replace(history, **longer)


def state_to_tree(targets: Targets, state: State) -> dict[str, Any]:
    """Return the state, without its history, as nested dictionaries under the stored names."""
    blocks = state.blocks._asdict()
    blocks["dilute"] = blocks.pop("low_density_counts")
    return {
        "places": targets.pair_indices,
        "epsilon": state.epsilon,
        "ceiling": state.epsilon_max,
        "enhancement": state.cavity,
        "blocks": blocks,
        "condensate_failures": state.condensate_failures,
        "adam": state.adam and state.adam._asdict(),
        "link_parameters": state.link_parameters and state.link_parameters._asdict(),
        **{stored: getattr(state, name) for name, stored in STORED_NAMES.items()},
    }


def state_from_tree(targets: Targets, tree: dict[str, Any], history: History) -> State:
    """Invert `state_to_tree`. Another machine's rounding may list a few other pairs, which start anew."""
    rows, was_listed = find_listed_pairs(tree["places"], targets.pair_indices)

    def on_listed_pairs(values: Floats, default: Floats | float) -> Floats:
        # `take` keeps the rows contiguous, so that sums round as they did before the fit was stopped.
        return np.where(was_listed, values.take(rows, axis=-1), default)

    blocks = tree["blocks"]
    counts, low_density_counts = on_listed_pairs(blocks["counts"], 0), on_listed_pairs(blocks["dilute"], 0)
    return State(
        epsilon=on_listed_pairs(tree["epsilon"], targets.model.mixture.epsilon[targets.pair_indices]),
        epsilon_max=on_listed_pairs(tree["ceiling"], targets.epsilon_max),
        cavity=on_listed_pairs(tree["enhancement"], 1),
        blocks=Blocks(blocks["iteration"], blocks["replica"], blocks["frames"], counts, low_density_counts),
        history=replace(history, epsilon=history.epsilon.take(targets.pair_indices, axis=1)),
        condensate_failures=tree.get("condensate_failures") or 0,
        adam=tree["adam"] and AdamMoments(**tree["adam"]),
        link_parameters=LinkParameters(**tree["link_parameters"]) if tree.get("link_parameters") else None,
        **{name: tree[stored] for name, stored in STORED_NAMES.items()},
    )
