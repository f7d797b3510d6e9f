"""What an engine tells an optimiser about one ε. All three engines give the same thing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.frames import CONTACT_BINS
from openmm_xlpot.model import Model
from openmm_xlpot.record.contents import pairs_of_histograms

from ..statistics.jacobians import exact_jacobian, ldl_jacobian
from .dilute import dilute_derivatives, dilute_histogram, unseen_pair_numbers

Series = tuple[Ints, Floats]
"""One replica's pair counts and dH/dε, each (T, Q)."""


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

    @cached_property
    def jacobian_halves(self) -> Floats:
        """(2, Q, Q) the exact Jacobian from the earlier and the later frames. Their difference shows its noise."""
        halves = np.empty((2, len(self.ldl), len(self.ldl)), np.float32)
        for half in range(2):
            parts = [(np.array_split(counts, 2)[half], np.array_split(dh, 2)[half]) for counts, dh in self.series]
            halves[half] = _jacobian(parts)
        return halves

    def jacobian(self) -> Floats:
        """(Q, Q) the exact Jacobian from all frames."""
        return _jacobian(self.series)


def _jacobian(series: Sequence[Series]) -> Floats:
    counts, dh = zip(*series, strict=True)
    return exact_jacobian(np.concatenate(counts), np.concatenate(dh))


def make_estimate(
    model: Model, pair_numbers: Floats, dh_depsilon: Floats, histogram: Floats | Ints, series: Sequence[Series] = ()
) -> Estimate:
    """An estimate from (Q,) means and a (Q, B) histogram, with the low-density limit where nothing was seen."""
    seen = (pair_numbers > 0) & (dh_depsilon < 0)
    unseen = unseen_pair_numbers(model, sum(len(counts) for counts, _ in series))
    contacts = np.zeros((len(seen), CONTACT_BINS))
    contacts[pairs_of_histograms(model.mixture, len(histogram)), : histogram.shape[1]] = histogram[:, :CONTACT_BINS]
    contacts = np.where(contacts.any(axis=1, keepdims=True), contacts, dilute_histogram(model))
    return Estimate(
        model=model,
        pair_numbers=np.where(seen, pair_numbers, unseen),
        ldl=np.where(seen, ldl_jacobian(dh_depsilon), unseen * dilute_derivatives(model)[0]),
        distances=contacts / contacts.sum(axis=1, keepdims=True),
        series=tuple(series),
    )


def sampled_estimate(model: Model, series: Sequence[Any], histogram: Ints) -> Estimate:
    """An estimate from the frames of one or more replicas, dense or sparse."""
    series = [tuple(x if isinstance(x, np.ndarray) else x.toarray() for x in pair) for pair in series]
    frames = sum(len(counts) for counts, _ in series)
    counts, dh = (sum(pair[column].sum(axis=0, dtype=float) for pair in series) / frames for column in range(2))
    return make_estimate(model, np.asarray(counts), np.asarray(dh), histogram, series)
