"""A fit or the link model as proteins and the pairs between them: what the page explores and Cytoscape imports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.pairs import species_of_pairs

from ..contacts.result import Contacts
from ..problem import LinkCounts, Prior
from ..result import FitResult
from .selection import statuses_at

LIKELY = 0.5
"""The chance of being bound from which a pair counts as bound."""


@dataclass(frozen=True, eq=False)
class Network:
    """K proteins or complexes, and the L pairs on which the data say something. Crowders are left out.

    Attributes:
        genes: of each protein, or "". A complex has those of its subunits.
        subunits: for each complex the (name, gene) of its proteins; empty for a protein.
        copies, radii: (K,) in the whole sample where that is known, else in the box; in nm.
        ends: (L, 2) places in `names`.
        epsilon, low, high: (L,) in kT, with the 95 % limits.
        status: (L,) as in a fit. The link model alone has "bound" and "loose".
        observed: (L,) links, or else pair numbers; NaN where the data are silent.
        of_links: whether `observed` holds links.
        p_bound: (L,) NaN where the link model says nothing, as of a complex.
        default: the ε of any other pair.
    """

    names: tuple[str, ...]
    genes: tuple[str, ...]
    subunits: tuple[tuple[tuple[str, str], ...], ...]
    copies: Floats
    radii: Floats
    ends: Ints
    epsilon: Floats
    low: Floats
    high: Floats
    status: np.ndarray
    observed: Floats
    of_links: bool
    p_bound: Floats
    default: float

    @property
    def labels(self) -> list[str]:
        """What a biologist calls each: the gene of a protein, and the name of a complex."""
        return [
            name if parts else gene or name
            for name, gene, parts in zip(self.names, self.genes, self.subunits, strict=True)
        ]

    @property
    def bound(self) -> Bools:
        """(L,) whether a pair was seen, and the fit or the link model takes it as bound."""
        return (self.observed > 0) & ((self.status == "bound") | (self.p_bound > LIKELY))

    @property
    def attracting(self) -> Bools:
        """(L,) whether the whole interval lies above both zero and the default."""
        return (self.observed > 0) & (self.low > max(self.default, 0))

    @property
    def avoiding(self) -> Bools:
        """(L,) whether it lies below both."""
        return self.high < min(self.default, 0)


def network_of(result: FitResult | Contacts) -> Network:
    """Of the listed pairs."""
    return _of_contacts(result) if isinstance(result, Contacts) else _of_fit(result)


def _of_contacts(contacts: Contacts) -> Network:
    fit, sample = contacts.fit, contacts.fit.sample
    low, epsilon, high = fit.posterior.epsilon.T
    return Network(
        names=sample.names,
        genes=sample.genes,
        subunits=((),) * len(sample.names),
        copies=sample.copies,
        radii=sample.radii,
        ends=np.column_stack(fit.pairs),
        epsilon=epsilon,
        low=low,
        high=high,
        status=np.where(fit.posterior.bound > LIKELY, "bound", "loose"),
        observed=fit.links.astype(float),
        of_links=True,
        p_bound=fit.posterior.bound,
        default=fit.factors.likelihood.prior.mean,
    )


def _of_fit(result: FitResult) -> Network:
    mixture, data, evidence = result.model.mixture, result.problem.data, result.problem.evidence_of_box
    assert data is not None
    unit = evidence.units.indices_of(mixture.species) if evidence else np.arange(len(mixture.species))
    kept, node = np.flatnonzero(unit >= 0), np.cumsum(unit >= 0) - 1
    names = tuple(mixture.species[k] for k in kept)
    ends = np.column_stack(species_of_pairs(result.places, len(unit)))
    real = (unit[ends] >= 0).all(axis=1)
    places, ends = result.places[real], node[ends[real]]
    genes = tuple(evidence.units.genes[k] for k in unit[kept]) if evidence else ("",) * len(names)
    return Network(
        names=names,
        genes=genes,
        subunits=evidence.subunits_of(names) if evidence else ((),) * len(names),
        copies=evidence.units.copies[unit[kept]] if evidence else mixture.copies.astype(float),
        radii=mixture.radii[kept],
        ends=ends,
        epsilon=result.epsilon[places],
        low=result.ci_low[places],
        high=result.ci_high[places],
        status=statuses_at(result.status, places),
        observed=np.where(data.observed[places], data.values[places], np.nan),
        of_links=isinstance(data, LinkCounts),
        p_bound=_chances(result.contacts, names, ends),
        default=(result.problem.prior or Prior()).mean,
    )


def _chances(contacts: Contacts | None, names: tuple[str, ...], ends: Ints) -> Floats:
    """(L,) that the pairs are bound."""
    if contacts is None:
        return np.full(len(ends), np.nan)
    fit = contacts.fit
    known = dict(zip(zip(*(end.tolist() for end in fit.pairs), strict=True), fit.posterior.bound.tolist(), strict=True))
    pairs = np.sort(fit.sample.indices_of(names)[ends], axis=1).tolist()
    return np.array([known.get((a, b), np.nan) for a, b in pairs])
