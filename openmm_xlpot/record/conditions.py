"""The conditions of a simulation: its boundaries, and any forces or constraints beyond the mixture's own potential.

A record (the HDF5 file of a run) stores them beside its model. The analysis uses them to warn that a run differs from
the plain model, and the writer uses them to refuse frames of another kind of run.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..messages import counted


@dataclasses.dataclass(frozen=True)
class Conditions:
    """Everything that acted on a mixture during a run, apart from its own potential.

    The defaults describe the bare mixture: a periodic box with no other force and no constraint.

    Attributes:
        periodic: whether the box was periodic. It is False for a run in open space.
        forces: the other forces that the integrator felt, by class and name. Thermostats and barostats are not listed.
        constraints: the number of fixed distances in the OpenMM System.
        exclusions: the number of pairs of the mixture's particles that do not interact.
        immobile: the number of the mixture's particles that have no mass, and so do not move by themselves.
        barostat: whether a barostat could change the volume.
        cautions: the warnings that `XLReporter` gave during the run, as sentences.
        complete: whether all of the above is known. It is False for a trajectory from another program.

    Examples:
        >>> from openmm_xlpot import Conditions
        >>> Conditions(periodic=False, forces=("CustomExternalForce",), constraints=2).departures
        ('open space', 'the force CustomExternalForce', '2 constraints')
    """

    periodic: bool = True
    forces: tuple[str, ...] = ()
    constraints: int = 0
    exclusions: int = 0
    immobile: int = 0
    barostat: bool = False
    cautions: tuple[str, ...] = ()
    complete: bool = True

    @property
    def departures(self) -> tuple[str, ...]:
        """One phrase for each way in which the run differs from the bare mixture at the same volume."""
        phrases = [] if self.periodic else ["open space"]
        phrases += [f"the force {name}" for name in self.forces]
        numbers = {"constraint": self.constraints, "excluded pair": self.exclusions, "immobile particle": self.immobile}
        phrases += [counted(number, noun) for noun, number in numbers.items() if number]
        return tuple(phrases)

    def __str__(self) -> str:
        return ", ".join(self.departures) or "the bare mixture"


def has_no_energy(class_name: str) -> bool:
    """Return whether this class of OpenMM Force only controls the temperature, the pressure or the centre of mass."""
    return class_name.endswith(("Thermostat", "Barostat", "CMMotionRemover"))


def conditions_from_dict(attributes: Mapping[str, Any]) -> Conditions:
    """Rebuild `Conditions` from `dataclasses.asdict`, also after JSON has turned its tuples into lists."""
    arguments: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in attributes.items()
    }
    return Conditions(**arguments)


def merge_conditions(earlier: Conditions, later: Conditions) -> Conditions:
    """Combine the conditions of two parts of a run. The result includes whatever acted in either part."""
    new_forces = [name for name in later.forces if name not in earlier.forces]
    return Conditions(
        periodic=earlier.periodic,
        forces=(*earlier.forces, *new_forces),
        constraints=max(earlier.constraints, later.constraints),
        exclusions=max(earlier.exclusions, later.exclusions),
        immobile=max(earlier.immobile, later.immobile),
        barostat=earlier.barostat or later.barostat,
        cautions=tuple(dict.fromkeys((*earlier.cautions, *later.cautions))),  # in order, without repeats
        complete=earlier.complete and later.complete,
    )


def conditions_change(old: Conditions, new: Conditions) -> str | None:
    """Return why a run under `old` cannot be continued under `new`, as a clause for a message, or None if it can."""
    if old.periodic != new.periodic:
        was, now = ("periodic", "in open space") if old.periodic else ("in open space", "periodic")
        return f"it was {was} and is now {now} (see the argument `periodic` of add_force)"
    if old.complete and sorted(old.departures) != sorted(new.departures):
        return f"it was a run of {old} and is now one of {new}"
    return None
