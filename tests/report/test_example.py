"""A real fit writes its page, and `examples/figures.py` draws that fit."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import xlanalysis

from .made_up import AWKWARD_NAMES, made_up_fit
from .reading import picture_texts, words

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "figures.py"


@pytest.mark.ci
def test_a_real_fit_gives_a_page_and_the_example_draws_it(tmp_path, monkeypatch):
    names, folder, picture = AWKWARD_NAMES[:6], tmp_path / "fit", tmp_path / "fit.png"
    result = xlanalysis.fit(made_up_fit(names).problem, folder, iterations=2, frames=20, replicas=1, seed=1)
    assert words(folder / "report.html", "verdict").startswith(result.verdict)
    assert set(names) <= picture_texts(folder / "report.html")[0]

    monkeypatch.setattr(sys, "argv", [str(EXAMPLE), str(folder), str(picture)])
    runpy.run_path(str(EXAMPLE))
    colourful = np.ptp(imread(picture)[..., :3], axis=2) > 0.1
    assert all(panel.any() for panel in np.array_split(colourful, 3, axis=1))
