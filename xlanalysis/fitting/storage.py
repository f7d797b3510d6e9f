"""`fit.h5`: the problem, the state from which a fit resumes, and its result. `docs/fit-format.md` describes it.

The file is written anew and renamed after every iteration, so it is always whole. Groups mirror our dataclasses field
by field: to rename a field is to change the format.
"""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from openmm_xlpot.dynamics import Dynamics
from openmm_xlpot.model import Model
from openmm_xlpot.montecarlo import MonteCarlo
from openmm_xlpot.record import (
    FIT_FORMAT,
    create_stamped,
    open_stamped,
    read_chain,
    read_model,
    write_chain,
    write_model,
)
from openmm_xlpot.sampler import Chain

from ..problem import LinkCounts, PairNumbers, Prior, Problem
from ..result import FitResult, History
from .options import Options
from .pool import Pool, Run
from .published import Moments
from .response import MeanJacobian
from .state import State

_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Problem, PairNumbers, LinkCounts, Prior, Dynamics, MonteCarlo),
        *(Options, State, Moments, History, Pool, Run, MeanJacobian, FitResult),
    )
}
"""All that a file can ask us to build."""


class Stored(NamedTuple):
    """The contents of `fit.h5`. A fit under way has no `result`, and one that was `cut_short` has one for now."""

    problem: Problem
    options: Options
    state: State
    result: FitResult | None = None
    cut_short: bool = False


def save(path: Path, stored: Stored) -> None:
    """Replace the file in one step. The history is stored once, at the top, and the last run in a record of its own."""
    with create_stamped(path, FIT_FORMAT) as file:
        source = stored.problem.source
        _write(file, "problem", stored.problem, without=("source", "inputs"))
        file["problem"].attrs["source"] = json.dumps(source and source.name)
        _write(file, "options", stored.options)
        _write(file, "history", stored.state.history)
        _write(file, "state", stored.state, without=("history",))
        if stored.result:
            _write(file, "result", stored.result, without=("problem", "history", "record"))
        file.attrs["cut_short"] = stored.cut_short


def load(path: Path) -> Stored:
    """What `save` wrote, with the result's record left out."""
    with open_stamped(path, FIT_FORMAT) as file:
        source = json.loads(file["problem"].attrs["source"])
        problem, history = _read(file["problem"], source=source and Path(source)), _read(file["history"])
        result = _read(file["result"], problem=problem, history=history, record=None) if "result" in file else None
        state = _read(file["state"], history=history)
        return Stored(problem, _read(file["options"]), state, result, bool(file.attrs["cut_short"]))


def _write(parent: h5py.Group, name: str, value: Any, without: tuple[str, ...] = ()) -> None:
    """Arrays become datasets, our types groups, and everything else JSON text."""
    if isinstance(value, np.ndarray):
        parent[name] = value
    elif not _is_ours(value) and not (isinstance(value, tuple) and value and _is_ours(value[0])):
        parent[name] = json.dumps(value, default=np.generic.item)
    else:
        group = parent.create_group(name)
        group.attrs["kind"] = type(value).__name__
        if isinstance(value, Model):
            write_model(group, value)
        elif isinstance(value, Chain):
            write_chain(group, value)
        else:
            for key, item in _members(value).items():
                if key not in without:
                    _write(group, key, item)


def _read(item: h5py.Group | h5py.Dataset, **given: Any) -> Any:
    if isinstance(item, h5py.Dataset):
        if item.shape or not h5py.check_string_dtype(item.dtype):
            return item[()]
        value = json.loads(item[()])
        return tuple(value) if isinstance(value, list) else value
    kind = item.attrs["kind"]
    if kind in ("Model", "Chain"):
        return read_model(item) if kind == "Model" else read_chain(item)
    if kind == "tuple":
        return tuple(_read(item[str(number)]) for number in range(len(item)))
    return _KINDS[kind](**{name: _read(member) for name, member in item.items()} | given)


def _is_ours(value: Any) -> bool:
    return isinstance(value, (Model, Chain, *_KINDS.values()))


def _members(value: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict() if _is_ours(value) else {str(number): item for number, item in enumerate(value)}
