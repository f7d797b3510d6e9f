"""Hashes by which a run's record or a fit recognises a user's System, and refuses to be continued with another.

A record is the HDF5 file of a run. The hashes are stored, so what enters them must not change. Seeds and the version of
OpenMM enter none of them.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from xml.etree import ElementTree

import numpy as np
import openmm

from ...arrays import Floats
from ..forces.force import XLForce
from ..forces.user_system import force_label
from .conditions import acting_forces


def fingerprint(system_xml: str, integrator_xml: str) -> str:
    """Return a digest of a serialised System and integrator. A record needs the same dynamics throughout."""
    return _short_digest(re.sub(r'openmmVersion="[^"]*"|randomSeed="[^"]*"', "", system_xml + integrator_xml))


def ensemble_digest(system: openmm.System, system_xml: str, integrator_xml: str, positions: Floats) -> str:
    """Return a digest of what decides the equilibrium averages, which is all that a fit needs to stay the same.

    Unlike the `fingerprint`, it omits the step size, the friction and the variables that an integrator changes as it
    runs. Of the (P, 3) `positions`, it includes only the immobile particles, which may form a wall.
    """
    root = ElementTree.fromstring(integrator_xml)
    for element in list(root.iter()):
        assigned = {step.get("computationVariable", "") for step in element.iterfind("Computations/*")}
        for variables in element.iterfind("GlobalVariables"):
            variables.attrib = {name: value for name, value in variables.items() if name not in assigned}
        for variable in element.iterfind("PerDofVariables/*"):
            if variable.tag in assigned:
                variable.clear()
        if "stepSize" in element.attrib:
            element.attrib.update(stepSize="", friction="")
    immobile = [
        index
        for index in range(system.getNumParticles())
        if system.getParticleMass(index).value_in_unit(openmm.unit.dalton) == 0 and not system.isVirtualSite(index)
    ]
    fixed_positions = (positions[immobile].astype(np.float32) + 0).tolist()  # adding 0 turns −0.0 into 0.0
    return fingerprint(system_xml, ElementTree.tostring(root, encoding="unicode") + repr(fixed_positions))


def forces_digest(
    system: openmm.System, force: XLForce, integrator: openmm.Integrator, parameters: Mapping[str, float]
) -> str:
    """Return a digest of the other forces, constraints and exclusions, with all their numbers.

    `Conditions` only name and count these, and so cannot tell a wide wall from a narrow one. `parameters` holds a
    Context's global parameters, which override the forces' defaults.
    """
    forces = sorted(_describe_force(other, parameters) for other in acting_forces(system, force, integrator))
    constraints = map(system.getConstraintParameters, range(system.getNumConstraints()))
    lengths = [(i, j, length.value_in_unit(openmm.unit.nanometer)) for i, j, length in constraints]
    return _short_digest(repr((forces, lengths, force.exclusions.tolist())))


def _short_digest(text: str) -> str:
    """Return twelve hexadecimal digits that identify the text."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _describe_force(force: openmm.Force, parameters: Mapping[str, float]) -> str:
    """Return the force's XML and the values of its global parameters, without what does not affect its energy."""
    try:
        xml = openmm.XmlSerializer.serialize(force)
    except openmm.OpenMMException:  # a plugin's force need not be serialisable
        return force_label(force)
    values = [
        float(parameters.get(force.getGlobalParameterName(index), force.getGlobalParameterDefaultValue(index)))
        for index in range(force.getNumGlobalParameters() if hasattr(force, "getNumGlobalParameters") else 0)
    ]
    return re.sub(r' (forceGroup|version)="[^"]*"', "", xml) + repr(values)
