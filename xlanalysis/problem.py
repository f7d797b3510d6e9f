"""Defines a problem: a model whose well depths ε are unknown, and the data that a fit should make it reproduce.

The data are either pair numbers, which are mean numbers of contacts, or counts of cross-links. A problem that was read
from a file of links also keeps the whole sample, of which the model's box may hold only a part.

Array dimensions: Q pairs of species, in the order of `Mixture.pairs`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from openmm_xlpot.arrays import Bools, Floats, Ints
from openmm_xlpot.bonds import Bond
from openmm_xlpot.dynamics import Dynamics
from openmm_xlpot.errors import InputError
from openmm_xlpot.identity import first_difference
from openmm_xlpot.model import Model
from openmm_xlpot.montecarlo import MonteCarlo

from .molecules.template import MoleculeTemplate
from .sample import Sample
from .subunits import find_subunits

if TYPE_CHECKING:
    from pathlib import Path

_INDEPENDENT_OF_SAMPLE = (
    "temperature",
    "mixture.epsilon",
    "mixture.masses",
    "mixture.core_strength",
    "mixture.cutoff_factor",
    "mixture.bonds",
)
"""The fields of a model that a caller may change, after which its box still stands for the same sample."""


@dataclass(frozen=True, eq=False)
class PairNumbers:
    """The pair numbers that a fit should reproduce (Eq. 17 of the paper of von Seggern and Sadeghi).

    Attributes:
        values: (Q,) the mean number of contacts of each pair, in the order of `Mixture.pairs`; 0 where unobserved.
        observed: (Q,) False for a pair about which the data say nothing. An observed zero gives an upper limit on ε.
        sem: (Q,) the standard errors of `values`; 0 where none is known.

    Examples:
        >>> PairNumbers(values=[12.0, 3.5, 0], observed=[True, True, False], sem=[0.2, 0.1, 0]).observed.tolist()
        [True, True, False]
    """

    # A "label" names its field in a message that says how two problems differ.
    values: Floats = field(metadata={"label": "the target of {a}–{b}"})
    observed: Bools = field(metadata={"label": "the flag `observed` of {a}–{b}"})
    sem: Floats = field(metadata={"label": "the sem of {a}–{b}"})

    def __post_init__(self) -> None:
        _convert_to_arrays(self, values=float, observed=bool, sem=float)


@dataclass(frozen=True, eq=False)
class LinkCounts:
    """The number of links of each pair of species. A link is a unique pair of cross-linked residues.

    Each count is taken to be Poisson, with the mean scale · detectability · pair number.

    Attributes:
        values: (Q,) the links of each pair, in the order of `Mixture.pairs`; 0 where unobserved.
        observed: (Q,) False for a pair about which the data say nothing. An observed zero gives an upper limit on ε.
        detectability: (Q,) the relative probability that a contact of the pair gives a link; ones if all are alike.
        scale: the links per contact, or None to fit it.

    Examples:
        Two species share seven links, and nothing is known of either one's contacts with itself:

        >>> LinkCounts(values=[0, 7, 0], observed=[False, True, False], detectability=[1, 1, 1]).values.tolist()
        [0, 7, 0]
    """

    values: Ints = field(metadata={"label": "the target of {a}–{b}"})
    observed: Bools = field(metadata={"label": "the flag `observed` of {a}–{b}"})
    detectability: Floats = field(metadata={"label": "the detectability of {a}–{b}"})
    scale: float | None = field(default=None, metadata={"label": "the scale", "unset": "fitted"})

    def __post_init__(self) -> None:
        _convert_to_arrays(self, values=None, observed=bool, detectability=float)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The whole sample behind a problem's `LinkCounts`, which hold only the links between species of the box.

    Attributes:
        proteins: the sample of all proteins that have an amount.
        units: the same sample with each known complex merged into one entry. Its entries are called components, and
            bear the names of the model's species. The "gene" of a complex lists its proteins, separated by spaces.
        link_model: "factors" or "poisson", or None if the problem file does not choose.
        counts: the link counts that were derived from this sample.
        model: the model that was built for it. Together with `counts`, it shows whether a caller has since replaced
            the problem's data or its box, in which case this sample no longer describes the problem.
    """

    proteins: Sample
    units: Sample
    # These repeat what the `Problem` holds and is compared by, so they are not compared a second time.
    link_model: str | None = field(compare=False)
    counts: LinkCounts = field(compare=False)
    model: Model = field(compare=False)

    def subunits_of(self, components: Sequence[str]) -> tuple[tuple[tuple[str, str], ...], ...]:
        """Return the (name, gene) of the proteins in each named component; nothing for a single protein.

        A protein is in one component only, unless an earlier release stored too little to tell which that is.
        """
        proteins = self.proteins
        protein_names = set(proteins.names)
        complexes = [name for name in components if name not in protein_names]
        members = dict(zip(complexes, find_subunits(proteins, self.units, complexes), strict=True))
        return tuple(
            tuple((proteins.names[index], proteins.genes[index]) for index in members.get(name, ()))
            for name in components
        )


@dataclass(frozen=True)
class Prior:
    """The normal distribution that each well depth ε is assumed to follow before the data are seen.

    Attributes:
        mean: its mean, in kT.
        width: its standard deviation, in kT.

    Examples:
        >>> Prior(width=1.0)
        Prior(mean=0.0, width=1.0)
    """

    mean: float = field(default=0.0, metadata={"label": "the prior's mean"})
    width: float = field(default=1.5, metadata={"label": "the prior's width"})


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, the data to fit it to, and the settings of the engines: all that a problem file describes.

    Attributes:
        model: the mixture in its box. A simulation uses its ε, and a fit starts from them.
        data: the pair numbers or links to fit, or None for a system that is only to be simulated.
        prior: the prior on ε. None means `Prior()`, except that observed pair numbers get a very wide prior.
        dynamics: the settings of the OpenMM engine.
        monte_carlo: the settings of the Monte Carlo engine.
        notices: sentences that tell what was left out or assumed while the files were read.
        source: the path of the problem file, if there was one.
        inputs: the paths of the problem file and its tables. No result may overwrite one of them.
        evidence: the whole sample behind a problem file's links. It is internal.
        molecules: the complexes from which the model's bonds were made, if they came from complexes. It is internal.

    Examples:
        >>> from openmm_xlpot import Mixture
        >>> model = Model(Mixture(["A", "B"], copies=[60, 90], radii=[2.3, 3.1]), volume=140_000)
        >>> Problem(model, LinkCounts([0, 7, 0], [False, True, False], [1, 1, 1], scale=0.5)).link_model
        'poisson'
    """

    model: Model
    data: PairNumbers | LinkCounts | None = None
    prior: Prior | None = field(default=None, metadata={"label": "the prior", "unset": "the default"})
    # The fields that are not compared do not change the answer, so a fit resumes whatever they are.
    dynamics: Dynamics = field(default_factory=Dynamics, compare=False)
    monte_carlo: MonteCarlo = field(default_factory=MonteCarlo, compare=False)
    notices: tuple[str, ...] = field(default=(), compare=False)
    source: Path | None = field(default=None, compare=False)
    inputs: tuple[Path, ...] = field(default=(), compare=False)
    evidence: Evidence | None = None
    molecules: tuple[MoleculeTemplate, ...] = field(default=(), compare=False)

    @property
    def link_model(self) -> str | None:
        """The statistical model by which a fit reads the links, or None if the data are not links.

        "factors" is the default for a problem file, and gives each protein a factor for how well it links. "poisson"
        takes the counts as they are. It also applies if you make or change the `LinkCounts`, or change the box.
        """
        if not isinstance(self.data, LinkCounts):
            return None
        evidence = self.evidence
        if not evidence or evidence.counts is not self.data:
            return "poisson"
        is_other_box = first_difference(evidence.model, self.model, _INDEPENDENT_OF_SAMPLE)
        return "poisson" if is_other_box else evidence.link_model or "factors"

    @property
    def evidence_of_box(self) -> Evidence | None:
        """The whole sample behind the model, or None if it is unknown or has other species. It is internal."""
        evidence = self.evidence
        return evidence if evidence and evidence.model.mixture.species == self.model.mixture.species else None


def with_bonds(problem: Problem, bonds: Iterable[Bond], molecules: tuple[MoleculeTemplate, ...]) -> Problem:
    """Return the problem with these `bonds` in its model, which were made from these `molecules`."""
    model = replace(problem.model, mixture=replace(problem.model.mixture, bonds=tuple(bonds)))
    return replace(problem, model=model, molecules=molecules)


def species_that_may_condense(problem: Problem) -> list[str]:
    """Return the species of the box whose dense groups a fit would take as condensates."""
    components = problem.evidence.units if problem.evidence else None
    if components is None or components.may_condense is None:
        return []
    names = set(compress(components.names, components.may_condense))
    return [name for name in problem.model.mixture.species if name in names]


def checked_prior(problem: Problem) -> Prior:
    """Return the problem's prior or the default one. Raise `InputError` if it is no distribution."""
    prior = problem.prior or Prior()
    if not (np.isfinite(prior.mean) and 0 < prior.width < np.inf):
        source = problem.source or "The problem"
        raise InputError(f"{source} has the prior {prior}; give a finite mean and a positive width.")
    return prior


def _convert_to_arrays(data: PairNumbers | LinkCounts, **dtypes: type | None) -> None:
    """Replace the named fields of a frozen dataclass by arrays of these types, so that callers may pass lists."""
    vars(data).update({name: np.array(getattr(data, name), dtype) for name, dtype in dtypes.items()})
