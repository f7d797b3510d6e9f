"""Sums pair-distance histograms over stretches of frames, which lengthen with the run so that they stay few."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from ..arrays import Ints

MAX_STRETCHES = 24
"""Beyond this many, neighbours merge. About half remain, which is enough for an interval."""


class Stretch(NamedTuple):
    """The (Q, B) `counts` of `frames` configurations of one replica, from `step` on."""

    replica: int
    step: int
    frames: int
    counts: Ints


class Stretches(NamedTuple):
    """After so many `frames` in all, the latest stretch of a replica is `open` until it has `length` of them."""

    length: int = 1
    frames: int = 0
    open: Mapping[int, Stretch] = MappingProxyType({})

    def extended(self, stretches: Sequence[Stretch]) -> tuple[list[Stretch], Stretches]:
        """The stretches that these later ones close, and what is then left."""
        frames, length = self.frames + sum(stretch.frames for stretch in stretches), self.length
        while frames > MAX_STRETCHES * length:
            length *= 2
        closed, unfinished = _gathered(stretches, length, dict(self.open))
        return closed, Stretches(length, frames, unfinished)


def merged(stretches: Iterable[Stretch], count: int, length: int) -> list[Stretch]:
    """So many stretches as they are if they are few, and otherwise joined up to this length."""
    closed, unfinished = _gathered(stretches, length if count > MAX_STRETCHES else 1, {})
    return [*closed, *(unfinished[replica] for replica in sorted(unfinished))]


def _gathered(
    stretches: Iterable[Stretch], length: int, unfinished: dict[int, Stretch]
) -> tuple[list[Stretch], dict[int, Stretch]]:
    closed = []
    for stretch in stretches:
        if earlier := unfinished.pop(stretch.replica, None):
            stretch = earlier._replace(frames=earlier.frames + stretch.frames, counts=earlier.counts + stretch.counts)
        if stretch.frames >= length:
            closed.append(stretch)
        else:
            unfinished[stretch.replica] = stretch
    return closed, unfinished
