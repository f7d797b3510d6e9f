"""The pages of a small fit and of a simulation, read without a browser."""

import dataclasses
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

from openmm_xlpot import InputError
from xlanalysis import PairNumbers, Problem, analyze
from xlanalysis.report import write_report

from .made_up import AWKWARD_NAMES, made_up_fit
from .reading import picture_texts, words


@pytest.fixture
def written(tmp_path):
    def write(result):
        write_report(result, tmp_path / "report.html")
        return tmp_path / "report.html"

    return write


def test_a_fit_opens_with_its_verdict_and_ends_with_its_methods(fit, fit_page):
    verdict = words(fit_page, "verdict")
    assert verdict.startswith(fit.verdict)
    for sentence in (
        *fit.warnings,
        *fit.assumptions,
        *fit.problem.notices,
        *(f"{fit.status.count(status)} {status}".replace("bounded", "upper limit only") for status in set(fit.status)),
    ):
        assert sentence in verdict
    assert fit.problem.notices[0] in words(fit_page, "inputs")
    methods = words(fit_page, "methods")
    links = f"{fit.problem.data.values.sum()} unique cross-links"
    for fact in ("von Seggern and Sadeghi", links, "3.10 to 5.20", "Monte Carlo", "seed 4711", "numpy 2.0.1"):
        assert fact in methods


def test_a_run_opens_with_its_sampling(analysis, run_page):
    assert f"{analysis.equilibrated.sum()} of 400 frames" in words(run_page, "verdict")
    assert analysis.demixing in words(run_page, "verdict")
    assert "against HNC" in words(run_page, "pairs")
    assert "by Monte Carlo for 400 frames in 1 replica (seed 1)" in words(run_page, "methods")


def test_names_stay_text_in_axes_and_legends(fit_page):
    matrix, *_, rdfs, snapshot, profiles, local_densities = picture_texts(fit_page)
    for texts in (matrix, snapshot, profiles, local_densities):
        assert {*AWKWARD_NAMES[:6], "核孔 \"'&amp;", "sp|P49687|…xxxxxxxxx"} <= texts
    assert {"sampled", "HNC"} <= rdfs


def test_a_fit_by_hnc_to_pair_numbers(written):
    fit = made_up_fit(["A", "B", "C"])
    data = PairNumbers(fit.pair_numbers * [1, 1, 0, 1, 1, 1], np.ones(6, bool), np.zeros(6))
    page = written(dataclasses.replace(fit, problem=Problem(fit.model, data), engine="hnc", scale=None))
    assert {"HNC", "sampled"} & picture_texts(page)[-1] == {"HNC"}
    assert "6 observed pair numbers. Pair numbers were computed from the Ornstein–Zernike" in words(page, "methods")
    assert "No input was left out" in words(page, "inputs")
    assert "xlpot simulate" in words(page, "structure")


@pytest.mark.parametrize("iterations", [0, 1])
def test_an_interrupted_fit_without_an_hnc_solution(written, iterations):
    fit = made_up_fit(["A", "B"], iterations)
    limits = {"ci_low": np.array([-np.inf, np.nan, 0]), "ci_high": np.full(3, np.inf)}
    page = written(dataclasses.replace(fit, model=fit.model.with_epsilon(9.0), converged=False, **limits))
    assert "no run has checked them" in words(page, "predictions")
    assert "had not converged" in words(page, "methods")
    assert "no homogeneous solution" in words(page, "distances")
    assert "no curve to draw" in words(page, "learning")
    assert "−∞ to ∞" in words(page, "pairs")
    assert "nan to ∞" in words(page, "pairs")


def test_a_short_run_without_histograms_or_configurations(fit, written):
    columns = {
        name: getattr(fit.record, name)[:10] for name in ("replica", "step", "pair_counts", "dh_depsilon", "volume")
    }
    bare = dataclasses.replace(
        fit.record,
        histogram_frames=0 * fit.record.histogram_frames,
        final=(),
        seed=None,
        engine="trajectory",
        **columns,
    )
    analysis = analyze(bare)
    page = written(analysis)
    assert words(page, "verdict").startswith("36 of 36 pair numbers need care")
    assert all(" ".join(notice.split()) in words(page, "verdict") for notice in analysis.notices)
    assert "no configuration to show" in words(page, "structure")
    assert "by another program for 10 frames in 1 replica, of" in words(page, "methods")


def test_a_hundred_species_keep_every_name_and_pair(written):
    names = [f"P{number}" for number in range(100)]
    page = written(made_up_fit(names))
    assert set(names) <= picture_texts(page)[0]
    assert page.read_text("utf-8").count('class="bar"') == 5050
    assert "above 40 species" in words(page, "distances")


def test_the_users_matplotlib_settings_are_neither_used_nor_changed(fit, fit_page, written):
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        assert written(fit).read_bytes() == fit_page.read_bytes()
        assert matplotlib.rcParams["font.size"] == 30


def test_only_results_are_written_and_nothing_is_replaced_unasked(fit, contacts, tmp_path):
    path = tmp_path / "report.html"
    with pytest.raises(InputError, match="Cannot report on a Record"):
        write_report(fit.record, path)
    path.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_report(fit, path)
    assert path.read_text() == "mine"
    write_report(contacts, path, overwrite=True)
    assert path.read_text("utf-8").startswith("<!doctype html>")


def test_importing_loads_neither_pyplot_nor_the_analysis():
    code = "import sys, xlanalysis.report; print({'matplotlib.pyplot', 'xlanalysis.analysis'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
