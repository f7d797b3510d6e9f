"""Measures a tie line, the compositions of two coexisting phases, by direct coexistence.

The two phases are simulated as an inner and an outer slab in one periodic box. They exchange particles until they are
in equilibrium, and their densities are then averaged away from the interfaces. A run is extended in stages until these
are precise enough. Its length is counted in segments of `SWEEPS_PER_SEGMENT` sweeps. The mixture has C
constituents, which are its free species and its kinds of molecule.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from openmm_xlpot.arrays import Floats

from .boxes import SimulationBox
from .composition import typical_diameter
from .constituents import Constituents
from .jackknife import BLOCKS, jackknife_densities, jackknife_error
from .runs import SWEEPS_PER_SEGMENT, PhaseRun, PhaseRunner, is_drifting
from .slab_profile import FROZEN_OVERLAP, PROFILE_BINS, are_flat_slabs, bulk_bins

STAGES = ((16, 8), (24, 16), (36, 24), (60, 40), (96, 64), (144, 96))
"""For each stage, the run's length and how many of its last segments are averaged. The rest is warm-up."""
MIN_SEGMENTS_ALLOWED = 36
"""A run may always reach this length, however many moves that takes."""
TRACE_SHARE = 0.01
"""This share of a species' higher density is added to the divisor of its relative errors, so traces do not dominate."""


class Accuracy(NamedTuple):
    """How much work goes into one mixture.

    Attributes:
        tolerance: the relative error of a typical density at which a run may end.
        max_rounds: the limit on the rounds of the iteration.
        max_particles: the limit on the particles in a box of two slabs.
        max_moves: the limit on the attempted Monte Carlo moves in that box. A stage that needs more is left out.
    """

    tolerance: float
    max_rounds: int
    max_particles: int
    max_moves: int


FULL_ACCURACY = Accuracy(tolerance=0.01, max_rounds=8, max_particles=20_000, max_moves=160_000_000)
"""The accuracy for a mixture whose concentrations are reported."""
ROUGH_ACCURACY = Accuracy(tolerance=0.04, max_rounds=4, max_particles=5_000, max_moves=45_000_000)
"""The accuracy for the many mixtures of which it mainly matters which phases they form."""


@dataclass(frozen=True, eq=False)
class TieLine:
    """The measured compositions of two phases in contact.

    Attributes:
        densities: (1 + BLOCKS, 2, C) the densities of the inner and the outer phase, in 1/nm³. Entry 0 is the mean, and
            the others each leave out one block, for the jackknife. What was never seen has an upper limit.
        frozen: whether the inner phase, and whether the outer phase, is a crystal or a glass.
        has_plateaus: whether both slabs were thick enough to have a bulk, away from the interfaces.
        equilibrated: False if the energy was still drifting.
        box: the box of two slabs, or None if the densities could only be taken from droplets.
        run: the run of that box, which can be extended, or None likewise.
        last_overlap: the inner phase's `configuration_overlap` at the end. It is near 0 for a liquid.
    """

    densities: Floats
    frozen: tuple[bool, bool] = (False, False)
    has_plateaus: bool = False
    equilibrated: bool = True
    box: SimulationBox | None = None
    run: PhaseRun | None = None
    last_overlap: float = 0.0


def measure_tie_line(
    constituents: Constituents, box: SimulationBox, run: PhaseRun | None, runner: PhaseRunner, accuracy: Accuracy
) -> TieLine | None:
    """Simulate a box of two slabs and return its tie line, or None if the slabs mix or break up.

    The run continues from `run`, if one is given. It ends when a typical density has a relative error below the
    tolerance, when a phase freezes, or after the last stage. An infinite tolerance asks for the first stage only.
    """
    tolerance = accuracy.tolerance
    max_length = max(accuracy.max_moves / (box.model.mixture.n_particles * SWEEPS_PER_SEGMENT), MIN_SEGMENTS_ALLOWED)
    for length, n_averaged in STAGES:
        if length > max_length:
            break
        run = runner.extend(box, run, length)
        rows = {name: values[length - n_averaged : length] for name, values in run.rows.items()}
        if not are_flat_slabs(rows["waves"][-BLOCKS:]):  # "waves" is the stored name of the structure factors
            return None
        tie_line = _average_bulk(constituents, box, run, rows)
        if tolerance == np.inf or any(tie_line.frozen):
            break
        # Blocks of a single segment are too short for their error estimate to be trusted.
        error = _relative_error(constituents.to_species(tie_line.densities))
        if n_averaged > BLOCKS and tie_line.equilibrated and error <= tolerance:
            break
    return tie_line


def _average_bulk(constituents: Constituents, box: SimulationBox, run: PhaseRun, rows: dict[str, Floats]) -> TieLine:
    """Return the tie line that these rows of `run.rows` give."""
    profiles = rows["profile"]
    mean_profile = profiles.mean(axis=0)
    by_species = constituents.to_species(box.expand_to_all_constituents(mean_profile))
    densest_bin = np.argmax(mean_profile @ constituents.volumes[box.copies > 0])
    diameter = typical_diameter(constituents.model.mixture, by_species[densest_bin])
    diameter_in_bins = diameter * 2 * PROFILE_BINS / box.model.box_length
    order_parameter = mean_profile @ (box.inner_preferences() * box.present_sizes)
    inner, outer, has_plateaus = bulk_bins(order_parameter, diameter_in_bins)

    samples = np.stack([profiles[:, inner].mean(axis=1), profiles[:, outer].mean(axis=1)], axis=1)
    # This is one particle, in one of the segments, in a bulk that fills about a quarter of the box. It bounds the
    # molecules too, which enter and leave a phase whole.
    detection_limit = 4 / (box.model.volume * len(samples))
    densities = jackknife_densities(box.expand_to_all_constituents(samples), detection_limit)

    overlaps = rows["stillness"][-BLOCKS:].mean(axis=0)  # "stillness" is the stored name of the configuration overlap
    inner_frozen, outer_frozen = (overlaps > FROZEN_OVERLAP).tolist()
    equilibrated, last_overlap = not is_drifting(rows["energy"]), float(rows["stillness"][-1, 0])
    return TieLine(densities, (inner_frozen, outer_frozen), has_plateaus, equilibrated, box, run, last_overlap)


def _relative_error(densities: Floats) -> float:
    """Return the relative error of the noisier phase's densities, with each species weighted by its density."""
    mean = densities[0]
    relative = jackknife_error(densities) / (mean + TRACE_SHARE * mean.max(axis=0))
    return float(np.average(relative, axis=1, weights=mean).max())
