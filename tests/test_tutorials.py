"""The tutorials, run from their Markdown as a reader would, and what their text concludes.

Nothing here needs the checkout but those pages, so this file also tests an installed package:
`pytest --noconftest -c /dev/null /path/to/tests/test_tutorials.py`.
"""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from xlanalysis import infer_contacts, init_problem
from xlanalysis.demo import TUTORIAL_VOLUME, write_tutorial_files

TUTORIALS = Path(__file__).resolve().parents[1] / "docs" / "tutorials"

pytestmark = pytest.mark.ci


def follow(page):
    """Run a page's blocks in the current folder; return what its commands printed, and the names that its code made.

    Each line of a `text` block must begin a line that the block before it printed, with … for anything.
    """
    printed, latest, names = "", "", {}
    text = (TUTORIALS / page).read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "sh":
            printed += (latest := "".join(map(run_command, block.splitlines())))
        elif language == "python":
            Path("block.py").write_text(block, encoding="utf-8")
            names = runpy.run_path("block.py", names)
        else:
            assert language == "text"
            for line in block.splitlines():
                pattern = ".*".join(" +".join(map(re.escape, part.split())) for part in line.split("…"))
                assert re.search(f"^{pattern}", latest, re.MULTILINE), f"{line}\nis not in\n{latest}"
    return printed, names


def run_command(line):
    assert re.fullmatch(r"[\w ./=-]+", line), "not every shell reads this alike"
    program, *arguments = line.split()
    if program == "cd":
        os.chdir(*arguments)
        return ""
    assert program == "xlpot"
    command, environment = [sys.executable, "-m", "xlanalysis.cli", *arguments], {**os.environ, "PYTHONUTF8": "1"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, check=False)
    assert done.returncode == 0, done.stderr
    return done.stderr + done.stdout


def is_colourful(picture):
    return (np.ptp(imread(picture)[..., :3], axis=2) > 0.1).any()


def test_from_a_result_file_to_a_what_if(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, names = follow("your-links.md")
    table, proteins = names["table"], pd.read_csv("proteins.csv")

    deepest = table.loc[table.epsilon_kT.idxmax()]
    assert {deepest.a, deepest.b} == set(proteins.nsmallest(2, "copies").protein) == {"P0", "P1"}
    assert 0 < deepest.ci_low < 3 < deepest.epsilon_kT < 4
    assert table.observed.sum() == pytest.approx(3000, rel=0.1)
    assert table.epsilon_kT_true.between(table.ci_low, table.ci_high).mean() >= 0.9
    assert (table.ci_high - table.ci_low).min() > 2
    assert is_colourful("truth.png")

    condensate, _ = json.loads(Path("what-if/phases.json").read_text(encoding="utf-8"))["phases"]
    held = condensate["concentration_uM"]
    assert held["P0"] + held["P1"] > 0.9 * sum(held.values())
    assert "only the prior sets the overall level of ε" in printed
    assert all(Path(page).stat().st_size for page in ("out/report.html", "what-if/phases.html"))


def test_ten_draws_of_the_experiment_scatter_as_the_tutorial_says(tmp_path):
    files = {"crosslinks": tmp_path / "links.csv", "proteins": tmp_path / "proteins.csv"}
    depths = []
    for seed in range(1, 11):
        write_tutorial_files(tmp_path, overwrite=True, seed=seed)
        problem = init_problem(tmp_path / "problem.toml", **files, volume=TUTORIAL_VOLUME, overwrite=True)
        depths.append(infer_contacts(problem).to_dataframe().set_index(["a", "b"]).dilute_epsilon_kT["P0", "P1"])
    assert [min(depths), max(depths)] == pytest.approx([2.3, 4.4], abs=0.1)


def test_from_a_script_to_a_fitted_epsilon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, names = follow("your-script.md")
    result, mixture = names["result"], names["mixture"]

    assert mixture.pairs[names["measured"].mean.argmax()] == ("head", "head")
    assert names["run"].record.pair_counts[:, 1].max() < 64  # the bonded halves touch, but are excluded
    assert not names["problem"].model.mixture.epsilon.any()
    assert result.converged
    np.testing.assert_allclose(result.epsilon, mixture.epsilon, atol=0.3)
    in_use = names["XLForce"](names["system"]).mixture_in(names["simulation"].context)
    np.testing.assert_allclose(in_use.epsilon, result.epsilon)
    assert is_colourful("dimer-fit.png")

    run_command("xlpot analyze dimers.h5 --report run.html")
    assert all(Path(file).stat().st_size for file in ("run.html", "dimer-fit/report.html", "dimer-fit/epsilon.csv"))
