"""The command `xlpot hnc` prints what `solve_hnc` returns."""

import json

import pytest

from xlanalysis import load_problem, solve_hnc


def write_system(folder, epsilon):
    (folder / "proteins.csv").write_text("protein,copies,radius_nm\n[b]A,600,2.5\nB,50,3\n")
    (folder / "epsilon.csv").write_text(f"a,b,epsilon_kT\n[b]A,[b]A,{epsilon}\n")
    path = folder / "system.toml"
    path.write_text(
        '[system]\ntemperature_K = 298\nvolume_nm3 = 8e5\nproteins = "proteins.csv"\nepsilon = "epsilon.csv"\n'
    )
    return path


def test_prints_the_solution(tmp_path, xlpot):
    path = write_system(tmp_path, 0.5)
    solution = solve_hnc(load_problem(path).model)
    first = json.loads(xlpot("hnc", path, "--json").stdout)["pairs"][0]
    assert first == {"a": "[b]A", "b": "[b]A", "pair_number": pytest.approx(solution.pair_numbers[0])}
    assert json.loads(xlpot("hnc", path, "--curves").stdout)["pairs"][2]["g"] == pytest.approx(solution.g[2])
    assert xlpot("hnc", path).stdout.splitlines()[2].split() == ["[b]A", "B", f"{solution.pair_numbers[1]:.6g}"]


def test_no_solution_exits_with_1(tmp_path, xlpot):
    assert "probably separates" in xlpot("hnc", write_system(tmp_path, 2.5), code=1).stderr
