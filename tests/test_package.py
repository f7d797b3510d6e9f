"""Tests that heavy libraries are imported late, and that the demo and the paper's example run."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import xlanalysis
from openmm_xlpot import InputError
from xlanalysis.cli import demo
from xlanalysis.demo import problem_with_synthetic_links
from xlanalysis.inputs import write_system, write_table

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import xlanalysis.cli", {"numpy", "openmm", "numba", "h5py", "pydantic"}),
        ("from openmm_xlpot import *", {"xlanalysis"}),
    ],
)
def test_an_import_loads_no_unwanted_module(code, unwanted):
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], capture_output=True, text=True, check=True
    )
    assert not unwanted & set(done.stdout.split())


def test_synthetic_poisson_links_follow_the_contacts_between_species(trio):
    problem = problem_with_synthetic_links(trio, 40.0, seed=1)
    assert problem.data.observed.sum() == 3
    expected = problem.data.scale * xlanalysis.solve_hnc(trio).pair_numbers * problem.data.observed
    assert problem.data.values.sum() == pytest.approx(expected.sum(), rel=0.1)
    assert not problem.data.values[~problem.data.observed].any()
    assert not problem.model.mixture.epsilon.any()


def test_the_demo_writes_a_proteome_and_replaces_none_of_the_users_files(tmp_path, capsys):
    demo.command(tmp_path / "new", proteome=True)
    assert "5,000,000 nm³" in capsys.readouterr().out
    files = {"crosslinks": tmp_path / "new/links.csv", "proteins": tmp_path / "new/proteins.csv"}
    assert len(xlanalysis.init_problem(tmp_path / "problem.toml", **files).model.mixture.species) == 12

    (tmp_path / "proteins.csv").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        demo.command(tmp_path, proteome=True)
    assert (tmp_path / "proteins.csv").read_text() == "mine"
    assert not (tmp_path / "links.csv").exists()
    demo.command(tmp_path, overwrite=True, proteome=True)
    assert (tmp_path / "proteins.csv").read_bytes() == files["proteins"].read_bytes()


@pytest.mark.ci
def test_the_paper_example_prints_both_tables(trio, tmp_path, monkeypatch, capsys):
    pair_numbers = xlanalysis.solve_hnc(trio.with_epsilon(0.02)).pair_numbers
    for name in ("homogeneous", "multiphase"):
        write_system(xlanalysis.Problem(trio), trio, tmp_path / name)
        write_table(
            tmp_path / name / "epsilon.csv", ("a", "b", "epsilon_kT"), [(*pair, 0.02) for pair in trio.mixture.pairs]
        )
        rows = [(*pair, value) for pair, value in zip(trio.mixture.pairs, pair_numbers, strict=True)]
        write_table(tmp_path / name / "z.csv", ("a", "b", "pair_number"), rows)
        text = '[system]\nvolume_nm3 = 8e4\nproteins = "proteins.csv"\n[data]\npair_numbers = "z.csv"\n'
        (tmp_path / name / "problem.toml").write_text(text + "[mc]\nwarmup = 50\n")
    monkeypatch.setattr("xlanalysis.report.write_report", lambda _, path, overwrite: path.touch())  # eleven pages
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "-o", str(tmp_path / "out"), "--iterations=2", "--frames=50"])
    runpy.run_path(str(ROOT / "examples" / "reproduce_paper.py"))
    printed = capsys.readouterr().out
    assert (printed.count("-ldl |"), printed.count("-exact |")) == (8, 3)
    assert (tmp_path / "out" / "learning_curves.png").stat().st_size > 10_000
