"""The low-density limit, g = exp(−u). It stands in wherever a run has seen too few contacts to tell better."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from openmm_xlpot.arrays import Floats
from openmm_xlpot.frames import CONTACT_BINS, bin_edges
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model
from openmm_xlpot.potential import reduced_energy, well

NEVER = 1e-30
"""The number of pairs that a single copy forms with its own species, so that every logarithm is finite."""


def bin_wells(mixture: Mixture) -> Floats:
    """(CONTACT_BINS,) −∂u/∂ε at the middle of each histogram bin."""
    return well(_bin_middles(mixture), mixture.cutoff_factor)


def dilute_histogram(model: Model) -> Floats:
    """(Q, CONTACT_BINS) mean number of pairs in each bin; a row sums to the pair number."""
    mixture = model.mixture
    shells = 4 / 3 * np.pi * np.diff(bin_edges(mixture.cutoff_factor, CONTACT_BINS) ** 3)
    energy = reduced_energy(
        _bin_middles(mixture), mixture.epsilon[:, None], mixture.core_strength, mixture.cutoff_factor
    )
    density = np.maximum(mixture.possible_pairs, NEVER) * mixture.contact_distances**3 / model.volume
    return density[:, None] * shells * np.exp(-np.maximum(energy, -100))


def dilute_derivatives(model: Model) -> tuple[Floats, Floats]:
    """(Q,) first and second derivatives of ln z in the pair's own ε: the mean and the variance of the well's shape."""
    histogram, wells = dilute_histogram(model), bin_wells(model.mixture)
    shares = histogram / histogram.sum(axis=1, keepdims=True)
    mean = shares @ wells
    return mean, shares @ wells**2 - mean**2


def dilute_log_gain(mixture: Mixture) -> Callable[[Floats], Floats]:
    """ln z as a function of a pair's own ε, up to a constant. It is the same for all pairs, and so is tabulated."""
    grid, x = np.linspace(-mixture.core_strength, mixture.core_strength, 4001), _bin_middles(mixture)
    energy = reduced_energy(x, grid[:, None], mixture.core_strength, mixture.cutoff_factor)
    table = logsumexp(-energy, b=x**2, axis=1)
    return lambda epsilon: np.interp(epsilon, grid, table)


def unseen_pair_numbers(model: Model, frames: float | Floats) -> Floats:
    """(Q,) a positive pair number for a pair that `frames` frames never showed: below both 1/frames and the limit's."""
    return 1 / (frames + 1 / dilute_histogram(model).sum(axis=1))


def _bin_middles(mixture: Mixture) -> Floats:
    edges = bin_edges(mixture.cutoff_factor, CONTACT_BINS)
    return (edges[1:] + edges[:-1]) / 2
