"""Results and their pages, made once for all tests of the report."""

import dataclasses

import pytest
from matplotlib.figure import Figure

from xlanalysis import analyze, infer_contacts
from xlanalysis.molecules.template import MoleculeTemplate
from xlanalysis.report import write_report

from ..dense_groups.made_up import with_molecules
from .made_up import AWKWARD_NAMES, made_up_fit, sampled_record
from .proteome import PARTNER, made_up_proteome_fit, write_proteome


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


@pytest.fixture(scope="session")
def large_problem(tmp_path_factory):
    return write_proteome(tmp_path_factory.mktemp("proteome"), 105)


@pytest.fixture(scope="session")
def contacts(large_problem):
    return infer_contacts(large_problem)


@pytest.fixture(scope="session")
def large_fit(large_problem, contacts):
    return made_up_proteome_fit(large_problem, contacts)


@pytest.fixture(scope="session")
def contacts_page(contacts, tmp_path_factory):
    path = tmp_path_factory.mktemp("contacts") / "report.html"
    write_report(contacts, path)
    return path


@pytest.fixture(scope="session")
def large_page(large_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "report.html"
    write_report(large_fit, path)
    return path


@pytest.fixture(scope="session")
def bonded_fit(large_fit):
    """The large fit with a homodimer, a suggested dimer, and a known complex whose subunit "Lost" is scarce."""
    templates = [
        MoleculeTemplate("Twin", ("P9", "P9"), (), ((0, 1),)),
        MoleculeTemplate("group_2", ("P6", "P7"), ((0, 1),), suggested=True),
        MoleculeTemplate(
            "<i>Ring #1",
            ("P0", "P1", "Lost", PARTNER),
            linked_bonds=((0, 1), (1, 2)),
            joining_bonds=((0, 3),),
            added=("Lost",),
            absent=("Idle",),
            unbonded_pairs=(("P0", "Lost"),),
        ),
    ]
    return with_molecules(large_fit, templates)


@pytest.fixture(scope="session")
def bonded_page(bonded_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("bonded") / "report.html"
    write_report(bonded_fit, path)
    return path
