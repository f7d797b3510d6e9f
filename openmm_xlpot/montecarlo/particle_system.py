"""Owns the arrays on which the compiled Monte Carlo kernel works, and lets Python advance and measure them.

There are N particles, Q pairs of species and T frames (measured configurations). Values by frame and pair are dense
arrays, read from the kernel's running sums. A large mixture, of over 100 species, has no such sums. Its contacts are
counted for each frame, and its arrays are sparse.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats, PairRows
from ..model import Model
from .cell_list import current_positions, empty_cell_list
from .contact_counts import count_contacts, stack_sparse_frames
from .contact_state import empty_contact_state
from .coordinates import to_points
from .gathering import gathering_field
from .interactions import tabulate_interactions
from .molecule_sampler import MoleculeSampler
from .molecules import count_free_copies
from .move_set import N_BATCHED_KINDS, MoveSet
from .sweeps import insert_particles, run_frames


class ParticleSystem:
    """The particles of a Monte Carlo simulation, which start from (N, 3) `positions` in nm.

    `seed` fixes all random numbers, and `moves_per_frame` moves are attempted between two frames. If the model has
    bonds, `molecules` moves the bonded particles, and takes its tuning from a chain's `memory`.
    """

    def __init__(
        self,
        model: Model,
        positions: Floats,
        seed: int,
        moves_per_frame: int,
        memory: Mapping[str, Floats] | None = None,
    ) -> None:
        self.model = model
        self.moves_per_frame = moves_per_frame
        self.rng = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        # Each kind of move goes through the copies of a species in order. It starts at a random one, so that short
        # runs do not always move the same particles.
        copies = np.maximum(count_free_copies(model.mixture), 1)
        self.cursors = np.random.default_rng(seed).integers(copies, size=(N_BATCHED_KINDS, len(copies)))
        self.cells = empty_cell_list(model)
        interactions, self.jump_proposals = tabulate_interactions(model)
        self.state = empty_contact_state(model, self.cells, interactions)
        self.molecules = MoleculeSampler(model, self.jump_proposals, memory or {}) if model.mixture.bonds else None
        if self.molecules:
            positions = positions[self.molecules.model_index]
        insert_particles(self.cells, self.state, model.mixture.particle_types, to_points(positions, model.box_length))

    def positions(self) -> Floats:
        """Return the current (N, 3) positions in nm."""
        positions = current_positions(self.cells, self.model.box_length)
        return positions[self.molecules.kernel_index] if self.molecules else positions

    def pair_counts(self) -> PairRows:
        """Return the current (1, Q) numbers of contacts."""
        if self.model.mixture.is_large:
            return stack_sparse_frames([count_contacts(self.cells, self.state)], self.model.mixture.n_pairs)[0]
        return self.state.pair_counts[None]

    def with_gathering_field(self, move_set: MoveSet) -> MoveSet:
        """Return the move set with an external potential that draws the current droplets together."""
        corrections = self.molecules.gathering_corrections(self.cells) if self.molecules else ()
        return move_set._replace(field=gathering_field(self.model, self.positions(), self.pair_counts(), *corrections))

    def advance(self, move_set: MoveSet, n_frames: int, move_counts: Floats) -> None:
        """Run for `n_frames` frames without measuring, and add the attempted and accepted moves to `move_counts`."""
        self._run_kernel(move_set, n_frames, n_pairs=0, move_counts=move_counts)

    def sample(self, move_set: MoveSet, n_frames: int, move_counts: Floats) -> tuple[PairRows, PairRows]:
        """Run as `advance` does, and return the (T, Q) numbers of contacts and dH/dε of the frames."""
        mixture = self.model.mixture
        if not mixture.is_large:
            return self._run_kernel(move_set, n_frames, mixture.n_pairs, move_counts)
        frames = []
        for _ in range(n_frames):
            self.advance(move_set, 1, move_counts)
            frames.append(count_contacts(self.cells, self.state))
        return stack_sparse_frames(frames, mixture.n_pairs)

    def _run_kernel(
        self, move_set: MoveSet, n_frames: int, n_pairs: int, move_counts: Floats
    ) -> tuple[PairRows, PairRows]:
        """Run for `n_frames` frames, and return the contacts and dH/dε of `n_pairs` pairs, which is Q or 0."""
        counts = np.empty((n_frames, n_pairs), np.int32)
        dh_depsilon = np.empty((n_frames, n_pairs))
        run = self.molecules.run_frames if self.molecules else run_frames
        run(
            self.cells,
            self.state,
            move_set,
            self.rng,
            self.cursors,
            self.moves_per_frame,
            counts,
            dh_depsilon,
            move_counts,
        )
        return counts, dh_depsilon
