"""Tests the commands `xlpot links`, `xlpot init` and `xlpot check`."""

import json
import re
from pathlib import Path

import h5py
import pytest

from openmm_xlpot import InputError
from xlanalysis import check_problem, init_problem, load_problem
from xlanalysis.inputs.problem_file.schema import TABLES, read_problem_file

from .conftest import LINK_HEADER, PROTEINS, said

LINKS = LINK_HEADER + "A,1,B,2\nA,3,B,2\nA,1,A,9\nA,1,Z,1\n"


def test_links_command(xlpot, write):
    path = write("links.csv", "p,i,q,j\nA,1,B,2\nA,1,A,9\n")
    columns = ["--column=protein1=p", "--column=position1=i", "--column=protein2=q", "--column=position2=j"]
    counts = json.loads(xlpot("links", path, "--json", *columns).stdout)
    assert [counts[key] for key in ("unique", "inter", "self", "pairs")] == [
        2,
        1,
        1,
        [{"a": "A", "b": "B", "links": 1}],
    ]
    assert re.search(r"2 rows gave 2 unique.*\nA +B +1\n", xlpot("links", path, *columns).stdout, re.DOTALL)
    assert "no header row" in xlpot("links", path, code=2).stderr


def test_init_then_check(xlpot, write, tmp_path):
    write("links.csv", LINKS)
    write("proteins.csv", PROTEINS)
    xlpot("init", "--crosslinks", "links.csv", "--proteins", "proteins.csv", "--volume", "1e5", cwd=tmp_path)
    done = xlpot("check", "problem.toml", cwd=tmp_path)
    assert re.search(r"\nA +10 +2.00 +table +2\n.*volume fraction 0.0504.*Expected run time", done.stdout, re.DOTALL)
    assert "without a copy number: Z." in done.stderr


def test_check_lists_everything_that_is_left_out(load):
    unknown_proteins = [f"Z{i:02}" for i in range(50)]
    problem = load(crosslinks=LINKS.replace("A,1,Z,1\n", "".join(f"A,1,{name},1\n" for name in unknown_proteins)))
    assert "Z29 and 20 more" in said(problem)
    summary = json.loads(json.dumps(check_problem(problem.source).to_dict(), allow_nan=False))
    assert summary["left_out"] == {"linked but without a copy number": unknown_proteins}
    assert (summary["observed_pairs"], summary["nonzero_pairs"]) == (3, 1)
    assert 0 < summary["expected_seconds"][0] <= summary["expected_seconds"][1]
    assert check_problem(load().source).expected_seconds is None


def test_init_marks_its_assumptions_and_keeps_a_proteome(write, tmp_path):
    proteins = write("in/groups.csv", "protein,iBAQ,length\n" + "".join(f"P{i},{i + 50},300\n" for i in range(150)))
    links = write('in/"odd" links.csv', LINK_HEADER + "".join(f"P{i},1,P{i + 1},1\n" for i in range(149)))
    problem = init_problem(path := tmp_path / "new/problem.toml", crosslinks=[links, links], proteins=proteins)
    assert load_problem(path).model == problem.model
    assert len(problem.model.mixture.species) == 150
    assert problem.model.mixture.n_particles == pytest.approx(10_000, abs=15)
    assert 0.09 < problem.model.volume_fraction <= 0.1
    assert re.findall(r"^(\w+) = .*ASSUMED", path.read_text(), re.MULTILINE) == ["volume_nm3", "total_copies"]
    assert "volume_nm3 is assumed" in said(problem)
    with pytest.raises(InputError, match="exists already"):
        init_problem(path, crosslinks=links, proteins=proteins)


def test_init_writes_nothing_for_unusable_input(write, tmp_path):
    with pytest.raises(InputError, match="no inter-protein link"):
        init_problem(tmp_path / "p.toml", crosslinks=write("l.csv", LINK_HEADER), proteins=write("p.csv", PROTEINS))
    assert not (tmp_path / "p.toml").exists()


def test_commented_keys_of_a_new_file_are_valid(write, tmp_path):
    init_problem(path := tmp_path / "p.toml", crosslinks=write("l.csv", LINKS), proteins=write("p.csv", PROTEINS))
    path.write_text(re.sub(r"^# (?=\[|(?!anchors)\w+ = )", "", path.read_text(), flags=re.MULTILINE))
    file = read_problem_file(path)
    assert (file.system.min_plddt, file.data.same_residue, file.prior.width_kT) == (70, True, 1.5)


def test_every_key_is_documented():
    page = (Path(__file__).parents[2] / "docs/problem-file.md").read_text(encoding="utf-8")
    keys = {key for table in TABLES.values() for key in table.model_fields}
    assert not {key for key in keys if f"`{key}`" not in page and f"{key}]`" not in page}


def test_init_writes_the_named_columns(xlpot, write, tmp_path):
    write("links.csv", "p,i,q,j\nA,1,B,2\n")
    write("proteins.csv", PROTEINS)
    columns = ["--column=protein1=p", "--column=position1=i", "--column=Protein2=q", "--column=position2=j"]
    xlpot("init", "--crosslinks", "links.csv", "--proteins", "proteins.csv", *columns, cwd=tmp_path)
    assert load_problem(tmp_path / "problem.toml").data.values.sum() == 1


def test_hdf5_in_place_of_a_problem_file_is_named(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["larger than a problem file may be"] = range(200_000)
    with pytest.raises(InputError, match=r"run\.h5 is an HDF5 file.*TOML"):
        load_problem(tmp_path / "run.h5")


def test_help_cuts_no_summary_short(xlpot):
    assert "..." not in xlpot("--help").stdout.partition("Commands:")[2]


def test_init_lists_the_samples_and_writes_those_that_are_picked(xlpot, write, tmp_path):
    table = write("p.csv", "protein,length,iBAQ,iBAQ x,iBAQ y,iBAQ z\nA,90,900,100,300,500\nB,90,900,700,100,100\n")
    files = {"crosslinks": write("l.csv", LINKS), "proteins": table}
    assert "pick from: iBAQ x, iBAQ y, iBAQ z." in said(init_problem(tmp_path / "total.toml", **files))
    options = [f"--{option}={path}" for option, path in files.items()]
    xlpot("init", *options, "--sample", "x", "--sample", "y", "--total-copies", 60, cwd=tmp_path)
    assert read_problem_file(tmp_path / "problem.toml").abundance.column == ["iBAQ x", "iBAQ y"]
    assert load_problem(tmp_path / "problem.toml").model.mixture.copies.tolist() == [20, 40]
