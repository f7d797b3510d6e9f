"""Solves the hypernetted-chain (HNC) equations of a mixture, or reports that no homogeneous solution was found.

HNC is an integral equation of liquid-state theory. It predicts a uniform fluid's pair correlations far faster than a
simulation does. The direct correlation function c(r) is iterated with Anderson mixing. A step after which the structure
factor S(k) is not positive definite is shortened, so no unphysical solution is ever returned. If the iteration stalls,
the solver uses numerical continuation: it moves from an easy state to the model in small steps, and starts each from
the solution of the one before. Arrays have Q pairs of species and n grid points.

Each pair potential is a soft repulsive core plus an attractive well of depth ε. The model is that of von Seggern and
Sadeghi, *Methods for Inferring Interaction Potentials from Cross-Linking Mass Spectrometry Data*.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import ComputationError, InputError
from openmm_xlpot.identity import reject_unsupported_attributes
from openmm_xlpot.machine import require_memory
from openmm_xlpot.messages import counted
from openmm_xlpot.model import PLAIN_MODEL_FIELDS, Model, check_model
from openmm_xlpot.pairs import pair_index_table
from openmm_xlpot.stop_flag import raise_if_stopped

from .anderson import HISTORY_LENGTH, find_fixed_point
from .equations import hnc_closure, ornstein_zernike
from .grid import Grid, default_grid, narrowest_feature
from .solution import HNCSolution, number_densities, pair_energies

MAX_BYTES = 4e9
"""A problem that could need more memory than this is refused."""

MIN_USED_MEMORY_FRACTION = 0.5
"""Even a solution in a few iterations uses this fraction of `_peak_bytes`, so that much must be available."""

MAX_RESIDUAL = 1e30
"""An iteration that changes c(r) by more than this has diverged."""

MIN_CONTINUATION_STEP = 1 / 32
"""The shortest step, as a fraction of the path. If even that fails, the path has left the homogeneous fluid."""

CONTINUATION_TOLERANCE = 1e-3
"""The tolerance for the intermediate solutions of a continuation, each of which only serves as the next one's start."""

MAX_TAIL_CORRELATION = 1e-3
"""The default grid is long enough if |h(r)| = |g(r) − 1| stays below this in its last quarter."""

MAX_GRID_GROWTH = 16
"""The default grid is lengthened by at most this factor. Longer correlations mean that the mixture nearly separates."""

MIN_CLUSTERING_PEAK = 2.0
"""If the solver fails, its message names the species with the highest peak of S(k), provided that it exceeds this."""


class NoHomogeneousSolution(ComputationError):
    """The HNC equations have no solution with a positive definite S(k) that the solver can reach.

    The mixture probably separates into phases or binds into tight complexes, and has to be simulated instead.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> sticky = Model(Mixture(["A"], copies=[600], radii=[2.5], epsilon=3.0), volume=800_000)
        >>> try:
        ...     solve_hnc(sticky, continuation=False)
        ... except NoHomogeneousSolution:
        ...     print("Simulate it instead.")
        Simulate it instead.
    """


def refuse_bonds(model: Model) -> None:
    """Raise `InputError` if the model has bonds, which HNC cannot describe."""
    if model.mixture.bonds:
        raise InputError(
            f"HNC describes free spheres, and this model has {counted(len(model.mixture.bonds), 'bond')}. Use the "
            'Monte Carlo engine (--engine mc, or engine="mc" in Python). For a model without bonds, set '
            "suggested_complexes = false in the problem file's [system], and remove its keys molecules and bonds."
        )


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
        model: gives the densities and the well depths ε.
        start: a solution for the same species at a nearby ε, from which the iteration begins.
        grid: the distances to solve on. By default it is chosen from the radii, and lengthened while correlations reach
            its end. `PAPER_GRID` is the grid that von Seggern and Sadeghi used.
        continuation: if the first attempt fails, approach the model in small steps, from `start` or else from zero
            density. Without this the solver fails sooner, but may miss a solution that exists.
        tolerance: the iteration ends when one more step would change no c(r) by this much. It lies between 0 and 1.

    Returns:
        The pair correlations of the homogeneous mixture, and each pair's mean number of contacts (pair number).

    Raises:
        NoHomogeneousSolution: the mixture probably separates.
        InputError: the model has bonds, an argument cannot be used, or the grid needs more than 4 GB or more memory
            than is available.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> model = Model(Mixture(["A", "B"], [60, 90], [2.0, 3.0], {("A", "B"): 1.0}), volume=200_000)
        >>> solve_hnc(model).pair_numbers.round(1).tolist()
        [1.6, 20.4, 12.7]
    """
    check_model(model)
    refuse_bonds(model)
    reject_unsupported_attributes(model, PLAIN_MODEL_FIELDS, "The HNC equation")
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance is {tolerance}; give a small positive number, such as 1e-8.")
    if start is not None and start.model.mixture.species != model.mixture.species:
        raise InputError("The HNC solution given as `start` is for other species than the model's; leave it out.")
    solver = _Solver(grid or default_grid(model.mixture))
    if grid is None and start is not None and np.isclose(start.grid.spacing, solver.grid.spacing):
        # If `start` needed a longer grid than the default, this nearby model probably does too.
        solver.grid = max(start.grid, solver.grid, key=lambda candidate: candidate.extent)
    _check_grid(model, solver.grid)
    while True:
        solution = solver.iterate(model, start, tolerance)
        if solution is None and continuation:
            solution = solver.solve_by_continuation(model, start, tolerance)
        if solution is None:
            raise _no_solution_error(solver.last_solved)
        if grid is not None or _correlations_have_decayed(solution):
            return solution
        start = solution
        solver.grid = Grid(2 * solver.grid.points, 2 * solver.grid.extent)
        max_extent = MAX_GRID_GROWTH * default_grid(model.mixture).extent
        if solver.grid.extent > max_extent or _peak_bytes(model, solver.grid) > MAX_BYTES:
            raise _no_solution_error(solution)


@dataclasses.dataclass
class _Solver:
    """The state that the attempts of one call to `solve_hnc` share. Each method returns None if it fails.

    Attributes:
        grid: the grid of the next attempt.
        iterations: the evaluations of the Ornstein–Zernike relation in all attempts so far.
        last_solved: the last solution on a continuation path that then failed, for the error message.
    """

    grid: Grid
    iterations: int = 0
    last_solved: HNCSolution | None = None

    @np.errstate(over="ignore", invalid="ignore")  # a step that overflows is shortened and tried again
    def iterate(self, model: Model, start: HNCSolution | None, tolerance: float) -> HNCSolution | None:
        """Solve by Anderson mixing, from `start` or else from the ideal gas, c = 0.

        The unknown is c and not γ = h − c, because the c with a positive definite S(k) form a convex set that contains
        the ideal gas. So a step that leaves this set can always be shortened until it stays inside.
        """
        grid = self.grid
        densities = number_densities(model)
        boltzmann = _boltzmann_factors(model, grid)
        indirect = np.zeros_like(boltzmann)  # each evaluation overwrites it, so it ends as the γ of the solution

        def residual_of(flat_direct: Floats) -> Floats | None:
            raise_if_stopped()
            direct = flat_direct.reshape(boltzmann.shape)
            try:
                indirect[:] = grid.to_real(ornstein_zernike(grid.to_fourier(direct), densities))
            except np.linalg.LinAlgError:
                return None
            residual = hnc_closure(indirect, boltzmann) - direct
            return residual.ravel() if np.abs(residual).max() < MAX_RESIDUAL else None  # NaN fails the test too

        guess = np.zeros_like(boltzmann) if start is None else _direct_correlation_on(grid, start)
        direct, n_evaluations = find_fixed_point(residual_of, guess.ravel(), tolerance)
        self.iterations += n_evaluations
        if direct is None:
            return None
        return HNCSolution(model, grid, direct.reshape(boltzmann.shape), indirect, self.iterations)

    def solve_by_continuation(self, model: Model, start: HNCSolution | None, tolerance: float) -> HNCSolution | None:
        """Raise the density from zero with all attractions off (ε = 0), and then change ε to the model's values.

        In this order, a dense liquid is reached without crossing the densities at which it coexists with its vapour.
        The first stage is skipped if `start` differs from the model only in its well depths.
        """
        repulsive = model.with_epsilon(0.0)
        if start is None or start.model.with_epsilon(0.0) != repulsive:
            # Along this path, t is the fraction of the model's density.
            start = self.follow_path(lambda t: dataclasses.replace(repulsive, volume=model.volume / t), None, step=1.0)
            if start is None:
                return None
        initial, final = start.model.mixture.epsilon, model.mixture.epsilon
        start = self.follow_path(lambda t: model.with_epsilon(final + (1 - t) * (initial - final)), start, step=0.5)
        return None if start is None else self.iterate(model, start, tolerance)

    def follow_path(self, path: Callable[[float], Model], start: HNCSolution | None, step: float) -> HNCSolution | None:
        """Solve the models path(t) up to t = 1, where `start` solves path(0). Each failure halves the `step` in t."""
        latest = start
        t = 0.0
        while t < 1:
            step = min(step, 1 - t)
            solution = self.iterate(path(t + step), latest, CONTINUATION_TOLERANCE)
            if solution is not None:
                latest = solution
                t += step
                continue
            step /= 2
            if step < MIN_CONTINUATION_STEP:
                self.last_solved = latest
                return None
        return latest


def _boltzmann_factors(model: Model, grid: Grid) -> Floats:
    """Return the (Q, n) exp(−u) of the pair potentials u on the grid, which is 1 beyond the cutoffs."""
    contact_distances = model.mixture.contact_distances[:, None]
    within_cutoff = grid.project(
        lambda r: np.exp(-pair_energies(model, r / contact_distances)), model.mixture.cutoffs.max()
    )
    return np.pad(within_cutoff, [(0, 0), (0, grid.points - within_cutoff.shape[1])], constant_values=1)


def _direct_correlation_on(grid: Grid, solution: HNCSolution) -> Floats:
    """Return the (Q, n) c(r) of a solution, interpolated if it was solved on another grid."""
    if solution.grid == grid:
        return solution.direct
    return np.array([np.interp(grid.r, solution.r, row, right=0.0) for row in solution.direct])


def _correlations_have_decayed(solution: HNCSolution) -> bool:
    last_quarter = solution.indirect[:, -solution.grid.points // 4 :]  # c has vanished there, so h = γ
    return bool(np.abs(last_quarter).max() < MAX_TAIL_CORRELATION)


def _peak_bytes(model: Model, grid: Grid) -> float:
    """Estimate the memory for the history of Anderson mixing and about 20 work arrays, each of the size of c."""
    bytes_per_array = 8.0 * model.mixture.n_pairs * grid.points  # of float64
    return (2 * HISTORY_LENGTH + 20) * bytes_per_array


def _check_grid(model: Model, grid: Grid) -> None:
    """Raise an InputError if the grid needs too much memory, or is too coarse or too short for the potentials."""
    mixture = model.mixture
    needed = _peak_bytes(model, grid)
    radii = f"radii from {mixture.radii.min():.3g} to {mixture.radii.max():.3g} nm"
    size = f"{len(mixture.species)} species on {grid.points} grid points ({radii})"
    cure = "Use fewer species or points, or simulate the mixture (--engine mc)."
    if needed > MAX_BYTES:
        raise InputError(
            f"HNC would take {needed / 1e9:.1f} GB for {size}; the limit is {MAX_BYTES / 1e9:.0f} GB. {cure}"
        )
    require_memory(MIN_USED_MEMORY_FRACTION * needed, f"HNC for {size}", cure)
    max_spacing = narrowest_feature(mixture) / 2
    min_extent = 2 * mixture.cutoffs.max()
    if grid.spacing > max_spacing or grid.extent < min_extent:
        raise InputError(
            f"{grid} does not resolve this mixture, which needs points at most {max_spacing:.3g} nm apart, out to at "
            f"least {min_extent:.3g} nm. Use the default grid."
        )


def _no_solution_error(nearest: HNCSolution | None) -> NoHomogeneousSolution:
    """Return the error to raise. It names the species that clusters most in the `nearest` state that was solved."""
    hint = ""
    if nearest is not None:
        species = nearest.model.mixture.species
        like_pairs = np.diag(pair_index_table(len(species)))
        peaks = nearest.structure_factor[like_pairs].max(axis=1)
        if peaks.max() > MIN_CLUSTERING_PEAK:
            hint = f" In the nearest state that was solved, {species[peaks.argmax()]} clusters most."
    return NoHomogeneousSolution(
        "HNC found no homogeneous solution: the mixture probably separates into phases, or binds into tight complexes."
        f"{hint} Simulate it instead (--engine mc or --engine openmm)."
    )
