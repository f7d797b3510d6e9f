"""Fits to links in which the link model sees the simulation, so that condensates are kept."""

import dataclasses
import signal

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from openmm_xlpot import InputError, Mixture, Model, MonteCarlo, simulate
from openmm_xlpot.pairs import pair_index
from openmm_xlpot.sampler import Segment
from xlanalysis import fit, infer_contacts, init_problem, load_problem, predict_phases, update
from xlanalysis.contacts.cavity import CavityFactors
from xlanalysis.contacts.factors import refit_factors
from xlanalysis.dense_groups.groups import find_dense_groups
from xlanalysis.fitting.data.targets import Z95
from xlanalysis.fitting.methods.unstable_droplets import droplets_are_cycling, wanted_epsilon
from xlanalysis.fitting.plan.options import Options
from xlanalysis.fitting.sampling.tail_average import Blocks
from xlanalysis.fitting.state import initial_state
from xlanalysis.fitting.uncertainty.response import Fluctuations, collective_response, coupling_matrix
from xlanalysis.inputs.loading import load_with_contents
from xlanalysis.tasks.preparing import prepare

from ..oracles import two_particle_pair_number

NAMES = ["A", "B", "C", *(f"X{k}" for k in range(6))]
TRUTH = Model(Mixture(NAMES, [110] * 3 + [60] * 6, 2.5, dict.fromkeys([("A", "B"), ("A", "C"), ("B", "C")], 3.0)), 6e5)
QUICK = {"seed": 1, "replicas": 1, "frames": 20}
DATA = 'condensates = "all"\nscale = 2\n[prior]\nwidth_kT = 3'
"""The scale is known and the prior is wide, so that the truth is the right answer."""


def write_problem(folder, model, links, self_links, data):
    """Links on the pairs of the model, in which those of a protein with itself join a residue to itself."""
    mixture = model.mixture
    rows = [f"{name},{n},{r}" for name, n, r in zip(mixture.species, mixture.copies, mixture.radii, strict=True)]
    (folder / "p.csv").write_text("\n".join(["protein,copies,radius_nm", *rows]))
    rows = [f"{a},{k},{b},{k}" for (a, b), n in zip(mixture.pairs, links, strict=True) for k in range(1, n + 1)]
    rows += [f"{a},1,{a},{k + 2}" for a, n in zip(mixture.species, self_links, strict=True) for k in range(n)]
    (folder / "l.csv").write_text("\n".join(["protein1,position1,protein2,position2", *rows]))
    system = f'[system]\nproteins = "p.csv"\nvolume_nm3 = {model.volume}\n[mc]\nwarmup = 2000'
    (folder / "p.toml").write_text(f'{system}\n[data]\ncrosslinks = "l.csv"\n{data}')
    return folder / "p.toml"


def condensates_of(result):
    return [set(group.proteins) for group in find_dense_groups(result) if group.taken_as == "condensate"]


def job_of(problem):
    return prepare(problem, Options("mc", "auto", 0, 1), None).method.job


@pytest.fixture(scope="module")
def true_contacts():
    sampler = MonteCarlo(interval=5, warmup=1000)
    return sampler.run(TRUTH, sampler.start(TRUTH, 1), Segment(300, 300, bins=0), 1)[0].pair_counts.mean(axis=0)


@pytest.fixture(scope="module")
def path(true_contacts, tmp_path_factory):
    """Every protein links equally well, and a contact gives two links."""
    links = np.random.default_rng(0).poisson(2 * true_contacts) * [a != b for a, b in TRUTH.mixture.pairs]
    return write_problem(tmp_path_factory.mktemp("links"), TRUTH, links, TRUTH.mixture.copies, DATA)


def test_the_true_cavity_factors_give_the_true_wells_and_uniform_ones_do_not(path, true_contacts):
    job = job_of(load_problem(path))
    cavity = true_contacts / job.targets.low_density_numbers(TRUTH.mixture.epsilon)
    state = dataclasses.replace(initial_state(job.targets, TRUTH.mixture.epsilon), cavity=cavity)
    for _ in range(3):
        state = job.with_refitted_links(state)
    wells = TRUTH.mixture.epsilon > 0
    np.testing.assert_allclose(job.targets_at(state, cavity).solve(cavity)[wells], 3, atol=0.5)
    published = job.condensates.final_link_fit(state.link_parameters, cavity)
    contacts = published.posterior.contacts[np.isin(published.pair_indices, np.flatnonzero(wells)), 1]
    np.testing.assert_allclose(contacts, true_contacts[wells], rtol=0.3)
    assert job.targets.solve(np.ones_like(cavity))[wells].min() > 4


def test_a_cavity_factor_common_to_all_pairs_only_moves_the_scale(path):
    """However it is spelled: as each protein's accessibility, or as a factor of each pair."""
    link_fit, n = job_of(load_problem(path)).condensates.link_fit, len(NAMES)
    uniform, pairs = link_fit.factors, pair_index(*np.triu_indices(n), n)
    by_protein = CavityFactors(pairs[:0], np.zeros(0), np.full(n, 0.5))
    by_pair = CavityFactors(pairs, np.ones(len(pairs)), np.full(n, -2.0))
    thinned = dataclasses.replace(link_fit.sample, **{
        "pairs": link_fit.sample.pairs[::2], "links": link_fit.sample.links[::2],
        "links_by_file": link_fit.sample.links_by_file[:, ::2],
    })  # fmt: skip
    first, second = (
        refit_factors(
            thinned, dataclasses.replace(uniform, likelihood=dataclasses.replace(uniform.likelihood, cavity=y)), 3
        )
        for y in (by_protein, by_pair)
    )
    np.testing.assert_allclose(first.mean, second.mean, atol=1e-4)
    np.testing.assert_allclose(first.likelihood.hyperparameters, second.likelihood.hyperparameters, atol=1e-4)


def test_only_the_wells_among_the_named_proteins_lose_their_limit(path):
    targets = job_of(load_with_contents(path, condensates=["A", "B"]).problem).targets
    limit = dict(zip(TRUTH.mixture.pairs, targets.epsilon_max, strict=True))
    assert (limit["A", "B"], limit["A", "C"], limit["C", "X0"]) == (15, 5, 5)
    assert targets.follows_cavity.sum() == 2 * len(NAMES) - 1


def test_after_a_failed_verification_a_deep_well_stops_within_one_standard_error(path):
    targets = job_of(load_problem(path)).targets
    cavity, error = np.full(len(targets.median), 3.0), targets.interval_width[1] / (2 * Z95)
    before = dataclasses.replace(initial_state(targets, TRUTH.mixture.epsilon), in_burn_in=False)
    after, exact = dataclasses.replace(before, condensate_failures=1), targets.solve(cavity)
    assert wanted_epsilon(targets, cavity, exact - error / 2, before)[1] == exact[1]
    assert wanted_epsilon(targets, cavity, exact - error / 2, after)[1] == pytest.approx(exact[1] - error / 2)
    assert wanted_epsilon(targets, cavity, exact - 2 * error, after)[1] == pytest.approx(exact[1] - error)


@pytest.mark.parametrize(("amplitude", "cycling"), [(0.05, False), (0.3, True)])
def test_a_droplet_that_grows_and_shrinks_is_noticed(path, true_contacts, amplitude, cycling):
    targets, iterations = job_of(load_problem(path)).targets, np.arange(12)
    counts = np.outer(100 * (1 + amplitude * np.sin(iterations / 2)), true_contacts)
    blocks = Blocks(iterations, 0 * iterations, np.full(12, 100), counts, counts)
    cavity = true_contacts / targets.low_density_numbers(TRUTH.mixture.epsilon)
    state = dataclasses.replace(initial_state(targets, TRUTH.mixture.epsilon), blocks=blocks, cavity=cavity)
    assert droplets_are_cycling(targets, state) == cycling


def test_the_response_of_a_few_pairs_is_that_of_finite_differences(path):
    """Two particles in a small box saturate, so that z responds less than at low density."""
    model, sampler = Model(Mixture(["A", "B"], 1, [2.0, 2.6], [0, 3.0, 0]), 1600), MonteCarlo(2, 100)
    frames = sampler.run(model, sampler.start(model, 1), Segment(20_000, 100, bins=0), 1)[0]
    targets, rows = job_of(load_problem(path)).targets, np.array([1])
    response = collective_response(
        targets, targets.median, Fluctuations([(frames.pair_counts[:, rows], frames.dh_depsilon[:, rows])], rows)
    )
    low, high = (np.log(two_particle_pair_number(4.6, epsilon, 1600)) for epsilon in (2.99, 3.01))
    assert response[1, 1] + targets.low_density.slope(3.0) == pytest.approx((high - low) / 0.02, rel=0.1)
    free, epsilon = np.ones(len(targets.median), bool), TRUTH.mixture.epsilon
    sparse, dense = (coupling_matrix(targets, epsilon, free, each) for each in (response, response.toarray()))
    np.testing.assert_allclose(sparse.toarray(), dense)


@pytest.mark.parametrize("share", [1.0, 0.25])
def test_one_protein_alone_gets_the_well_of_its_homomeric_links(tmp_path, share):
    model = Model(Mixture(["FUS"], 100, 2.5), 3e7)
    data = f"same_residue = true\nhomomeric_share = {share}\nscale = {100 / share}\n[prior]\nwidth_kT = 5"
    result = fit(write_problem(tmp_path, model, [60], [0], data), engine="hnc")
    exact = brentq(lambda epsilon: 100**2 / 2 * two_particle_pair_number(5.0, epsilon, 3e7) - 0.6, -5, 5)
    assert result.epsilon[0] == pytest.approx(exact, abs=0.25)
    assert result.ci_high[0] - result.ci_low[0] < 3


def test_a_stopped_fit_resumes_to_the_same_answer_and_refuses_other_condensates(path, tmp_path, monkeypatch):
    def interrupt(line):
        if line.startswith("iteration 2 "):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("xlanalysis.report.write_report", lambda _, path, overwrite: path.touch())
    monkeypatch.setattr("xlanalysis.tasks.infer_contacts.cross_validate", lambda _: None)
    problem = dataclasses.replace(load_problem(path), monte_carlo=MonteCarlo(warmup=20))
    assert "stopped by Ctrl-C" in fit(problem, tmp_path, iterations=4, progress=interrupt, **QUICK).verdict
    resumed, unbroken = fit(problem, tmp_path, iterations=4), fit(problem, iterations=4, **QUICK)
    np.testing.assert_array_equal([resumed.epsilon, resumed.ci_high], [unbroken.epsilon, unbroken.ci_high])
    with pytest.raises(InputError, match="other proteins are taken to form condensates"):
        fit(load_with_contents(path, condensates=["A"]).problem, tmp_path)


@pytest.mark.ci
@pytest.mark.parametrize("condensates", ["all", ["A", "B", "C"]])
def test_a_condensate_is_recovered(path, true_contacts, condensates):
    result = fit(load_with_contents(path, condensates=condensates).problem, seed=1, replicas=2, frames=500)
    wells = TRUTH.mixture.epsilon > 0
    assert result.converged
    assert condensates_of(result) == [{"A", "B", "C"}]
    assert np.sqrt(np.mean((result.epsilon[wells] - 3) ** 2)) < 0.5
    assert result.pair_numbers[wells].sum() == pytest.approx(true_contacts[wells].sum(), rel=0.3)
    assert "bound" not in result.status
    assert result.ensemble[:, wells].max() <= 5
    assert np.linalg.eigvalsh(result.covariance).min() > 0


def test_an_update_from_a_run_of_the_truth_stays_near_it(path, tmp_path, monkeypatch):
    monkeypatch.setattr("xlanalysis.tasks.infer_contacts.cross_validate", lambda _: None)
    simulate(TRUTH, tmp_path / "run.h5", 300, sampler=MonteCarlo(5, 1500), seed=2, replicas=1)
    result = update(tmp_path / "run.h5", path)
    np.testing.assert_allclose(result.epsilon[TRUTH.mixture.epsilon > 0], 3, atol=0.7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [("links_condensate", [{"P0", "P1", "P2", "P3"}]), ("links_homomeric", [{"UL47", "UL132"}, {"UL48"}, {"UL82"}])],
)
def test_the_reference_condensates_are_found(reference, tmp_path, name, expected):
    files = {"crosslinks": reference / name / "links.csv", "proteins": reference / name / "proteins.csv"}
    result = fit(init_problem(tmp_path / "problem.toml", **files), tmp_path / "out", seed=1)
    assert result.converged
    phases = pd.DataFrame(
        [phase["concentration_uM"] for phase in predict_phases(tmp_path / "out", draws=0, seed=1).to_dict()["phases"]]
    )
    richest = phases.idxmax()
    assert all(richest[list(group)].nunique() == 1 for group in expected)
    assert len({richest[min(group)] for group in expected}) == len(expected)


def test_a_file_with_only_homomeric_links_counts(tmp_path):
    path = write_problem(tmp_path, Model(Mixture(["A", "B"], 100, 2.5), 3e6), [2, 1, 0], [0, 0], "")
    (tmp_path / "m.csv").write_text(
        "protein1,position1,protein2,position2" + "".join(f"\nA,{k},A,{k}" for k in range(1, 31))
    )
    path.write_text(
        path.read_text().replace('"l.csv"', '["l.csv", "m.csv"]\nsame_residue = true\nhomomeric_share = 1\nscale = 1')
    )
    assert infer_contacts(path).predict([("A", "A")])[0] == pytest.approx(30, rel=0.4)
