"""The public functions `infer_contacts` and `predict_links`, which use the link model without a simulation.

The *link model* is the statistical model that says how many cross-links a number of contacts gives.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from openmm_xlpot.arrays import Floats
from openmm_xlpot.errors import InputError
from openmm_xlpot.files import PathLike, explained_write_errors, is_same_destination, refuse_overwrite, writer_lock

from ..contacts.checks import cross_validate
from ..contacts.link_fit import LinkFit, fit_link_model
from ..contacts.result import Contacts
from ..inputs import load_problem, write_table
from ..inputs.names import format_names
from ..inputs.pair_tables import read_pairs
from ..problem import LinkCounts, Problem
from ..result import FitResult
from ..storage import fit_folder
from ..storage.contacts import load_contacts, save_contacts


def infer_contacts(problem: Problem | PathLike, output: PathLike | None = None, *, overwrite: bool = False) -> Contacts:
    r"""Turn a problem's links into contact numbers, with no simulation.

    Args:
        problem: as `load_problem` gave it, or the path of a problem file.
        output: a folder for `contacts.csv`, `suggested_complexes.csv`, `report.html` and `contacts.h5`.
        overwrite: replace those files.

    Returns:
        Each pair's contacts in the sample's volume, with intervals, and the model's check of itself.

    Raises:
        InputError: the problem has no links, or `output` holds a fit or earlier results.

    Examples:
        >>> from xlanalysis import init_problem
        >>> _ = Path("proteins.csv").write_text("protein,copies,radius_nm\nA,100,2\nB,100,3\nC,100,3")
        >>> links = "".join(f"\nA,{k},B,1" for k in range(1, 9))
        >>> _ = Path("links.csv").write_text("protein1,position1,protein2,position2\nA,1,C,1" + links)
        >>> problem = init_problem("problem.toml", crosslinks="links.csv", proteins="proteins.csv", volume=3e5)
        >>> infer_contacts(problem).to_dataframe().nlargest(1, "contacts")[["a", "b", "links"]].values.tolist()
        [['A', 'B', 8]]
    """
    problem = problem if isinstance(problem, Problem) else load_problem(problem)
    if problem.evidence is None:
        raise InputError(f"{problem.source or 'The problem'} names no link file. Add crosslinks to its [data] table.")
    if output is None:
        return contacts_with_checks(problem)
    from ..report import write_report

    folder = Path(output)
    with explained_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with writer_lock(folder):
        if (folder / fit_folder.FIT_FILE).exists():
            raise InputError(f"{folder} holds a fit, whose report would be lost. Choose another folder.")
        fit_folder.protect_inputs(folder, problem, fit_folder.LINK_RESULT_FILES)
        for name in (*fit_folder.LINK_RESULT_FILES, fit_folder.CONTACTS_FILE):
            refuse_overwrite(folder / name, overwrite)
        contacts = contacts_with_checks(problem)
        fit_folder.write_contact_tables(folder, contacts)
        write_report(contacts, folder / "report.html", overwrite=True)
        # This file is written last, so any newer file in the folder must have been saved by the user.
        save_contacts(folder / fit_folder.CONTACTS_FILE, contacts)
    return contacts


def predict_links(source: Contacts | FitResult | PathLike, pairs: Iterable[tuple[str, str]]) -> Floats:
    """Predict the mean unique links of each pair in a repeat of the experiment.

    Args:
        source: what `infer_contacts` or `fit` returned, or the folder that either wrote.
        pairs: of any two proteins of the table, by name or by gene. A Poisson fit knows only the species of its box.

    Returns:
        One mean for each of the `pairs`, in their order.

    Raises:
        InputError: a name is unknown, or the source is no result of links.

    Examples:
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import fit
        >>> model = Model(Mixture(["A", "B"], copies=[60, 90], radii=[2.3, 3.1]), volume=140_000)
        >>> result = fit(Problem(model, LinkCounts([0, 40, 0], [False, True, False], [1, 1, 1], 1.0)), engine="hnc")
        >>> predict_links(result, [("A", "B")]).round(-1).tolist()
        [40.0]
    """
    found = source if isinstance(source, Contacts | FitResult) else read_predictor(Path(source))
    if isinstance(found, Contacts):
        return found.predict(pairs)
    if found.contacts:
        return found.contacts.predict(pairs)
    if not isinstance(found.problem.data, LinkCounts):
        raise InputError(
            "That fit is to pair numbers, so it cannot predict links. Its pair numbers are in epsilon.csv."
        )
    return found.predicted_at(np.array([found.model.mixture.pair_index(a, b) for a, b in pairs], np.int64))


def predict_table(folder: Path, source: Path, output: Path, overwrite: bool) -> tuple[int, list[str]]:
    """Predict the links of the pairs in the table `source`, and write them. Return the number of pairs, and notices."""
    if is_same_destination(output, source):
        raise InputError(f"{output} is the table of pairs itself; give the result another name.")
    refuse_overwrite(output, overwrite)
    found, notices = read_predictor(folder), list[str]()
    contacts = found if isinstance(found, Contacts) else found.contacts
    pairs = read_pairs(
        source, lambda name: predict_links(found, [(name, name)]) if not contacts else contacts.find(name), notices
    )
    links = predict_links(found, pairs).tolist()
    write_table(output, ("a", "b", "links"), ((*pair, mean) for pair, mean in zip(pairs, links, strict=True)))
    if contacts and (absent := sorted(name for name in set().union(*pairs) if contacts.find(name) < 0)):
        notices.append(
            f"These proteins have an amount of zero, so no link is predicted for them: {format_names(absent)}."
        )
    return len(pairs), notices


def read_predictor(folder: Path) -> Contacts | FitResult:
    """Read the result that `fit` or `infer_contacts` wrote into this folder."""
    if (folder / fit_folder.FIT_FILE).exists():
        return fit_folder.read_fit(folder)
    if not (folder / fit_folder.CONTACTS_FILE).exists():
        raise InputError(f"{folder} holds no result. Give a folder that `xlpot contacts` or `xlpot fit` wrote.")
    return load_contacts(folder / fit_folder.CONTACTS_FILE)


def contacts_with_checks(problem: Problem, fitted: LinkFit | None = None) -> Contacts:
    """Return the contacts of the problem's proteins, cross-validated. `fitted` is their link model, if at hand."""
    assert problem.evidence is not None
    fitted, notices = fitted or fit_link_model(problem, problem.evidence.proteins), problem.notices
    if problem.evidence.link_model == "poisson":
        notices += ('model = "poisson" applies to fits of ε. These contacts come from the default link model.',)
    with threadpool_limits(1, "blas"):
        return Contacts(fitted, cross_validate(fitted), notices)
