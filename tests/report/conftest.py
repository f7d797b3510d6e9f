import dataclasses

import pytest
from matplotlib.figure import Figure

from xlanalysis import analyze
from xlanalysis.report import write_report

from .made_up import AWKWARD_NAMES, made_up_fit, sampled_record


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="session")
def fit():
    """A sampled fit of proteins with awkward names."""
    result = made_up_fit(AWKWARD_NAMES)
    return dataclasses.replace(result, record=sampled_record(result.model))


@pytest.fixture(scope="session")
def analysis(fit):
    return analyze(fit.record, hnc=True)


@pytest.fixture(scope="session")
def fit_page(fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "report.html"
    write_report(fit, path)
    return path


@pytest.fixture(scope="session")
def run_page(analysis, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "report.html"
    write_report(analysis, path)
    return path
