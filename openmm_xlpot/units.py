"""Physical constants, and the conversion of OpenMM Quantities to plain numbers.

All code computes with plain numbers in nm, ps, K and Da, and with energies in kT. A public function that accepts a
Quantity converts it once, on entry, with `strip_unit`.
"""

from typing import Any

from .errors import InputError

MOLAR_GAS_CONSTANT = 8.31446261815324e-3
"""R in kJ/(mol K). Times the temperature, it gives kT in OpenMM's unit of energy."""

MICROMOLAR = 6.02214076e-7
"""A concentration of 1 µM, in particles per nm³."""


def strip_unit(value: Any, unit: str, name: str, power: int = 1) -> Any:
    """Return `value` as plain numbers in a given unit. Values that have no unit are returned unchanged.

    Args:
        value: a number, an array or a Quantity, or a list or tuple of them.
        unit: the name of a unit in `openmm.unit`, such as "nanometer".
        name: what to call the value in the `InputError` that an incompatible unit raises.
        power: the exponent of the unit, such as 3 for a volume.
    """
    if isinstance(value, list | tuple):
        return [strip_unit(item, unit, name, power) for item in value]
    if not hasattr(value, "value_in_unit"):
        return value
    import openmm.unit  # slow to import, but a caller who holds a Quantity has loaded it already

    wanted = getattr(openmm.unit, unit) ** power
    if not value.unit.is_compatible(wanted):
        raise InputError(f"{name} has the unit {value.unit}; give it in {wanted} or as a plain number.")
    return value.value_in_unit(wanted)
