"""Owns the tables and the tuning with which the Monte Carlo kernel moves the molecules of a model with bonds.

There are M species and N particles.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..model import Model
from .cell_list import CellList, point_of
from .coordinates import squared_distance
from .interactions import JumpProposals
from .jit import compiled
from .molecule_sweeps import run_frames_with_molecules
from .molecule_tuning import MEMORY_KEYS, build_molecule_move_set, load_molecule_tuning, update_molecule_tuning
from .molecules import Molecules, kernel_order, tabulate_molecules


class MoleculeSampler:
    """The part of a `ParticleSystem` that moves bonded particles. Its tuning continues from a chain's `memory`.

    Attributes:
        model_index: (N,) the model's number of each of the kernel's particles.
        kernel_index: (N,) the kernel's number of each of the model's particles.
        move_set: the rates and parameters of the moves, which change only in `tune`.
    """

    def __init__(self, model: Model, jump_proposals: JumpProposals, memory: Mapping[str, Floats]) -> None:
        self.model = model
        self.jump_proposals = jump_proposals
        self.model_index = kernel_order(model.mixture)
        self.kernel_index = np.argsort(self.model_index, kind="stable")
        self.tables = tabulate_molecules(model.mixture, self.kernel_index)
        self.tuning = load_molecule_tuning(model, self.tables, memory)
        self._follow_tuning()

    def run_frames(self, *arguments: Any) -> None:
        """Do what `sweeps.run_frames` does with the same arguments, and move the molecules as well."""
        arguments += self.tables, self.move_set, self.local_counts, self.rigid_counts
        run_frames_with_molecules(*arguments)

    def gathering_corrections(self, cells: CellList) -> tuple[Ints, Floats]:
        """Return the (M,) `own_contacts` and `molecule_size` of `gathering_field`, for the present configuration."""
        mixture, tables = self.model.mixture, self.tables
        own_contacts = np.zeros(len(mixture.species), np.int64)
        _count_like_contacts(cells, tables, mixture.cutoff_factor, own_contacts)
        sizes = np.append(np.diff(tables.first_member), 1)[tables.molecule_of]  # a free particle's −1 picks the 1
        return own_contacts, np.bincount(tables.species, sizes) / mixture.copies

    def tune(self) -> None:
        """Adjust the moves to their acceptance rates since the last call. Call it only between discarded frames."""
        self.tuning = update_molecule_tuning(self.model, self.tables, self.tuning, self.local_counts, self.rigid_counts)
        self._follow_tuning()

    def memory(self) -> dict[str, Floats]:
        """Return the tuning as entries of a chain's `memory`."""
        return dict(zip(MEMORY_KEYS, self.tuning, strict=True))

    def _follow_tuning(self) -> None:
        """Build the move set of the present tuning, and begin to count its moves."""
        self.move_set = build_molecule_move_set(self.model, self.tables, self.tuning, self.jump_proposals)
        self.local_counts = np.zeros((2, len(self.tuning.step_size)))
        self.rigid_counts = np.zeros(self.tuning.rigid_counts.shape)


@compiled
def _count_like_contacts(cells: CellList, molecules: Molecules, cutoff_factor: float, counts: Ints) -> None:
    """Add to the (M,) `counts` each contact between two particles of the same species and the same molecule."""
    for row, particle in enumerate(molecules.members):
        species, point = molecules.species[particle], point_of(cells, particle)
        squared_cutoff = (2 * cutoff_factor * cells.radii[species]) ** 2
        for other in molecules.members[molecules.first_member[molecules.molecule_of[particle]] : row]:
            if molecules.species[other] == species:
                counts[species] += squared_distance(point, point_of(cells, other)) < squared_cutoff
