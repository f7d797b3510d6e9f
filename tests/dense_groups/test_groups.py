"""Tests which dense groups a fit has, and what its readers are told about them."""

import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from xlanalysis import PairNumbers
from xlanalysis.cli.fit_output import show_result
from xlanalysis.cli.init import condensates_from_options
from xlanalysis.dense_groups.groups import find_dense_groups
from xlanalysis.dense_groups.summary import CANNOT_TELL, format_condensates, shell_quote, summarize_dense_groups
from xlanalysis.molecules.template import MoleculeTemplate

from ..report.made_up import AWKWARD_NAMES
from .made_up import dense_fit, with_molecules

PAIRS = {"AB": (3, 900), "AC": (2, 130), "DD": (2.5, 700), "EF": (4, 90), "FG": (4, 80), "HI": (4, 100)}


@pytest.fixture(scope="module")
def fit():
    """A fit with two condensates, a complex that a held pair and the link model join, and small clusters."""
    return dense_fit("ABCDEFGHIJ", PAIRS, "ABCDHIJ", bound=["EF"], suggested=[("A", "B"), ("F", "G"), ("H", "I")])


def kinds(fit):
    return [("".join(group.proteins), group.taken_as, "".join(group.partners)) for group in find_dense_groups(fit)]


def choices(fit):
    return [shlex.split(group.command)[4] for group in summarize_dense_groups(fit, None).groups]


def test_each_group_is_listed_once_with_its_contacts(fit):
    assert kinds(fit) == [
        ("AB", "condensate", "C"),
        ("D", "condensate", ""),
        ("EFG", "complex", ""),
        ("HI", "clusters", ""),
    ]
    assert find_dense_groups(fit)[1].contacts == 700


def test_a_command_changes_only_its_own_group(fit):
    assert choices(fit) == ["D,H,I", "A,B,C,H,I", "A,B,C,D,H,I,E,F,G", "A,B,C,D"]
    assert choices(dense_fit("ABC", {"AB": (3, 900), "AC": (2, 130)}, "ABC")) == ["none"]


def test_a_protein_that_is_held_with_a_condensate_can_join_it():
    fit = dense_fit("ABC", {"AB": (3, 900), "BC": (4, 30)}, "AB", bound=["BC"])
    assert kinds(fit) == [("AB", "condensate", ""), ("C", "complex", "B")]
    assert choices(fit) == ["none", "A,B,C"]


def test_molecules_are_named_and_only_suggested_ones_get_a_command(capsys):
    known = MoleculeTemplate("Duo", ("C", "D"), ((0, 1),))
    suggested = MoleculeTemplate("group_1", ("E", "F", "G"), ((0, 1), (1, 2)), suggested=True)
    fit = dense_fit("ABCDEFG", {"AB": (3, 900)}, "ABCD", suggested=[("E", "F", "G"), ("A", "B"), ("C", "D")])
    fit = with_molecules(fit, [known, suggested])
    assert kinds(fit) == [("AB", "condensate", ""), ("EFG", "complex", ""), ("CD", "known complex", "")]
    show_result(fit, Path("out"), Path("p.toml"))
    printed = capsys.readouterr().out
    assert "400 molecules of bonded spheres (400 complete and 0 partial), from 1 known and 1 suggested" in printed
    assert "bonded\n" not in printed  # the status in a row of the deepest wells
    assert (
        '    xlpot fit p.toml --condensates "C,D" -o out-A-as-complex\n'
        "- E, F, G: taken as a molecule of bonded spheres, the suggested complex group_1.\n"
        "  To take it as a condensate:\n"
        '    xlpot fit p.toml --condensates "A,B,C,D,E,F,G" -o out-group_1-as-condensate\n'
        "- C, D: taken as a molecule of bonded spheres, the known complex Duo.\n\n"
    ) in printed


def test_a_suggestion_that_extends_a_known_complex_gets_a_command():
    known = MoleculeTemplate("Duo", ("A", "B", "C"), ((0, 1), (1, 2)), added=("C",))
    fit = with_molecules(dense_fit("ABCD", {}, suggested=[("B", "C")]), [known])
    suggestion, whole = summarize_dense_groups(fit, None).groups
    assert suggestion.how.endswith("extends the known complex Duo.") and '--condensates "B,C"' in suggestion.command
    assert (whole.proteins, whole.command) == ("A (Gene0), B, C", "")


def test_a_held_group_takes_in_the_suggested_molecule_that_it_touches():
    molecule = MoleculeTemplate("group_1", ("A", "B", "C"), ((0, 1), (1, 2)), suggested=True)
    fit = with_molecules(dense_fit("ABCDE", {"CD": (4, 90)}, bound=["CD"]), [molecule])
    assert choices(fit) == ["A,B,C,D", "A,B,C"]
    how = summarize_dense_groups(fit, None).groups[0].how
    assert how.endswith("It includes group_1, which was taken as a molecule of bonded spheres.")


@pytest.mark.parametrize(("change", "who"), [({"engine": "hnc"}, "HNC"), ({"method": "adam-ldl"}, "adam-ldl")])
def test_hnc_and_the_papers_methods_say_that_they_ignore_the_key(fit, change, who):
    other = replace(fit, **change)
    assert {group.taken_as for group in find_dense_groups(other)} == {"complex"}
    assert choices(other) == ["E,F,G", "A,B", "H,I"]
    for result in (other, replace(dense_fit("AB", {}, "AB"), **change)):
        assert f"{who} takes every dense group as a complex" in summarize_dense_groups(result, None).remarks[-1]


def test_data_that_leave_no_choice_get_no_command():
    fit = dense_fit("AB", {"AB": (3, 900)})
    poisson = replace(fit, problem=replace(fit.problem, evidence=None))
    assert [(group.taken_as, group.command) for group in summarize_dense_groups(poisson, None).groups] == [
        ("condensate", "")
    ]
    numbers = replace(fit, problem=replace(fit.problem, data=PairNumbers([1] * 3, [True] * 3, [0] * 3)))
    assert summarize_dense_groups(numbers, None) == summarize_dense_groups(dense_fit("AB", {}, "AB"), None) == ([], [])


def test_the_terminal_and_python_name_the_groups(fit, capsys):
    show_result(fit, Path("runs/out"), Path("-p.toml"))
    printed = capsys.readouterr().out
    assert '\n    xlpot fit ./-p.toml --condensates "D,H,I" -o runs/out-A-as-complex\n' in printed
    for text in (printed, repr(fit), fit._repr_html_()):
        assert f"4 dense groups. {CANNOT_TELL}" in text
        assert "A (Gene0), B: taken as a condensate" in text and "It recruits C." in text
        assert "H, I: allowed to condense, but formed only small clusters" in text


def test_the_terminal_leaves_the_smaller_groups_to_the_report(capsys):
    names = [f"P{k}" for k in range(16)]
    show_result(dense_fit(names, {}, bound=list(zip(names[::2], names[1::2], strict=True))), Path())
    printed = capsys.readouterr().out
    assert printed.count('xlpot fit "my data/p.toml"') == 5 and "report has 3 more groups" in printed


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
def test_any_names_pass_through_the_shell_and_the_option(monkeypatch):
    monkeypatch.setattr("sys.platform", "linux")
    lists = [list(AWKWARD_NAMES), ["none"], ["a, b"], ['"a'], ["it's", "`id`", "a\\", "50%!"], ["~", "*"]]
    script = "printf '%s\\0' " + " ".join(shell_quote(format_condensates(names)) for names in lists)
    monkeypatch.undo()
    received = subprocess.run(["sh"], input=script.encode(), capture_output=True, check=True).stdout.decode()
    assert [condensates_from_options([text]) for text in received.split("\0")[:-1]] == lists


def test_windows_gets_double_quotes(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    assert [shell_quote(word) for word in ("a&b c", 'a"b', "a\\")] == ['"a&b c"', '"a""b"', '"a\\\\"']
