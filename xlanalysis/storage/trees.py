"""Nested dictionaries to HDF5 and back, by a schema. Nothing that the schema does not name is written or read."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import h5py
import numpy as np

from openmm_xlpot.record import read_chain, read_model, write_chain, write_model

from ..result import ListedRows

Tree = dict[str, Any]

Schema = Mapping[str, Any]
"""Maps a name to a `Leaf`, a schema, or a list of either. A name that ends in `?` is absent where it is None."""

LONG = 10_000
"""Entries from which a vector is worth storing as its exceptions."""


class Leaf(NamedTuple):
    """How one kind of value is stored."""

    write: Callable[[h5py.Group, str, Any], object]
    read: Callable[[Any], Any]


def write_tree(group: h5py.Group, tree: Mapping[str, Any], schema: Schema) -> None:
    """Fill an empty group."""
    if strays := set(tree) - set(names(schema)):
        raise KeyError(f"the schema of {group.name} has no {sorted(strays)}")
    for key, rule in schema.items():
        name = key.removesuffix("?")
        if name == key or tree.get(name) is not None:
            _write(group, name, tree[name], rule)


def read_tree(group: h5py.Group, schema: Schema) -> Tree:
    """What `write_tree` wrote."""
    return {
        name: _read(group[name], rule) if name == key or name in group else None
        for name, (key, rule) in zip(names(schema), schema.items(), strict=True)
    }


def names(schema: Schema) -> list[str]:
    """The members of a group."""
    return [key.removesuffix("?") for key in schema]


def attributes(value: Any, schema: Schema) -> Tree | None:
    """The attributes of `value` that a group names; None for None."""
    return None if value is None else {name: getattr(value, name) for name in names(schema)}


def _write(parent: h5py.Group, name: str, value: Any, rule: Any) -> None:
    if isinstance(rule, Leaf):
        rule.write(parent, name, value)
    elif isinstance(rule, list):
        group = parent.create_group(name)
        for number, item in enumerate(value):
            _write(group, str(number), item, rule[0])
    else:
        write_tree(parent.create_group(name), value, rule)


def _read(item: Any, rule: Any) -> Any:
    if isinstance(rule, Leaf):
        return rule.read(item)
    if isinstance(rule, list):
        return tuple(_read(item[str(number)], rule[0]) for number in range(len(item)))
    return read_tree(item, rule)


def _write_array(parent: h5py.Group, name: str, array: np.ndarray) -> None:
    """A proteome's vectors over all pairs hold one value nearly throughout."""
    if array.ndim == 1 and len(array) >= LONG:
        sample = np.sort(array[:: len(array) // 100])
        places = np.flatnonzero(array != (usual := sample[len(sample) // 2]))
        if 2 * len(places) < len(array):
            parent.create_group(name).update(length=len(array), usual=usual, places=places, values=array[places])
            return
    parent[name] = array


def _read_array(item: Any) -> np.ndarray:
    if isinstance(item, h5py.Dataset):
        return item[()]
    array = np.full(item["length"][()], item["usual"][()])
    array[item["places"][()]] = item["values"][()]
    return array


def _write_value(parent: h5py.Group, name: str, value: Any) -> None:
    parent[name] = json.dumps(value, default=np.generic.item)


def _read_value(item: h5py.Dataset) -> Any:
    value = json.loads(item[()])
    return tuple(value) if isinstance(value, list) else value


def _write_words(parent: h5py.Group, name: str, words: Sequence[str]) -> None:
    codes = {word: code for code, word in enumerate(sorted(set(words)))}
    group = parent.create_group(name)
    _write_value(group, "words", list(codes))
    _write_array(group, "codes", np.fromiter(map(codes.__getitem__, words), np.uint8, len(words)))


def _read_words(group: h5py.Group) -> tuple[str, ...]:
    return tuple(np.array(_read_value(group["words"]), object)[_read_array(group["codes"])])


def _write_rows(parent: h5py.Group, name: str, rows: np.ndarray | ListedRows) -> None:
    if isinstance(rows, np.ndarray):
        parent[name] = rows
    else:
        parent.create_group(name).update(
            length=rows.n_pairs, usual=rows.default, places=rows.places, values=rows.values
        )


def _read_rows(item: Any) -> np.ndarray | ListedRows:
    if isinstance(item, h5py.Dataset):
        return item[()]
    return ListedRows(item["values"][()], item["places"][()], float(item["usual"][()]), int(item["length"][()]))


ROWS = Leaf(_write_rows, _read_rows)
"""(K, Q) well depths."""
ARRAY = Leaf(_write_array, _read_array)
VALUE = Leaf(_write_value, _read_value)
"""A number, a text, or a list or table of these, as JSON."""
WORDS = Leaf(_write_words, _read_words)
"""Many texts from a small vocabulary."""
MODEL = Leaf(lambda parent, name, model: write_model(parent.create_group(name), model), read_model)
CHAIN = Leaf(lambda parent, name, chain: write_chain(parent.create_group(name), chain), read_chain)
