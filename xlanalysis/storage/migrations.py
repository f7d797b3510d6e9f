"""Reads `fit.h5` of earlier versions into the tree of today's schema."""

from __future__ import annotations

import json
from typing import Any

import h5py
import numpy as np

from ..low_density import low_density_pair_numbers
from .schema import FIT, STATE, each_of
from .trees import ARRAY, CHAIN, MODEL, VALUE, Tree, read_tree

_POOL_2 = {"runs": [each_of(ARRAY, "epsilon replica frames counts")], **each_of(ARRAY, "epsilon pair_numbers")}
_STATE_2 = {
    "dense?": {
        **each_of(ARRAY, "epsilon ceiling"),
        **each_of(VALUE, "remaining gathering setbacks"),
        **{"chains": STATE["chains"], "adam": STATE["adam?"], "pool?": _POOL_2},
    },
    "steered?": {
        **each_of(ARRAY, "places epsilon ceiling enhancement"),
        **each_of(VALUE, "climbing since remaining setbacks"),
        **{"chains": STATE["chains"], "blocks": each_of(ARRAY, "iteration replica counts dilute")},
    },
}
_TOLERANCES_2 = {"hnc": 1e-4, "openmm": 0.03, "steered": 0.05}
"""And otherwise 0.006 kT. Version 2 stored the error as a multiple of these."""


def migrated(file: h5py.File) -> Tree:
    """A file of version 1 or 2. These had one state for Newton's and the paper's methods, and one for steering."""
    is_first = file.attrs["format_version"] == 1
    tree = _from_version_1(file) if is_first else read_tree(file, FIT | {"state": _STATE_2})
    options, steered = tree["options"], tree["state"]["steered"]
    state = _from_steered(steered, tree["history"]) if steered else _from_dense(tree["state"]["dense"], tree)
    tolerance = options["tolerance"] or _TOLERANCES_2.get("steered" if steered else options["engine"], 0.006)
    state["error"] = (steered or tree["state"]["dense"])["remaining"] * tolerance
    return tree | {"state": state}


def _from_steered(state: Tree, history: Tree) -> Tree:
    iteration = state["blocks"]["iteration"]
    frames = history["frames"][iteration] // np.bincount(iteration)[iteration]
    return state | {"blocks": state["blocks"] | {"frames": frames}, "adam": None}


def _from_dense(state: Tree, tree: Tree) -> Tree:
    """The pooled runs were those of the latest iterations."""
    pool, count, pairs = state["pool"], len(tree["history"]["loss"]), len(state["epsilon"])

    def dilute(epsilon: np.ndarray) -> np.ndarray:
        return low_density_pair_numbers(tree["problem"]["model"].with_epsilon(epsilon))

    runs = pool["runs"] if pool else ()
    parts = [(np.zeros(0, int),) * 3 + (np.zeros((0, pairs)),) * 2]
    for number, run in enumerate(runs, count - len(runs)):
        replica, frames = run["replica"], run["frames"]
        parts.append((number + 0 * replica, replica, frames, run["counts"], np.outer(frames, dilute(run["epsilon"]))))
    columns = map(np.concatenate, zip(*parts, strict=True))
    return {
        **{name: state[name] for name in ("epsilon", "ceiling", "chains", "adam", "setbacks")},
        "places": np.arange(pairs),
        "enhancement": pool["pair_numbers"] / dilute(pool["epsilon"]) if pool else np.ones(pairs),
        "blocks": dict(zip(("iteration", "replica", "frames", "counts", "dilute"), columns, strict=True)),
        "climbing": state["gathering"],
        "since": count - len(runs),
    }


def _from_version_1(file: h5py.File) -> Tree:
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
        pool["pair_numbers"] = pool["jacobian"]["pair_numbers"]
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
