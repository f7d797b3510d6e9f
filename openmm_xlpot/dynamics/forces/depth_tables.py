"""Stores the well depths ε of a mixture as tabulated functions of an OpenMM force, and reads them back.

The force's energy expression calls a pair's ε `depth`, in kT. There are M species and Q pairs. Particles that take no
part in the potential have the extra type M. The tables have one of two forms:

- The square form is one table `epsilon` of all (M + 1)² combinations of types.
- The packed form, for very many species, holds one default ε and the pairs that differ from it, by row displacement
  (see `row_displacement`). Such a pair a ≤ b lies in the slot `shift(a) + b` of `epsilon`, and `owner` is a in that
  slot. Any other pair finds another owner in its slot, and takes the default from slot 0.
"""

from typing import Any

import numpy as np
import openmm
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...mixture import Mixture, SparseEpsilon
from ...pairs import pair_index, species_of_pairs
from ...row_displacement import row_offsets

MAX_SQUARE_SPECIES = 500
"""Mixtures of more species get the packed form. It saves memory, but needs three look-ups instead of one, which makes a
step on the CPU platform take two thirds longer."""

SQUARE_LOOKUP = "depth = epsilon(type1, type2)"
"""The definition of `depth` in the square form."""

PACKED_LOOKUP = (
    "depth = epsilon(slot*delta(owner(slot) - low)); slot = shift(low) + max(type1, type2); low = min(type1, type2)"
)
"""The definition of `depth` in the packed form. OpenMM's `delta(x)` is 1 if x is 0, and otherwise 0."""

Tables = dict[str, tuple[Any, ...]]
"""The parameters of each tabulated function of a force, by the function's name."""


def add_depths(force: openmm.CustomNonbondedForce, mixture: Mixture) -> None:
    """Add the tables of the mixture's ε to `force`, and append the definition of `depth` to its energy expression."""
    if len(mixture.species) > MAX_SQUARE_SPECIES:
        lookup, tables, function_type = PACKED_LOOKUP, _packed_tables(mixture), openmm.Discrete1DFunction
    else:
        lookup, tables, function_type = SQUARE_LOOKUP, _square_tables(mixture), openmm.Discrete2DFunction
    force.setEnergyFunction(f"{force.getEnergyFunction()}; {lookup}")
    for name, parameters in tables.items():
        force.addTabulatedFunction(name, function_type(*parameters))


def write_depths(force: openmm.CustomNonbondedForce, mixture: Mixture) -> None:
    """Replace the values in the tables of `force` by the mixture's ε. Packed tables may change their length."""
    tables = _packed_tables(mixture) if is_packed(force) else _square_tables(mixture)
    for index, parameters in enumerate(tables.values()):
        force.getTabulatedFunction(index).setFunctionParameters(*parameters)


def is_packed(force: openmm.CustomNonbondedForce) -> bool:
    """Return whether `force` has the packed form.

    The number of species does not tell: a System that an earlier release serialised has the square form at any size.
    """
    return bool(force.getNumTabulatedFunctions() > 1)


def read_tables(force: openmm.CustomNonbondedForce) -> Tables:
    """Return the raw contents of the force's tables. Comparing two readings is a quick test of whether ε changed."""
    return {
        force.getTabulatedFunctionName(index): force.getTabulatedFunction(index).getFunctionParameters()
        for index in range(force.getNumTabulatedFunctions())
    }


def depths_in(tables: Tables, n_species: int) -> Floats:
    """Decode the result of `read_tables` into ε in kT: (M, M) from the square form, and (Q,) from the packed one."""
    if "owner" not in tables:
        n_types, _, values = tables["epsilon"]
        return np.reshape(values, (n_types, n_types))[:-1, :-1]
    values = np.array(tables["epsilon"])
    owner = np.array(tables["owner"], int)
    shift = np.array(tables["shift"], int)
    slots = np.flatnonzero(owner >= 0)
    pair_indices = pair_index(owner[slots], slots - shift[owner[slots]], n_species)
    return SparseEpsilon(values[0], pair_indices, values[slots]).dense(n_species * (n_species + 1) // 2)


def square_table(matrix: ArrayLike, bystander: float) -> tuple[int, int, list[float]]:
    """Return the parameters of a `Discrete2DFunction` that holds an (M, M) matrix.

    A last row and column are added for particles that take no part in the potential. They have the value `bystander`.
    """
    padded = np.pad(np.asarray(matrix, dtype=float), (0, 1), constant_values=bystander)
    return len(padded), len(padded), padded.ravel().tolist()


def _square_tables(mixture: Mixture) -> Tables:
    return {"epsilon": square_table(mixture.epsilon_matrix, bystander=0)}


def _packed_tables(mixture: Mixture) -> Tables:
    n_species = len(mixture.species)
    default, pair_indices, depths = mixture.sparse_epsilon
    a, b = species_of_pairs(pair_indices, n_species)
    row_starts = np.searchsorted(a, np.arange(n_species + 1))
    offsets = row_offsets(row_starts.tolist(), b.tolist())  # plain Python reads lists faster than arrays
    shift = np.append(offsets, 0)  # the extra type M has a row without entries
    length = shift.max() + n_species + 1  # every look-up stays inside the tables, also one with type M
    slots = shift[a] + b
    values = np.full(length, default)
    values[slots] = depths
    owner = np.full(length, -1)
    owner[slots] = a
    return {"epsilon": (values.tolist(),), "owner": (owner.tolist(),), "shift": (shift.tolist(),)}
