"""Lets the link model see the simulation, for the proteins that may form condensates.

By itself the link model assumes a uniform mixture. It then takes a protein that is buried in a droplet for one that
links badly, and asks for too many contacts within the droplet. So during the fit it is given the simulation's *cavity
factors*, which are each pair's contacts divided by their low-density value. As the cavity factors change, the link
model's *scale* (links per contact) and its proteins' *factors* (how well each links) are fitted again. So are the
targets of every pair with a protein that may condense.

Array dimensions: M species, K proteins of the sample, and the L pairs of species that are listed for the fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats, Ints
from openmm_xlpot.pairs import find_listed_pairs, pair_index

from ...contacts.cavity import CavityFactors
from ...contacts.factors import Factors, refit_factors
from ...contacts.likelihood import Hyperparameters
from ...contacts.link_fit import LinkFit
from ...contacts.posterior import PairPosterior
from .from_link_model import revise_targets
from .targets import MIN_DROPLET_CAVITY, Targets

ROUNDS_PER_REFIT = 10
"""The rounds of Newton steps in one refit. Each iteration makes one refit, which goes on from the last."""


class LinkParameters(NamedTuple):
    """The numbers of the link model that change during a fit, as plain arrays that can be stored.

    They are the fields of `Factors` of the same names, and its likelihood's hyperparameters.
    """

    hyperparameters: Floats
    self_link_coefficients: Floats
    mean: Floats
    variance: Floats
    scale_information: float


@dataclass(frozen=True, eq=False)
class CondensateTargets:
    """Derives a fit's targets from the simulation's cavity factors.

    Attributes:
        link_fit: the link model of the uniform mixture, from which the fit starts.
        initial: the targets that `link_fit` set. Pairs without a protein that may condense keep these targets.
    """

    link_fit: LinkFit
    initial: Targets

    def refit(self, parameters: LinkParameters | None, cavity: Floats) -> LinkParameters:
        """Return the link model's parameters for these (L,) cavity factors, starting from the last `parameters`."""
        factors = refit_factors(self.link_fit.sample, self._factors(parameters, cavity), ROUNDS_PER_REFIT)
        return LinkParameters(
            np.array(factors.likelihood.hyperparameters),
            factors.self_link_coefficients,
            factors.mean,
            factors.variance,
            factors.scale_information,
        )

    def targets(self, parameters: LinkParameters | None, cavity: Floats) -> Targets:
        """Return the targets that the link model sets with these `parameters` and (L,) cavity factors."""
        rows, rows_in_fit = self._informed_rows
        factors = self._factors(parameters, cavity)
        posterior = self.link_fit.posterior_given(factors, rows_in_fit)
        return revise_targets(self.initial, self.link_fit.sample, factors, rows, posterior, np.log(cavity[rows]))

    def final_link_fit(self, parameters: LinkParameters | None, cavity: Floats) -> LinkFit:
        """Return the link model in which the pairs that follow the simulation have the contacts that it led to.

        As everywhere in that model's table, their ε is then the one that would give those contacts at low density.
        """
        rows, rows_in_fit = self._informed_rows
        revised = self.link_fit.posterior_given(self._factors(parameters, cavity), rows_in_fit)
        limit = self.link_fit.factors.likelihood.low_density
        epsilon = limit.epsilon_for(limit.log_boltzmann_factor(revised.epsilon) + np.log(cavity[rows, None]))
        columns = {name: values.copy() for name, values in vars(self.link_fit.posterior).items()}
        for name, values in vars(replace(revised, epsilon=epsilon)).items():
            columns[name][rows_in_fit] = values
        return replace(self.link_fit, posterior=PairPosterior(**columns))

    def _factors(self, parameters: LinkParameters | None, cavity: Floats) -> Factors:
        """Return the link model with these parameters, or for None with the uniform mixture's parameters."""
        factors = self.link_fit.factors
        likelihood = replace(factors.likelihood, cavity=self._cavity_of_proteins(cavity))
        if parameters is None:
            return replace(factors, likelihood=likelihood)
        fields = parameters._asdict()
        hyperparameters = Hyperparameters(*map(float, fields.pop("hyperparameters")))
        return replace(factors, likelihood=replace(likelihood, hyperparameters=hyperparameters), **fields)

    def _cavity_of_proteins(self, cavity: Floats) -> CavityFactors:
        """Translate the (L,) cavity factors of pairs of species into factors for pairs of the sample's proteins."""
        rows, pair_indices = self._measured_pairs
        log_accessibility = np.zeros(len(self.link_fit.sample.names))
        species = np.flatnonzero(self.initial.may_condense)
        log_accessibility[self._protein_of[species]] = np.log(self._accessibility(cavity)[species])
        return CavityFactors(pair_indices, np.log(cavity[rows]), log_accessibility)

    def _accessibility(self, cavity: Floats) -> Floats:
        """Return the (M,) mean cavity factor of each species with the partners outside its own droplet.

        It serves the many pairs of a proteome that are too rare to be measured. Each partner is weighted by its random
        contacts, up to 1, and a weight of 0.1 on a factor of 1 serves a species that has no such partner.
        """
        ends, n_species = np.concatenate(self.initial.species), len(self._protein_of)
        weights = np.minimum(np.exp(self.initial.log_random_contacts), 1) * (cavity < MIN_DROPLET_CAVITY)
        contacts, random_contacts = (np.bincount(ends, np.tile(x, 2), n_species) for x in (weights * cavity, weights))
        return (contacts + 0.1) / (random_contacts + 0.1)

    @cached_property
    def _protein_of(self) -> Ints:
        """The (M,) protein of each species, or −1 for a crowder, which only takes up volume."""
        return self.link_fit.sample.indices_of(self.initial.model.mixture.species)

    @cached_property
    def _measured_pairs(self) -> tuple[Ints, Ints]:
        """The pairs whose cavity factor the link model is given: their rows, and their sorted indices in the sample."""
        a, b = (self._protein_of[species] for species in self.initial.species)
        rows = np.flatnonzero(self.initial.follows_cavity & (a >= 0) & (b >= 0))
        pair_indices = pair_index(a[rows], b[rows], len(self.link_fit.sample.names))
        order = np.argsort(pair_indices)
        return rows[order], pair_indices[order]

    @cached_property
    def _informed_rows(self) -> tuple[Ints, Ints]:
        """The `_measured_pairs` that have data: their rows among the targets, and among the link model's pairs."""
        rows, pair_indices = self._measured_pairs
        observed = self.initial.observed[rows]
        return rows[observed], find_listed_pairs(self.link_fit.pair_indices, pair_indices[observed])[0]
