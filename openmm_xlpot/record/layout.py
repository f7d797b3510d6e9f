"""Where everything lies in a record. `docs/record-format.md` describes the same for users."""

from __future__ import annotations

import dataclasses
import importlib.metadata
import json
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..arrays import Ints
from ..errors import InputError
from ..frames import Frames, Snapshot, bin_edges, histogram_pairs
from ..model import Model
from ..sampler import Chain
from .conditions import Conditions, conditions_from, has_no_energy
from .groups import Arrays, below, chain_from_arrays, chain_to_arrays, inside, read_arrays, read_model, write_model
from .growing import Form
from .series import checked_series, series_columns
from .stretches import Stretch, Stretches
from .versions import RECORD_FORMAT, stamp


class Column(NamedTuple):
    """A dataset with one row for each of its `kind`. `row` names its further axes: Q, H, B, N or 3."""

    kind: str
    dtype: str
    row: str
    units: str


KINDS = ("frames", "histograms", "snapshots", "contacts")
DENSE_COLUMNS = {
    "pair_counts": Column("frames", "<i4", "Q", "1"),
    "dh_depsilon": Column("frames", "<f8", "Q", "1"),
}
SPARSE_COLUMNS = {
    "contact_rows": Column("frames", "<i4", "", "1"),
    "contact_pair": Column("contacts", "<i4", "", "1"),
    "contact_count": Column("contacts", "<i4", "", "1"),
    "contact_dh_depsilon": Column("contacts", "<f8", "", "1"),
}
COLUMNS = {
    "replica": Column("frames", "<i4", "", "1"),
    "step": Column("frames", "<i8", "", "MD steps or Monte Carlo sweeps"),
    "volume": Column("frames", "<f8", "", "nm^3"),
    "temperature": Column("frames", "<f8", "", "K"),
    **DENSE_COLUMNS,
    **SPARSE_COLUMNS,
    "histograms/replica": Column("histograms", "<i4", "", "1"),
    "histograms/step": Column("histograms", "<i8", "", "MD steps or Monte Carlo sweeps"),
    "histograms/frames": Column("histograms", "<i8", "", "1"),
    "histograms/counts": Column("histograms", "<i8", "HB", "1"),
    "snapshots/replica": Column("snapshots", "<i4", "", "1"),
    "snapshots/step": Column("snapshots", "<i8", "", "MD steps or Monte Carlo sweeps"),
    "snapshots/box": Column("snapshots", "<f8", "33", "nm"),
    "snapshots/positions": Column("snapshots", "<f4", "N3", "nm"),
}
CHUNK_ROWS = {"frames": 2048, "histograms": 128, "snapshots": 128, "contacts": 2**15}
"""The most in a chunk, by kind."""


@dataclasses.dataclass(frozen=True, eq=False)
class Header:
    """What a record says about its run; see `Record`.

    Attributes:
        bins: the length of its histograms.
        earlier: the summed histograms of all pairs, from before they were narrowed to `histogram_pairs`.
    """

    model: Model
    engine: str
    settings: Mapping[str, Any]
    seed: int | None
    versions: Mapping[str, str]
    bins: int
    histogram_pairs: Ints
    conditions: Conditions
    earlier: Arrays = dataclasses.field(default_factory=dict)

    @property
    def columns(self) -> dict[str, Column]:
        """Those that this record has."""
        absent = DENSE_COLUMNS if self.model.mixture.is_large else SPARSE_COLUMNS
        return {name: column for name, column in COLUMNS.items() if name not in absent}

    @cached_property
    def forms(self) -> dict[str, Form]:
        """How its columns are stored. Each histogram has a chunk of its own, and so is compressed."""
        return {
            name: Form(column.dtype, self.row_shape(name), 1 if column.row == "HB" else CHUNK_ROWS[column.kind])
            for name, column in self.columns.items()
        }

    def row_shape(self, name: str) -> tuple[int, ...]:
        """The shape of one row of a column."""
        mixture = self.model.mixture
        sizes = {"Q": mixture.n_pairs, "H": len(self.histogram_pairs), "B": self.bins, "N": mixture.n_particles, "3": 3}
        return tuple(sizes[axis] for axis in COLUMNS[name].row)


class Replica(NamedTuple):
    """How far one replica has come: its number of frames, its latest configuration, and what it needs to go on."""

    frames: int
    final: Snapshot
    chain: Chain | None


def new_header(model: Model, engine: str, settings: Mapping[str, Any] | None, seed: int | None, bins: int) -> Header:
    """The header of a run that starts now, with its settings as they will be read back.

    The setting "conditions", which the engines that run a user's System have, becomes the header's own field.
    """
    try:
        plain = json.loads(json.dumps(dict(settings or {}), default=lambda value: value.tolist()))
    except (AttributeError, TypeError) as error:
        raise InputError(f"The settings {settings!r} cannot be stored; use numbers, strings and lists.") from error
    if seed is not None and not -(2**63) <= seed < 2**63:
        raise InputError(f"The seed {seed} cannot be stored; choose one below 2^63.")
    seed = None if seed is None else int(seed)
    conditions = conditions_from(plain.pop("conditions", {"complete": engine != "trajectory"}))
    return Header(model, engine, plain, seed, package_versions(), bins, histogram_pairs(model.mixture), conditions)


def write_header(file: h5py.Group, header: Header) -> None:
    """Describe a file whose columns exist already."""
    stamp(file, RECORD_FORMAT)
    file.attrs.update(engine=header.engine, settings=json.dumps(header.settings), versions=json.dumps(header.versions))
    file.attrs["conditions"] = json.dumps(dataclasses.asdict(header.conditions))
    if header.seed is not None:
        file.attrs["seed"] = header.seed
    write_model(file.create_group("model"), header.model)
    file["histograms/edges"] = bin_edges(header.model.mixture.cutoff_factor, header.bins)
    file["histograms/edges"].attrs["units"] = "contact distances"
    if header.model.mixture.is_large:
        file.create_dataset("histograms/pairs", data=header.histogram_pairs).attrs["units"] = "1"
    for name, values in inside("histograms/earlier", header.earlier).items():
        file.create_dataset(name, data=values, shuffle=True, compression=1).attrs["units"] = "1"
    for name, column in header.columns.items():
        file[name].attrs["units"] = column.units


def read_header(file: h5py.File) -> Header:
    """What `write_header` wrote."""
    attrs = file.attrs
    seed = int(attrs["seed"]) if "seed" in attrs else None
    settings, versions = dict(json.loads(attrs["settings"])), dict(json.loads(attrs["versions"]))
    model, histograms = read_model(file["model"]), file["histograms"]
    pairs = histograms["pairs"][()] if "pairs" in histograms else np.arange(model.mixture.n_pairs)
    earlier = read_arrays(histograms["earlier"]) if "earlier" in histograms else {}
    engine, bins = str(attrs["engine"]), len(histograms["edges"]) - 1
    if attrs["format_version"] < 3:
        conditions = _earlier_conditions(model, engine, settings)
    else:
        conditions = conditions_from(json.loads(attrs["conditions"]))
    return Header(model, engine, settings, seed, versions, bins, pairs, conditions, earlier)


def _earlier_conditions(model: Model, engine: str, settings: Mapping[str, Any]) -> Conditions:
    """Before version 3, all runs were periodic, and the reporter listed the classes of all forces, ours among them."""
    if "forces" not in settings:
        return Conditions(complete=engine != "trajectory")
    names = [str(name) for name in settings["forces"]]
    others = [name for name in names if not has_no_energy(name)]
    for _ in range(2 if len(model.mixture.species) <= 14 else 1):  # the pair force, and by default its probe
        if "CustomNonbondedForce" in others:
            others.remove("CustomNonbondedForce")
    return Conditions(forces=tuple(others), barostat=any("Barostat" in name for name in names), complete=False)


def frame_rows(header: Header, frames: Frames, replica: int) -> Arrays:
    """The rows that a block of frames adds to all columns but those of histograms."""
    values: dict[str, Any] = series_columns(
        checked_series(header.model.mixture, frames.pair_counts, frames.dh_depsilon)
    )
    values |= frame_scalars(header.model, frames)
    values["replica"] = np.full(len(frames), replica)
    for name in ("step", "box", "positions"):
        values[f"snapshots/{name}"] = [getattr(snapshot, name) for snapshot in frames.snapshots]
    values["snapshots/replica"] = np.full(len(frames.snapshots), replica)
    lengths = {
        "frames": len(frames),
        "snapshots": len(frames.snapshots),
        "contacts": len(values.get("contact_pair", ())),
    }
    return {name: checked_rows(header, name, value, lengths[COLUMNS[name].kind]) for name, value in values.items()}


def frame_scalars(model: Model, frames: Frames) -> dict[str, Any]:
    """The columns of a block of frames that have one number for each."""
    temperature = np.full(len(frames), model.temperature) if frames.temperature is None else frames.temperature
    return {"step": frames.step, "volume": frames.volume, "temperature": temperature}


def stretch_rows(header: Header, stretches: Sequence[Stretch]) -> Arrays:
    """The rows of the columns of histograms."""
    values = {f"histograms/{name}": [getattr(stretch, name) for stretch in stretches] for name in Stretch._fields}
    return {name: checked_rows(header, name, value, len(stretches)) for name, value in values.items()}


def stretch_of(frames: Frames, replica: int) -> list[Stretch]:
    """The histogram of a block of frames, if it has one."""
    if not (frames.histogram_frames and frames.histogram.size and len(frames)):
        return []
    return [Stretch(replica, int(frames.step[0]), int(frames.histogram_frames), frames.histogram.astype(np.int64))]


def write_state(
    file: h5py.Group, lengths: Mapping[str, int], stretches: Stretches, replicas: Mapping[int, Replica]
) -> None:
    """What a run needs to go on. The open stretches come last, since their compressed size varies."""
    state = {
        "lengths": np.array([lengths[kind] for kind in KINDS if kind in lengths], np.int64),
        "stretch_length": np.array(stretches.length, np.int64),
    }
    for index, replica in replicas.items():
        arrays = {"frames": np.array(replica.frames, np.int64), "final/step": np.array(replica.final.step, np.int64)}
        arrays |= {f"final/{name}": np.asarray(getattr(replica.final, name), float) for name in ("positions", "box")}
        if replica.chain:
            arrays |= inside("chain", chain_to_arrays(replica.chain))
        state |= inside(f"replicas/{index}", arrays)
    file.update({"commit": 0} | {f"state/{name}": array[None] for name, array in state.items()})
    for index, stretch in stretches.open.items():
        group = file.create_group(f"state/replicas/{index}/stretch")
        group.update(step=[stretch.step], frames=[stretch.frames])
        group.create_dataset("counts", data=stretch.counts[None], shuffle=True, compression=1)


def read_state(file: h5py.File) -> tuple[dict[str, int], Stretches, dict[int, Replica]]:
    """The number of rows of each kind, the open stretches, and the replicas in ascending order."""
    state = read_arrays(file["state"], int(file["commit"][()]) % len(file["state/lengths"]))
    lengths, stretches, replicas = dict(zip(KINDS, state["lengths"].tolist(), strict=False)), {}, {}
    for index in sorted({int(name.split("/")[0]) for name in below(state, "replicas")}):
        arrays = below(state, f"replicas/{index}")
        final = Snapshot(int(arrays["final/step"]), arrays["final/positions"], arrays["final/box"])
        chain = chain_from_arrays(below(arrays, "chain")) if "chain/step" in arrays else None
        replicas[index] = Replica(int(arrays["frames"]), final, chain)
        if frames := int(arrays.get("stretch/frames", 0)):
            stretches[index] = Stretch(index, int(arrays["stretch/step"]), frames, arrays["stretch/counts"])
    binned = file["histograms/frames"][: lengths["histograms"]].sum() + sum(each.frames for each in stretches.values())
    return lengths, Stretches(int(state["stretch_length"]), int(binned), stretches), replicas


def checked_rows(header: Header, name: str, values: Any, length: int) -> Any:
    """So many rows of a column, in its type. Raises if they have another shape."""
    shape = (length, *header.row_shape(name))
    rows = np.asarray(values, COLUMNS[name].dtype)
    if length and rows.shape != shape:
        raise InputError(f"{name} has the shape {rows.shape}, where this record needs {shape}. Is the model the same?")
    return rows.reshape(shape)


@cache
def package_versions() -> dict[str, str]:
    """Of the packages that shape a result."""
    return {name: importlib.metadata.version(name) for name in ("openmm-xlpot", "openmm", "numpy", "numba", "h5py")}
