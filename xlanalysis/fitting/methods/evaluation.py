"""Computes the pair numbers and their derivatives at one set of well depths ε, from HNC or from simulated frames.

The paper's methods step by these, and the default method on HNC uses the pair numbers alone.

Array dimensions: the Q pairs of species. The pair number z is a pair's mean number of contacts.
"""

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
from openmm_xlpot.record.contents import histogram_pair_indices

from ...low_density import low_density_limit, low_density_pair_numbers
from ...statistics.jacobians import exact_jacobian, ldl_jacobian
from ..data.from_objective import with_cavity_factors
from ..data.targets import Targets
from ..job import Solution
from ..sampling.engines import HNCEngine
from ..sampling.tail_average import empty_blocks, estimate_cavity_factors
from ..uncertainty.response import Series


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The averages of a model at its ε.

    Attributes:
        pair_numbers: (Q,) never zero, since one pair without a contact would swamp a logarithmic loss.
        ldl_jacobian: (Q,) ∂z/∂ε in the low-density limit, where the Jacobian is diagonal (Eqs. 13 and 22 of the paper).
        distance_distributions: (Q, CONTACT_BINS) how each pair's contacts are spread over distance; rows sum to 1.
        series: each replica's contact counts and dH/dε in every frame; none from HNC.
    """

    model: Model
    pair_numbers: Floats
    ldl_jacobian: Floats
    distance_distributions: Floats
    series: tuple[Series, ...] = ()

    @property
    def epsilon(self) -> Floats:
        """The (Q,) well depths in kT."""
        return self.model.mixture.epsilon

    @property
    def frames(self) -> int:
        """The number of frames of all replicas."""
        return sum(len(counts) for counts, _ in self.series)

    def exact_jacobian(self) -> Floats:
        """Return the (Q, Q) matrix ∂z/∂ε from the fluctuations of all frames (Eq. 9 of the paper)."""
        return exact_jacobian(*(np.concatenate(column) for column in zip(*self.series, strict=True)))


def evaluate_averages(
    model: Model, pair_numbers: Floats, dh_depsilon: Floats, histograms: Floats | Ints, series: Sequence[Series] = ()
) -> Evaluation:
    """Return an evaluation from (Q,) means and histograms of distance. The low-density limit fills in unseen pairs."""
    mixture, x = model.mixture, _bin_centres(model.mixture)
    seen = (pair_numbers > 0) & (dh_depsilon < 0)
    # A pair that T frames never showed gets 1 / (T + 1 / z′), which is below both 1 / T and its low-density value z′.
    unseen_numbers = 1 / (sum(len(counts) for counts, _ in series) + 1 / low_density_pair_numbers(model))
    unseen_jacobian = unseen_numbers * low_density_limit(model).slope(mixture.epsilon)

    contacts = np.zeros((len(seen), CONTACT_BINS))
    contacts[histogram_pair_indices(mixture, len(histograms)), : histograms.shape[1]] = histograms[:, :CONTACT_BINS]
    energy = reduced_energy(x, mixture.epsilon[:, None], mixture.core_strength, mixture.cutoff_factor)
    contacts = np.where(contacts.any(axis=1, keepdims=True), contacts, x**2 * np.exp(-np.maximum(energy, -100)))
    return Evaluation(
        model=model,
        pair_numbers=np.where(seen, pair_numbers, unseen_numbers),
        ldl_jacobian=np.where(seen, ldl_jacobian(dh_depsilon), unseen_jacobian),
        distance_distributions=contacts / contacts.sum(axis=1, keepdims=True),
        series=tuple(series),
    )


def evaluate_frames(model: Model, series: Sequence[Any], histograms: Ints) -> Evaluation:
    """Return an evaluation from each replica's contact counts and dH/dε, which may be dense or sparse."""
    series = [tuple(rows if isinstance(rows, np.ndarray) else rows.toarray() for rows in replica) for replica in series]
    frames = sum(len(counts) for counts, _ in series)
    pair_numbers, dh_depsilon = (
        np.asarray(sum(replica[column].sum(axis=0, dtype=float) for replica in series) / frames) for column in range(2)
    )
    return evaluate_averages(model, pair_numbers, dh_depsilon, histograms, series)


def evaluate_by_hnc(engine: HNCEngine, model: Model) -> Evaluation:
    """Return an evaluation from the hypernetted-chain equation."""
    solved = engine.solve(model)
    return evaluate_averages(model, solved.pair_numbers, solved.dh_depsilon, solved.contact_histogram)


def hnc_solution(engine: HNCEngine, targets: Targets, epsilon: Floats) -> Solution:
    """Return these well depths as a fit's solution, with HNC's noise-free ratios of z to its low-density value."""
    factors = engine.solve(targets.model_at(epsilon)).pair_numbers / targets.low_density_numbers(epsilon)
    cavity = estimate_cavity_factors(empty_blocks(len(epsilon)), factors)
    return Solution(epsilon, cavity, with_cavity_factors(targets, factors))


def well_shape_in_bins(mixture: Mixture) -> Floats:
    """Return −∂u/∂ε at the centre of each of the `CONTACT_BINS` bins of distance."""
    return well(_bin_centres(mixture), mixture.cutoff_factor)


def _bin_centres(mixture: Mixture) -> Floats:
    edges = bin_edges(mixture.cutoff_factor, CONTACT_BINS)
    return (edges[1:] + edges[:-1]) / 2
