"""Tests that numba's cache never serves outdated code, and that compiling works without a cache."""

import importlib
import sys

import numba
import pytest

from openmm_xlpot.compiling import source_digest

KERNEL = """
from openmm_xlpot.compiling import cached
from .steps import (
    twice,
)
@cached
def kernel(x):
    return twice(x)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A function that imports a toy package as a new process would, and returns its result and its cache hits."""
    (package := tmp_path / "toy").mkdir()
    (package / "kernel.py").write_text(KERNEL)
    (package / "steps.py").write_text("import numba\nfrom . import sizes\ntwice = numba.njit(lambda x: sizes.TWO * x)")
    (package / "sizes.py").write_text("TWO = 2")

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)

    def run():
        source_digest.cache_clear()
        kernel = importlib.import_module("toy.kernel").kernel
        result = kernel(5)
        for name in ("toy", "toy.kernel", "toy.steps", "toy.sizes"):
            del sys.modules[name]
        return result, sum(kernel.stats.cache_hits.values())

    return run


def test_the_cache_is_used_until_an_indirect_import_changes(run, tmp_path):
    assert [run(), run()] == [(10, 0), (10, 1)]
    (tmp_path / "toy/sizes.py").write_text("TWO = 3")
    assert run() == (15, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows finds its cache folder without HOME")
def test_no_folder_needs_to_be_writable(run, tmp_path, monkeypatch):
    (tmp_path / "toy/__pycache__").touch()  # a file in place of a folder stops even root
    monkeypatch.setenv("HOME", str(tmp_path / "toy/__pycache__/home"))
    assert [run(), run()] == [(10, 0), (10, 0)]
