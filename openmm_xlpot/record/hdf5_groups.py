"""Store a model or a chain (the current state of one simulation) in an HDF5 group, and read it back.

The files of simulations, fits and phase predictions all store these in the same way. Species names are stored as data
and never as the names of HDF5 objects, because they may contain characters such as "/".
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..bonds import named_bonds
from ..errors import InputError
from ..identity import reject_unsupported_attributes
from ..mixture import Mixture, SparseEpsilon
from ..model import PLAIN_MODEL_FIELDS, Model
from ..sampler import Chain

Arrays = Mapping[str, NDArray[Any]]
"""The datasets of an HDF5 group in memory, each under its path within the group, such as "memory/velocities"."""


def write_model(group: h5py.Group, model: Model) -> None:
    """Write a model into an empty group. Each numeric dataset gets the attribute `units`."""
    reject_unsupported_attributes(model, [*PLAIN_MODEL_FIELDS, "mixture.bonds"], "A stored run or fit")
    mixture = model.mixture
    group.create_dataset("species", data=mixture.species, dtype=h5py.string_dtype())
    for name, value, units in (
        ("copies", mixture.copies, "1"),
        ("radii", mixture.radii, "nm"),
        ("masses", mixture.masses, "Da"),
        ("core_strength", mixture.core_strength, "kT"),
        ("cutoff_factor", mixture.cutoff_factor, "1"),
        ("volume", model.volume, "nm^3"),
        ("temperature", model.temperature, "K"),
    ):
        group.create_dataset(name, data=value).attrs["units"] = units
    _write_epsilon(group, mixture)
    if mixture.bonds:
        group.create_dataset("bonds", data=mixture.bonded_particles, shuffle=True, compression=1).attrs["units"] = "1"


def read_model(group: h5py.Group) -> Model:
    """Read the model that `write_model` stored. Raise `ValueError` if the stored values are not a valid model."""
    arrays = {name: group[name][()] for name in ("copies", "radii", "masses")}
    arrays["epsilon"] = _read_epsilon(group)
    numbers = {name: float(group[name][()]) for name in ("core_strength", "cutoff_factor")}
    species = list(group["species"].asstr()[()])
    bonds = named_bonds(group["bonds"][()], species, arrays["copies"]) if "bonds" in group else ()
    try:
        mixture = Mixture(species, **arrays, **numbers, bonds=bonds)
        return Model(mixture, group["volume"][()], group["temperature"][()])
    except InputError as error:
        raise ValueError(f"its model is not valid ({error})") from error  # `open_versioned` adds the file's name


def _write_epsilon(group: h5py.Group, mixture: Mixture) -> None:
    """Write the well depth of every pair, or beyond 100 species a default and the pairs that differ from it."""
    if not mixture.is_large:
        group.create_dataset("pairs", data=mixture.pairs, dtype=h5py.string_dtype())
        group.create_dataset("epsilon", data=mixture.epsilon).attrs["units"] = "kT"
        return
    default, pair_indices, depths = mixture.sparse_epsilon
    group.create_dataset("default_epsilon", data=default).attrs["units"] = "kT"
    for name, values, units in (("own_pairs", pair_indices, "1"), ("own_epsilon", depths, "kT")):
        group.create_dataset(name, data=values, shuffle=True, compression=1).attrs["units"] = units


def _read_epsilon(group: h5py.Group) -> Floats:
    """Return the well depths of all pairs in kT, from either form that `_write_epsilon` writes."""
    if "epsilon" in group:
        return group["epsilon"][()]
    n_species = len(group["species"])
    depths = SparseEpsilon(float(group["default_epsilon"][()]), group["own_pairs"][()], group["own_epsilon"][()])
    return depths.dense(n_species * (n_species + 1) // 2)


def write_chain(group: h5py.Group, chain: Chain) -> None:
    """Write a chain into an empty group."""
    group.update(chain_to_arrays(chain))


def read_chain(group: h5py.Group) -> Chain:
    """Read the chain that `write_chain` stored."""
    return chain_from_arrays(read_arrays(group))


def chain_to_arrays(chain: Chain) -> Arrays:
    """Return the datasets that store a chain: its positions, its step, and the sampler's own arrays in `memory`."""
    memory = {f"memory/{key}": np.array(value, float) for key, value in chain.memory.items()}
    return {"positions": np.array(chain.positions, float), "step": np.array(chain.step, np.int64), **memory}


def chain_from_arrays(arrays: Arrays) -> Chain:
    """Rebuild a chain from the datasets that `chain_to_arrays` returned."""
    return Chain(arrays["positions"], int(arrays["step"]), select_group(arrays, "memory"))


def read_arrays(group: h5py.Group, index: Any = ()) -> Arrays:
    """Read `dataset[index]` of every dataset within `group`, at any depth. The default index reads them whole."""
    names: list[str] = []
    group.visit(names.append)
    members = ((name, group[name]) for name in names)
    return {name: np.asarray(member[index]) for name, member in members if isinstance(member, h5py.Dataset)}


def select_group(arrays: Arrays, group: str) -> Arrays:
    """Select the arrays whose path begins with `group`, and remove that prefix from their paths."""
    return {name[len(group) + 1 :]: array for name, array in arrays.items() if name.startswith(f"{group}/")}


def prefix_paths(group: str, arrays: Arrays) -> Arrays:
    """Move the arrays into `group`, by putting that prefix before their paths."""
    return {f"{group}/{name}": array for name, array in arrays.items()}
