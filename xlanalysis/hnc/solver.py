"""Finds the physical solution of the HNC equations, or says that there is none."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import ComputationError, InputError
from openmm_xlpot.machine import require_memory
from openmm_xlpot.model import Model, check_model
from openmm_xlpot.pairs import pair_index_table

from .anderson import DEPTH, find_fixed_point
from .equations import hnc_closure, ornstein_zernike
from .grid import Grid, default_grid, narrowest_feature
from .solution import HNCSolution, number_densities, pair_energies

MAX_BYTES = 4e9
SURE_SHARE = 0.5
"""Of `_bytes`, which even a solution in few iterations takes."""
DIVERGED = 1e30

MIN_STRIDE = 1 / 32
"""Of a continuation path. Where a shorter stride is needed, the path has run into the end of the fluid branch."""

PATH_TOLERANCE = 1e-3
"""For the stations of a continuation path, which only serve as the next one's start."""

TAIL = 1e-3
"""The largest |h| allowed in the last quarter of the default grid."""

CLUSTERING = 2.0
"""A species whose structure factor peaks above this is worth naming when the solver fails."""


class NoHomogeneousSolution(ComputationError):
    """The HNC equations have no solution with a positive definite S(k) that the solver can reach.

    The mixture probably separates into phases or binds into tight complexes, and needs a sampling engine.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> sticky = Model(Mixture(["A"], copies=[600], radii=[2.5], epsilon=3.0), volume=800_000)
        >>> try:
        ...     solve_hnc(sticky, continuation=False)
        ... except NoHomogeneousSolution:
        ...     print("Simulate it instead.")
        Simulate it instead.
    """


def solve_hnc(
    model: Model,
    *,
    start: HNCSolution | None = None,
    grid: Grid | None = None,
    continuation: bool = True,
    tolerance: float = 1e-8,
) -> HNCSolution:
    """Solve the Ornstein–Zernike relation with the HNC closure.

    Args:
        model: gives the densities and the well depths.
        start: a solution for the same species at a nearby ε, to begin from.
        grid: by default one from the radii, lengthened if correlations reach its end. `PAPER_GRID` is the paper's.
        continuation: if the direct attempt fails, approach the model in small steps, from `start` or else from an
            empty box. Without it, failure comes quickly, but may come where a solution exists.
        tolerance: the largest change of any c(r) in one more iteration; between 0 and 1.

    Returns:
        The pair correlations of the homogeneous mixture, and its pair numbers.

    Raises:
        NoHomogeneousSolution: the mixture probably separates.
        InputError: an argument cannot be used, or the grid would take more than 4 GB, or than this process may use.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> model = Model(Mixture(["A", "B"], [60, 90], [2.0, 3.0], {("A", "B"): 1.0}), volume=200_000)
        >>> solve_hnc(model).pair_numbers.round(1).tolist()
        [1.6, 20.4, 12.7]
    """
    check_model(model)
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance is {tolerance}; give a small positive number, such as 1e-8.")
    if start is not None and start.model.mixture.species != model.mixture.species:
        raise InputError("The HNC solution given as `start` is for other species than the model's; leave it out.")
    search = _Search(grid or default_grid(model.mixture))
    if grid is None and start is not None and np.isclose(start.grid.spacing, search.grid.spacing):
        search.grid = max(start.grid, search.grid, key=lambda candidate: candidate.extent)
    _check_grid(model, search.grid)
    while True:
        solution = search.attempt(model, start, tolerance)
        if solution is None and continuation:
            solution = search.approach(model, start, tolerance)
        if solution is None:
            raise _no_solution(search.reached)
        if grid is not None or _has_decayed(solution):
            return solution
        start, search.grid = solution, Grid(2 * search.grid.points, 2 * search.grid.extent)
        if search.grid.extent > 16 * default_grid(model.mixture).extent or _bytes(model, search.grid) > MAX_BYTES:
            raise _no_solution(solution)  # correlations without end: the mixture is at the edge of separating


@dataclasses.dataclass
class _Search:
    """Attempts on one grid. Counts their iterations and remembers the last station of a path that broke off."""

    grid: Grid
    iterations: int = 0
    reached: HNCSolution | None = None

    @np.errstate(over="ignore", invalid="ignore")  # a step that overflows is taken back
    def attempt(self, model: Model, start: HNCSolution | None, tolerance: float) -> HNCSolution | None:
        """Iterate on c, since the c with a positive definite S(k) form a convex set that holds the ideal gas."""
        grid, densities = self.grid, number_densities(model)
        boltzmann = _boltzmann_factors(model, grid)
        indirect = np.zeros_like(boltzmann)

        def residual(flat: Floats) -> Floats | None:
            direct = flat.reshape(boltzmann.shape)
            try:
                indirect[:] = grid.to_real(ornstein_zernike(grid.to_fourier(direct), densities))
            except np.linalg.LinAlgError:
                return None
            change = hnc_closure(indirect, boltzmann) - direct
            return change.ravel() if np.abs(change).max() < DIVERGED else None  # NaN fails the test too

        guess = np.zeros_like(boltzmann) if start is None else _direct_on(grid, start)
        direct, evaluations = find_fixed_point(residual, guess.ravel(), tolerance)
        self.iterations += evaluations
        if direct is None:
            return None
        return HNCSolution(model, grid, direct.reshape(boltzmann.shape), indirect, self.iterations)

    def approach(self, model: Model, start: HNCSolution | None, tolerance: float) -> HNCSolution | None:
        """Compress the bare cores, then turn on the wells. So a liquid is reached without boiling on the way."""
        if start is None or start.model.with_epsilon(0.0) != model.with_epsilon(0.0):
            cores = model.with_epsilon(0.0)
            start = self.follow(lambda share: dataclasses.replace(cores, volume=model.volume / share), None, 1.0)
            if start is None:
                return None
        old, new = start.model.mixture.epsilon, model.mixture.epsilon
        start = self.follow(lambda share: model.with_epsilon(new + (1 - share) * (old - new)), start, 0.5)
        return None if start is None else self.attempt(model, start, tolerance)

    def follow(self, path: Callable[[float], Model], last: HNCSolution | None, stride: float) -> HNCSolution | None:
        """From `last`, which solves path(0), to path(1), in strides that adapt."""
        done = 0.0
        while done < 1:
            stride = min(stride, 1 - done)
            if (station := self.attempt(path(done + stride), last, PATH_TOLERANCE)) is not None:
                last, done = station, done + stride
            elif (stride := stride / 2) < MIN_STRIDE:
                self.reached = last
                return None
        return last


def _boltzmann_factors(model: Model, grid: Grid) -> Floats:
    """(Q, n) exp(−u)."""
    contact = model.mixture.contact_distances[:, None]
    near = grid.project(lambda r: np.exp(-pair_energies(model, r / contact)), model.mixture.cutoffs.max())
    return np.pad(near, [(0, 0), (0, grid.points - near.shape[1])], constant_values=1)


def _direct_on(grid: Grid, solution: HNCSolution) -> Floats:
    if solution.grid == grid:
        return solution.direct
    return np.array([np.interp(grid.r, solution.r, row, right=0.0) for row in solution.direct])


def _has_decayed(solution: HNCSolution) -> bool:
    return bool(np.abs(solution.indirect[:, -solution.grid.points // 4 :]).max() < TAIL)


def _bytes(model: Model, grid: Grid) -> float:
    """Anderson's history, and about 20 work arrays of the size of c."""
    return 8.0 * (2 * DEPTH + 20) * len(model.mixture.epsilon) * grid.points


def _check_grid(model: Model, grid: Grid) -> None:
    mixture = model.mixture
    radii, needed = f"radii from {mixture.radii.min():.3g} to {mixture.radii.max():.3g} nm", _bytes(model, grid)
    size = f"{len(mixture.species)} species on {grid.points} grid points ({radii})"
    cure = "Use fewer species or points, or a sampling engine (--engine mc)."
    if needed > MAX_BYTES:
        raise InputError(
            f"HNC would take {needed / 1e9:.1f} GB for {size}; the limit is {MAX_BYTES / 1e9:.0f} GB. {cure}"
        )
    require_memory(SURE_SHARE * needed, f"HNC for {size}", cure)
    spacing, extent = narrowest_feature(mixture) / 2, 2 * mixture.cutoffs.max()
    if grid.spacing > spacing or grid.extent < extent:
        raise InputError(
            f"{grid} does not resolve this mixture, which needs points at most {spacing:.3g} nm apart, out to at least "
            f"{extent:.3g} nm. Use the default grid."
        )


def _no_solution(nearest: HNCSolution | None) -> NoHomogeneousSolution:
    hint = ""
    if nearest is not None:
        species = nearest.model.mixture.species
        peaks = nearest.structure_factor[np.diag(pair_index_table(len(species)))].max(axis=1)
        if peaks.max() > CLUSTERING:
            hint = f" In the nearest state that was solved, {species[peaks.argmax()]} clusters most."
    return NoHomogeneousSolution(
        "HNC found no homogeneous solution: the mixture probably separates into phases, or binds into tight complexes."
        f"{hint} Use a sampling engine (--engine mc or --engine openmm)."
    )
