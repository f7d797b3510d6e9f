"""Tests the prediction of phases with real simulations. Only the tests marked slow use boxes of the full size."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from openmm_xlpot import CollapseError, ComputationError, Mixture, Model
from openmm_xlpot.running import StopRequest
from openmm_xlpot.stop_flag import Stopped
from openmm_xlpot.units import MICROMOLAR
from xlanalysis import predict_phases
from xlanalysis.phases.boxes import slab_box
from xlanalysis.phases.constituents import Constituents
from xlanalysis.phases.runs import PhaseRunner
from xlanalysis.phases.tie_lines import FULL_ACCURACY, measure_tie_line
from xlanalysis.storage.phases_folder import RunFolder

from .conftest import DENSE, DILUTE, condensate


def check_tie_line(phases, share):
    found = [list(phase["concentration_uM"].values()) for phase in phases]
    np.testing.assert_allclose(found, np.array([DENSE, DILUTE]) / MICROMOLAR, rtol=0.1, atol=10)
    assert phases[0]["volume_share"] == pytest.approx(share, abs=0.015)


@pytest.fixture
def runner():
    with ThreadPoolExecutor(1) as executor:
        yield PhaseRunner(executor, StopRequest(), seed=0)


def test_a_small_droplet_gives_the_bulk_phases_and_a_second_call_makes_no_run(small_boxes, tmp_path, monkeypatch):
    model = condensate(0.1, volume=8e5)
    first = predict_phases(model, tmp_path)
    check_tie_line(first.to_dict()["phases"], 0.1)
    assert first.warnings == ()
    monkeypatch.setattr("xlanalysis.phases.runs._simulate_segment", None)
    assert predict_phases(model, tmp_path).to_dict() == json.loads((tmp_path / "phases.json").read_text())
    assert json.loads((tmp_path / "phases.json").read_text()) == first.to_dict()


def test_a_run_that_was_stopped_or_damaged_resumes_to_the_same_rows(small_boxes, runner, tmp_path):
    box = slab_box(Constituents(condensate()), DILUTE * 3, DILUTE)
    whole = runner.extend(box, None, 7)

    class StopAfterFiveSegments(StopRequest):
        reason = property(lambda _: "Ctrl-C" if interrupted.sweeps >= 1250 else None)

    interrupted = PhaseRunner(runner.executor, StopAfterFiveSegments(), 0, RunFolder(tmp_path))
    with pytest.raises(Stopped):
        interrupted.extend(box, None, 7)
    for expected in (500, 1750):
        again = PhaseRunner(runner.executor, StopRequest(), 0, RunFolder(tmp_path))
        assert np.array_equal(again.extend(box, None, 7).rows["profile"], whole.rows["profile"])
        assert again.sweeps == expected
        next(tmp_path.glob("*.h5")).write_bytes(b"cut short")


def test_slabs_that_mix_give_no_tie_line(small_boxes, runner):
    constituents = Constituents(condensate())
    assert (
        measure_tie_line(constituents, slab_box(constituents, DILUTE * 6, DILUTE), None, runner, FULL_ACCURACY) is None
    )


def test_a_collapse_and_a_stop_are_errors(small_boxes):
    model = Model(Mixture(["A"], [700], 2.5, 9.0), 2e5)
    with pytest.raises(CollapseError, match="Lower that ε"):
        predict_phases(model)
    with pytest.raises(
        ComputationError, match="Stopped by the time limit, before the phases of the mixture were found"
    ):
        predict_phases(condensate(), max_time=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("share", "doubts"), [(0.005, ["start"]), (0.05, []), (0.6, []), (0.95, [])])
def test_the_whole_tie_line_has_the_same_two_phases(share, doubts):
    phases = predict_phases(condensate(share, volume=4e6)).to_dict()["phases"]
    check_tie_line(phases, share)
    assert phases[0]["doubts"] == doubts


@pytest.mark.slow
def test_a_solid_is_said_to_have_frozen():
    assert "has frozen" in predict_phases(Model(Mixture(["A"], [1000], 2.5, 3.2), 2e6)).warnings[0]


@pytest.mark.slow
def test_a_solid_that_fills_the_box_is_said_to_have_frozen():
    found = predict_phases(Model(Mixture(["A"], [4000], 2.5, 3.2), 4000 * 65.45 / 0.95))
    assert found.to_dict()["phases"][0]["doubts"][0] == "frozen"


@pytest.mark.slow
def test_a_rare_scaffold_condenses_though_the_box_has_too_few_for_a_droplet():
    model = Model(Mixture(["scaffold", "bystander"], [30, 4000], [3.0, 2.0], [2.6, 0, 0]), 8.3e5)
    dense, dilute = predict_phases(model).to_dict()["phases"]
    assert dense["concentration_uM"]["scaffold"] > 10_000 and dilute["concentration_uM"]["scaffold"] < 6


@pytest.mark.slow
def test_two_species_that_repel_make_phases_that_mirror_each_other():
    found = predict_phases(Model(Mixture(["A", "B"], [3000, 1000], 2.5, {("A", "B"): -3}), 7e5)).to_dict()["phases"]
    first, second = (list(phase["concentration_uM"].values()) for phase in found)
    np.testing.assert_allclose(first, second[::-1], rtol=0.15)


@pytest.mark.slow
def test_the_reference_systems_have_their_known_phases(reference):
    assert len(predict_phases(reference / "homogeneous/system.toml").to_dict()["phases"]) == 1
    names = [phase["name"] for phase in predict_phases(reference / "multiphase/system.toml").to_dict()["phases"]]
    assert {"condensate of UL48", "condensate of UL47 + UL132"} < set(names)
