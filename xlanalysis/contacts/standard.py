"""Self links as an internal standard.

They lie within one molecule, so they follow a protein's true amount and how well it links, whatever it binds. Unique
links saturate, so the powers of that law are fitted.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from openmm_xlpot.arrays import Floats

from .ascent import ascend, derivatives
from .likelihood import log_negative_binomial

SELF_MEAN, SELF_WIDTH = np.array([0.0, 1.0, 0.0, 1.0, 0.0]), np.array([np.inf, 0.3, 0.5, 0.3, 1.0])
"""The prior of the law: a constant, the powers of copies, sites and d, and ln of the dispersion."""
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


def self_link_pull(
    links: Floats,
    members: Floats,
    design: Floats,
    mean: Floats,
    variance: Floats,
    so_far: tuple[Floats, Floats],
    law: Floats,
) -> tuple[Floats, Floats, Floats]:
    """A better `law`, and the (U,) slope and curvature in ln d of the log-likelihood of each kind's self links.

    Args:
        members: (U,) proteins of each kind.
        design: (U, 3) ones, ln copies and ln sites.
        mean, variance: (U,) of ln d.
        so_far: the same without the self links. The law must predict them from that, or it would explain their noise.
    """

    def log_chances(values: Floats, log_factors: Floats) -> Floats:
        means = np.exp(np.minimum((design @ values[:3])[:, None] + values[3] * log_factors, 50))
        return log_negative_binomial(links[:, None], means, np.exp(-values[4]))  # type: ignore[arg-type]

    possible = so_far[0][:, None] + np.sqrt(so_far[1])[:, None] * NODES
    law = ascend(
        lambda values: float(members @ logsumexp(log_chances(values, possible), b=WEIGHTS, axis=1)),
        law,
        SELF_MEAN,
        SELF_WIDTH,
    )
    likely = mean[:, None] + np.sqrt(variance)[:, None] * NODES
    return law, *derivatives(lambda shift: log_chances(law, likely + shift) @ WEIGHTS / WEIGHTS.sum())
