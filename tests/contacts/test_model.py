"""What the link model finds in links whose truth is known, and in real ones."""

import dataclasses
import os
import runpy
import time

import numpy as np
import pandas as pd
import pytest

from openmm_xlpot import InputError
from openmm_xlpot.pairs import pair_index
from xlanalysis import fit, infer_contacts, init_problem, load_problem, predict_links
from xlanalysis.contacts.checks import HeldOut
from xlanalysis.synthetic import draw_proteome, write_experiment

from .conftest import experiment

HEADER = "protein1,position1,protein2,position2\n"


def with_truth(proteome, contacts):
    table = contacts.to_dataframe()
    places = pair_index(table.a.str[1:].astype(int), table.b.str[1:].astype(int), len(proteome.names))
    return table.assign(truth=proteome.apparent_epsilon()[places], bound=proteome.is_complex_like[places])


def coverage(table):
    return np.mean((table.dilute_epsilon_low <= table.truth) & (table.truth <= table.dilute_epsilon_high))


def small_problem(folder, links, data=""):
    (folder / "p.csv").write_text("protein,gene,copies,radius_nm\nA,abc,40,2\nB,twin,60,2.5\nC,twin,50,3\nD,d,0,2\n")
    (folder / "l.csv").write_text(HEADER + "".join(f"{a},{i},{b},{j}\n" for a, i, b, j in links))
    text = f'[system]\nvolume_nm3 = 1e5\nproteins = "p.csv"\n[data]\ncrosslinks = "l.csv"\n{data}'
    (folder / "p.toml").write_text(text)
    return load_problem(folder / "p.toml")


def test_intervals_cover_and_bound_pairs_are_found(proteome, contacts):
    table = with_truth(proteome, contacts)
    assert coverage(table) == pytest.approx(0.95, abs=0.025)
    assert coverage(table[table.links > 0]) == pytest.approx(0.95, abs=0.035)
    assert table.bound[table.p_bound > 0.5].mean() > 0.6
    assert table.p_bound.sum() == pytest.approx(table.bound.sum(), rel=0.5)
    assert "better than the counts" in contacts.verdict


@pytest.mark.ci
def test_it_works_without_self_links(proteome, tmp_path):
    contacts = infer_contacts(experiment(proteome, tmp_path, seed=12))
    assert coverage(with_truth(proteome, contacts)) == pytest.approx(0.95, abs=0.025)
    assert any("No self links" in line for line in contacts.assumptions)


@pytest.mark.parametrize("self_links", [0, 3000])
@pytest.mark.ci
def test_it_works_without_abundances(proteome, tmp_path, self_links):
    write_experiment(proteome, tmp_path, 13, 2000, self_links=self_links)
    problem = init_problem(tmp_path / "p.toml", crosslinks=tmp_path / "links.csv")
    sample = problem.evidence.proteins
    truth = proteome.copies[[int(name[1:]) for name in sample.names]]
    assert np.corrcoef(np.log(sample.copies), np.log(truth))[0, 1] > 0.7
    assert "There is no protein table" in " ".join(problem.notices)
    contacts = infer_contacts(problem)
    table = with_truth(proteome, contacts).query("links > 0")
    assert np.corrcoef(table.dilute_epsilon_kT, table.truth)[0, 1] > 0.4
    assert not contacts.suspects


@pytest.mark.ci
def test_a_wrong_abundance_is_named_and_deepens_no_well(proteome, problem, contacts):
    sample = problem.evidence.proteins
    victim = int(np.argmax(sample.self_links))
    wrong = dataclasses.replace(sample, copies=sample.copies / np.where(np.arange(150) == victim, 200, 1))
    found = infer_contacts(dataclasses.replace(problem, evidence=dataclasses.replace(problem.evidence, proteins=wrong)))
    name = sample.names[victim]
    assert name not in contacts.suspects
    assert next(iter(found.suspects)) == name
    assert f"{name} (gene{victim})" in found.warnings[0]
    before, after = (
        each.to_dataframe().query(f"links > 0 and (a == {name!r} or b == {name!r})") for each in (contacts, found)
    )
    assert abs(np.median(after.dilute_epsilon_kT.to_numpy() - before.dilute_epsilon_kT.to_numpy())) < 0.5


@pytest.mark.ci
def test_files_have_their_own_scales_and_a_fitted_dispersion(proteome, tmp_path):
    files = []
    for seed, links in ((1, 500), (2, 2000)):
        write_experiment(proteome, tmp_path / str(seed), seed, links)  # another linker: other reactivities
        files.append(tmp_path / str(seed) / "links.csv")
    problem = init_problem(
        tmp_path / "p.toml", crosslinks=files, proteins=tmp_path / "1/proteins.csv", volume=proteome.volume
    )
    likelihood = infer_contacts(problem).fit.factors.likelihood
    assert likelihood.exposures[1] / likelihood.exposures[0] == pytest.approx(4, rel=0.15)
    assert np.exp(likelihood.hyperparameters.log_dispersion) > 0.4


@pytest.mark.ci
def test_a_planted_complex_is_suggested(tmp_path):
    proteome, members = draw_proteome(120, seed=3, decades=1.5, complex_like_share=0), np.array([4, 17, 33, 80, 101])
    a, b = (members[end] for end in np.triu_indices(5, 1))
    proteome.complex_like_contacts[pair_index(a, b, 120)] = 1.5 * np.minimum(proteome.copies[a], proteome.copies[b])
    groups = infer_contacts(experiment(proteome, tmp_path, seed=3, self_links=2000)).groups
    assert groups[0] == tuple(f"P{k}" for k in members)


def test_a_given_scale_sets_the_level_of_contacts(tmp_path):
    links = [(a, i, b, 1) for a, b in ("AB", "AC", "BC") for i in range(1, 31)]
    tables = {s: infer_contacts(small_problem(tmp_path, links, f"scale = {s}")).to_dataframe() for s in (2, 8)}
    for scale, table in tables.items():
        assert np.all((table.ci_low < 30 / scale) & (30 / scale < table.ci_high))
    assert np.all(tables[2].contacts > 2 * tables[8].contacts)  # less than 4, as the prior holds both back


def test_a_scale_that_contradicts_the_links_is_named(tmp_path):
    links = [(a, i, b, 1) for a, b in ("AB", "AC", "BC") for i in range(1, 9)]
    assert "Check scale" in infer_contacts(small_problem(tmp_path, links, "scale = 1000")).warnings[-1]


def test_one_stray_self_link_does_not_set_the_amounts(tmp_path):
    rows = [f"A,{k + 1},P{k % 9},1\n" for k in range(50)]
    (tmp_path / "l.csv").write_text(HEADER + "".join(rows) + "P1,1,P1,9\n")
    assert init_problem(tmp_path / "p.toml", crosslinks=tmp_path / "l.csv").model.mixture.copies.argmax() == 0


def test_a_fit_may_follow_in_the_same_folder_unless_a_table_was_edited(tmp_path):
    problem = small_problem(tmp_path, [("A", 1, "B", 1)])
    for name in ("plain", "edited"):
        infer_contacts(problem, tmp_path / name)
    os.utime(tmp_path / "edited/suggested_complexes.csv", (time.time() + 5,) * 2)
    with pytest.raises(InputError, match=r"suggested_complexes\.csv exists"):
        fit(problem, tmp_path / "edited", engine="hnc")
    assert "--posterior changes nothing" in fit(problem, tmp_path / "plain", engine="hnc", posterior=True).warnings[-1]
    assert not (tmp_path / "plain/contacts.h5").exists()
    with pytest.raises(InputError, match="holds a fit"):
        infer_contacts(problem, tmp_path / "plain", overwrite=True)


def test_same_residue_links_count_only_on_request(tmp_path):
    links = [("A", 1, "B", 1), ("B", 1, "C", 1), ("A", 5, "A", 5), ("A", 6, "A", 6), ("A", 1, "A", 9)]
    assert infer_contacts(small_problem(tmp_path, links)).to_dataframe().query("a == b").empty
    table = infer_contacts(small_problem(tmp_path, links, "same_residue = true")).to_dataframe()
    assert table.query("a == b")[["a", "links"]].to_numpy().tolist() == [["A", 2]]


def test_one_link_is_enough(tmp_path):
    contacts = infer_contacts(small_problem(tmp_path, [("A", 1, "B", 1)]))
    assert np.isfinite(contacts.to_dataframe().select_dtypes("number")).all(axis=None)
    assert "could not check itself" in contacts.verdict
    links = predict_links(contacts, [("A", "B"), ("ABC", "sp|B|B_MOUSE"), ("B", "A"), ("A", "C"), ("A", "d")])
    assert links[0] == links[1] == links[2] > links[3] > links[4] == 0
    with pytest.raises(InputError, match="'twin' is no name of just one protein"):
        predict_links(contacts, [("A", "twin")])


def test_a_model_that_loses_to_the_counts_says_so(contacts):
    losing = dataclasses.replace(contacts, held_out=HeldOut(500, 1.0, 1.4, 0.1))
    assert "worse than the counts" in losing.verdict
    assert "does not suit" in losing.warnings[0]


def test_the_commands_write_and_predict(xlpot, problem, contacts, tmp_path):
    assert "better than the counts" in xlpot("contacts", problem.source, "-o", "out", cwd=tmp_path).stdout
    written = pd.read_csv(tmp_path / "out/contacts.csv")
    np.testing.assert_allclose(written.p_bound, contacts.to_dataframe().p_bound, rtol=1e-9)
    with pytest.raises(InputError, match="exists already"):
        infer_contacts(problem, tmp_path / "out")
    (tmp_path / "pairs.csv").write_text("a;b\nP1;P2\ngene149;P0\n")
    xlpot("predict", "out", "--pairs", "pairs.csv", "-o", "links.csv", cwd=tmp_path)
    predicted = pd.read_csv(tmp_path / "links.csv")
    assert predicted[["a", "b"]].to_numpy().tolist() == [["P1", "P2"], ["gene149", "P0"]]
    np.testing.assert_allclose(predicted.links, contacts.predict([("P2", "P1"), ("P0", "P149")]), rtol=1e-9)
    (tmp_path / "pairs.csv").write_text("a,b\nP1,P2\nP1,Q149\n")
    refusal = xlpot("predict", "out", "--pairs", "pairs.csv", "-o", "other.csv", code=2, cwd=tmp_path).stderr
    assert "pairs.csv, line 3: 'Q149' is no name" in refusal


@pytest.mark.ci
def test_real_links_predict_another_laboratory(xlms, tmp_path):
    data = xlms / "mouse_mito"
    files = data / "proteins.csv", data / "links_schweppe2017.csv", data / "links_liu2018.csv"
    contacts = infer_contacts(init_problem(tmp_path / "p.toml", crosslinks=files[1], proteins=files[0]))
    trial = runpy.run_path(str(xlms / "score.py"))["Trial"](*files)
    assert trial.score(contacts.predict(trial.pairs.to_numpy())) > trial.baseline() + 0.05
    assert "Q03265" in contacts.suspects


def test_the_links_of_a_protein_with_hardly_any_amount_do_not_pass_for_false(tmp_path):
    names = [f"P{k}" for k in range(40)]
    (tmp_path / "p.csv").write_text("protein,copies,length\nLost,1,300\n" + "".join(f"{p},5000,300\n" for p in names))
    rows = [f"{name},1,{other},2\n" for k, name in enumerate(names) for other in ("Lost", names[k - 1])]
    (tmp_path / "l.csv").write_text(HEADER + "".join(rows))
    problem = init_problem(tmp_path / "p.toml", crosslinks=tmp_path / "l.csv", proteins=tmp_path / "p.csv")
    assert list(infer_contacts(problem).suspects) == ["Lost"]
