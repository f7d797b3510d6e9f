"""Provides a mixture that condenses, and a stand-in for `find_coexistence` that gives its phases without simulating."""

import numpy as np
import pytest

from openmm_xlpot import CollapseError, Mixture, Model
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.units import MICROMOLAR
from xlanalysis.phases.boxes import mixture_box
from xlanalysis.phases.coexistence import Coexistence
from xlanalysis.phases.flash import flash
from xlanalysis.phases.jackknife import BLOCKS
from xlanalysis.phases.tie_lines import ROUGH_ACCURACY

DENSE, DILUTE = np.array([[10_700, 1009, 6.2], [232.3, 100.8, 259.8]]) * MICROMOLAR
"""The densities in 1/nm³ of the two phases of `condensate`, from an independent direct-coexistence simulation."""


def condensate(share=0.3, names=("scaffold", "client", "bystander"), volume=2e6):
    """Return a model on the tie line from `DILUTE` to `DENSE`, whose dense phase takes this share of the volume."""
    copies = np.rint((share * DENSE + (1 - share) * DILUTE) * volume)
    return Model(Mixture(names, copies, [3.0, 2.4, 2.0], [1.9, 1.8, 0.5, 0, 0, 0]), volume)


def analytic_phases(constituents, total, runner, accuracy):
    """Return the phases that the partition coefficients of `DENSE` and `DILUTE` give, with a little made-up noise.

    The scaffold's own well decides: the mixture stays uniform up to 1.5 kT, and collapses above 5 kT.
    """
    depth, volumes = constituents.model.mixture.epsilon[0], constituents.volumes
    if depth > 5 and total[0]:
        nothing = np.zeros((1 + BLOCKS, 0, len(total)))
        return Coexistence(
            constituents, total, nothing[..., 0], nothing, collapse=CollapseError("It collapsed.", ("a", "a"))
        )
    tie_lines = np.array([[DENSE, DILUTE]]) if depth > 1.5 and total[0] else np.zeros((0, 2, len(total)))
    noise = 1 + 0.002 * np.append(0, np.linspace(-1, 1, BLOCKS))
    splits = [flash(total, tie_lines * [[1], [factor]], volumes) for factor in noise]
    order = np.flatnonzero(splits[0].volume_shares)[::-1]
    shares, densities = (np.array(each)[:, order] for each in zip(*splits, strict=True))
    box = mixture_box(constituents, total)
    snapshot = Snapshot(0, box.initial_positions(0), box.model.box)
    return Coexistence(constituents, total, shares, densities, ((),) * len(order), illustration=(box, snapshot))


@pytest.fixture
def without_simulation(monkeypatch):
    monkeypatch.setattr("xlanalysis.phases.answering.find_coexistence", analytic_phases)


@pytest.fixture
def small_boxes(monkeypatch):
    """Shrink the boxes and the runs, so that real simulations take a fifth of the time."""
    monkeypatch.setattr("xlanalysis.phases.boxes.MIN_PARTICLES", 700)
    monkeypatch.setattr("xlanalysis.phases.candidates.SEARCH_MOVES", 0)
    monkeypatch.setattr("xlanalysis.phases.boxes.SLAB_DIAMETERS", 7.5)
    monkeypatch.setattr("xlanalysis.phases.answering.FULL_ACCURACY", ROUGH_ACCURACY)
