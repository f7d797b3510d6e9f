"""`analyze` and its command, on short Monte Carlo runs of up to 100 species."""

import dataclasses
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from openmm_xlpot import InputError, Mixture, Model, MonteCarlo
from openmm_xlpot.frames import Snapshot
from openmm_xlpot.record import RecordWriter, record_from_frames, write_record
from openmm_xlpot.sampler import Segment
from xlanalysis import analyze, load_problem


def sample(model, frames, *, discard=20, segments=5, replicas=1, positions_every=0):
    sampler, runs, final = MonteCarlo(), [], []
    for replica in range(replicas):
        chain, blocks = sampler.start(model, replica + 1), []
        for number in range(segments):
            segment = Segment(frames // segments, 0 if number else discard, positions_every=positions_every)
            block, chain = sampler.run(model, chain, segment, 100 * replica + number + 1)
            blocks.append(block)
        runs.append(blocks)
        final.append(Snapshot(chain.step, chain.positions, model.box))
    return record_from_frames(model, runs, engine="mc", final=final)


@pytest.fixture(scope="module")
def record(trio):
    return sample(trio, 1000, replicas=2, positions_every=50)


@pytest.fixture(scope="module")
def analysis(record):
    return analyze(record, hnc=True)


@pytest.fixture(scope="module")
def path(record, tmp_path_factory):
    write_record(record, path := tmp_path_factory.mktemp("analysis") / "run.h5")
    return path


def test_a_dilute_mixture_agrees_with_hnc(analysis):
    assert analysis.notices == ()
    assert analysis.phases == ()
    assert np.abs(analysis.hnc_deviation).max() < 0.1
    for q, rdf in enumerate(analysis.rdfs):
        predicted = analysis.hnc.rdf(rdf.x / analysis.mixture.contact_distances[q])[q]
        assert np.mean(((rdf.low <= predicted) & (predicted <= rdf.high))[85:]) > 0.75


def test_rdfs_integrate_to_the_pair_numbers(record, analysis):
    mixture = record.model.mixture
    integrals = [4 * np.pi * (rdf.x[1] - rdf.x[0]) * (rdf.x**2 * rdf.mean)[:110].sum() for rdf in analysis.rdfs]
    numbers = integrals * mixture.possible_pairs / record.model.volume
    assert numbers == pytest.approx(analysis.pair_numbers.mean, rel=0.05)


def test_table_holds_the_means_and_both_jacobians(record):
    analysis = analyze(record, discard=100)
    table, late = analysis.to_dataframe(), np.tile(np.arange(1000) >= 100, 2)
    counts, derivatives = record.pair_counts[late], record.dh_depsilon[late]
    covariance = np.cov(counts.T, derivatives.T, bias=True)[:6, 6:]
    assert table.pair_number.to_numpy() == pytest.approx(counts.mean(axis=0))
    assert analysis.exact_jacobian == pytest.approx(-covariance)
    assert table.dz_depsilon.to_numpy() == pytest.approx(-np.diag(covariance))
    assert table.dz_depsilon_ldl.to_numpy() == pytest.approx(-derivatives.mean(axis=0))


def test_a_transient_is_left_out_of_everything(record):
    counts, histograms = record.pair_counts.copy(), record.histograms.copy()
    counts[:100] += 50
    histograms[np.lexsort((record.histogram_step, record.histogram_replica))[0]] *= 100
    piled = [
        dataclasses.replace(each, positions=0 * each.positions)
        if replica == 0 and each.step <= record.step[99]
        else each
        for each, replica in zip(record.snapshots, record.snapshot_replica, strict=True)
    ]
    analysis = analyze(dataclasses.replace(record, pair_counts=counts, histograms=histograms, snapshots=piled))
    assert "before equilibrium" in analysis.notices[0]
    assert analysis.pair_numbers.mean == pytest.approx(record.pair_counts.mean(axis=0), rel=0.03)
    assert analysis.rdfs[3].mean[-20:].mean() == pytest.approx(1, abs=0.1)
    assert analysis.density_profiles[0][0].mean.max() < 1.7
    assert analysis.local_densities[0].x.max() < 20 / (4 / 3 * np.pi * 10.8**3)
    assert analysis.phases == ()


def test_a_condensate_is_found_and_has_no_hnc_solution():
    mixture = Mixture(["<b>", "B", "free"], [100, 100, 200], 2.5, {("<b>", "B"): 3.5})
    analysis = analyze(sample(Model(mixture, 400_000), 10, discard=300), hnc=True)
    assert [phase.species for phase in analysis.phases] == [("<b>", "B")]
    assert analysis.hnc is None
    assert "no HNC comparison" in analysis.notices[-1]
    assert "<b>" not in analysis._repr_html_()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("copies", [[1], [2], [30, 1]])
@pytest.mark.parametrize("frames", [1, 10])
def test_tiny_records_give_finite_answers(copies, frames):
    model = Model(Mixture(["A", "B"][: len(copies)], copies, 2.0), 20_000)
    analysis = analyze(sample(model, frames, segments=1), hnc=True)
    assert np.isfinite(analysis.to_dataframe().select_dtypes(float).to_numpy()).all()
    assert ("short" in analysis.pair_numbers.flags_of(0)) == (copies != [1])
    assert (analysis.pair_numbers.high > analysis.pair_numbers.low)[0] == (copies != [1])
    assert "homogeneous" in analysis.demixing
    for curve in (*analysis.rdfs, *analysis.local_densities, *analysis.density_profiles[0]):
        assert np.all((curve.low <= curve.mean) & (curve.mean <= curve.high))


def test_refusals(record, tmp_path):
    RecordWriter(tmp_path / "empty.h5", record.model, engine="mc").close()
    with pytest.raises(InputError, match=r"empty\.h5 has no frames"):
        analyze(tmp_path / "empty.h5")
    with pytest.raises(InputError, match="give 0 to 999"):
        analyze(record, discard=1000)
    with pytest.raises(InputError, match="not finite in frame 0"):
        analyze(dataclasses.replace(record, dh_depsilon=record.dh_depsilon * np.nan))


def test_a_jacobian_that_the_memory_cannot_hold_is_refused(analysis, monkeypatch):
    monkeypatch.setattr("openmm_xlpot.machine.memory", lambda: 1e5)
    with pytest.raises(InputError, match=r"Jacobian of 6 pairs would take over.*jacobian_of"):
        analysis.jacobian_of(range(6))
    assert analysis.jacobian_of([0]).shape == (1, 1)


def test_command_repeats_the_library(path, analysis, xlpot):
    result = json.loads(xlpot("analyze", path, "--hnc", "--json").stdout)
    assert result["frames"] == 2000
    assert [pair["ci_low"] for pair in result["pairs"]] == pytest.approx(analysis.pair_numbers.low, rel=1e-12)
    assert np.array(result["exact_jacobian"]) == pytest.approx(analysis.exact_jacobian)
    assert result["pairs"][0]["hnc_pair_number"] > 0
    assert "No species demix" in xlpot("analyze", path, "--hnc").stdout


def test_command_never_writes_its_page_over_the_record(path, xlpot):
    assert "the record itself" in xlpot("analyze", path, "--report", path, "--overwrite", code=2).stderr


def test_example(path, monkeypatch, capsys):
    script = str(Path(__file__).parents[2] / "examples/offline_analysis.py")
    monkeypatch.setattr(sys, "argv", [script, str(path)])
    runpy.run_path(script, run_name="__main__")
    assert "g(r) of P–R peaks at 5." in capsys.readouterr().out


def test_no_droplets_in_the_homogeneous_reference(reference):
    assert analyze(sample(load_problem(reference / "homogeneous/system.toml").model, 10)).phases == ()


@pytest.mark.slow
def test_droplets_of_the_multiphase_reference(reference):
    phases = analyze(sample(load_problem(reference / "multiphase/system.toml").model, 50, discard=800)).phases
    assert [set(phase.species) for phase in phases[:3]] == [{"UL47", "UL132"}, {"UL48"}, {"UL82"}]
    assert ["UL83" in phase.species for phase in phases[3:]] == [True]
