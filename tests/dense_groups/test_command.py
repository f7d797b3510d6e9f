"""Tests that the command which a fit prints can be pasted, and that it overrides the problem file."""

import shlex

from typer.testing import CliRunner

from xlanalysis import cli, init_problem, read_fit
from xlanalysis.dense_groups.groups import asked_to_condense, find_dense_groups


def test_the_printed_command_overrides_the_problem_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("xlanalysis.report.write_report", lambda *_, **__: None)
    (folder := tmp_path / "my data").mkdir()
    names = ["A 1", "B;x&y", *"CDEF"]
    amounts = "".join(f"\n{name},{20 if name in names[:2] else 200},2.5" for name in names)
    (folder / "proteins.csv").write_text("protein,copies,radius_nm" + amounts)
    links = {(a, b): 4 for a in names[2:] for b in names[2:] if a < b} | {("A 1", "C"): 1, tuple(names[:2]): 60}
    rows = "".join(f"\n{a},{k + 1},{b},1" for (a, b), count in links.items() for k in range(count))
    (folder / "links.csv").write_text("protein1,position1,protein2,position2" + rows)
    init_problem(folder / "p.toml", crosslinks=folder / "links.csv", proteins=folder / "proteins.csv", volume=5e7)

    def run(*arguments):
        return CliRunner().invoke(cli.app, [*arguments, "--engine", "hnc", "--iterations", "1"])

    printed = run("fit", "my data/p.toml", "--condensates", "none", "-o", "out").stdout
    (command,) = (shlex.split(line) for line in printed.splitlines() if line.startswith("    xlpot fit"))
    assert run(*command[1:]).exit_code == 0
    first, second = read_fit("out"), read_fit(command[-1])
    assert [group.proteins for group in find_dense_groups(first)] == [tuple(names[:2])]
    assert not asked_to_condense(first.problem).any()
    assert asked_to_condense(second.problem).tolist() == [name in names[:2] for name in second.model.mixture.species]
