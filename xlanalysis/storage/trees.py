"""Write a tree of nested dictionaries to an HDF5 group according to a schema, and read it back.

The schema lists every name, and gives for each value a `Codec` that says how it is stored. A name that the schema lacks
is an error when writing and is ignored when reading, so renaming something in the code cannot silently change a file
format. The project's schemas are in `schema.py`.
"""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import h5py
import numpy as np

from openmm_xlpot.identity import reject_unsupported_attributes
from openmm_xlpot.record import read_chain, read_model, write_chain, write_model

from ..result import ListedRows

Tree = dict[str, Any]
"""The contents of an HDF5 group in memory, with a nested dictionary for each group within it."""

Schema = Mapping[str, Any]
"""A map from each name in a group to its rule: a `Codec`, the schema of a subgroup, or a list of one such rule.

A list stands for a sequence of any length. A name that ends in "?" is optional: the value None is not written.
"""

MIN_SPARSE_LENGTH = 10_000
"""The length from which a vector is stored as one default value and its exceptions, if that saves space."""


class Codec(NamedTuple):
    """How one kind of value is stored: `write(parent, name, value)` adds it to a group, and `read(member)` reads it."""

    write: Callable[[h5py.Group, str, Any], object]
    read: Callable[[Any], Any]


def write_tree(group: h5py.Group, tree: Mapping[str, Any], schema: Schema) -> None:
    """Write a tree into an empty group. Raise `KeyError` if it has an unknown name or lacks a required one."""
    if unknown := set(tree) - set(_member_names(schema)):
        raise KeyError(f"the schema of {group.name} has no {sorted(unknown)}")
    for key, rule in schema.items():
        name = key.removesuffix("?")
        if key.endswith("?") and tree.get(name) is None:
            continue
        _write_member(group, name, tree[name], rule)


def read_tree(group: h5py.Group, schema: Schema) -> Tree:
    """Read the tree that `write_tree` stored. An optional member that is absent becomes None."""
    tree = {}
    for key, rule in schema.items():
        name = key.removesuffix("?")
        is_absent = key.endswith("?") and name not in group
        tree[name] = None if is_absent else _read_member(group[name], rule)
    return tree


def attributes_as_tree(value: Any, schema: Schema, elsewhere: Sequence[str] = ()) -> Tree | None:
    """Return those attributes of an object that the schema names, as a tree. Return None if the object is None.

    Raise `InputError` if a dataclass has an attribute that would be lost: one that is neither named nor stored
    `elsewhere`.
    """
    if value is None:
        return None
    names = _member_names(schema)
    if dataclasses.is_dataclass(value):
        reject_unsupported_attributes(value, [*names, *elsewhere], "A stored result")
    return {name: getattr(value, name) for name in names}


def _member_names(schema: Schema) -> list[str]:
    return [key.removesuffix("?") for key in schema]


def _write_member(parent: h5py.Group, name: str, value: Any, rule: Any) -> None:
    """Write one value by its rule. A sequence becomes a group with the members "0", "1", and so on."""
    if isinstance(rule, Codec):
        rule.write(parent, name, value)
    elif isinstance(rule, list):
        group = parent.create_group(name)
        for number, item in enumerate(value):
            _write_member(group, str(number), item, rule[0])
    else:
        write_tree(parent.create_group(name), value, rule)


def _read_member(member: h5py.Group | h5py.Dataset, rule: Any) -> Any:
    if isinstance(rule, Codec):
        return rule.read(member)
    if isinstance(rule, list):
        return tuple(_read_member(member[str(number)], rule[0]) for number in range(len(member)))
    return read_tree(member, rule)


def _write_array(parent: h5py.Group, name: str, array: np.ndarray) -> None:
    """Write an array as a dataset, or a long vector that has mostly one value as a group of its exceptions.

    A vector over all pairs of a proteome's species has millions of entries, and nearly all are the same. The group
    holds the `length`, the default value as `usual`, and the indices (`places`) and `values` of the other entries.
    """
    if array.ndim == 1 and len(array) >= MIN_SPARSE_LENGTH:
        # A value that fills most of the vector is also the median of an evenly spaced sample of it.
        sample = np.sort(array[:: len(array) // 100])
        default = sample[len(sample) // 2]
        exceptions = np.flatnonzero(array != default)
        if 2 * len(exceptions) < len(array):
            group = parent.create_group(name)
            group.update(length=len(array), usual=default, places=exceptions, values=array[exceptions])
            return
    parent[name] = array


def _read_array(member: h5py.Group | h5py.Dataset) -> np.ndarray:
    if isinstance(member, h5py.Dataset):
        return member[()]
    array = np.full(member["length"][()], member["usual"][()])
    array[member["places"][()]] = member["values"][()]
    return array


def _write_json(parent: h5py.Group, name: str, value: Any) -> None:
    parent[name] = json.dumps(value, default=np.generic.item)  # the default converts numpy's scalars


def _read_json(dataset: h5py.Dataset) -> Any:
    value = json.loads(dataset[()])
    return tuple(value) if isinstance(value, list) else value


def _write_categorical(parent: h5py.Group, name: str, labels: Sequence[str]) -> None:
    """Write the distinct labels as `words`, and for each entry the index of its label as `codes`."""
    code_of = {label: code for code, label in enumerate(sorted(set(labels)))}
    group = parent.create_group(name)
    _write_json(group, "words", list(code_of))
    _write_array(group, "codes", np.fromiter(map(code_of.__getitem__, labels), np.uint8, len(labels)))


def _read_categorical(group: h5py.Group) -> tuple[str, ...]:
    distinct_labels = np.array(_read_json(group["words"]), object)
    return tuple(distinct_labels[_read_array(group["codes"])])


def _write_epsilon_rows(parent: h5py.Group, name: str, rows: np.ndarray | ListedRows) -> None:
    """Write a numpy array as a dataset, and `ListedRows` as a group like the sparse vectors of `_write_array`."""
    if isinstance(rows, np.ndarray):
        parent[name] = rows
    else:
        group = parent.create_group(name)
        group.update(length=rows.n_pairs, usual=rows.default, places=rows.places, values=rows.values)


def _read_epsilon_rows(member: h5py.Group | h5py.Dataset) -> np.ndarray | ListedRows:
    if isinstance(member, h5py.Dataset):
        return member[()]
    return ListedRows(member["values"][()], member["places"][()], float(member["usual"][()]), int(member["length"][()]))


ARRAY = Codec(_write_array, _read_array)
"""A numpy array of any shape."""

JSON_VALUE = Codec(_write_json, _read_json)
"""A number, a string, or a list or dictionary of these, stored as JSON text. A list is read back as a tuple."""

CATEGORICAL = Codec(_write_categorical, _read_categorical)
"""A long sequence of strings with at most 256 distinct values."""

EPSILON_ROWS = Codec(_write_epsilon_rows, _read_epsilon_rows)
"""Several sets of well depths in kT, one a row, with a column for each pair of species."""

MODEL = Codec(lambda parent, name, model: write_model(parent.create_group(name), model), read_model)
"""A `Model`, stored as in the HDF5 file of a simulation."""

CHAIN = Codec(lambda parent, name, chain: write_chain(parent.create_group(name), chain), read_chain)
"""A `Chain`: the current state of one simulation."""
