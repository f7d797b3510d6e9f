"""The pair potentials in LAMMPS's terms: tables, and in a large mixture one formula for all pairs at the default ε.

A table interpolates force / r, which is infinite at the tip of the core. So the tables have that tip rounded off, and
`harmonic/cut` puts it back.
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
"""LAMMPS resamples each table at this many values of r², and interpolates linearly between them."""

TIP = 0.2
"""In contact distances. Within it, the energy is over 30 kT at the default core strength."""

TABLES_PER_FILE = 200
"""In a large mixture. LAMMPS reads a file from its start for each table, so one file would take quadratic time."""

OWN_CUTOFFS = 100
"""So many of the largest species get their own cutoff, lest a few giants lengthen every neighbour list."""


def tabulated_pairs(mixture: Mixture) -> list[Ints]:
    """The places of the pairs in each file of tables."""
    if not mixture.is_large:
        return [np.arange(mixture.n_pairs)]
    places = mixture.sparse_epsilon.pair_indices
    return np.split(places, range(TABLES_PER_FILE, len(places), TABLES_PER_FILE))


def pair_commands(model: Model, files: Mapping[str, Ints]) -> Iterator[str]:
    """The script's lines, given the places of the pairs in each of the `files` of tables."""
    mixture, tabulated = model.mixture, f"table linear {LOOKUP_POINTS} harmonic/cut"
    if mixture.is_large:
        yield from _default_commands(model, tabulated)
    else:
        yield f"pair_style hybrid/overlay {tabulated}"
    for name, places in files.items():
        for a, b, epsilon in zip(*species_of_pairs(places, len(mixture.species)), mixture.epsilon[places], strict=True):
            types, reach = f"{a + 1} {b + 1}", ANGSTROM_PER_NM * TIP * (mixture.radii[a] + mixture.radii[b])
            if mixture.is_large:
                yield f"pair_coeff {types} none"
            yield f'pair_coeff {types} table "{name}" PAIR_{a + 1}_{b + 1}'
            yield f"pair_coeff {types} harmonic/cut {_tip_height(model, epsilon) / reach**2:.12g} {reach:.12g}"


def table_lines(model: Model, places: Ints) -> Iterator[str]:
    """One file of tables."""
    mixture, knots = model.mixture, _knots(model.mixture.cutoff_factor)
    yield "# UNITS: real"
    for a, b, epsilon in zip(*species_of_pairs(places, len(mixture.species)), mixture.epsilon[places], strict=True):
        contact = mixture.radii[a] + mixture.radii[b]
        r, h = knots * contact, 1e-7 * contact
        x = (r + np.array([[-h], [0], [h]])) / contact
        whole = _kt(model) * reduced_energy(x, epsilon, mixture.core_strength, mixture.cutoff_factor)
        behind, energy, ahead = whole - _tip_height(model, epsilon) * core(x / TIP)
        rows = np.column_stack([ANGSTROM_PER_NM * r, energy, (behind - ahead) / (2 * h * ANGSTROM_PER_NM)])
        yield f"\nPAIR_{a + 1}_{b + 1}\nN {len(rows)}\n"
        for number, row in enumerate(rows.tolist(), 1):
            yield "{} {:.12g} {:.12g} {:.8g}".format(number, *row)


def _default_commands(model: Model, tabulated: str) -> Iterator[str]:
    """LAMMPS compiles each formula anew at every step, so there is only this one. It takes the radii from the atoms."""
    mixture, (default, own, _) = model.mixture, model.mixture.sparse_epsilon
    energy = f"{_kt(model)!r}*({mixture.core_strength!r}*core - ({default!r})*well)"
    formula = f"{energy}; {shape_expressions(mixture.cutoff_factor)}; x = r/(radi + radj)"
    yield f"variable default string {formula.replace(' ', '')}"
    cutoffs = ANGSTROM_PER_NM * mixture.cutoff_factor * 2 * mixture.radii
    ascending = np.argsort(cutoffs, kind="stable")
    common = cutoffs[ascending[-OWN_CUTOFFS - 1]]
    yield f"pair_style hybrid/overlay lepton/sphere {common:.12g}" + (f" {tabulated}" if own.size else "")
    yield "pair_coeff * * lepton/sphere ${default}"
    for a in ascending[cutoffs[ascending] > common]:
        for types in (f"*{a + 1} {a + 1}", f"{a + 1} {a + 1}*"):
            yield f"pair_coeff {types} lepton/sphere ${{default}} {cutoffs[a]:.12g}"


def _tip_height(model: Model, epsilon: float) -> float:
    """In kcal/mol: of the parabola within `TIP` that has the core's slope at r = 0."""
    return TIP * _kt(model) * (model.mixture.core_strength + epsilon)


def _kt(model: Model) -> float:
    """In kcal/mol."""
    return MOLAR_GAS_CONSTANT * model.temperature / KJ_PER_KCAL


def _knots(cutoff_factor: float) -> Floats:
    """Reduced distances to tabulate. LAMMPS joins them by cubic splines, and u is a cubic on either side of contact.

    So few are needed, except where the curvature jumps. LAMMPS stops if a pair comes closer than the first.
    """
    closing_in = np.geomspace(1e-3, 0.1, 12, endpoint=False)
    around_tip = TIP * (1 + np.concatenate([-closing_in[::2], [0], closing_in[::2]]))
    inside = np.concatenate(
        [[1e-6], np.linspace(0.03, 0.9, 10), around_tip, 1 - closing_in * min(1, cutoff_factor - 1)]
    )
    outside = 1 + (cutoff_factor - 1) * np.concatenate([closing_in, np.linspace(0.1, 1, 37)])
    return np.concatenate([np.sort(inside), [1.0], outside])
