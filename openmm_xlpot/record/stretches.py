"""Sums pair-distance histograms over stretches of frames, which grow with the run so that their number is bounded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Ints

MOST_STRETCHES = 24
"""Beyond this many, neighbours merge. About half remain, which is enough for an interval."""


class Stretch(NamedTuple):
    """The (Q, B) `counts` of `frames` configurations of one replica, from `step` on."""

    replica: int
    step: int
    frames: int
    counts: Ints


@dataclass(frozen=True, eq=False)
class Stretches:
    """All histograms of a run. The latest stretch of a replica is `open` until it has `length` frames."""

    length: int = 1
    closed: tuple[Stretch, ...] = ()
    open: Mapping[int, Stretch] = field(default_factory=dict)

    def all(self) -> list[Stretch]:
        """Within a replica, in the order of time."""
        return [*self.closed, *(self.open[replica] for replica in sorted(self.open))]

    def extended(self, stretches: Iterable[Stretch]) -> Stretches:
        """With later stretches added. While `length` stays the same, `closed` only grows at its end."""
        closed, unfinished = list(self.closed), dict(self.open)
        for stretch in stretches:
            if earlier := unfinished.pop(stretch.replica, None):
                stretch = earlier._replace(
                    frames=earlier.frames + stretch.frames, counts=earlier.counts + stretch.counts
                )
            if stretch.frames >= self.length:
                closed.append(stretch)
            else:
                unfinished[stretch.replica] = stretch
        result = Stretches(self.length, tuple(closed), unfinished)
        return result if len(closed) <= MOST_STRETCHES else Stretches(2 * self.length).extended(result.all())
