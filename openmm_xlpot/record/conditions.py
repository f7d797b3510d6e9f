"""What a record is a record of, beyond its model."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..messages import counted


@dataclasses.dataclass(frozen=True)
class Conditions:
    """All that acted on the mixture apart from its own potential. The defaults describe the bare, periodic model.

    Attributes:
        periodic: False in open space.
        forces: the other forces that the integrator felt, by class and name. Thermostats and barostats are not listed.
        constraints: the number of fixed distances in the System.
        exclusions: the number of pairs of the mixture's particles that do not interact.
        immobile: the number of the mixture's particles that have no mass, and so do not move by themselves.
        barostat: whether one could change the volume.
        cautions: what the reporter found amiss during the run, as sentences.
        complete: False where the writer could not tell all of the above, as for another program's trajectory.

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
        """What sets the run apart from the bare mixture at the same volume, as phrases; nothing if it is that."""
        numbers = {"constraint": self.constraints, "excluded pair": self.exclusions, "immobile particle": self.immobile}
        return (
            *(() if self.periodic else ["open space"]),
            *(f"the force {name}" for name in self.forces),
            *(counted(number, noun) for noun, number in numbers.items() if number),
        )

    def __str__(self) -> str:
        return ", ".join(self.departures) or "the bare mixture"


def has_no_energy(kind: str) -> bool:
    """Whether the Force class of this name only keeps a temperature, a pressure or the centre of mass."""
    return kind.endswith(("Thermostat", "Barostat", "CMMotionRemover"))


def conditions_from(fields: Mapping[str, Any]) -> Conditions:
    """The inverse of `dataclasses.asdict`, also after JSON."""
    plain: dict[str, Any] = {key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()}
    return Conditions(**plain)


def joined(earlier: Conditions, later: Conditions) -> Conditions:
    """Those of two parts of one run: whatever acted in either."""
    return Conditions(
        earlier.periodic,
        (*earlier.forces, *(name for name in later.forces if name not in earlier.forces)),
        max(earlier.constraints, later.constraints),
        max(earlier.exclusions, later.exclusions),
        max(earlier.immobile, later.immobile),
        earlier.barostat or later.barostat,
        tuple(dict.fromkeys((*earlier.cautions, *later.cautions))),
        earlier.complete and later.complete,
    )


def conditions_change(old: Conditions, new: Conditions) -> str | None:
    """Why frames under `new` cannot follow those under `old`, as a clause; None if they can."""
    if old.periodic != new.periodic:
        was, now = ("periodic", "in open space")[:: 1 if old.periodic else -1]
        return f"it was {was} and is now {now} (see the argument `periodic` of add_force)"
    if old.complete and sorted(old.departures) != sorted(new.departures):
        return f"it was a run of {old} and is now one of {new}"
    return None
