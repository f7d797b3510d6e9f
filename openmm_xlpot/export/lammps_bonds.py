"""Translates the bonds of a model into LAMMPS's commands, table files and the section Bonds of a data file.

A bond adds ς (x − 1)² kT for x > 1, with the core strength ς and the reduced distance x = r / (r_a + r_b). LAMMPS has
no fast style for such a one-sided spring, so each distinct sum of radii is a bond type with a table of its own.

Output is in LAMMPS's `real` units, Å and kcal/mol, and bond types are counted from 1.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats
from ..model import Model
from ..molecule_geometry import bond_rest_lengths, reduced_bond_lengths
from ..potential import stretch
from .conventions import ANGSTROM_PER_NM
from .lammps_pairs import TABLES_PER_FILE, kt_in_kcal

LOOKUP_POINTS = 1000
"""The number of distances at which LAMMPS resamples each table. It interpolates linearly between them."""

MAX_BOND_ENERGY = 50.0
"""In kT. LAMMPS stops at a bond that outgrows its table, so the tables end where no thermal fluctuation reaches."""


class BondTables:
    """The bond types of a model, for a run that starts from the (N, 3) `positions` in nm."""

    def __init__(self, model: Model, positions: Floats) -> None:
        self._model = model
        mixture = model.mixture
        self._rest_lengths, self._types = np.unique(ANGSTROM_PER_NM * bond_rest_lengths(mixture), return_inverse=True)
        longest_at_start = reduced_bond_lengths(mixture, positions, model.box).max(initial=1.0)
        self._max_x = longest_at_start + math.sqrt(MAX_BOND_ENERGY / mixture.core_strength)

    @property
    def suffixes(self) -> list[str]:
        """The suffix of each table file. There is none without bonds."""
        n_files = math.ceil(len(self._rest_lengths) / TABLES_PER_FILE)
        return [f".bonds{number if number > 1 else ''}.table" for number in range(1, n_files + 1)]

    def commands(self, file_names: Sequence[str], skin: float) -> Iterator[str]:
        """Yield the lines of the script that set the bonds. `skin` is that of the neighbour lists, in Å."""
        yield f"\nbond_style table linear {LOOKUP_POINTS}"
        for index in range(len(self._rest_lengths)):
            yield f'bond_coeff {index + 1} "{file_names[index // TABLES_PER_FILE]}" BOND_{index + 1}'
        mixture = self._model.mixture
        pair_range = ANGSTROM_PER_NM * 2 * mixture.cutoff_factor * mixture.radii.max()
        ghost_range = max(self._max_x * self._rest_lengths.max(), pair_range) + skin
        yield f"comm_modify cutoff {ghost_range:.6g}  # a processor must see both ends of the longest bond"

    def table_lines(self, file_index: int) -> Iterator[str]:
        """Yield the lines of one table file, with the distance, the energy and the force of each of its bond types."""
        # LAMMPS joins the points by cubic splines, so they must be dense only around x = 1, where the curvature jumps.
        offsets = np.geomspace(1e-4, 1, 16)
        x = np.concatenate([1 - offsets[::-1], [1.0], 1 + (self._max_x - 1) * offsets])
        strength = kt_in_kcal(self._model) * self._model.mixture.core_strength
        yield "# UNITS: real"
        for index in range(len(self._rest_lengths))[file_index * TABLES_PER_FILE :][:TABLES_PER_FILE]:
            rest_length = self._rest_lengths[index]
            force = 2 * strength * np.minimum(1 - x, 0) / rest_length
            yield f"\nBOND_{index + 1}\nN {len(x)} EQ {rest_length:.12g}\n"
            for number, row in enumerate(zip(rest_length * x, strength * stretch(x), force, strict=True), 1):
                yield "{} {:.12g} {:.12g} {:.12g}".format(number, *row)

    def header_lines(self) -> Iterator[str]:
        """Yield the lines of the data file's header that count the bonds."""
        yield f"{len(self._types)} bonds\n{len(self._rest_lengths)} bond types\n"

    def section_lines(self) -> Iterator[str]:
        """Yield the data file's section Bonds."""
        yield "\nBonds\n"
        for index, (i, j) in enumerate(self._model.mixture.bonded_particles.tolist()):
            yield f"{index + 1} {self._types[index] + 1} {i + 1} {j + 1}"
