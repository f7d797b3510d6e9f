"""`analyze` beyond 100 species, against the dense arrays and against series whose answer is known."""

import json

import numpy as np
import pytest
from scipy.sparse import csr_array

from openmm_xlpot import ComputationError, InputError, Mixture, MonteCarlo, read_record, simulate
from openmm_xlpot.frames import Snapshot
from xlanalysis import analyze
from xlanalysis.statistics.pair_numbers import equilibrated_frames
from xlanalysis.statistics.sparse_pair_numbers import estimate_sparse_pair_numbers
from xlanalysis.structure.demixing import describe_phases, find_phases

from ..proteomes import proteome, scattered

MODEL = proteome(species=200, particles=1000, fraction=0.05)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "run.h5"
    simulate(MODEL, path, 120, sampler=MonteCarlo(interval=2, warmup=20), seed=1, replicas=2)
    return path


@pytest.fixture(scope="module")
def analysis(path):
    return analyze(path, discard=5, hnc=True)


def test_the_table_holds_the_pairs_that_matter(path, analysis):
    record, table = read_record(path), analysis.to_dataframe()
    counts, derivatives = record.pair_counts[analysis.equilibrated], record.dh_depsilon[analysis.equilibrated]
    listed = np.flatnonzero((MODEL.mixture.epsilon != -0.3) | (counts.mean(axis=0) >= 0.01))
    np.testing.assert_array_equal(analysis.listed, listed)
    assert list(zip(table.a, table.b, strict=True)) == [MODEL.mixture.pairs[q] for q in listed]
    np.testing.assert_allclose(analysis.pair_numbers.mean, counts.mean(axis=0))
    np.testing.assert_allclose(analysis.ldl_jacobian, -derivatives.mean(axis=0))
    diagonal = counts.mean(axis=0) * derivatives.mean(axis=0) - (counts * derivatives).mean(axis=0)
    np.testing.assert_allclose(table.dz_depsilon, diagonal[listed], atol=1e-12)
    covariance = np.cov(counts[:, [7, 0]].T, derivatives[:, [7, 0]].T, bias=True)[:2, 2:]
    np.testing.assert_allclose(analysis.jacobian_of([7, 0]), -covariance)
    assert (table.ci_low <= table.pair_number).all() and (table.pair_number < table.ci_high).all()
    assert set(table[table.pair_number == 0]["flags"]) == {"constant"}
    assert f"{20_100 - len(listed):,} of 20,100 pairs are not listed" in analysis.notices[0]
    assert "no HNC comparison" in analysis.notices[-1]
    assert not {"pair_counts", "dh_depsilon", "pairs"} & {*vars(analysis.record), *vars(analysis.mixture)}


def test_curves_keep_their_pair_indices(analysis):
    assert len(analysis.rdfs) == 20_100
    assert [q for q, rdf in enumerate(analysis.rdfs) if len(rdf.x)] == analysis.record.histogram_pairs.tolist()
    assert analysis.rdfs[1].mean[-40:].mean() == pytest.approx(1, abs=0.15)
    assert len(analysis.density_profiles) == len(analysis.local_densities) == 200


def test_refusals(analysis, monkeypatch):
    monkeypatch.setattr("xlanalysis.analysis.result.MAX_JACOBIAN_BYTES", 1e9)
    with pytest.raises(ComputationError, match=r"20,100 pairs would take 3 GB.*jacobian_of"):
        analysis.exact_jacobian  # noqa: B018
    with pytest.raises(InputError, match="from 0 to 20,099"):
        analysis.to_rows([20_100])
    monkeypatch.setattr("openmm_xlpot.machine.memory", lambda: 1e8)
    with pytest.raises(InputError, match=r"5,000 pairs would take over 0\.2 GB.*may use 0\.1 GB.*fewer pairs"):
        analysis.jacobian_of(range(5000))
    assert analysis.jacobian_of(range(500)).shape == (500, 500)


def test_the_command_prints_the_top_or_all(path, analysis, capsys):
    from xlanalysis.cli.analyze import command

    command(path, discard=5)
    lines = capsys.readouterr().out.splitlines()
    assert float(lines[1].split()[2]) == pytest.approx(analysis.pair_numbers.mean.max(), rel=1e-4)
    assert f"the 40 highest of {len(analysis.listed):,}" in lines[42]
    command(path, json=True, discard=5)
    result = json.loads(capsys.readouterr().out)
    assert result["pairs"] == [row | {"flags": row["flags"].split()} for row in analysis.to_rows()]
    assert result["exact_jacobian"] is None


@pytest.mark.parametrize(("mean", "lasting"), [(0.0, 1), (0.01, 1), (0.05, 1), (0.05, 5)])
def test_the_limits_of_rare_pairs_cover_the_truth(mean, lasting):
    counts = np.repeat(np.random.default_rng(0).poisson(mean, (500 // lasting, 2000)), lasting, axis=0)
    estimate = estimate_sparse_pair_numbers(csr_array(counts), np.zeros(500, int), np.full(2000, 16.0), [], seed=0)
    assert np.mean((estimate.low <= mean) & (mean <= estimate.high)) > 0.94
    assert np.median(estimate.high - estimate.low) < 6 * np.sqrt(max(mean, 0.002) * lasting / 500)


def test_a_transient_shows_in_sparse_counts():
    counts = np.random.default_rng(0).poisson(np.r_[5, np.full(999, 0.02)], (200, 1000))
    assert equilibrated_frames(csr_array(counts), np.zeros(200, int)).all()
    counts[:20, 0] += 20
    assert 40 <= np.sum(~equilibrated_frames(csr_array(counts), np.zeros(200, int))) < 50


@pytest.mark.parametrize("seed", range(3))
def test_rare_species_make_no_phase_at_random(seed):
    model = proteome(species=600, particles=2500 + 1000 * seed, seed=seed)
    assert find_phases(model.mixture, [Snapshot(0, scattered(model, seed), model.box)]) == ()


@pytest.mark.parametrize(("members", "copies"), [(2, 80), (40, 4)])
def test_a_droplet_is_found_among_rare_species(members, copies):
    mixture = Mixture([f"P{k}" for k in range(600)], [copies] * members + [4] * (600 - members), 2.5)
    rng = np.random.default_rng(0)
    positions = rng.uniform(0, 130, (mixture.n_particles, 3))
    positions[:160] = rng.uniform(-14, 14, (160, 3))
    (phase,) = find_phases(mixture, [Snapshot(0, positions, 130 * np.eye(3))])
    found, true = set(phase.species), set(mixture.species[:members])
    assert len(found & true) >= 0.8 * members and len(found - true) <= 3  # a rare bystander may lie in it by chance
    assert describe_phases([phase], 1).count(f"+ {len(phase.species) - 1} more") == 1
