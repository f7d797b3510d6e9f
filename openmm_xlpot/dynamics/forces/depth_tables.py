"""ε as OpenMM's tabulated functions: a square table, or for very many species a packed one.

The packed form is Tarjan and Yao's row displacement. The pair of species a ≤ b with an ε of its own lies in the slot
`shift(a) + b` of `epsilon`, where `owner` is a. The rows are shifted so that they fall into each other's gaps. Any
other pair finds a slot with another owner, and takes the default from slot 0.
"""

from typing import Any

import numpy as np
import openmm
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...mixture import Mixture, SparseEpsilon
from ...pairs import pair_index, species_of_pairs

MAX_SQUARE_SPECIES = 500
"""The packed form needs three look-ups for one, which makes a step on the CPU platform two thirds dearer."""

SQUARE = "depth = epsilon(type1, type2)"
PACKED = (
    "depth = epsilon(slot*delta(owner(slot) - low)); slot = shift(low) + max(type1, type2); low = min(type1, type2)"
)

Tables = dict[str, tuple[Any, ...]]
"""The parameters of each tabulated function, by its name."""


def add_depths(force: openmm.CustomNonbondedForce, mixture: Mixture) -> None:
    """Give `force` the tables of the mixture's ε, and the definition of `depth` that reads them."""
    packed = len(mixture.species) > MAX_SQUARE_SPECIES
    force.setEnergyFunction(f"{force.getEnergyFunction()}; {PACKED if packed else SQUARE}")
    for name, parameters in (_packed_tables if packed else _square_tables)(mixture).items():
        function = openmm.Discrete1DFunction if packed else openmm.Discrete2DFunction
        force.addTabulatedFunction(name, function(*parameters))


def write_depths(force: openmm.CustomNonbondedForce, mixture: Mixture) -> None:
    """Replace the values in the tables of `force`. Packed ones may change their length."""
    for number, parameters in enumerate((_packed_tables if is_packed(force) else _square_tables)(mixture).values()):
        force.getTabulatedFunction(number).setFunctionParameters(*parameters)


def is_packed(force: openmm.CustomNonbondedForce) -> bool:
    """A System that an earlier release serialised has the square table whatever its size."""
    return bool(force.getNumTabulatedFunctions() > 1)


def read_tables(force: openmm.CustomNonbondedForce) -> Tables:
    """What the tables hold, which is quick to compare."""
    return {
        force.getTabulatedFunctionName(number): force.getTabulatedFunction(number).getFunctionParameters()
        for number in range(force.getNumTabulatedFunctions())
    }


def depths_in(tables: Tables, n_species: int) -> Floats:
    """The well depths that `read_tables` found, as (M, M) or (Q,)."""
    if "owner" not in tables:
        side, _, values = tables["epsilon"]
        return np.reshape(values, (side, side))[:-1, :-1]
    values, owner, shift = np.array(tables["epsilon"]), np.array(tables["owner"], int), np.array(tables["shift"], int)
    slots = np.flatnonzero(owner >= 0)
    places = pair_index(owner[slots], slots - shift[owner[slots]], n_species)
    return SparseEpsilon(values[0], places, values[slots]).dense(n_species * (n_species + 1) // 2)


def square_table(matrix: ArrayLike, bystander: float) -> tuple[int, int, list[float]]:
    """The parameters of a `Discrete2DFunction`, with a last row and column for particles that take no part."""
    padded = np.pad(np.asarray(matrix, dtype=float), (0, 1), constant_values=bystander)
    return len(padded), len(padded), padded.ravel().tolist()


def _square_tables(mixture: Mixture) -> Tables:
    return {"epsilon": square_table(mixture.epsilon_matrix, 0)}


def _packed_tables(mixture: Mixture) -> Tables:
    m, (default, places, depths) = len(mixture.species), mixture.sparse_epsilon
    a, b = species_of_pairs(places, m)
    shift = _row_shifts(a, b, m)
    length = shift.max() + m + 1  # every look-up stays inside, a bystander's too
    values, owner = np.full(length, default), np.full(length, -1)
    values[shift[a] + b], owner[shift[a] + b] = depths, a
    return {"epsilon": (values.tolist(),), "owner": (owner.tolist(),), "shift": (shift.tolist(),)}


def _row_shifts(a: Ints, b: Ints, m: int) -> Ints:
    """(M + 1,) shifts that give the sorted entries (a, b) distinct slots above 0: first fit, the fullest rows first."""
    rows, sizes = np.split(b, np.searchsorted(a, np.arange(1, m))), np.bincount(a, minlength=m)
    shifts, free, end = np.zeros(m + 1, np.int64), np.ones(m * (m + 5) // 2 + 2, bool), 1
    free[0] = False
    for row in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        offsets = rows[row] - rows[row][0]
        lowest = max(end - 2 * m, rows[row][0])  # older gaps are not worth the search
        starts = lowest + np.flatnonzero(free[lowest:end])
        for offset in offsets[1:]:
            if not (starts := starts[free[starts + offset]]).size:
                break
        start = starts[0] if starts.size else max(end, lowest)
        shifts[row], free[start + offsets] = start - rows[row][0], False
        end = max(end, start + offsets[-1] + 1)
    return shifts
