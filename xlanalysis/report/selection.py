"""Which few pairs and species a figure shows when it cannot show all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.mixture import Mixture

from .style import COLOURS

if TYPE_CHECKING:
    from ..analysis import Analysis

Pairs = Sequence[tuple[str, str]]

DEEPEST = 4
SHALLOWEST = 2


def notable_pairs(mixture: Mixture, status: Sequence[str] | None = None) -> Pairs:
    """The four pairs of highest ε and the two of lowest, from the determined ones if there are enough.

    >>> notable_pairs(Mixture(["A", "B"], copies=[1, 9], radii=[2, 2], epsilon=[3.0, -1.0, 2.0]))
    [('B', 'B'), ('A', 'B')]
    """
    ranked = np.argsort(-mixture.epsilon, kind="stable")
    ranked = ranked[mixture.possible_pairs[ranked] > 0]  # a single copy never meets its own kind
    if status is not None:
        determined = ranked[np.array(status)[ranked] == "determined"]
        ranked = determined if len(determined) >= DEEPEST else ranked
    return [mixture.pairs[q] for q in (*ranked[:DEEPEST], *ranked[DEEPEST:][-SHALLOWEST:])]


def notable_species(analysis: Analysis) -> list[str]:
    """As many species as there are colours: those that demix, then those that attract others most.

    The most abundant comes last, to get the quietest colour.
    """
    mixture = analysis.mixture
    sticky = [mixture.species[a] for a in np.argsort(-mixture.epsilon_matrix.max(axis=1), kind="stable")]
    demixed = [name for phase in analysis.phases for name in phase.species]
    copies = dict(zip(mixture.species, mixture.copies.tolist(), strict=True))
    return sorted(list(dict.fromkeys(demixed + sticky))[: len(COLOURS)], key=copies.__getitem__)
