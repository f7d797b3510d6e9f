"""Writes a mixture into the name of its pair force, and reads it back.

The name is the only free text of a force that OpenMM serialises. It holds the temperature and all of the mixture but
the well depths ε, which are kept only in the force's tables.
"""

from __future__ import annotations

import json

import numpy as np

from ...bonds import named_bonds
from ...errors import InputError
from ...identity import reject_unsupported_attributes
from ...mixture import Mixture
from ...model import PLAIN_MIXTURE_FIELDS
from .user_system import PAIR_FORCE_NAME_PREFIX

SQUARE_VERSION = 1
"""The format version in the name of a force that holds ε in one M × M table, for M species."""

PACKED_VERSION = 2
"""The format version in the name of a force that holds ε in the compressed tables for very many species."""

BONDED_VERSION = 3
"""The format version in the name of a force whose mixture has bonds, with either kind of table."""


def force_name(mixture: Mixture, temperature: float, packed: bool) -> str:
    """Return the name of the mixture's pair force. It has the lowest format version that can describe the force."""
    reject_unsupported_attributes(mixture, [*PLAIN_MIXTURE_FIELDS, "bonds"], "The OpenMM force")
    version = PACKED_VERSION if packed else SQUARE_VERSION
    description = {
        name: np.asarray(getattr(mixture, name)).tolist() for name in PLAIN_MIXTURE_FIELDS if name != "epsilon"
    }
    if mixture.bonds:
        version, description["bonds"] = BONDED_VERSION, mixture.bonded_particles.tolist()
    return PAIR_FORCE_NAME_PREFIX + json.dumps({"version": version, **description, "temperature": temperature})


def read_force_name(name: str) -> tuple[Mixture, float]:
    """Return the mixture, with ε = 0, and the temperature in K that `force_name` put into a name."""
    try:
        description = json.loads(name.removeprefix(PAIR_FORCE_NAME_PREFIX))
        version = description.pop("version")
    except (ValueError, KeyError, AttributeError, TypeError) as error:
        raise InputError("The XLForce's name, which describes its mixture, was changed. Do not rename it.") from error
    if version not in (SQUARE_VERSION, PACKED_VERSION, BONDED_VERSION):
        raise InputError(f"The System's XLForce has the format {version}, from a newer release. Upgrade openmm-xlpot.")
    temperature = description.pop("temperature")
    if "bonds" in description:
        particles, copies = np.array(description["bonds"]), np.array(description["copies"])
        description["bonds"] = named_bonds(particles, description["species"], copies)
    return Mixture(**description), temperature
