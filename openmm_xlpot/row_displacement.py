"""Packs a sparse square table into one short array, in which any entry is still found in constant time.

The method is row displacement (Tarjan and Yao 1979). Each row is shifted to the right until its entries fall into the
gaps that the earlier rows left. Entry (a, b) then lies in the slot `offsets[a] + b`. The caller notes which row owns
each slot, and so can tell an entry that is missing from one of another row.

Both samplers store well depths in this way. The function is plain Python, so that building an OpenMM force does not
load numba. The Monte Carlo sampler, which packs a new table every second or two, compiles the same function.
"""

from collections.abc import Sequence

import numpy as np

from .arrays import Ints


def row_offsets(row_starts: Sequence[int] | Ints, columns: Sequence[int] | Ints) -> Ints:
    """Return (M,) offsets at which no two entries of an (M, M) table share a slot.

    Row a has entries in the columns `columns[row_starts[a]:row_starts[a + 1]]`, as in a CSR matrix. The offsets never
    decrease. They start from 1, which leaves slot 0 free for a default value.

    >>> row_offsets([0, 2, 3, 5], [0, 2, 1, 0, 2]).tolist()
    [1, 1, 4]
    """
    size = len(row_starts) - 1
    offsets = np.empty(size, np.int64)
    offset = 1
    # Only the M slots from `offset` on can still be hit, so a circular buffer of that length tracks which are taken.
    taken = np.zeros(size, np.bool_)
    for row in range(size):
        start, end = row_starts[row], row_starts[row + 1]
        entry = start
        while entry < end:
            if taken[(offset + columns[entry]) % size]:  # a collision: shift the row by one, and check it again
                taken[offset % size] = False
                offset += 1
                entry = start
            else:
                entry += 1
        for entry in range(start, end):
            taken[(offset + columns[entry]) % size] = True
        offsets[row] = offset
    return offsets
