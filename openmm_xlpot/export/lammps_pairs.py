"""Translates the pair potentials of a model into LAMMPS's `pair_style` commands and table files.

The potential is Eq. 18 of the paper by von Seggern and Sadeghi: a soft repulsive core of strength ς and a well of depth
ε, in the reduced distance x = r / (r_a + r_b). Up to 100 species, each pair gets a table. In a larger mixture, nearly
all pairs have one default ε. They share one formula (`lepton/sphere`), and only the other pairs get a table.

LAMMPS interpolates force / r from a table. This ratio is infinite at r = 0, where the soft core has a cusp and so a
finite force. So a narrow parabola with the same cusp is subtracted from each table, and added back exactly by the pair
style `harmonic/cut`.

Output is in LAMMPS's `real` units, Å and kcal/mol, and atom types are the species counted from 1.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Floats, Ints
from ..mixture import Mixture
from ..model import Model
from ..pairs import species_of_pairs
from ..potential import core, reduced_energy, shape_expressions
from ..units import MOLAR_GAS_CONSTANT
from .conventions import ANGSTROM_PER_NM

KJ_PER_KCAL = 4.184

LOOKUP_POINTS = 2000
"""The number of values of r² at which LAMMPS resamples each table. It interpolates linearly between them."""

CUSP_RANGE = 0.2
"""The reduced distance at which the subtracted parabola ends. Closer in, the energy is over 30 kT at the default ς."""

TABLES_PER_FILE = 200
"""The most tables in one file of a large mixture.

LAMMPS reads a file from its start for each table, so the time to read one file grows as the square of its tables.
"""

MAX_SEPARATE_CUTOFFS = 100
"""The number of largest species that get a cutoff of their own, so that they do not lengthen every neighbour list."""


def tabulated_pairs(mixture: Mixture) -> list[Ints]:
    """Return the pair indices of the pairs that need a table, as one array for each table file."""
    if not mixture.is_large:
        return [np.arange(mixture.n_pairs)]
    pair_indices = mixture.sparse_epsilon.pair_indices
    return np.split(pair_indices, range(TABLES_PER_FILE, len(pair_indices), TABLES_PER_FILE))


def pair_commands(model: Model, table_files: Mapping[str, Ints]) -> Iterator[str]:
    """Yield the lines of the script that set the potentials. `table_files` maps file names to their pair indices."""
    mixture = model.mixture
    table_styles = f"table linear {LOOKUP_POINTS} harmonic/cut"
    if mixture.is_large:
        yield from _default_pair_commands(model, table_styles)
    else:
        yield f"pair_style hybrid/overlay {table_styles}"
    for file_name, pair_indices in table_files.items():
        for a, b, epsilon in _species_and_depths(mixture, pair_indices):
            atom_types = f"{a + 1} {b + 1}"
            cusp_cutoff = ANGSTROM_PER_NM * CUSP_RANGE * (mixture.radii[a] + mixture.radii[b])
            stiffness = _cusp_height(model, epsilon) / cusp_cutoff**2
            if mixture.is_large:
                yield f"pair_coeff {atom_types} none"  # takes the default formula off this pair
            yield f'pair_coeff {atom_types} table "{file_name}" PAIR_{a + 1}_{b + 1}'
            yield f"pair_coeff {atom_types} harmonic/cut {stiffness:.12g} {cusp_cutoff:.12g}"


def table_lines(model: Model, pair_indices: Ints) -> Iterator[str]:
    """Yield the lines of one table file, with the distance, the energy and the force of each of these pairs."""
    mixture = model.mixture
    knots = _spline_knots(mixture.cutoff_factor)
    yield "# UNITS: real"
    for a, b, epsilon in _species_and_depths(mixture, pair_indices):
        contact_distance = mixture.radii[a] + mixture.radii[b]
        r = knots * contact_distance
        dr = 1e-7 * contact_distance  # the step of the central difference that gives the force
        x = (r + np.array([[-dr], [0], [dr]])) / contact_distance
        with_cusp = kt_in_kcal(model) * reduced_energy(x, epsilon, mixture.core_strength, mixture.cutoff_factor)
        energy_before, energy, energy_after = with_cusp - _cusp_height(model, epsilon) * core(x / CUSP_RANGE)
        force = (energy_before - energy_after) / (2 * dr * ANGSTROM_PER_NM)
        rows = np.column_stack([ANGSTROM_PER_NM * r, energy, force])
        yield f"\nPAIR_{a + 1}_{b + 1}\nN {len(rows)}\n"
        for number, row in enumerate(rows.tolist(), 1):
            yield "{} {:.12g} {:.12g} {:.8g}".format(number, *row)


def _species_and_depths(mixture: Mixture, pair_indices: Ints) -> Iterator[tuple[int, int, float]]:
    """Return an iterator over the two species and the ε of each of these pairs."""
    a, b = species_of_pairs(pair_indices, len(mixture.species))
    return zip(a.tolist(), b.tolist(), mixture.epsilon[pair_indices].tolist(), strict=True)


def _default_pair_commands(model: Model, table_styles: str) -> Iterator[str]:
    """Yield the `pair_style` of a large mixture, and the commands that give all its pairs the default ε.

    LAMMPS compiles each formula again at every step, so all pairs share one, which takes the radii from the atoms.
    `table_styles` are added to the `pair_style` if any pair needs a table.
    """
    mixture = model.mixture
    default_epsilon, other_pairs, _ = mixture.sparse_epsilon
    energy = f"{kt_in_kcal(model)!r}*({mixture.core_strength!r}*core - ({default_epsilon!r})*well)"
    formula = f"{energy}; {shape_expressions(mixture.cutoff_factor)}; x = r/(radi + radj)"
    yield f"variable default string {formula.replace(' ', '')}"
    cutoffs = ANGSTROM_PER_NM * mixture.cutoff_factor * 2 * mixture.radii
    by_size = np.argsort(cutoffs, kind="stable")
    shared_cutoff = cutoffs[by_size[-MAX_SEPARATE_CUTOFFS - 1]]
    further_styles = f" {table_styles}" if other_pairs.size else ""
    yield f"pair_style hybrid/overlay lepton/sphere {shared_cutoff:.12g}{further_styles}"
    yield "pair_coeff * * lepton/sphere ${default}"
    # A later command overrides an earlier one, so each pair ends with the cutoff of its larger species.
    for a in by_size[cutoffs[by_size] > shared_cutoff]:
        for atom_types in (f"*{a + 1} {a + 1}", f"{a + 1} {a + 1}*"):
            yield f"pair_coeff {atom_types} lepton/sphere ${{default}} {cutoffs[a]:.12g}"


def _cusp_height(model: Model, epsilon: float) -> float:
    """Return the height in kcal/mol of the parabola that ends at `CUSP_RANGE` and has the potential's slope at 0."""
    return CUSP_RANGE * kt_in_kcal(model) * (model.mixture.core_strength + epsilon)


def kt_in_kcal(model: Model) -> float:
    """Return kT at the model's temperature, in kcal/mol."""
    return MOLAR_GAS_CONSTANT * model.temperature / KJ_PER_KCAL


def _spline_knots(cutoff_factor: float) -> Floats:
    """Return the reduced distances at which the potential is tabulated.

    LAMMPS joins the points by cubic splines, and the potential is a piecewise cubic. So few points are needed, except
    near x = `CUSP_RANGE` and x = 1, where the curvature jumps. The first point is close to 0, because LAMMPS stops
    with an error if two particles come closer than the first point.
    """
    offsets = np.geomspace(1e-3, 0.1, 12, endpoint=False)
    near_cusp_range = CUSP_RANGE * (1 + np.concatenate([-offsets[::2], [0], offsets[::2]]))
    below_contact = 1 - offsets * min(1, cutoff_factor - 1)
    inside = np.concatenate([[1e-6], np.linspace(0.03, 0.9, 10), near_cusp_range, below_contact])
    outside = 1 + (cutoff_factor - 1) * np.concatenate([offsets, np.linspace(0.1, 1, 37)])
    return np.concatenate([np.sort(inside), [1.0], outside])
