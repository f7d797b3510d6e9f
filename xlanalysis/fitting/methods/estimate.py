"""What the paper's methods need to know about one ε, from HNC or from frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import CONTACT_BINS, bin_edges
from openmm_xlpot.mixture import Mixture
from openmm_xlpot.model import Model
from openmm_xlpot.potential import reduced_energy, well
from openmm_xlpot.record.contents import pairs_of_histograms

from ...low_density import low_density_limit, low_density_pair_numbers
from ...statistics.jacobians import exact_jacobian, ldl_jacobian
from ..errors.response import Series


@dataclass(frozen=True, eq=False)
class Estimate:
    """Averages at one ε.

    Attributes:
        pair_numbers: (Q,) never zero, since one empty sample would swamp a logarithmic loss.
        ldl: (Q,) diagonal of the low-density-limit Jacobian.
        distances: (Q, CONTACT_BINS) how each pair's contacts are spread over distance; rows sum to 1.
        series: the frames behind the averages, which give their errors and the exact Jacobian; none from HNC.
    """

    model: Model
    pair_numbers: Floats
    ldl: Floats
    distances: Floats
    series: tuple[Series, ...] = ()

    @property
    def epsilon(self) -> Floats:
        """(Q,) in kT."""
        return self.model.mixture.epsilon

    @property
    def frames(self) -> int:
        """Over all replicas."""
        return sum(len(counts) for counts, _ in self.series)

    def jacobian(self) -> Floats:
        """(Q, Q) the exact Jacobian from all frames."""
        return exact_jacobian(*(np.concatenate(column) for column in zip(*self.series, strict=True)))


def bin_wells(mixture: Mixture) -> Floats:
    """(CONTACT_BINS,) −∂u/∂ε at the middle of each histogram bin."""
    return well(_bin_middles(mixture), mixture.cutoff_factor)


def make_estimate(
    model: Model, pair_numbers: Floats, dh_depsilon: Floats, histogram: Floats | Ints, series: Sequence[Series] = ()
) -> Estimate:
    """An estimate from (Q,) means and a (Q, B) histogram, with the low-density limit where nothing was seen."""
    seen = (pair_numbers > 0) & (dh_depsilon < 0)
    mixture, x = model.mixture, _bin_middles(model.mixture)
    unseen = 1 / (sum(len(counts) for counts, _ in series) + 1 / low_density_pair_numbers(model))
    energy = reduced_energy(x, mixture.epsilon[:, None], mixture.core_strength, mixture.cutoff_factor)
    contacts = np.zeros((len(seen), CONTACT_BINS))
    contacts[pairs_of_histograms(mixture, len(histogram)), : histogram.shape[1]] = histogram[:, :CONTACT_BINS]
    contacts = np.where(contacts.any(axis=1, keepdims=True), contacts, x**2 * np.exp(-np.maximum(energy, -100)))
    return Estimate(
        model=model,
        pair_numbers=np.where(seen, pair_numbers, unseen),
        ldl=np.where(seen, ldl_jacobian(dh_depsilon), unseen * low_density_limit(model).slope(mixture.epsilon)),
        distances=contacts / contacts.sum(axis=1, keepdims=True),
        series=tuple(series),
    )


def sampled_estimate(model: Model, series: Sequence[Any], histogram: Ints) -> Estimate:
    """An estimate from the frames of one or more replicas, dense or sparse."""
    series = [tuple(x if isinstance(x, np.ndarray) else x.toarray() for x in pair) for pair in series]
    frames = sum(len(counts) for counts, _ in series)
    counts, dh = (sum(pair[column].sum(axis=0, dtype=float) for pair in series) / frames for column in range(2))
    return make_estimate(model, np.asarray(counts), np.asarray(dh), histogram, series)


def _bin_middles(mixture: Mixture) -> Floats:
    edges = bin_edges(mixture.cutoff_factor, CONTACT_BINS)
    return (edges[1:] + edges[:-1]) / 2
