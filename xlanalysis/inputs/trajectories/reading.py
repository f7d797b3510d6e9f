"""Reads the frames of a DCD, XTC, TRR or LAMMPS dump file, and checks that they hold a given mixture's particles.

MDAnalysis reads the three binary formats, and the module `dumps` reads LAMMPS's text format.
"""

import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from openmm_xlpot.errors import InputError, XLPotError
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.mixture import Mixture

from ..tables.text import open_bytes
from .dumps import TrajectoryFrame, read_dump_frames

LAMMPS_DUMP = "a LAMMPS dump"
"""The name of that format, as error messages give it."""
FORMAT_OF_SUFFIX = {".dcd": "DCD", ".xtc": "XTC", ".trr": "TRR", ".lammpstrj": LAMMPS_DUMP, ".dump": LAMMPS_DUMP}
"""The format that each ending of a file's name stands for. The binary ones are spelled as MDAnalysis expects."""


def read_snapshots(path: Path, mixture: Mixture, warn: Callable[[str], None]) -> Generator[Snapshot, None, None]:
    """Yield the positions and the box of each frame, with steps numbered from 0. A file without a frame is an error.

    Lengths are not yet in nm. MDAnalysis gives Å if the writer used the format's own unit, and a dump has no fixed
    unit. `warn` is called with a message if the file was cut short but has usable frames.
    """
    file_format = "a trajectory"  # for the message, if the format cannot be detected
    step = 0
    try:
        file_format = _detect_format(path)
        if file_format == LAMMPS_DUMP:
            frames = read_dump_frames(path, warn)
        else:
            frames = _read_binary_frames(path, file_format, warn)
        for frame in frames:
            _check_particles(frame, mixture, path)
            yield Snapshot(step, frame.positions, frame.box)
            step += 1
        if not step:
            raise ValueError("it has no whole frame")
    except (XLPotError, MemoryError):
        raise
    except Exception as error:  # MDAnalysis's readers have no common error type
        raise InputError(
            f"{path}, frame {step}: cannot be read as {file_format} ({str(error).strip() or 'it ends early'}). "
            "Check that the file is complete, and that its name ends as its format demands."
        ) from error


def _detect_format(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"There is no file {path}; check the trajectory's name.")
    with open_bytes(path) as file:
        if file.read(5) == b"ITEM:":  # a dump may have any name, so its content decides
            return LAMMPS_DUMP
    if path.suffix.lower() not in FORMAT_OF_SUFFIX:
        raise InputError(f"{path} is of no known format; give a LAMMPS dump or a .dcd, .xtc or .trr file.")
    return FORMAT_OF_SUFFIX[path.suffix.lower()]


def _read_binary_frames(path: Path, file_format: str, warn: Callable[[str], None]) -> Iterator[TrajectoryFrame]:
    """Yield the frames of a DCD, XTC or TRR file that have positions."""
    # Importing MDAnalysis adds a filter that shows its own deprecation warnings. This block removes it again.
    with warnings.catch_warnings(action="ignore"):
        import MDAnalysis

    # Its warnings are about masses, time steps and its future releases, none of which matter here.
    with warnings.catch_warnings(action="ignore"):
        trajectory = MDAnalysis.Universe(str(path), format=file_format, to_guess=()).trajectory
        frames = iter(trajectory)
    with closing(trajectory):
        if file_format == "DCD" and (stated := _frames_in_dcd_header(path)) > len(trajectory):
            warn(f"{path.name} has {len(trajectory):,} of the {stated:,} frames that it states. Copy it again.")
        for step in range(len(trajectory)):
            with warnings.catch_warnings(action="ignore"):
                frame = next(frames, None)
            if frame is None:
                raise ValueError("it ends amid this frame")
            if frame.dimensions is None:
                raise InputError(f"{path}, frame {step}: there is no periodic box. Write the unit cell too.")
            if frame.has_positions:  # a TRR file may have velocities more often
                yield TrajectoryFrame(frame.positions.astype(float), frame.triclinic_dimensions.astype(float), None)


def _frames_in_dcd_header(path: Path) -> int:
    """Return the number of frames that a DCD file claims to have, which is the integer after the word CORD."""
    with path.open("rb") as file:
        header = file.read(16)
    # The file begins with a small integer, the header's length, whose first byte is zero only in big-endian order.
    return int.from_bytes(header.partition(b"CORD")[2][:4], "little" if header[0] else "big")


def _check_particles(frame: TrajectoryFrame, mixture: Mixture, path: Path) -> None:
    """Raise `InputError` if the number of particles is wrong, or if their types show a wrong order."""
    if len(frame.positions) != mixture.n_particles:
        raise InputError(
            f"{path} has {len(frame.positions)} particles and the system has {mixture.n_particles}. Write only the "
            "mixture's particles, in the order of its species."
        )
    if frame.types is None:
        return
    species = mixture.particle_types
    type_changes = frame.types[1:] != frame.types[:-1]
    misplaced = np.flatnonzero(type_changes & (species[1:] == species[:-1]))
    if misplaced.size:
        particle = misplaced[0]
        raise InputError(
            f"{path}: the atom type changes after particle {particle + 1}, amid the copies of "
            f"{mixture.species[species[particle]]}. Number the atoms species by species, in the system's order."
        )
