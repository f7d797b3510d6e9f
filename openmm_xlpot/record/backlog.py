"""What a writer knows of its run: the state, and the rows that still wait for the disk."""

from __future__ import annotations

import dataclasses
import io
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import PathLike
from ..frames import Frames, Snapshot
from ..sampler import Chain
from .groups import Arrays
from .growing import Table
from .layout import COLUMNS, KINDS, Header, Replica, frame_rows, pack_state, stretch_of, stretch_rows
from .stored import stored_blocks
from .stretches import MOST_STRETCHES, Stretches

FIRST_ROOM_BYTES = 2**18


@dataclasses.dataclass(frozen=True, eq=False)
class Backlog:
    """Immutable, so that a Ctrl-C cannot leave a writer with half a block.

    Attributes:
        stored: the number of rows of each kind that are on disk.
        waiting: the blocks of rows that are not. Histograms are few, and are all kept in `stretches`.
    """

    header: Header
    stretches: Stretches = dataclasses.field(default_factory=Stretches)
    replicas: Mapping[int, Replica] = dataclasses.field(default_factory=dict)
    stored: Mapping[str, int] = dataclasses.field(default_factory=lambda: dict.fromkeys(KINDS, 0))
    waiting: tuple[Arrays, ...] = ()
    waiting_bytes: int = 0

    def extended(self, frames: Frames, replica: int, final: Snapshot, chain: Chain | None) -> Backlog:
        """With one more block of frames."""
        header, stretches = self.header, stretch_of(frames, replica)
        if np.shape(final.positions) != (shape := header.row_shape("snapshots/positions")):
            raise InputError(f"The positions have the shape {np.shape(final.positions)}, where the model has {shape}.")
        if stretches and not self.stretches.all():
            header = header._replace(bins=frames.histogram.shape[-1])
        if stretches and frames.histogram.shape != (shape := header.row_shape("histograms/counts")):
            raise InputError(f"The histogram has the shape {frames.histogram.shape}, where the record has {shape}.")
        rows = frame_rows(header, frames, replica)
        count = len(frames) + (self.replicas[replica].frames if replica in self.replicas else 0)
        final = Snapshot(final.step, np.array(final.positions, float), np.array(final.box, float))
        return Backlog(
            header,
            self.stretches.extended(stretches),
            {**self.replicas, replica: Replica(count, final, chain)},
            self.stored,
            (*self.waiting, rows),
            self.waiting_bytes + sum(block.nbytes for block in rows.values()),
        )

    def flushed(self) -> Backlog:
        """With all rows on disk."""
        return Backlog(self.header, self.stretches, self.replicas, self.lengths())

    def finished(self) -> Backlog:
        """With the open stretches among the rows, where a reader expects them."""
        return dataclasses.replace(self, stretches=Stretches(self.stretches.length, tuple(self.stretches.all())))

    def lengths(self) -> dict[str, int]:
        """The number of rows of each kind, stored or waiting."""
        lengths = {kind: self.stored[kind] for kind in self.header.kinds}
        for name in ("step", "snapshots/step", "contact_pair"):
            if name in self.header.columns:
                lengths[COLUMNS[name].kind] += sum(len(rows[name]) for rows in self.waiting)
        return lengths | {"histograms": len(self.stretches.closed)}

    def state(self) -> Arrays:
        """All that a flush replaces."""
        return pack_state(self.lengths(), self.stretches, self.replicas)

    def new_rows(self) -> Arrays:
        """All that a flush appends, provided that no stretches have merged since the last one."""
        rows = {name: np.concatenate([block[name] for block in self.waiting]) for name in self.waiting[0]}
        return {**rows, **stretch_rows(self.header, self.stretches.closed[self.stored["histograms"] :])}

    def tables(self, source: io.FileIO | None, path: PathLike) -> dict[str, Table]:
        """All rows, the stored ones read from `source` as they are needed, with room for as many again."""
        lengths, tables = self.lengths(), {}
        for name, column in self.header.columns.items():
            length, row = lengths[column.kind], self.header.row_shape(name)
            room = (
                MOST_STRETCHES if column.kind == "histograms" else 2 * length + FIRST_ROOM_BYTES // (8 * math.prod(row))
            )
            tables[name] = Table((length, *row), column.dtype, self._blocks(name, source, path), max(room, 1))
        return tables

    def _blocks(self, name: str, source: io.FileIO | None, path: PathLike) -> Iterator[Any]:
        kind = COLUMNS[name].kind
        if kind == "histograms":
            return (np.array([getattr(each, name.split("/")[1])]) for each in self.stretches.closed)
        stored = stored_blocks(source, path, name, self.stored) if source else ()
        waiting = [np.concatenate([block[name] for block in self.waiting])] if self.waiting else []
        return itertools.chain(stored, waiting)
