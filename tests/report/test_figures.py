"""Each figure shows the numbers that it claims to show."""

import dataclasses

import numpy as np
import pytest
from matplotlib.colors import to_hex

from openmm_xlpot import Conditions, InputError, Mixture, Model
from openmm_xlpot.frames import CONTACT_BINS, Snapshot
from xlanalysis import report

from .made_up import made_up_fit


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_heat_map_gathers_families_and_marks_what_is_undetermined(ax):
    fit = made_up_fit([f"P{number}" for number in range(15)])
    mixture = fit.model.mixture
    report.plot_epsilon_matrix(ax, mixture, fit.status)
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert np.count_nonzero(np.diff([int(name[1:]) % 3 for name in names])) == 2
    pairs = np.array([[mixture.pair_index(a, b) for b in names] for a in names])
    np.testing.assert_array_equal(ax.images[0].get_array(), fit.epsilon[pairs])
    assert ax.images[0].norm(0) == 0.5
    marks = np.full(pairs.shape, "determined")
    for line in ax.lines:
        for x, y in line.get_xydata().round().astype(int):
            marks[y, x] = {"v": "bounded", ".": "prior"}[line.get_marker()]
    np.testing.assert_array_equal(marks, np.array(fit.status)[pairs])


def test_the_heat_map_of_one_species_without_attraction(ax):
    report.plot_epsilon_matrix(ax, Mixture(["A"], [5], [2.0]))
    assert [text.get_text() for text in ax.texts] == ["0.0"]
    assert ax.get_legend() is None


def test_predictions_show_each_observed_pair_even_at_zero(ax, fit):
    report.plot_predictions(ax, fit)
    seen = fit.problem.data.observed
    points = np.concatenate([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
    expected = np.column_stack([fit.problem.data.values, fit.scale * fit.pair_numbers])[seen]
    np.testing.assert_allclose(sorted(points.tolist()), sorted(expected.tolist()))
    assert ax.get_xlim()[0] < points.min() == 0
    assert ax.get_ylim()[1] > points.max()
    band = ax.collections[0].get_paths()[0]
    assert band.contains_points([(0.01, 3.6), (0.01, 3.8)]).tolist() == [True, False]  # no link: up to ln 40


def test_the_loss_counts_iterations_from_one(ax, fit):
    report.plot_loss(ax, fit)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), list(enumerate(fit.history.loss, start=1)))
    assert ax.lines[1].get_xydata().tolist() == [[10, 0.45]]
    assert ax.get_yscale() == "log"


def test_the_history_follows_the_chosen_pair(ax, fit):
    report.plot_epsilon_history(ax, fit, [("_hidden", "a/b")])
    q = fit.model.mixture.pair_index("a/b", "_hidden")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), fit.history.epsilon[:, q])
    assert legend(ax) == ["_hidden–a/b"]


def test_potentials_reach_minus_epsilon_at_contact(ax, trio):
    report.plot_potentials(ax, trio.mixture)
    assert legend(ax) == ["P–P", "P–R", "Q–Q", "R–R", "Q–R", "P–Q"]
    assert np.interp(4.0, *ax.lines[1].get_data()) == pytest.approx(-1.0)
    assert np.interp(4.8, *ax.lines[-1].get_data()) == pytest.approx(2.0)


def test_merged_bins_keep_the_pairs_and_agree_with_hnc(ax, analysis):
    mixture, q = analysis.mixture, int(np.argmax(analysis.pair_numbers.mean))
    report.plot_rdf(ax, mixture.pairs[q], analysis)
    assert legend(ax) == ["sampled", "HNC"]
    (r, g), hnc = ax.lines[0].get_data(), ax.lines[1].get_data()
    assert len(r) < len(analysis.rdfs[q].x) / 2
    half = (r[1] - r[0]) / 2
    shells = 4 / 3 * np.pi * ((r + half) ** 3 - (r - half) ** 3)
    pairs = (g * shells)[r < mixture.cutoffs[q]].sum() * mixture.possible_pairs[q] / analysis.record.model.volume
    counted = analysis.record.histograms[:, q, :CONTACT_BINS].sum() / analysis.record.histogram_frames.sum()
    assert pairs == pytest.approx(counted)
    assert np.mean(g) == pytest.approx(np.mean(np.interp(r, *hnc)), rel=0.1)


def test_densities_follow_the_chosen_axis_and_species(ax, analysis):
    report.plot_density_profiles(ax, analysis, "y", ["a/b"])
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), analysis.density_profiles[2][1].mean)
    report.plot_local_densities(ax, analysis, ["_hidden"])
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), analysis.local_densities[5].mean)
    assert legend(ax) == ["_hidden"]


def test_a_droplet_across_the_corner_is_drawn_whole_in_a_slice(ax, analysis):
    rng = np.random.default_rng(0)
    model = Model(Mixture(["gas", "drop"], [2000, 100], [2.0, 2.0]), volume=100.0**3)
    final = Snapshot(0, np.vstack([rng.uniform(0, 100, (2000, 3)), rng.normal(0, 4, (100, 3)) % 100]), model.box)
    record = dataclasses.replace(analysis.record, model=model, final=[final], snapshot_replica=np.zeros(0, int))
    report.plot_snapshot(ax, dataclasses.replace(analysis, record=record), ["drop"])
    assert legend(ax) == ["drop", "1 other"]
    assert ax.get_title().startswith("a slice")
    discs = ax.collections[0]
    drop = discs.get_offsets()[[to_hex(colour) == ax.lines[0].get_color() for colour in discs.get_facecolor()]]
    assert len(drop) == 100
    assert np.abs(drop - 50).max() < 20


def test_particles_in_open_space_keep_their_distances_and_fill_the_picture(ax, analysis):
    model = Model(Mixture(["A"], 3, 2.0), volume=100.0**3)
    final = Snapshot(0, np.array([[-30.0, 5, -1], [0, -15, 0], [40, 0, 1]]), model.box)
    record = dataclasses.replace(
        analysis.record, model=model, final=[final], snapshot_replica=np.zeros(0, int), conditions=Conditions(False)
    )
    report.plot_snapshot(ax, dataclasses.replace(analysis, record=record), ["A"])
    np.testing.assert_allclose(ax.collections[0].get_offsets(), [[2, 22], [32, 2], [72, 17]])
    assert (ax.get_xlim(), ax.get_ylim(), ax.get_title()) == ((0, 74), (0, 24), "all particles")


def test_refusals_name_the_cause(ax, fit, analysis):
    with pytest.raises(InputError, match="at most 10"):
        report.plot_potentials(ax, analysis.mixture, analysis.mixture.pairs)
    with pytest.raises(InputError, match="no species 'actin'"):
        report.plot_snapshot(ax, analysis, ["actin"])
    with pytest.raises(InputError, match="give 'x', 'y' or 'z'"):
        report.plot_density_profiles(ax, analysis, 0)
    with pytest.raises(InputError, match="nothing to draw"):
        report.plot_rdf(ax, ("a/b", "a/b"))
    with pytest.raises(InputError, match="no configuration"):
        report.plot_snapshot(ax, dataclasses.replace(analysis, record=dataclasses.replace(fit.record, final=())))


def test_the_halves_of_a_dimer_stand_side_by_side(ax):
    report.plot_epsilon_matrix(ax, Mixture(list("ABCDE"), 5, 2.0, {("A", "E"): 4.0, ("B", "D"): 3.0}))
    position = [text.get_text() for text in ax.get_yticklabels()].index
    assert abs(position("A") - position("E")) == abs(position("B") - position("D")) == 1
