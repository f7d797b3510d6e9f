"""Sets up pytest for both the tests and the examples in docstrings."""

import gc

import pytest


def pytest_collection_finish():
    """Exempt the imported modules from garbage collection, since scanning them takes a tenth of the tests' time."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _empty_folder_for_examples(request):
    """Run each docstring's example in an empty folder, since the examples write files."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
