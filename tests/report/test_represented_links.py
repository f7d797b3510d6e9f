"""Tests the breakdown of a sample's links by whether the fitted model represents them."""

from dataclasses import replace

import numpy as np
import pytest

from openmm_xlpot import Mixture, Model
from xlanalysis import LinkCounts, PairNumbers, Problem
from xlanalysis.represented_links import count_represented_links

from .made_up import made_up_fit


def test_each_inter_protein_link_is_counted_once():
    # Each pair has its status, links and contacts. A contact gives one link. A has 40 copies, and the others 100.
    pairs = {
        "AA": ("determined", 50, 50),
        "AB": ("bonded", 30, 10),
        "AC": ("bonded", 7, 9.9),
        "AD": ("bound", 12, 11),
        "AE": ("unreachable", 2, 0.1),
        "BC": ("determined", 10, 4.9),  # The 95 % limits on the mean of a Poisson count of 10 are 4.80 and 18.39.
        "BD": ("determined", 10, 4.7),
        "BE": ("determined", 10, 18.3),
        "CD": ("determined", 10, 18.5),
        "CE": ("prior", 1, 0.03),  # The lower limit for a count of 1 is 0.0253.
        "DE": ("prior", 1, 0.02),
    }
    model = Model(Mixture([*"ABCDE"], [40, 100, 100, 100, 100], 2.0), 1e6)
    status, links, contacts = zip(*(pairs.get(a + b, ("prior", 0, 1)) for a, b in model.mixture.pairs), strict=True)
    problem = Problem(model, LinkCounts(links, [True] * 15, [1] * 15))
    fit = replace(made_up_fit([*"ABCDE"]), problem=problem, model=model, status=status, scale=1.0)
    breakdown = count_represented_links(replace(fit, pair_numbers=np.array(contacts)))
    assert breakdown == (30, 21, 7, 14, 21, 0, 0)
    assert breakdown.share == pytest.approx(51 / 93)
    assert breakdown.headline == "The simulated model represents 54 % of the sample's 93 inter-protein links."
    assert count_represented_links(replace(fit, problem=Problem(model, PairNumbers(links, links, links)))) is None


def test_links_that_the_box_lacks_count_against_the_share(large_fit):
    whole = count_represented_links(large_fit)
    assert (whole.total, whole.within_spheres, whole.outside_box) == (105 * 2 + 14 + 12 + 2 + 9 + 3, 12, 0)
    problem = large_fit.problem
    data = replace(problem.data, values=np.where(problem.data.values == 10, 0, problem.data.values))
    problem = replace(problem, data=data, evidence=replace(problem.evidence, counts=data))
    part = count_represented_links(replace(large_fit, problem=problem))
    assert (part.total, part.outside_box) == (whole.total, 10)
