"""The pages of the link model, of a large fit and of a large run."""

import dataclasses
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist
from scipy.stats import nbinom

from openmm_xlpot import InputError, MonteCarlo, read_record, simulate
from xlanalysis import PairNumbers, Problem, analyze, report
from xlanalysis.report import explorer, tables
from xlanalysis.report.graph_layout import lay_out
from xlanalysis.report.network import network_of
from xlanalysis.result import STATUS_MEANINGS

from ..proteomes import proteome
from .proteome import GENES, HUB, PARTNER, made_up_proteome_fit, write_proteome
from .reading import picture_texts, words


class NotIterable(tuple):
    """Statuses that fail when they are iterated over, since a large fit can have 12.5 million."""

    def __iter__(self):
        raise AssertionError("all pairs were read")


def sections(path):
    return re.findall(r'<section id="([^"]*)">', path.read_text("utf-8"))


def test_the_link_model_opens_with_its_self_check(contacts, contacts_page):
    assert sections(contacts_page) == [
        *("verdict", "network", "attractions", "avoidances", "groups", "suspects", "assumptions", "inputs", "methods")
    ]
    assert words(contacts_page, "verdict").startswith(contacts.verdict)
    assert all(warning in words(contacts_page, "verdict") for warning in contacts.warnings)
    assert all(" ".join(notice.split()) in words(contacts_page, "inputs") for notice in contacts.notices)
    assert f"2 14 α-tubulin , {GENES[PARTNER]}" in words(contacts_page, "groups")
    assert re.search(r"Lost1 Lost 10 108 0 [\d,]+ × more links", words(contacts_page, "suspects"))
    assert "No avoidance is established" in words(contacts_page, "avoidances")
    assert "negative binomial" in words(contacts_page, "methods")


def test_the_link_model_alone_holds_no_pair_as_a_complex(contacts_page):
    attractions = words(contacts_page, "attractions")
    assert re.search(r"\d complex-like 14 ", attractions)
    assert "held as a complex" not in contacts_page.read_text("utf-8")


def test_a_large_fit_tells_a_complex_from_an_upper_limit_and_names_its_model(large_fit, large_page):
    verdict, methods = words(large_page, "verdict"), words(large_page, "methods")
    assert verdict.startswith(f"{large_fit.verdict} 2 dense groups")
    for fact in (
        large_fit.contacts.verdict,
        f"1 {STATUS_MEANINGS['bound'].replace(':', '', 1)}",
        "1 upper limit only",
        f"{large_fit.status.count('prior'):,} prior",
    ):
        assert fact in verdict
    for fact in ("negative binomial", "a known complex", "crowded the box", "Rare species", "held below"):
        assert fact in methods
    assert "Poisson" not in large_page.read_text("utf-8")


def test_rankings_follow_the_intervals_and_leave_crowders_out(large_fit, large_page):
    a, b = (column.linked_proteins for column in tables.attraction_table(network_of(large_fit)).columns[:2])
    assert list(map(set, zip(a, b, strict=True))) == [
        *({HUB, PARTNER}, {"P0", "P1"}, {"Lost", "P2"}, {"P3", "P4"}, {"Duo", HUB})
    ]
    assert "geneP2 geneP5 −2.00 −3.00 to −1.00 upper limit only 0" in words(large_page, "avoidances")


def test_the_network_has_true_copies_subunits_and_complex_probabilities(large_fit):
    network = network_of(large_fit)
    assert network.copies[network.names.index("Lost")] == 10
    assert network.subunits[network.names.index("Duo")] == (("S1", "Sub1"), ("S2", "Sub2"))
    probabilities = {
        frozenset(network.names[k] for k in ends): p for ends, p in zip(network.edges, network.p_bound, strict=True)
    }
    table = large_fit.contacts.to_dataframe().set_index(["a", "b"])
    assert probabilities[frozenset(("P0", "P1"))] == table.p_bound["P0", "P1"]
    assert np.isnan(probabilities[frozenset(("Duo", HUB))])


def test_pairs_held_as_a_complex_are_drawn_first(large_fit, monkeypatch):
    monkeypatch.setattr(explorer, "MAX_DRAWN_PAIRS", 1)
    network = network_of(large_fit)
    (row,), drawable = explorer.drawn_pairs(network)
    assert network.status[row] == "bound"
    assert drawable >= 5


def test_a_large_fit_to_pair_numbers_never_reads_all_pairs(large_fit, tmp_path):
    model = large_fit.model.with_epsilon(large_fit.epsilon)
    data = PairNumbers(large_fit.pair_numbers, large_fit.epsilon != 0, 0 * large_fit.epsilon)
    plain = {"contacts": None, "factors": None, "scale": None, "status": NotIterable(large_fit.status)}
    report.write_report(
        dataclasses.replace(large_fit, problem=Problem(model, data), model=model, **plain), tmp_path / "r"
    )
    assert "groups" not in sections(tmp_path / "r")
    assert "observed pair numbers" in words(tmp_path / "r", "methods")
    assert "pairs" not in vars(model.mixture)


def test_a_small_fit_gains_what_the_link_model_says(contacts, tmp_path):
    result = made_up_proteome_fit(write_proteome(tmp_path, 6), contacts)
    report.write_report(result, page := tmp_path / "report.html")
    assert {"well-depths", "pairs", "groups", "suspects"} <= set(sections(page))
    assert contacts.verdict in words(page, "verdict")
    assert {"held as a complex", "upper limit only"} <= picture_texts(page)[0]
    assert "Poisson" not in page.read_text("utf-8")


def test_figures_of_a_large_fit_show_a_selection(large_fit):
    matrix, history, predictions, potentials = Figure().subplots(4)
    mixture = large_fit.model.mixture
    report.plot_epsilon_matrix(matrix, mixture, NotIterable(large_fit.status))
    names = [text.get_text() for text in matrix.get_yticklabels()]
    assert len(names) == 40
    assert matrix.images[0].get_array()[names.index("P3"), names.index("P4")] == 4.5
    report.plot_epsilon_history(history, large_fit, [(HUB, "P0"), ("P3", "P4")])
    np.testing.assert_allclose([line.get_ydata() for line in history.lines], [[0, 0, 0], [2.25, 3.6, 4.5]])
    assert history.get_legend().get_texts()[0].get_text() == f"{GENES[HUB]}–geneP0"
    report.plot_potentials(potentials, mixture)
    assert len(potentials.get_legend().get_texts()) == 6

    report.plot_predictions(predictions, large_fit)
    (held,) = (line for line in predictions.lines if line.get_marker() == "s")
    np.testing.assert_allclose(held.get_xydata(), [[14, 14.01]])
    size = np.exp(-large_fit.contacts.fit.factors.likelihood.hyperparameters.log_dispersion)
    edge = max(y for x, y in predictions.collections[0].get_paths()[0].vertices if x == 0)
    assert nbinom.pmf(0, size, size / (size + edge)) == pytest.approx(0.025)


def test_a_large_run_keeps_its_table_short(tmp_path, monkeypatch, ax):
    monkeypatch.setattr(tables, "MAX_RUN_ROWS", 30)
    simulate(proteome(), tmp_path / "run.h5", 30, sampler=MonteCarlo(warmup=10), seed=1, replicas=1)
    analysis = analyze(read_record(tmp_path / "run.h5"))
    report.write_report(analysis, page := tmp_path / "run.html")
    assert f"30 pairs with most contacts; xlpot analyze --json gives all {len(analysis.listed):,}" in words(
        page, "pairs"
    )
    assert tables.rounded(analysis.pair_numbers.mean.max()) in words(page, "pairs")
    assert "pairs" not in vars(analysis.mixture)

    recorded = analysis.record.histogram_pairs
    report.plot_rdf(ax, analysis.mixture.pair_names(recorded[-1:])[0], analysis)
    assert len(ax.lines[0].get_xdata())
    (other,) = analysis.mixture.pair_names(np.setdiff1d(np.arange(1000), recorded)[:1])
    with pytest.raises(InputError, match="has no g"):
        report.plot_rdf(ax, other, analysis)


def test_the_layout_keeps_nodes_apart_and_neighbours_near():
    star, ring, pairs = [(0, k) for k in range(1, 30)], [(30 + k, 30 + (k + 1) % 12) for k in range(12)], [(42, 43)]
    ends = np.array(star + ring + pairs)
    positions = lay_out(45, ends)
    assert np.isnan(positions[44]).all()
    assert pdist(positions[:44]).min() > 0.4
    around = np.linalg.norm(positions[30:42] - positions[30:42].mean(axis=0), axis=1)
    np.testing.assert_allclose(around, around.mean(), rtol=0.05)
    assert np.isnan(lay_out(2, np.zeros((0, 2), int))).all()
