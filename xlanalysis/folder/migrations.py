"""Reads `fit.h5` of earlier versions into the tree of today's schema."""

from __future__ import annotations

import json
from typing import Any

import h5py

from .trees import ARRAY, CHAIN, MODEL, VALUE, Tree


def from_version_1(file: h5py.File) -> Tree:
    """Version 1 mirrored the classes of its release, and named each group's class in the attribute `kind`."""
    tree = {"result": None, "contacts": None, **{name: _mirrored(item) for name, item in file.items()}}
    problem: Any = tree["problem"]
    data, links = problem.pop("data"), file["problem/data"].attrs["kind"] == "LinkCounts"
    problem.update(
        link_counts=data if links else None,
        pair_numbers=None if links else data,
        evidence=None,
        source=json.loads(file["problem"].attrs["source"]),
    )
    state: Any = tree["state"]
    state["adam"] = state.pop("moments")
    if pool := state["pool"]:
        mean = pool.pop("jacobian")
        pool.update(pair_numbers=mean["pair_numbers"], ldl=mean["ldl"], jacobian_halves=mean["halves"])
    return tree | {"state": {"dense": state, "steered": None}}


def _mirrored(item: h5py.Group | h5py.Dataset) -> Any:
    if isinstance(item, h5py.Dataset):
        return (ARRAY if item.shape or not h5py.check_string_dtype(item.dtype) else VALUE).read(item)
    kind = item.attrs["kind"]
    if kind in ("Model", "Chain"):
        return (MODEL if kind == "Model" else CHAIN).read(item)
    if kind == "tuple":
        return tuple(_mirrored(item[str(number)]) for number in range(len(item)))
    return {name: _mirrored(member) for name, member in item.items()}
