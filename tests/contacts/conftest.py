"""A made-up proteome whose truth is known."""

import pytest

from xlanalysis import infer_contacts, init_problem
from xlanalysis.synthetic import draw_proteome, write_experiment


def experiment(proteome, folder, seed, links=2000, **options):
    """The problem of one experiment on the proteome."""
    write_experiment(proteome, folder, seed, links, **options)
    files = {"crosslinks": folder / "links.csv", "proteins": folder / "proteins.csv"}
    return init_problem(folder / "problem.toml", **files, volume=proteome.volume)


@pytest.fixture(scope="session")
def proteome():
    return draw_proteome(150, seed=11)


@pytest.fixture(scope="session")
def problem(proteome, tmp_path_factory):
    return experiment(proteome, tmp_path_factory.mktemp("proteome"), seed=11, self_links=2000)


@pytest.fixture(scope="session")
def contacts(problem):
    return infer_contacts(problem)
