"""Sum the histograms of pair distances over blocks of consecutive frames.

A histogram for every frame would take too much space, and one for the whole run would allow no error bar. So each
replica (independent simulation) sums its histograms in blocks, whose scatter gives the error by block averaging. The
block length doubles as the run grows, which keeps the number of blocks small.

Shapes count H pairs of species that have a histogram, and B bins.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from ..arrays import Ints

MAX_HISTOGRAM_BLOCKS = 24
"""The block length doubles when a run would have more blocks than this. Half as many still suffice for an interval."""


class HistogramBlock(NamedTuple):
    """The histograms of consecutive frames of one replica, summed.

    Attributes:
        replica: the number of the replica.
        first_step: the MD step or Monte Carlo sweep of the first frame.
        n_frames: the number of frames in the sum.
        counts: (H, B) the number of particle pairs in each bin of distance.
    """

    replica: int
    first_step: int
    n_frames: int
    counts: Ints


class HistogramAccumulator(NamedTuple):
    """The running sums from which finished blocks come. It is immutable, and its defaults describe a new run.

    Attributes:
        block_length: the number of frames at which a block is finished.
        n_frames: the number of frames that were added so far, over all replicas.
        unfinished: the block that each replica is still filling, by the number of the replica.
    """

    block_length: int = 1
    n_frames: int = 0
    unfinished: Mapping[int, HistogramBlock] = MappingProxyType({})

    def add(self, blocks: Sequence[HistogramBlock]) -> tuple[list[HistogramBlock], HistogramAccumulator]:
        """Add the histograms of later frames. Return the blocks that are now finished, and the new accumulator."""
        n_frames = self.n_frames + sum(block.n_frames for block in blocks)
        block_length = self.block_length
        while n_frames > MAX_HISTOGRAM_BLOCKS * block_length:
            block_length *= 2
        finished, unfinished = _fill_blocks(blocks, block_length, self.unfinished)
        return finished, HistogramAccumulator(block_length, n_frames, unfinished)


def merge_short_blocks(blocks: Iterable[HistogramBlock], n_blocks: int, block_length: int) -> list[HistogramBlock]:
    """Merge each replica's consecutive blocks until they have `block_length` frames, unless there are only a few.

    This evens out a run's early blocks, which are shorter than its late ones. The number of blocks is an argument so
    that `blocks` can be read from a file one at a time.
    """
    min_length = block_length if n_blocks > MAX_HISTOGRAM_BLOCKS else 1
    finished, unfinished = _fill_blocks(blocks, min_length, {})
    return [*finished, *(unfinished[replica] for replica in sorted(unfinished))]


def _fill_blocks(
    blocks: Iterable[HistogramBlock], min_length: int, unfinished: Mapping[int, HistogramBlock]
) -> tuple[list[HistogramBlock], dict[int, HistogramBlock]]:
    """Add each block to its replica's unfinished one. Return the sums that reach `min_length` frames, and the rest."""
    finished = []
    unfinished = dict(unfinished)
    for block in blocks:
        if earlier := unfinished.pop(block.replica, None):
            block = earlier._replace(n_frames=earlier.n_frames + block.n_frames, counts=earlier.counts + block.counts)
        if block.n_frames >= min_length:
            finished.append(block)
        else:
            unfinished[block.replica] = block
    return finished, unfinished
