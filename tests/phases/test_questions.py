"""Tests changed mixtures, scans, screens, draws of ε and their messages, with a formula in place of the simulations."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from openmm_xlpot import CollapseError, ComputationError, InputError
from openmm_xlpot.stop_flag import Stopped
from xlanalysis import Problem, cli, predict_phases
from xlanalysis.inputs import write_system, write_table
from xlanalysis.phases.candidates import RejectedCluster
from xlanalysis.phases.coexistence import Coexistence
from xlanalysis.phases.comparison import match_phases
from xlanalysis.phases.constituents import Constituents

from ..dense_groups.made_up import dense_fit
from ..report.made_up import made_up_fit
from ..report.reading import picture_texts, words
from .conftest import DENSE, DILUTE, analytic_phases, condensate

pytestmark = pytest.mark.usefixtures("without_simulation")


def fit_of(model, depths, status="determined"):
    """Return a made-up fit of the model, with one draw for each of these `depths` of the scaffold's own well."""
    ensemble = np.tile(model.mixture.epsilon, (len(depths), 1))
    ensemble[:, 0] = depths
    changes = {"model": model, "ensemble": ensemble, "status": (status,) * 6, "scale_interval": None}
    return dataclasses.replace(made_up_fit(model.mixture.species), problem=Problem(model), converged=True, **changes)


def test_the_answer_in_words_and_in_a_table():
    prediction = predict_phases(condensate())
    assert prediction.answer == (
        "The mixture separates into 2 phases. A condensate of scaffold + client fills 30 % of the volume. It holds "
        "scaffold at 10.7 mM, 46 times its concentration in the dilute phase.",
    )
    table = prediction.to_dataframe()
    np.testing.assert_allclose(table.partition, [10_700 / 232.3, 1009 / 100.8, 6.2 / 259.8, 1, 1, 1])
    amounts = (table.concentration_uM * table.volume_share).groupby(table.protein).sum()
    assert amounts.to_dict() == pytest.approx(prediction.to_dict()["total_uM"])


def test_a_change_stands_beside_the_unchanged_mixture(tmp_path):
    prediction = predict_phases(condensate(), tmp_path, without=["SCAFFOLD"], scale={"client": 2})
    assert prediction.answer[0] == "Without scaffold and with 2 times as much client, the mixture forms one phase."
    assert prediction.answer[1].endswith("With the change, the condensate of scaffold + client disappears.")
    (phase,), unchanged = prediction.to_dict()["phases"], prediction.to_dict()["unchanged"]
    assert phase["concentration_uM"]["scaffold"] == 0 and phase["partition"]["scaffold"] is None
    assert phase["concentration_uM"]["client"] == pytest.approx(2 * unchanged["total_uM"]["client"])
    assert len(unchanged["phases"]) == 2
    assert words(tmp_path / "phases.html", "answer").startswith(prediction.answer[0])
    assert "goes from 30 % to 14 %" in predict_phases(condensate(), scale={"scaffold": 0.5}).answer[1]


@pytest.mark.parametrize("factors", [10, [0.5, 1]], ids=["bracketed", "extrapolated"])
def test_a_scan_finds_the_saturation_concentration(factors):
    scan = predict_phases(condensate(), without=["client"], scan="scaffold", factors=factors).to_dict()["scan"]
    assert scan["saturation_uM"] == pytest.approx(232.3 * (10_700 + 1009 / 2) / 10_700, rel=0.06)
    assert 0 < scan["saturation_sem_uM"] < 5
    for point in scan["points"]:
        assert len(point["phases"]) == 1 + (point["total_uM"]["scaffold"] > scan["saturation_uM"])


def test_scans_without_a_saturation_concentration_say_why():
    assert "separates from the start" in predict_phases(condensate(), scan="client").answer[1]
    assert "never separates" in predict_phases(condensate(), scan="total", factors=[0.001, 0.01]).answer[1]


def test_a_screen_puts_the_scaffold_first():
    prediction = predict_phases(condensate(), screen=True)
    assert [entry["protein"] for entry in prediction.to_dict()["screen"]] == ["scaffold", "client", "bystander"]
    assert "scaffold matters most: without it, the condensate of scaffold + client disappears" in prediction.answer[1]


def test_a_small_condensate_of_one_protein_ranks_that_first():
    prediction = predict_phases(condensate(0.005, volume=2e7), without="client", screen=True)
    assert "scaffold matters most" in prediction.answer[2]
    assert "none clearly matters" in predict_phases(condensate(), without="scaffold", screen=True).answer[2]


@pytest.mark.parametrize("factor", [0.3, 2.3])
def test_a_scaled_protein_is_removed_without_a_trace(factor):
    (removal,) = predict_phases(condensate(), scale={"client": factor}, screen=["client"]).to_dict()["screen"]
    assert removal["total_uM"]["client"] == 0


def test_what_remains_of_a_condensate_is_not_taken_for_it():
    mixture = condensate().mixture

    def phases(*rows):
        shares = np.full((1, len(rows)), 1 / len(rows))
        return Coexistence(Constituents(condensate()), np.mean(rows, axis=0), shares, np.array([rows]))

    assert match_phases(mixture, phases(DENSE, DILUTE), phases(DENSE * [0.5, 0, 0])) == {1: 0}
    assert match_phases(mixture, phases(DENSE, DILUTE), phases(DENSE * 1.05)) == {0: 0}


def test_draws_say_how_often_the_answer_holds():
    prediction = predict_phases(fit_of(condensate(), [1.9, 2.0, 1.0, 6.0, 1.1]))
    assert prediction.answer[0].endswith(
        "The same phases form in 2 of 5 draws of ε, with 30 % of the volume outside the most dilute; "
        "in 2, it forms one phase; in 1, it collapses: it has no fluid state."
    )
    assert prediction.warnings == ()


def test_draws_that_separate_say_how_far_and_are_not_compared():
    model = condensate()
    fit = fit_of(model.with_epsilon([1.0, *model.mixture.epsilon[1:]]), [1.9, 1.1, 2.0])
    prediction = predict_phases(fit, scale={"bystander": 2})
    assert prediction.answer[0].endswith(
        "It forms one phase in 1 of 3 draws of ε; "
        "in 2, it separates into 2 phases, with 30 % of the volume outside the most dilute."
    )
    assert prediction.answer[1].endswith("That holds in 1 of 3 draws of ε.")
    assert prediction.to_dict()["unchanged"]["draws"]["made"] == 1


def test_draws_that_hold_say_whether_they_have_clusters(monkeypatch):
    def with_clusters(constituents, *rest):
        reason = {1.1: "small", 1.2: "rare"}.get(constituents.model.mixture.epsilon[0])
        clusters = (RejectedCluster(("client",), reason),) if reason else ()
        return dataclasses.replace(analytic_phases(constituents, *rest), clusters=clusters)

    monkeypatch.setattr("xlanalysis.phases.answering.find_coexistence", with_clusters)
    prediction = predict_phases(fit_of(condensate().with_epsilon(1.0), [1.0, 1.1, 1.2, 1.2]))
    assert "4 of 4 draws of ε. In 1 of the draws that agree, clusters form" in prediction.answer[0]
    assert "In 2 of the draws that agree, some species condense only when crowded" in prediction.answer[0]
    assert prediction.to_dict()["draws"]["with_clusters"] == 1


def test_a_change_holds_only_in_the_draws_that_had_the_condensate():
    fit = fit_of(condensate(), [1.9, 1, 1, 1, 1])
    for question in ({"without": "scaffold"}, {"screen": True}):
        assert predict_phases(fit, **question).answer[1].endswith("disappears. That holds in 1 of 5 draws of ε.")


def test_a_scan_says_what_its_first_condensate_rests_on():
    prediction = predict_phases(
        fit_of(condensate(), [], "bound"), scale={"scaffold": 0.01}, scan="total", factors=[1, 9]
    )
    assert any(
        text.startswith("In the mixture all proteins × 9: Pairs held as a complex") for text in prediction.warnings
    )


@pytest.mark.parametrize(("status", "warning"), [("prior", "rests on the prior"), ("bound", "stand for a complex")])
def test_a_phase_that_the_data_do_not_fix_is_named(status, warning):
    text = predict_phases(fit_of(condensate(), [], status)).warnings[0]
    assert warning in text and "above all scaffold–scaffold, scaffold–client" in text


def test_phases_say_how_the_fit_took_a_dense_group():
    model = condensate()
    names, pair = model.mixture.species, ("scaffold", "scaffold")

    def warnings(fit, epsilon):
        changes = {"model": model.with_epsilon(epsilon), "ensemble": np.zeros((0, 6)), "scale_interval": None}
        return " ".join(predict_phases(dataclasses.replace(fit, **changes)).warnings)

    free = dense_fit(names, {pair: (1.9, 10 * model.mixture.copies[0])}, may_condense=names)
    assert "scaffold (Gene0) to come from a condensate" in warnings(free, model.mixture.epsilon)
    assert "is no evidence against one" in warnings(dense_fit(names, {}, bound=[pair]), 1.0)


def test_only_the_collapse_of_the_requested_mixture_is_an_error():
    model = condensate().with_epsilon(6.0)
    with pytest.raises(CollapseError):
        predict_phases(model)
    assert predict_phases(model, without="scaffold").answer[1].startswith("Unchanged, it collapses")


def test_a_stop_keeps_the_mixtures_that_are_finished_and_an_earlier_answer(monkeypatch, tmp_path):
    def stop_if_dense(constituents, total, *rest):
        if total.sum() > condensate().mixture.n_particles / 1.9e6:
            raise Stopped
        return analytic_phases(constituents, total, *rest)

    question = {"scan": "total", "factors": [0.01, 0.5, 1.5, 2]}
    whole = predict_phases(condensate(), tmp_path, **question)
    monkeypatch.setattr("xlanalysis.phases.answering.find_coexistence", stop_if_dense)
    prediction = predict_phases(condensate(), tmp_path, **question)
    assert json.loads((tmp_path / "phases.json").read_text()) == whole.to_dict()
    assert prediction.answer[1] == "The scan of all proteins is unfinished."
    assert prediction.warnings == ("Stopped with 2 mixtures left to do. Ask again to finish.",)
    assert (len(prediction.to_dict()["scan"]["points"]), prediction.to_dict()["complete"]) == (2, False)


def test_an_error_in_another_mixture_or_in_a_draw_leaves_the_answer(monkeypatch):
    def fail_if_dense_or_deep(constituents, total, *rest):
        if total.sum() > condensate().mixture.n_particles / 1.1e6 or constituents.model.mixture.epsilon[0] == 2:
            raise ComputationError("It broke.")
        return analytic_phases(constituents, total, *rest)

    monkeypatch.setattr("xlanalysis.phases.answering.find_coexistence", fail_if_dense_or_deep)
    prediction = predict_phases(fit_of(condensate(), [1.9, 2]))
    assert "in 1 of 1 draw of ε" in prediction.answer[0] and not prediction.to_dict()["complete"]
    assert prediction.warnings == ("The answer leaves out the mixture unchanged in draw 2, which failed: It broke.",)
    prediction = predict_phases(condensate(), scan="total", factors=[0.01, 0.5, 2])
    assert "begins to separate" in prediction.answer[1] and "all proteins × 2, which failed" in prediction.warnings[0]
    with pytest.raises(ComputationError, match="It broke"):
        predict_phases(condensate(), scale={"scaffold": 2.1})


def test_a_folder_of_contacts_is_said_to_need_a_fit():
    with pytest.raises(InputError, match="holds contacts, but no fitted ε"):
        predict_phases(Path(__file__).parents[1] / "stored/contacts_v2")


def test_the_folder_keeps_names_as_text_and_guards_its_answer(tmp_path):
    names = "<script>$a^$", "=1+1", '_ü,"x'
    question = {"scale": {names[1]: 0.5}, "scan": names[0], "factors": 4, "screen": True}
    prediction = predict_phases(condensate(names=names), tmp_path, **question)
    page = tmp_path / "phases.html"
    assert words(page, "answer").startswith(prediction.answer[0]) and names[0] in words(page, "screen")
    assert set(names) <= picture_texts(page)[0] and len(picture_texts(page)) == 4
    table = pd.read_csv(tmp_path / "phases.csv")
    assert set(table.protein) == {names[0], "'=1+1", names[2]} and len(table) == len(prediction.to_dataframe())
    with pytest.raises(InputError, match="exists already"):
        predict_phases(condensate(names=names), tmp_path)
    assert json.loads((tmp_path / "phases.json").read_text()) == prediction.to_dict()


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"without": ["scafold"]}, "no protein 'scafold'; the nearest name is 'scaffold'"),
        ({"scale": {"client": -1}}, "The factor of client is -1; give a number that is 0 or more"),
        ({"scale": {"client": float("nan")}}, "is nan"),
        ({"without": ["scaffold", "client"], "scale": {"bystander": 0}}, "removes every protein"),
        ({"without": ["client"], "scale": {"Client": 2}}, "changed twice"),
        ({"scale": {"scaffold": 10}}, "would fill 2.*Lower the factor"),
        ({"scan": "total", "factors": [1, 9]}, "would fill"),
        ({"scan": "client", "factors": [0, 1]}, "all above zero"),
        ({"scan": "client", "without": ["client"]}, "cannot also be scanned"),
        ({"screen": True, "without": ["client", "bystander"]}, "Scan it instead"),
        ({"draws": 3}, "Only a fit folder"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(question, message, tmp_path):
    with pytest.raises(InputError, match=message):
        predict_phases(condensate(), tmp_path / "out", **question)
    assert not (tmp_path / "out").exists()


def test_the_command(tmp_path):
    model = condensate()
    write_system(Problem(model), model, tmp_path)
    rows = [(*pair, depth) for pair, depth in zip(model.mixture.pairs, model.mixture.epsilon.tolist(), strict=True)]
    write_table(tmp_path / "epsilon.csv", ("a", "b", "epsilon_kT"), rows)

    def ask(*options):
        return CliRunner().invoke(cli.app, ["phases", str(tmp_path / "system.toml"), *options])

    printed = json.loads(ask("--json", "--scale", "client=0.5", "--scan", "total", "--range", "0.1", "1").stdout)
    assert [len(printed["phases"]), len(printed["scan"]["points"]), printed["scan"]["points"][0]["factor"]] == [
        2,
        10,
        0.1,
    ]
    assert "others moved" in ask("--among", "client").stdout
    for options in (["--scale", "client"], ["--scale", "client=x"], ["--points", "3"]):
        assert isinstance(ask(*options).exception, InputError)
