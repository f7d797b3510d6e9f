"""The fit that needs no Jacobian, and the verification run that judges it."""

import dataclasses
import signal

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from openmm_xlpot import InputError, Mixture, Model, MonteCarlo, read_record, simulate
from xlanalysis import LinkCounts, PairNumbers, Problem, fit, load_problem, predict_links, read_fit, update
from xlanalysis.result import result_columns
from xlanalysis.synthetic import draw_proteome, write_experiment

from ..oracles import two_particle_pair_number

QUICK = {"seed": 1, "replicas": 2, "frames": 50}
WARMUP = MonteCarlo(interval=2, warmup=300)


def among_tiny_species(model, count=100):
    """The model with so many tiny single particles that it counts as large."""
    mixture = model.mixture
    depths = dict(zip(mixture.pairs, mixture.epsilon, strict=True))
    names = [*mixture.species, *(f"dust{k}" for k in range(count))]
    return Model(
        Mixture(names, [*mixture.copies, *[1] * count], [*mixture.radii, *[0.2] * count], depths), model.volume
    )


def asking(model, targets):
    values = np.zeros(model.mixture.n_pairs)
    values[[model.mixture.pair_index(*pair) for pair in targets]] = list(targets.values())
    return Problem(model.with_epsilon(0), PairNumbers(values, values > 0, 0.01 * values), monte_carlo=WARMUP)


def write_problem(folder, proteins, links, system="", data=""):
    (folder / "p.csv").write_text("protein,copies,radius_nm\n" + "".join(f"{row},2.0\n" for row in proteins))
    rows = [f"{a},{k + 1},{b},1\n" for (a, b), count in links.items() for k in range(count)]
    (folder / "l.csv").write_text("protein1,position1,protein2,position2\n" + "".join(rows))
    text = f'[system]\nproteins = "p.csv"\n{system}\n[data]\ncrosslinks = "l.csv"\n{data}\n[mc]\nwarmup = 1000\n'
    (folder / "p.toml").write_text(text)
    return folder / "p.toml"


@pytest.fixture(scope="module")
def proteome(tmp_path_factory):
    folder, truth = tmp_path_factory.mktemp("proteome"), draw_proteome(130, seed=5, decades=2)
    write_experiment(truth, folder, seed=5, links=700, self_links=500)
    system = (
        f"volume_nm3 = {truth.volume}\nproteins = 'proteins.csv'\ncrowders = true\nparticles = 1500\nmin_copies = 2"
    )
    text = f"[system]\n{system}\n[data]\ncrosslinks = 'links.csv'\n[prior]\nmean_kT = -0.25\n[mc]\nwarmup = 200\n"
    (folder / "problem.toml").write_text(text)
    return load_problem(folder / "problem.toml")


@pytest.fixture(scope="module")
def fitted(proteome, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    return fit(proteome, folder, **QUICK), folder


def test_it_recovers_a_crowded_mixture(trio, sampled_problem):
    model = among_tiny_species(trio)
    result = fit(
        asking(model, dict(zip(trio.mixture.pairs, sampled_problem.data.values, strict=True))),
        seed=1,
        replicas=2,
        frames=600,
    )
    error = (result.epsilon - model.mixture.epsilon)[result.listed]
    assert result.converged
    assert len(error) == 6
    assert np.sqrt(np.mean(error**2)) < 0.07
    assert np.all(np.abs(error) < result.ci_high[result.listed] - result.ci_low[result.listed] + 0.03)
    assert result.covariance is None


def test_a_pair_too_rare_to_see_gets_the_low_density_answer():
    model = among_tiny_species(Model(Mixture(["A", "B"], 2, [2.0, 2.6]), 1e9))
    exact = brentq(lambda epsilon: 4 * two_particle_pair_number(4.6, epsilon, 1e9) - 2e-6, -5, 5)
    result = fit(asking(model, {("A", "B"): 2e-6}), **QUICK)
    assert result.epsilon[1] == pytest.approx(exact, abs=0.01)
    assert result.pair_numbers[1] == pytest.approx(2e-6, rel=0.1)


def test_poisson_links_of_many_species_give_each_pairs_posterior():
    model = among_tiny_species(Model(Mixture(["A", "B"], 10, [2.0, 2.6]), 1e8))
    values, observed = np.zeros(model.mixture.n_pairs, int), np.arange(model.mixture.n_pairs) < 4
    values[1], grid = 12, np.linspace(-8, 6, 281)
    mean = np.array([2e4 * 100 * two_particle_pair_number(4.6, epsilon, 1e8) for epsilon in grid])
    density = mean**12 * np.exp(-mean - (grid / 1.5) ** 2 / 2)
    exact = np.interp([0.025, 0.5, 0.975], (np.cumsum(density) - density / 2) / density.sum(), grid)
    data = LinkCounts(values, observed & (np.arange(len(values)) > 0), np.ones(len(values)), 2e4)
    result = fit(Problem(model, data, monte_carlo=WARMUP), **QUICK)
    np.testing.assert_allclose([result.ci_low[1], result.epsilon[1], result.ci_high[1]], exact, atol=0.2)
    assert predict_links(result, [("B", "A")])[0] == pytest.approx(12, rel=0.35)


@pytest.mark.ci
def test_a_proteome_lists_its_links_and_gives_exactly_its_model(proteome, fitted):
    result, folder = fitted
    table = pd.read_csv(folder / "epsilon.csv")
    assert result.converged
    assert table.observed.sum() == proteome.data.values.sum()
    assert len(table) < result.model.mixture.n_pairs / 3
    assert load_problem(folder / "system.toml").model == result.model == result.record.model
    assert result.model.mixture.sparse_epsilon.default == -0.25
    assert np.all((result.ci_low <= result.epsilon) & (result.epsilon <= result.ci_high))
    loose = table.query("status != 'bound' and observed > 4")
    assert 0.6 < np.median(loose.predicted / loose.observed) < 1.1  # the prior draws high counts down
    assert result.model.with_epsilon(result.ensemble[7]).mixture.epsilon.max() <= 5
    assert (folder / "contacts.csv").exists()
    spread = (result.ensemble - result.epsilon).std(axis=0)
    np.testing.assert_allclose(spread, result.ensemble.std(axis=0), atol=1e-9)
    np.testing.assert_array_equal(
        np.flatnonzero(spread > 1e-9), np.intersect1d(np.flatnonzero(spread > 1e-9), result.listed)
    )
    assert result.predicted.sum() == pytest.approx(table.observed.sum(), rel=0.25)


@pytest.mark.ci
def test_its_pair_numbers_are_those_of_a_fresh_simulation(fitted, tmp_path):
    result = fitted[0]
    simulate(result.model, tmp_path / "run.h5", 600, sampler=MonteCarlo(4, 300), seed=9, replicas=1)
    again, frequent = read_record(tmp_path / "run.h5").series.pair_counts.mean(axis=0), result.pair_numbers > 0.2
    assert frequent.sum() > 100
    assert np.quantile(np.abs(np.log(again[frequent] / result.pair_numbers[frequent])), 0.95) < np.log(1.3)


@pytest.mark.ci
def test_it_reads_back_whole(fitted):
    result, again = fitted[0], read_fit(fitted[1])
    assert result_columns(again) == result_columns(result)
    assert again.status == result.status
    assert again.contacts.columns() == result.contacts.columns()
    assert again.problem.link_model == "factors"
    np.testing.assert_array_equal(again.ensemble, result.ensemble)
    np.testing.assert_array_equal(again.history.epsilon, result.history.epsilon)
    assert predict_links(fitted[1], [("P1", "P2")]) == predict_links(result, [("P1", "P2")])


@pytest.mark.ci
def test_an_interrupted_fit_resumes_to_the_same_answer(proteome, fitted, tmp_path):
    def interrupt(line):
        if line.startswith("iteration 11 "):
            signal.raise_signal(signal.SIGINT)

    assert "stopped by Ctrl-C after 11 iterations" in fit(proteome, tmp_path, progress=interrupt, **QUICK).verdict
    fit(proteome, tmp_path)
    assert (tmp_path / "epsilon.csv").read_bytes() == (fitted[1] / "epsilon.csv").read_bytes()


@pytest.mark.ci
def test_changes_outside_the_box_or_of_the_link_model_are_refused(proteome, fitted):
    evidence = proteome.evidence
    others = dataclasses.replace(evidence.proteins, self_links=evidence.proteins.self_links + 1)
    for change, message in (
        ({"proteins": others}, "self links"),
        ({"link_model": "poisson"}, "link model was factors"),
    ):
        with pytest.raises(InputError, match=message):
            fit(dataclasses.replace(proteome, evidence=dataclasses.replace(evidence, **change)), fitted[1])


@pytest.mark.ci
def test_updates_of_many_species_approach_the_answer(trio, sampled_problem, tmp_path):
    truth = among_tiny_species(trio)
    problem = asking(truth, dict(zip(trio.mixture.pairs, sampled_problem.data.values, strict=True)))
    model = problem.model
    for step in range(3):
        simulate(model, tmp_path / f"{step}.h5", 1500, sampler=WARMUP, seed=step, replicas=1)
        model = update(tmp_path / f"{step}.h5", problem, tmp_path / "out").model
    assert np.abs(model.mixture.epsilon - truth.mixture.epsilon).max() < 0.25
    assert len(update(tmp_path / "2.h5", problem, tmp_path / "out").history) == 3


@pytest.mark.ci
def test_a_complex_is_held_as_one_and_makes_no_droplet(tmp_path):
    """Four subunits ask to touch each other all the time, and a lone dimer asks for as much."""
    clique, others = "ABCD", [f"X{k}" for k in range(8)]
    links = {(a, b): 300 for a in clique for b in clique if a < b} | {("P", "Q"): 20}
    links |= {(a, b): 2 for a in (*clique, *others) for b in others if a < b}
    proteins = [*(f"{name},30" for name in (*clique, *others)), "P,2", "Q,2"]
    path = write_problem(tmp_path, proteins, links, "volume_nm3 = 6e5", "scale = 10")
    result = fit(path, seed=1, replicas=2, frames=400)
    table = result.to_dataframe().set_index(["a", "b"])
    assert result.converged
    assert set(table.index[table.status == "bound"]) == {pair for pair, count in links.items() if count > 2}
    assert table.epsilon_kT["P", "Q"] == 5
    assert 1.5 < table.epsilon_kT["A", "B"] < 5 < table.ci_high["A", "B"]
    assert table.pair_number["A", "B"] < 10
    assert result.covariance.shape == (105, 105)
    assert np.linalg.eigvalsh(result.covariance).min() > 0


@pytest.mark.ci
def test_a_model_that_a_fresh_start_does_not_repeat_has_not_converged(trio, sampled_problem, monkeypatch):
    problem = asking(among_tiny_species(trio), dict(zip(trio.mixture.pairs, sampled_problem.data.values, strict=True)))
    run, checking = MonteCarlo.run, []

    def fickle(self, model, *others):
        """Fresh chains find another state, in which nothing attracts or repels."""
        return run(self, model.with_epsilon(0) if self.warmup == WARMUP.warmup else model, *others)

    monkeypatch.setattr(MonteCarlo, "run", fickle)
    result = fit(problem, seed=1, replicas=1, iterations=22, frames=100, tolerance=0.2, progress=checking.append)
    assert sum("fresh start" in line for line in checking) > 1
    assert not result.converged
    assert "differs from the fit's own runs on P–P" in result.warnings[0]


@pytest.mark.ci
def test_a_collapse_lowers_the_well_to_blame():
    model = among_tiny_species(Model(Mixture(["A"], 150, 2.0), 60_000))
    result = fit(asking(model.with_epsilon(0), {("A", "A"): 9000}), **QUICK, iterations=40)
    assert result.status[0] == "unreachable"
    assert result.epsilon[0] <= 0.8 * 15


@pytest.mark.parametrize("options", [{"engine": "hnc"}, {"engine": "hnc", "method": "trust-ldl"}, {"frames": 200}])
def test_every_method_reaches_the_link_models_contacts(tmp_path, options):
    links = {("A", "B"): 40, ("A", "C"): 9, ("B", "C"): 0}
    path = write_problem(tmp_path, ["A,50", "B,50", "C,50"], links, "volume_nm3 = 2e5", "scale = 6")
    result = fit(path, seed=1, replicas=1, **options)
    contacts, table = result.contacts.to_dataframe(), result.to_dataframe().query("a != b")
    np.testing.assert_allclose(table.pair_number, contacts.contacts, rtol=0.15)
    np.testing.assert_allclose(table.ci_high, contacts.dilute_epsilon_high, atol=0.3)
    assert result.scale == pytest.approx(6)
    assert result.scale_interval is None


def test_matrices_over_too_many_pairs_are_refused():
    with pytest.raises(InputError, match="at most 200 species"):
        fit(asking(among_tiny_species(Model(Mixture(["A"], 9, 2.0), 1e5), 200), {("A", "A"): 1}), engine="hnc")
