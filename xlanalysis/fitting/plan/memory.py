"""Refuses a fit that is sure not to fit into this machine's memory, before any work is done."""

from __future__ import annotations

from openmm_xlpot.machine import require_memory

from ...problem import Problem

BYTES_PER_PAIR = 140
"""The least memory that the vectors over all pairs of species take together."""
POSTERIOR_MATRICES = 4
"""The matrices over all pairs that `--posterior` holds at once, besides the covariance."""


def check_pair_memory(problem: Problem, every_pair: bool, posterior: bool) -> None:
    """Raise `InputError` if the arrays over the pairs cannot be held. A fit of `every_pair` needs matrices."""
    mixture = problem.model.mixture
    subject, cure = f"A fit of {len(mixture.species):,} species", "Keep fewer, as with best_linked in [system]."
    if not every_pair:
        require_memory(BYTES_PER_PAIR * mixture.n_pairs, subject, cure)
        return
    matrix_bytes = 8 * mixture.n_pairs**2  # 8 bytes for each number
    require_memory(matrix_bytes, subject, cure + " Or use the default method and engine." * mixture.is_large)
    if posterior and problem.link_model != "factors":
        require_memory((1 + POSTERIOR_MATRICES) * matrix_bytes, subject, f"{cure} Or leave out --posterior.")
