"""A field that is added to a model or a problem is compared, hashed and copied. What cannot hold it refuses it."""

import dataclasses
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import openmm
import pytest

from openmm_xlpot import (
    InputError,
    Mixture,
    Model,
    MonteCarlo,
    SystemSampler,
    build_system,
    export_lammps,
    export_openmm,
    simulate,
)
from openmm_xlpot.record import model_change, read_record
from xlanalysis import Prior, Problem, solve_hnc
from xlanalysis.inputs.problem_file.writing import write_system
from xlanalysis.phases.boxes import SimulationBox, mixture_box, slab_box
from xlanalysis.phases.constituents import Constituents
from xlanalysis.phases.questions import Question
from xlanalysis.phases.runs import PhaseRunner
from xlanalysis.storage.fit_file import load_fit, save_fit
from xlanalysis.tasks.predict_phases import _question_digest
from xlanalysis.tasks.resuming import _problem_change
from xlanalysis.tasks.usable_frames import usable_frames

STORED = Path(__file__).parent / "stored"
MODEL = Model(Mixture(["A", "B"], [30, 20], [2.0, 2.5], [1.0, -0.5, 0.0], masses=[2e4, 5e4]), 30_000, 310)
DENSITIES = MODEL.mixture.copies / MODEL.volume
BONDS = np.array([[0, 1], [2, 3]])

PARTS_OF_MODEL = ["", "mixture"]
PARTS_OF_PROBLEM = ["", "model", "model.mixture", "data", "prior", "evidence", "evidence.proteins", "evidence.units"]


def with_new_field(whole, path, value, classes={}):  # noqa: B006
    """Return a copy in which the dataclass at `path` has one more field, `added`, whose default is None."""
    if path:
        name, _, rest = path.partition(".")
        return replace(whole, **{name: with_new_field(getattr(whole, name), rest, value)})
    base = type(whole)
    if base not in classes:
        options = {"bases": (base,), "frozen": True, "eq": False, "init": base is not Mixture}
        classes[base] = dataclasses.make_dataclass(f"New{base.__name__}", [("added", object, None)], **options)
        classes[base].__module__ = __name__  # so that it can be pickled
        globals()[classes[base].__name__] = classes[base]
    extended = object.__new__(classes[base])
    vars(extended).update(vars(whole), added=value)
    return extended


def digests(model):
    run_key = PhaseRunner(None, None, 1)._run_key(
        SimulationBox(model, np.arange(2), MODEL.mixture.copies, np.arange(50)), 0
    )
    return run_key, _question_digest(Question(model, ("A", "B"), DENSITIES), 1)


@pytest.fixture(scope="module")
def stored_fit():
    """A fit of links with known complexes, which has every part of a problem."""
    stored = load_fit(STORED / "fit_v2/out/fit.h5")
    assert stored.problem.evidence.units is not stored.problem.evidence.proteins
    return stored._replace(problem=replace(stored.problem, prior=Prior()))


def problem_with_new_field(problem, path, value):
    """Also keep the evidence tied to the new data and model, as loading would."""
    problem = with_new_field(problem, path, value)
    return replace(problem, evidence=replace(problem.evidence, counts=problem.data, model=problem.model))


@pytest.mark.parametrize("part", PARTS_OF_MODEL)
def test_a_new_field_of_a_model_is_compared_hashed_and_copied(part):
    model, twin, other, unset = (with_new_field(MODEL, part, bonds) for bonds in (BONDS, BONDS + 0, BONDS * 2, None))
    assert model == twin and hash(model) == hash(twin) and model_change(model, twin) is None
    assert len({model, other, unset}) == 3
    assert model_change(model, other) == "an entry of added was 1 and is now 2"
    assert model_change(unset, model) == "added was not set and is now [[0 1] [2 3]]"
    assert model.with_epsilon(0).with_epsilon(MODEL.mixture.epsilon) == model == pickle.loads(pickle.dumps(model))
    assert digests(unset) == digests(MODEL) and digests(model) == digests(twin)
    assert len({*digests(model), *digests(other), *digests(unset)}) == 6


@pytest.mark.parametrize("part", PARTS_OF_MODEL)
@pytest.mark.parametrize(
    "place",
    [
        lambda model, folder: simulate(model, folder / "run.h5", 1, sampler=MonteCarlo(), replicas=1),
        lambda model, folder: export_openmm(model, folder / "system.xml"),
        lambda model, folder: export_lammps(model, folder / "run.in"),
        lambda model, folder: write_system(Problem(model), model, folder),
        lambda model, _: build_system(model),
        lambda model, _: solve_hnc(model),
        lambda model, _: mixture_box(Constituents(model), DENSITIES),
        lambda model, _: slab_box(Constituents(model), 5 * DENSITIES, DENSITIES),
        lambda model, _: SystemSampler(build_system(MODEL), openmm.VerletIntegrator(1), np.ones((50, 3))).start(
            model, 1
        ),
    ],
    ids=[
        "record",
        "openmm",
        "lammps",
        "system.toml",
        "build_system",
        "hnc",
        "mixture_box",
        "slab_box",
        "SystemSampler",
    ],
)
def test_what_cannot_hold_a_new_field_of_a_model_refuses_it(place, part, tmp_path):
    with pytest.raises(InputError, match=r"added\b"):
        place(with_new_field(MODEL, part, BONDS), tmp_path)
    assert not list(tmp_path.iterdir())


def test_update_refuses_a_run_without_the_new_field():
    record = read_record(STORED / "record_v2_small.h5")
    with pytest.raises(InputError, match=r"another system.*added was not set"):
        usable_frames(record, Problem(with_new_field(record.model, "", BONDS)), "The run")


@pytest.mark.parametrize("part", PARTS_OF_PROBLEM)
def test_a_new_field_of_a_problem_is_compared_and_not_lost_in_storage(stored_fit, part, tmp_path):
    problem, twin, unset = (problem_with_new_field(stored_fit.problem, part, each) for each in (BONDS, BONDS + 0, None))
    assert _problem_change(problem, twin) is None and _problem_change(stored_fit.problem, unset) is None
    assert "added" in _problem_change(unset, problem)
    save_fit(tmp_path / "fit.h5", stored_fit._replace(problem=unset))
    with pytest.raises(InputError, match=r"cannot hold `\S*added`"):
        save_fit(tmp_path / "fit.h5", stored_fit._replace(problem=problem))


def test_a_sample_stands_only_for_its_own_box(stored_fit):
    problem = stored_fit.problem
    assert replace(problem, model=replace(problem.model.with_epsilon(1), temperature=310)).link_model == "factors"
    assert replace(problem, model=with_new_field(problem.model, "", BONDS)).link_model == "poisson"


def test_rounding_and_labels_are_no_change(stored_fit):
    assert model_change(MODEL, replace(MODEL, volume=30_000 * (1 + 1e-12))) is None
    assert model_change(MODEL, MODEL.with_epsilon(MODEL.mixture.epsilon * (1 + 1e-12))) is None
    assert MODEL.with_epsilon([1.0, -0.5, -0.0]) == MODEL != MODEL.with_epsilon([1.0, -0.5, 1e-300])
    problem, evidence = stored_fit.problem, stored_fit.problem.evidence
    relabelled = replace(evidence, proteins=replace(evidence.proteins, genes=(), synonyms={}))
    assert not _problem_change(
        problem, replace(problem, evidence=relabelled, monte_carlo=MonteCarlo(1), notices=("a",))
    )


def test_the_digests_of_stored_phases_folders_stay():
    runner = PhaseRunner(None, None, 1)
    assert runner._run_key(mixture_box(Constituents(MODEL), DENSITIES), 2) == "09f37d149334b76845a3"
    assert (
        runner._run_key(slab_box(Constituents(MODEL), 5 * DENSITIES, DENSITIES * [1, 0]), 0) == "b75aa933e55908230083"
    )
    assert digests(MODEL)[1] == "e4bec352c862027d0a45c170f4f4bbeecbdab03f175b9853db25f3a8e9b56e20"
