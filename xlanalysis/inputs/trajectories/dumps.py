"""Parses a text dump of LAMMPS, whichever style and options wrote it.

A dump is a series of sections that each begin with a line "ITEM: ...". A frame has one for the number of atoms, one
for the box, and one with a row for each atom, whose header names the columns. Lengths stay in the dump's own unit.

Array dimensions: N particles.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError

from ..tables.text import open_bytes

IS_FRACTIONAL_BY_SUFFIX = {"": False, "u": False, "s": True, "su": True}
"""The suffixes of the columns x, y and z (u for unwrapped, s for scaled), and whether they are fractions of the box."""


class TrajectoryFrame(NamedTuple):
    """One frame of another program's trajectory, in the file's unit of length.

    Attributes:
        positions: (N, 3) in the order of the atoms' ids.
        box: (3, 3) the box vectors as rows, in lower triangular form.
        types: (N,) the atom types, or None if the file has none.
    """

    positions: Floats
    box: Floats
    types: NDArray[Any] | None


def read_dump_frames(path: Path, warn: Callable[[str], None]) -> Iterator[TrajectoryFrame]:
    """Yield each complete frame. If the file ends within a frame, call `warn` with a message.

    Raise `ValueError` for a file that is not a dump, and `InputError` for a dump that lacks something that is needed.
    """
    box: Floats = np.eye(3)
    n_atoms = 0
    within_frame = False
    with open_bytes(path) as file:
        for line in file:
            words = line.decode().split()
            within_frame = within_frame or bool(line.strip())
            if words[:2] == ["ITEM:", "ATOMS"]:
                rows = _read_complete_lines(file, n_atoms)
                if rows is None:
                    break
                yield _parse_atoms(path, words[2:], np.array([row.split() for row in rows]), box)
                within_frame = False
            elif words[:2] == ["ITEM:", "NUMBER"]:
                n_atoms = int(next(file, 0))
            elif words[:3] == ["ITEM:", "BOX", "BOUNDS"]:
                rows = _read_complete_lines(file, 3)
                if rows is None:
                    break
                box = _parse_box(path, words[3:], np.array([row.split() for row in rows], float))
            elif words[:1] == ["ITEM:"]:
                next(file, None)  # the step, the time or the units, which each take one line
            elif words and line.endswith(b"\n"):
                raise ValueError(f"{' '.join(words)[:40]!r} stands where an ITEM should")
    if within_frame:
        warn(f"{path.name} ends amid a frame, which was left out. If its run has ended, copy the file again.")


def _read_complete_lines(file: Iterator[bytes], count: int) -> list[bytes] | None:
    """Return the next `count` lines, or None if the file ends before the last of them does."""
    lines = list(islice(file, count))
    if len(lines) < count or (lines and not lines[-1].endswith(b"\n")):
        return None
    return lines


def _parse_box(path: Path, flags: list[str], numbers: Floats) -> Floats:
    """Return the (3, 3) box vectors as rows, from the words after "ITEM: BOX BOUNDS" and the three lines below it."""
    if set(flags) - {"pp", "xy", "xz", "yz", "abc", "origin"}:
        raise InputError(f"{path} has the boundaries {' '.join(flags[-3:])}. Give a run with `boundary p p p`.")
    if "abc" in flags:  # a general triclinic box lists its vectors directly
        return numbers[:, :3]
    # Otherwise the lines give the bounding box, which is wider than the cell by its tilts xy, xz and yz.
    xy, xz, yz = numbers[:, 2] if "xy" in flags else (0, 0, 0)
    x, y, z = numbers[:, 1] - numbers[:, 0] - [np.ptp([0, xy, xz, xy + xz]), abs(yz), 0]
    return np.array([[x, 0, 0], [xy, y, 0], [xz, yz, z]])


def _parse_atoms(path: Path, column_names: list[str], cells: NDArray[Any], box: Floats) -> TrajectoryFrame:
    """Return the frame that a table of atoms describes. Atoms are sorted by id, or by type if they have no ids."""
    columns = dict(zip(column_names, cells.T, strict=True))
    suffix = next((each for each in IS_FRACTIONAL_BY_SUFFIX if all(axis + each in columns for axis in "xyz")), None)
    if suffix is None or not ("id" in columns or "type" in columns):
        raise InputError(f"{path} has the columns {' '.join(column_names)}. Dump at least id, x, y and z.")
    order = np.argsort(columns["id" if "id" in columns else "type"].astype(float), kind="stable")
    types = next((columns[name][order] for name in ("type", "typelabel", "element") if name in columns), None)
    positions = np.column_stack([columns[axis + suffix] for axis in "xyz"]).astype(float)[order]
    if IS_FRACTIONAL_BY_SUFFIX[suffix]:
        positions = positions @ box

    # A QR decomposition gives the rotation that puts the first box vector along x, and the second in the xy plane.
    rotation, triangular = np.linalg.qr(box.T)
    rotation *= np.sign(np.diag(triangular))
    return TrajectoryFrame(positions @ rotation, np.tril(box @ rotation), types)
