"""A mixture that condenses, and an engine that knows its phases without a simulation."""

import numpy as np
import pytest

from openmm_xlpot import CollapseError, Mixture, Model
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.units import MICROMOLAR
from xlanalysis.phases.boxes import own_box, sphere_volumes
from xlanalysis.phases.coexistence import ROUGH, Coexistence
from xlanalysis.phases.flash import lever_rule
from xlanalysis.phases.tie_lines import BLOCKS

DENSE, DILUTE = np.array([[10_700, 1009, 6.2], [232.3, 100.8, 259.8]]) * MICROMOLAR
"""Of `condensate`, from an independent simulation of a slab."""


def condensate(share=0.3, names=("scaffold", "client", "bystander"), volume=2e6):
    """A mixture on that tie line, with this share of the dense phase."""
    copies = np.rint((share * DENSE + (1 - share) * DILUTE) * volume)
    return Model(Mixture(names, copies, [3.0, 2.4, 2.0], [1.9, 1.8, 0.5, 0, 0, 0]), volume)


def ideal_phases(model, total, runner, effort):
    """The partition coefficients are those of `DENSE` and `DILUTE`, if the first well is deep enough."""
    depth, volumes = model.mixture.epsilon[0], sphere_volumes(model.mixture)
    if depth > 5 and total[0]:
        nothing = np.zeros((1 + BLOCKS, 0, 3))
        return Coexistence(total, nothing[..., 0], nothing, collapse=CollapseError("It collapsed.", ("a", "a")))
    ties = np.array([[DENSE, DILUTE]]) if depth > 1.5 and total[0] else np.zeros((0, 2, 3))
    noise = 1 + 0.002 * np.append(0, np.linspace(-1, 1, BLOCKS))
    splits = [lever_rule(total, ties * [[1], [factor]], volumes) for factor in noise]
    order = np.flatnonzero(splits[0].shares)[::-1]
    shares, densities = (np.array(each)[:, order] for each in zip(*splits, strict=True))
    box = own_box(model, total)
    return Coexistence(
        total, shares, densities, ((),) * len(order), picture=(box, Snapshot(0, box.start(0), box.model.box))
    )


@pytest.fixture
def ideal(monkeypatch):
    monkeypatch.setattr("xlanalysis.phases.questions.find_coexistence", ideal_phases)


@pytest.fixture
def small_boxes(monkeypatch):
    """Real runs, in a fifth of the time."""
    monkeypatch.setattr("xlanalysis.phases.boxes.MIN_PARTICLES", 700)
    monkeypatch.setattr("xlanalysis.phases.candidates.MOVES", 0)
    monkeypatch.setattr("xlanalysis.phases.boxes.LAYER_DIAMETERS", 7.5)
    monkeypatch.setattr("xlanalysis.phases.questions.FULL", ROUGH)
