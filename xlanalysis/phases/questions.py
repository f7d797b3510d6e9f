"""Describes what a user asks about the phases of a model, and what was found in reply.

Every question has one *requested mixture*: the model's own, with any proteins removed or scaled. It may also ask for:

- a *scan*, a series of mixtures in which one amount rises;
- a *screen*, in which proteins are removed one at a time to see which matters most;
- *draws*, which repeat the calculation with other sets of well depths ε from the posterior of a fit.

The model has M species, and densities are in 1/nm³.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.model import Model

from .coexistence import Coexistence
from .comparison import Saturation
from .complexes import Complex, ComplexChange, complex_changes


@dataclass(frozen=True, eq=False)
class Scan:
    """A series of mixtures in which the amount of one protein, or of all proteins, rises.

    Attributes:
        label: the name of what is varied.
        varied_densities: (M,) the part of each species' density in the requested mixture that is varied.
        protein_density: the density of the protein itself at a factor of 1, as the user is shown it. This differs from
            the sum of `varied_densities` only if the protein is part of a *crowder*, a species that stands for the
            volume of many proteins and whose spheres have another size.
        factors: the rising factors by which `varied_densities` are multiplied.
    """

    label: str
    varied_densities: Floats
    protein_density: float
    factors: Floats


@dataclass(frozen=True, eq=False)
class Question:
    """Everything that is asked about the phases of one model.

    Attributes:
        model: the unchanged model.
        labels: (M,) the name under which each species is shown, such as its gene.
        total_densities: (M,) the densities of the requested mixture, on which the scan and the screen build.
        change: how that mixture differs from the model's own, such as "without FUS". It is "" if it does not.
        scan: the scan, or None for no scan.
        screen: the label and the (M,) densities of each protein to remove. It is empty if the proteins are to be
            chosen automatically, and None for no screen.
        n_draws: the number of draws of ε.
        complexes: the complexes that make up the model's bonds.
    """

    model: Model
    labels: tuple[str, ...]
    total_densities: Floats
    change: str = ""
    scan: Scan | None = None
    screen: Sequence[tuple[str, Floats]] | None = None
    n_draws: int = 0
    complexes: Sequence[Complex] = ()

    @property
    def unchanged_densities(self) -> Floats:
        """The (M,) densities of the model's own mixture."""
        return self.model.mixture.copies / self.model.volume

    def scan_densities(self, factor: float) -> Floats:
        """Return the (M,) densities of the scan's mixture at this factor."""
        assert self.scan is not None
        return self.total_densities + (factor - 1) * self.scan.varied_densities

    def changed_complexes(self, densities: Floats, before: Floats | None = None) -> list[ComplexChange]:
        """Return how the complexes at these (M,) densities differ from those `before`, by default the model's own."""
        before = self.unchanged_densities if before is None else before
        return complex_changes(self.model, self.complexes, before, densities)


@dataclass(frozen=True, eq=False)
class MixtureResult:
    """What was found for one of the mixtures of a question.

    Attributes:
        label: the name of the mixture. In a screen, it is the name of the removed protein.
        phases: its phases at the model's own ε.
        draws: its phases at each draw of ε that was computed for it.
        factor: its factor, if it belongs to a scan.
    """

    label: str
    phases: Coexistence
    draws: tuple[Coexistence, ...] = ()
    factor: float | None = None


@dataclass(frozen=True, eq=False)
class QuestionOutcome:
    """What was found for all the mixtures of a question.

    Attributes:
        requested: the requested mixture.
        unchanged: the model's own mixture, if the requested one differs from it.
        scan: the mixtures of the scan, by rising factor.
        saturation: where the scan begins to separate, if it does.
        screen: the mixtures of the screen, with the removal that matters most first.
        missing: the number of calculations that were left unfinished because the work was stopped.
        failures: the name and the error message of each calculation that failed, and is left out.
    """

    requested: MixtureResult
    unchanged: MixtureResult | None
    scan: tuple[MixtureResult, ...]
    saturation: Saturation | None
    screen: tuple[MixtureResult, ...]
    missing: int
    failures: tuple[tuple[str, str], ...] = ()

    @property
    def is_complete(self) -> bool:
        """Whether every calculation was finished."""
        return not (self.missing or self.failures)

    @property
    def decisive(self) -> list[MixtureResult]:
        """The mixtures on which the answer in words rests, and for which the caveats of a fit are therefore given."""
        unchanged = [self.unchanged] if self.unchanged else []
        first_separated = [self.scan[self.saturation.first_separated]] if self.saturation else []
        return [self.requested, *unchanged, *first_separated, *self.screen[:1]]

    @property
    def cases(self) -> list[MixtureResult]:
        """All the mixtures, starting with the unchanged one."""
        unchanged = [self.unchanged] if self.unchanged else []
        return [*unchanged, self.requested, *self.scan, *self.screen]


def without_roundoff(changed: Floats, original: Floats) -> Floats:
    """Return the (M,) `changed` densities, with exactly 0 where only round-off is left of the `original` density."""
    return np.where(changed > 1e-9 * original, changed, 0)
