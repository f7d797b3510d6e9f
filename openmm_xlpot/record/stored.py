"""One consistent view of a record on disk, even while it is being written."""

from __future__ import annotations

import io
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ..files import PathLike
from .growing import Table, table_of
from .layout import COLUMNS, SPARSE_COLUMNS, Header, Replica, read_header, read_state
from .stretches import Stretch, Stretches, merged
from .superblock import SteadyFile
from .upgrading import contact_blocks
from .versions import RECORD_FORMAT, view_stamped

BLOCK_BYTES = 2**22


class StoredRecord(NamedTuple):
    """A record without its frames and snapshots: all its `stretches`, and where a writer left off with the `latest`."""

    header: Header
    lengths: dict[str, int]
    stretches: list[Stretch]
    latest: Stretches
    replicas: dict[int, Replica]


def read_stored(raw: io.FileIO, path: PathLike) -> StoredRecord:
    """The record as of its latest flush."""
    with view_stamped(raw, path, RECORD_FORMAT) as file:
        header, (lengths, latest, replicas) = read_header(file), read_state(file)
        if _lacks_contacts(file, header.columns):
            lengths["contacts"] = sum(map(len, contact_blocks(file, "contact_pair", lengths["frames"])))
        _check_shapes(file, header, lengths)
        count, counts = lengths["histograms"], file["histograms/counts"]
        labels = zip(*(file[f"histograms/{name}"][:count].tolist() for name in Stretch._fields[:-1]), strict=True)
        closed = (Stretch(replica, step, frames, counts[row]) for row, (replica, step, frames) in enumerate(labels))
        stretches = merged(itertools.chain(closed, latest.open.values()), count + len(latest.open), latest.length)
    return StoredRecord(header, lengths, stretches, latest, replicas)


def stored_tables(raw: SteadyFile, path: PathLike, header: Header) -> dict[str, Table]:
    """All columns as tables that can grow in place; or none, if they are stored in another way."""
    if not raw.superblock:
        return {}
    with view_stamped(raw, path, RECORD_FORMAT) as file:
        tables = {name: table for name, form in header.forms.items() if (table := table_of(file[name], form))}
    return tables if len(tables) == len(header.forms) else {}


def stored_blocks(raw: io.FileIO, path: PathLike, name: str, lengths: Mapping[str, int]) -> Iterator[NDArray[Any]]:
    """The rows of a column up to the length of its kind, a few megabytes at a time."""
    row, length = 0, lengths[COLUMNS[name].kind]
    while row < length:
        with view_stamped(raw, path, RECORD_FORMAT) as file:
            if _lacks_temperature(file, name):
                yield read_column(file, name, lengths)
                return
            if _lacks_contacts(file, [name]):
                yield from contact_blocks(file, name, lengths["frames"])
                return
            dataset = file[name]
            rows = math.ceil(BLOCK_BYTES / (math.prod(dataset.shape[1:]) * dataset.dtype.itemsize))
            block = dataset[row : min(row + rows, length)]
        yield block
        row += rows


def read_column(file: h5py.File, name: str, lengths: Mapping[str, int]) -> NDArray[Any]:
    """All that `stored_blocks` yields, as one array."""
    column = COLUMNS[name]
    if _lacks_temperature(file, name):
        return np.full(lengths["frames"], float(file["model/temperature"][()]))
    if _lacks_contacts(file, [name]):
        blocks = contact_blocks(file, name, lengths["frames"])
        return np.concatenate([np.empty(0, column.dtype), *blocks], dtype=column.dtype)
    return file[name].astype(column.dtype)[: lengths[column.kind]]


def _lacks_contacts(file: h5py.File, names: Iterable[str]) -> bool:
    """Whether sparse columns are wanted of a file of version 1, which has dense ones instead."""
    return "pair_counts" in file and not SPARSE_COLUMNS.keys().isdisjoint(names)


def _lacks_temperature(file: h5py.File, name: str) -> bool:
    """Whether the frames' temperature is wanted of a file before version 3, which has only the model's."""
    return name == "temperature" and file.attrs["format_version"] < 3


def _check_shapes(file: h5py.File, header: Header, lengths: dict[str, int]) -> None:
    for name, column in header.columns.items():
        if _lacks_contacts(file, [name]) or _lacks_temperature(file, name):
            continue
        shape, expected = file[name].shape, (lengths[column.kind], *header.row_shape(name))
        if shape[1:] != expected[1:] or not 0 <= expected[0] <= shape[0] or file[name].dtype.kind not in "iuf":
            raise ValueError(f"{name} has the shape {shape}, not {expected}")
