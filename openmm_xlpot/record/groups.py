"""A model and a chain as HDF5 groups, for every file of ours. Species names are stored as data, never as HDF5 names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import InputError
from ..mixture import Mixture, SparseEpsilon
from ..model import Model
from ..sampler import Chain

Arrays = Mapping[str, NDArray[Any]]
"""Arrays by their path within a group."""


def write_model(group: h5py.Group, model: Model) -> None:
    """Fill an empty group, with units."""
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


def read_model(group: h5py.Group) -> Model:
    """What `write_model` wrote."""
    arrays = {name: group[name][()] for name in ("copies", "radii", "masses")}
    arrays["epsilon"] = _read_epsilon(group)
    numbers = {name: float(group[name][()]) for name in ("core_strength", "cutoff_factor")}
    try:
        mixture = Mixture(list(group["species"].asstr()[()]), **arrays, **numbers)
        return Model(mixture, group["volume"][()], group["temperature"][()])
    except InputError as error:
        raise ValueError(f"its model is impossible ({error})") from error  # `open_stamped` adds the file's name


def _write_epsilon(group: h5py.Group, mixture: Mixture) -> None:
    """All pairs by name if they are few. Otherwise a default, and the pairs that differ from it."""
    if not mixture.is_large:
        group.create_dataset("pairs", data=mixture.pairs, dtype=h5py.string_dtype())
        group.create_dataset("epsilon", data=mixture.epsilon).attrs["units"] = "kT"
        return
    default, places, depths = mixture.sparse_epsilon
    group.create_dataset("default_epsilon", data=default).attrs["units"] = "kT"
    for name, values, units in (("own_pairs", places, "1"), ("own_epsilon", depths, "kT")):
        group.create_dataset(name, data=values, shuffle=True, compression=1).attrs["units"] = units


def _read_epsilon(group: h5py.Group) -> Floats:
    if "epsilon" in group:
        return group["epsilon"][()]
    m = len(group["species"])
    depths = SparseEpsilon(float(group["default_epsilon"][()]), group["own_pairs"][()], group["own_epsilon"][()])
    return depths.dense(m * (m + 1) // 2)


def write_chain(group: h5py.Group, chain: Chain) -> None:
    """Fill an empty group."""
    group.update(chain_to_arrays(chain))


def read_chain(group: h5py.Group) -> Chain:
    """What `write_chain` wrote."""
    return chain_from_arrays(read_arrays(group))


def chain_to_arrays(chain: Chain) -> Arrays:
    """A chain, flattened."""
    memory = {f"memory/{key}": np.array(value, float) for key, value in chain.memory.items()}
    return {"positions": np.array(chain.positions, float), "step": np.array(chain.step, np.int64), **memory}


def chain_from_arrays(arrays: Arrays) -> Chain:
    """The inverse of `chain_to_arrays`."""
    return Chain(arrays["positions"], int(arrays["step"]), below(arrays, "memory"))


def read_arrays(group: h5py.Group, index: Any = ()) -> Arrays:
    """`dataset[index]` of every dataset within `group`, at any depth."""
    names: list[str] = []
    group.visit(names.append)
    return {name: np.asarray(item[index]) for name in names if isinstance(item := group[name], h5py.Dataset)}


def below(arrays: Arrays, group: str) -> Arrays:
    """The arrays within `group`, by their path from there."""
    return {name[len(group) + 1 :]: array for name, array in arrays.items() if name.startswith(f"{group}/")}


def inside(group: str, arrays: Arrays) -> Arrays:
    """The inverse of `below`."""
    return {f"{group}/{name}": array for name, array in arrays.items()}
