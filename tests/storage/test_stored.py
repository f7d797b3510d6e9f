"""Folders that earlier releases wrote can be read in full, and their fits can be continued."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from openmm_xlpot import InputError
from xlanalysis import fit, load_problem, predict_links, predict_phases, read_fit
from xlanalysis.storage.fit_file import load_fit, save_fit
from xlanalysis.storage.trees import ARRAY, JSON_VALUE, read_tree, write_tree

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def stored(tmp_path):
    return lambda name: shutil.copytree(STORED / name, tmp_path / name)


@pytest.mark.parametrize(
    ("name", "link_model"),
    [
        ("fit_v1", "poisson"),
        ("fit_v2", "factors"),
        ("fit_v2_large", "factors"),
        ("fit_v3", None),
        ("fit_v3_adam", None),
        ("fit_v4", "factors"),
        ("fit_v4_molecules", "factors"),
    ],
)
def test_a_finished_fit_opens_and_goes_on(stored, name, link_model):
    folder = stored(name)
    result = read_fit(folder / "out")
    written = pd.read_csv(folder / "out/epsilon.csv")
    pd.testing.assert_frame_equal(result.to_dataframe(), written, check_dtype=False)
    assert load_problem(folder / "out/system.toml").model == result.model == result.record.model
    assert result.ensemble.shape == (100, result.model.mixture.n_pairs)
    options = {"method": result.method, "iterations": len(result.history) + 1, "tolerance": 1e-4}
    longer = fit(folder / "problem.toml", folder / "out", **options)
    np.testing.assert_array_equal(longer.history.epsilon[:-1], result.history.epsilon)
    assert longer.problem.link_model == read_fit(folder / "out").problem.link_model == link_model


@pytest.mark.parametrize("path", sorted(STORED.glob("fit_*/out/fit.h5")), ids=lambda path: path.parts[-3])
def test_an_old_fit_can_be_saved_as_it_was_loaded(path, tmp_path):
    save_fit(tmp_path / "fit.h5", old := load_fit(path))
    saved = load_fit(tmp_path / "fit.h5")
    assert saved.problem.model == old.problem.model and saved.state["error"] == old.state["error"]


def test_an_unfinished_fit_of_version_1_goes_on_with_its_history_and_its_link_model(stored):
    folder = stored("fit_v1_unfinished")
    with h5py.File(folder / "out/fit.h5") as file:
        before, following = file["history/epsilon"][()], file["state/epsilon"][()]
    with pytest.raises(InputError, match="no result yet"):
        read_fit(folder / "out")
    result = fit(folder / "problem.toml", folder / "out", iterations=6, tolerance=0.006)
    np.testing.assert_array_equal(result.history.epsilon[:4], before)
    np.testing.assert_allclose(result.history.epsilon[4], following, atol=0.2)  # the mean over its update intervals
    assert "Poisson" in result.assumptions[1]
    assert result.contacts is None


def test_a_stored_poisson_fit_refuses_the_other_model_by_name(stored):
    path = stored("fit_v1") / "problem.toml"
    path.write_text(path.read_text().replace("[data]", '[data]\nmodel = "factors"'))
    with pytest.raises(InputError, match="link model was poisson and is now factors"):
        fit(path, path.parent / "out")


def test_a_stored_fit_keeps_its_condensates_and_its_homomeric_links():
    problem = read_fit(STORED / "fit_v4/out").problem
    assert problem.evidence.proteins.may_condense.tolist() == [True, True, False]
    assert problem.evidence.proteins.homomeric_shares.tolist() == [0.5] * 3
    assert load_fit(STORED / "fit_v4/out/fit.h5").state["link_parameters"]["mean"].shape == (3,)


def test_a_stored_fit_keeps_its_molecules():
    result = read_fit(STORED / "fit_v4_molecules/out")
    (template,) = result.problem.molecules
    assert (template.name, template.subunits, template.linked_bonds) == ("trimer", ("A", "A", "B"), ((0, 2), (1, 2)))
    assert len(result.model.mixture.bonds) == 20 and result.status[:2] == ("bonded", "bonded")


def test_a_stored_phases_folder_gives_its_answer_without_a_new_run(stored, monkeypatch):
    folder = stored("phases_v1")
    before = json.loads((folder / "out/phases.json").read_text(encoding="utf-8"))
    monkeypatch.setattr("xlanalysis.phases.runs._simulate_segment", None)
    assert predict_phases(folder / "system.toml", folder / "out", seed=1).to_dict()["phases"] == before["phases"]


@pytest.mark.parametrize("name", ["contacts_v1", "contacts_v2"])
def test_stored_contacts_predict_what_they_listed(stored, name):
    folder = stored(name)
    table = pd.read_csv(folder / "contacts.csv")
    np.testing.assert_allclose(predict_links(folder, zip(table.a, table.b, strict=True)), table.expected_links)


def test_only_what_the_schema_names_is_written(tmp_path):
    schema, long = {"long": ARRAY, "parts": [{"note?": JSON_VALUE}]}, np.ones(50_000)
    long[[0, 777]] = -np.inf, 3
    with h5py.File(tmp_path / "tree.h5", "w") as file:
        write_tree(file, {"long": long, "parts": [{"note": "a/b"}, {"note": None}]}, schema)
        tree = read_tree(file, schema)
        assert file["long/values"].shape == (2,)
        with pytest.raises(KeyError, match="renamed"):
            write_tree(file.create_group("other"), {"renamed": long}, schema)
    np.testing.assert_array_equal(tree["long"], long)
    assert tree["parts"] == ({"note": "a/b"}, {"note": None})


def test_a_fit_resumes_though_todays_format_reads_more_of_its_table(tmp_path):
    (tmp_path / "proteins.csv").write_text("protein,copies,radius_nm,MW\nA,60,2,110000\n")
    (tmp_path / "z.csv").write_text("a,b,pair_number\nA,A,12\n")
    text = '[system]\nvolume_nm3 = 60000\nproteins = "proteins.csv"\n[data]\npair_numbers = "z.csv"\n'
    (path := tmp_path / "problem.toml").write_text(f"format_version = 2\n{text}")
    begun = fit(path, tmp_path / "out", engine="hnc", iterations=1)
    path.write_text(text)
    assert load_problem(path).model.mixture.masses != begun.model.mixture.masses
    resumed = fit(path, tmp_path / "out", engine="hnc")
    assert resumed.converged and resumed.model.mixture.masses == begun.model.mixture.masses
    (tmp_path / "z.csv").write_text("a,b,pair_number\nA,A,13\n")
    with pytest.raises(InputError, match="another problem"):
        fit(path, tmp_path / "out", engine="hnc")
