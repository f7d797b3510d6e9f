"""Read a `fit.h5` of an earlier format version, and convert it to the tree (nested dictionaries) of the current one.

A fit that an earlier release began must still be readable, and able to resume. Version 3 lacks only optional members.
Versions 1 and 2 differ mostly in the group `state`, from which a fit resumes. Version 2 had two forms of that group:
`steered` for stochastic approximation, and `dense` for Newton's method and the methods of von Seggern and Sadeghi, with
arrays over all pairs of species. Version 1 had only `dense`. The string keys here are names in the files;
`schema.STATE` explains them.
"""

from __future__ import annotations

import json
from typing import Any

import h5py
import numpy as np

from ..low_density import low_density_pair_numbers
from .schema import FIT, STATE, stored_as
from .trees import ARRAY, CHAIN, JSON_VALUE, MODEL, Tree, read_tree

_VERSION_2_STATE = {
    "dense?": {
        **stored_as(ARRAY, "epsilon ceiling"),
        **stored_as(JSON_VALUE, "remaining gathering setbacks"),
        "chains": STATE["chains"],
        "adam": STATE["adam?"],
        "pool?": {
            "runs": [stored_as(ARRAY, "epsilon replica frames counts")],
            **stored_as(ARRAY, "epsilon pair_numbers"),
        },
    },
    "steered?": {
        **stored_as(ARRAY, "places epsilon ceiling enhancement"),
        **stored_as(JSON_VALUE, "climbing since remaining setbacks"),
        "chains": STATE["chains"],
        "blocks": stored_as(ARRAY, "iteration replica counts dilute"),
    },
}
"""The schema of `state` in version 2.

`remaining` is the error of ε divided by the tolerance. `pool` holds the runs of the latest iterations, which were
averaged for the answer, and the pair numbers at one ε that they gave.
"""

_VERSION_2_TOLERANCES = {"hnc": 1e-4, "openmm": 0.03, "steered": 0.05}
"""The default tolerances of version 2 in kT, for two engines and for stochastic approximation."""

_VERSION_2_OTHER_TOLERANCE = 0.006
"""The default tolerance of version 2 in kT for every other fit."""


def read_earlier_version(file: h5py.File) -> Tree:
    """Read a file of an earlier format version, and return its contents as `schema.FIT` describes them."""
    if file.attrs["format_version"] == 3:
        return read_tree(file, FIT)
    if file.attrs["format_version"] == 1:
        tree = _read_version_1(file)
    else:
        tree = read_tree(file, FIT | {"state": _VERSION_2_STATE})
    options = tree["options"]
    if old_state := tree["state"]["steered"]:
        state = _convert_stochastic_state(old_state, tree["history"])
        default_tolerance = _VERSION_2_TOLERANCES["steered"]
    else:
        old_state = tree["state"]["dense"]
        state = _convert_dense_state(old_state, tree)
        default_tolerance = _VERSION_2_TOLERANCES.get(options["engine"], _VERSION_2_OTHER_TOLERANCE)
    state["error"] = old_state["remaining"] * (options["tolerance"] or default_tolerance)
    return tree | {"state": state}


def _convert_stochastic_state(state: Tree, history: Tree) -> Tree:
    """Convert the form `steered`. It lacks each block's frames, since an iteration's blocks were equally long."""
    iteration_of_block = state["blocks"]["iteration"]
    blocks_per_iteration = np.bincount(iteration_of_block)
    frames = history["frames"][iteration_of_block] // blocks_per_iteration[iteration_of_block]
    kept = {name: value for name, value in state.items() if name != "remaining"}
    return kept | {"blocks": state["blocks"] | {"frames": frames}, "adam": None}


def _convert_dense_state(state: Tree, tree: Tree) -> Tree:
    """Convert the form `dense`. The runs in its `pool`, one for each of the latest iterations, become the tail average.

    The tail average is the mean of the later iterations, from which a fit takes its answer. `tree` is the whole file,
    which supplies the model and the number of iterations.
    """

    def low_density_contacts(epsilon: np.ndarray) -> np.ndarray:
        return low_density_pair_numbers(tree["problem"]["model"].with_epsilon(epsilon))

    n_pairs = len(state["epsilon"])
    pool = state["pool"]
    runs = pool["runs"] if pool else ()
    first_averaged_iteration = len(tree["history"]["loss"]) - len(runs)

    # Each list begins with an empty array, which gives the type and the shape if there are no runs.
    blocks: dict[str, list[np.ndarray]] = {name: [np.zeros(0, int)] for name in ("iteration", "replica", "frames")}
    blocks |= {name: [np.zeros((0, n_pairs))] for name in ("counts", "dilute")}
    for iteration, run in enumerate(runs, first_averaged_iteration):
        blocks["iteration"].append(np.full_like(run["replica"], iteration))
        for name in ("replica", "frames", "counts"):
            blocks[name].append(run[name])
        blocks["dilute"].append(np.outer(run["frames"], low_density_contacts(run["epsilon"])))

    cavity_factors = pool["pair_numbers"] / low_density_contacts(pool["epsilon"]) if pool else np.ones(n_pairs)
    return {
        **{name: state[name] for name in ("epsilon", "ceiling", "chains", "adam", "setbacks")},
        "places": np.arange(n_pairs),
        "enhancement": cavity_factors,
        "blocks": {name: np.concatenate(parts) for name, parts in blocks.items()},
        "climbing": state["gathering"],
        "since": first_averaged_iteration,
    }


def _read_version_1(file: h5py.File) -> Tree:
    """Read a file of version 1, and return the tree that version 2 would have."""
    tree: Tree = {"result": None, "contacts": None}
    tree |= {name: _read_version_1_member(member) for name, member in file.items()}

    problem = tree["problem"]
    data = problem.pop("data")
    has_links = file["problem/data"].attrs["kind"] == "LinkCounts"
    problem.update(
        link_counts=data if has_links else None,
        pair_numbers=None if has_links else data,
        evidence=None,
        source=json.loads(file["problem"].attrs["source"]),
    )

    state = tree["state"]
    state["adam"] = state.pop("moments")
    if pool := state["pool"]:
        pool["pair_numbers"] = pool["jacobian"]["pair_numbers"]
    return tree | {"state": {"dense": state, "steered": None}}


def _read_version_1_member(member: h5py.Group | h5py.Dataset) -> Any:
    """Read a dataset or a group of version 1, which had no schema but named each group's Python class in `kind`."""
    if isinstance(member, h5py.Dataset):
        is_json = not member.shape and h5py.check_string_dtype(member.dtype)
        return JSON_VALUE.read(member) if is_json else ARRAY.read(member)
    class_name = member.attrs["kind"]
    if class_name == "Model":
        return MODEL.read(member)
    if class_name == "Chain":
        return CHAIN.read(member)
    if class_name == "tuple":
        return tuple(_read_version_1_member(member[str(number)]) for number in range(len(member)))
    return {name: _read_version_1_member(child) for name, child in member.items()}
