"""Defines `Model`: a mixture of soft spheres together with its volume and temperature.

A model holds all the physics that a simulation needs. It is what the file `system.toml` describes.
"""

from __future__ import annotations

import dataclasses
import os

import numpy as np

from .arguments import positive_number
from .arrays import Floats
from .errors import InputError
from .identity import EqualByFields
from .mixture import Mixture, WellDepths
from .units import strip_unit

PLAIN_MIXTURE_FIELDS = "species", "copies", "radii", "epsilon", "masses", "core_strength", "cutoff_factor"
PLAIN_MODEL_FIELDS = (*(f"mixture.{name}" for name in PLAIN_MIXTURE_FIELDS), "volume", "temperature")
"""The attributes that every file format, export and stored digest has dealt with from the start.

Never add an attribute here. A format or export that learns to store a new attribute names it in its own call of
`reject_unsupported_attributes`, so that all the others go on refusing that attribute.
"""


@dataclasses.dataclass(frozen=True, eq=False)
class Model(EqualByFields):
    """A mixture in a periodic cube, at one temperature. Each argument becomes an attribute.

    Args:
        mixture: the species and their well depths.
        volume: the volume of the cube, in nm³ or as an OpenMM Quantity.
        temperature: the temperature, in K or as a Quantity.

    Raises:
        InputError: a number is not positive, the spheres overfill the cube, or it is narrower than two cutoffs.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> round(Model(Mixture(["A"], copies=[100], radii=[3.0]), volume=125_000).box_length, 6)
        50.0
    """

    mixture: Mixture
    volume: float = dataclasses.field(metadata={"label": "the volume"})
    temperature: float = dataclasses.field(default=298.0, metadata={"label": "the temperature"})

    def __post_init__(self) -> None:
        for name, unit, power in (("volume", "nanometer", 3), ("temperature", "kelvin", 1)):
            value = float(strip_unit(getattr(self, name), unit, name, power))
            object.__setattr__(self, name, positive_number(value, f"The {name}"))
        if self.volume_fraction > 1:
            raise InputError(
                f"The spheres would fill {self.volume_fraction:.3g} times the volume of {self.volume:g} nm³. "
                "Are the radii in Å? They must be in nm. Otherwise raise the volume or lower the copy numbers."
            )
        # The minimum-image convention needs a box of at least twice the longest cutoff.
        largest = int(np.argmax(self.mixture.radii))
        min_edge = 4 * self.mixture.cutoff_factor * self.mixture.radii[largest]
        if self.box_length < min_edge:
            raise InputError(
                f"The box is {self.box_length:.3g} nm wide, less than two cutoffs of {self.mixture.species[largest]} "
                f"({min_edge:.3g} nm). Raise the volume to at least {1.01 * min_edge**3:.3g} nm³, "
                "and the copies with it."
            )

    @property
    def box_length(self) -> float:
        """The edge of the cube, in nm."""
        return float(np.cbrt(self.volume))

    @property
    def box(self) -> Floats:
        """The (3, 3) box vectors in nm, as rows."""
        return self.box_length * np.eye(3)

    @property
    def volume_fraction(self) -> float:
        """The total volume of the spheres, divided by the volume of the box."""
        return float(4 / 3 * np.pi * self.mixture.copies @ self.mixture.radii**3 / self.volume)

    def with_epsilon(self, epsilon: WellDepths) -> Model:
        """Return a copy with all well depths replaced by `epsilon`, in kT and in any form that `Mixture` takes."""
        return dataclasses.replace(self, mixture=self.mixture.with_epsilon(epsilon))


def check_model(given: object) -> None:
    """Raise `InputError` unless `given` is a `Model`. The message says how to get one from what was given."""
    if isinstance(given, Model):
        return
    if isinstance(given, str | os.PathLike):
        description = "a path"
        replacement = f"xlanalysis.load_problem({str(given)!r}).model"
    elif isinstance(getattr(given, "model", None), Model):
        description = f"the {type(given).__name__} that holds it"
        replacement = "its attribute .model"
    else:
        description = f"an object of the type {type(given).__name__}"
        replacement = "Model(mixture, volume)"
    raise InputError(f"A Model is needed, not {description}. Pass {replacement}.")
