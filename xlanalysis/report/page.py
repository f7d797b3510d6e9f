"""Writes the HTML report of a result, by computing its figures and tables and filling them into a Jinja template.

Nearly all the words of the pages are in `templates/`. There is a template for each kind of result: a small fit, a large
fit (more than 100 species), a simulation, a prediction of phases, and the contacts that the link model infers from
cross-links without simulating. HNC is the hypernetted-chain integral equation, whose g(r) is shown for comparison.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from openmm_xlpot.errors import InputError, XLPotError
from openmm_xlpot.files import PathLike, atomic_path, refuse_overwrite
from openmm_xlpot.model import Model
from openmm_xlpot.record.header import package_versions

from ..contacts.checks import FOLDS, SUSPECT_FACTOR
from ..contacts.result import Contacts
from ..dense_groups.summary import summarize_dense_groups
from ..hnc import HNCSolution, solve_hnc
from ..phases.prediction import PhasePrediction
from ..problem import LinkCounts, Prior, Problem
from ..represented_links import count_represented_links
from ..result import STATUS_MEANINGS, FitResult
from . import pictures, tables
from .explorer import drawn_pairs, explorer_data
from .molecules import molecule_page_variables
from .network import Network, network_of
from .phases import phase_page_variables, region_table
from .selection import extreme_pairs, heat_map_species, statuses_at
from .style import status_label
from .truth import Truth, truth_comparison

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..sample import Sample

MAX_HNC_SPECIES = 40
"""With more species, solving HNC only for a figure would delay the page too long."""

MAX_NAMED_GROUP_MEMBERS = 20
"""The top of the page names at most this many proteins of a dense group. Its command names all."""


def write_report(
    result: FitResult | Contacts | Analysis | PhasePrediction, path: PathLike, *, overwrite: bool = False
) -> None:
    """Write a result as one HTML file, which needs no network and no other file.

    Args:
        result: the result of `fit`, `update`, `read_fit`, `infer_contacts`, `analyze` or `predict_phases`.
        path: the file to write. It appears only once it is complete.
        overwrite: replace a file at `path`.

    Raises:
        InputError: `result` is none of these, or `path` exists or cannot be written.

    Examples:
        >>> from pathlib import Path
        >>> from openmm_xlpot import Mixture, Model
        >>> from xlanalysis import PairNumbers, Problem, fit
        >>> model = Model(Mixture(["A"], copies=[50], radii=[2.0]), volume=30_000)
        >>> result = fit(Problem(model, PairNumbers(values=[8.0], observed=[True], sem=[0.2])), engine="hnc")
        >>> write_report(result, "fit.html")
        >>> "Predicted against observed" in Path("fit.html").read_text(encoding="utf-8")
        True
    """
    refuse_overwrite(path, overwrite)
    with pictures.page_style():
        if isinstance(result, Contacts):
            page = _contacts_page(result)
        elif isinstance(result, FitResult):
            page = _fit_page(result, None)
        elif isinstance(result, PhasePrediction):
            page = _render("phases.html", versions=package_versions(), **phase_page_variables(result))
        else:
            page = _run_page(result)
    _write_page(page, path)


def write_report_with_truth(result: FitResult, truth: Truth, path: PathLike) -> None:
    """Write or replace the report of a fit to synthetic links, with its condensates beside those of the `truth`."""
    with pictures.page_style():
        _write_page(_fit_page(result, truth), path)


def _write_page(page: str, path: PathLike) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _contacts_page(contacts: Contacts) -> str:
    return _render(
        "contacts.html",
        versions=package_versions(),
        molecules=[],
        **_link_model_values(contacts),
        **_network_values(network_of(contacts), contacts.fit.sample, contacts),
    )


def _fit_page(result: FitResult, truth: Truth | None) -> str:
    return _large_fit_page(result, truth) if result.model.mixture.is_large else _small_fit_page(result, truth)


def _large_fit_page(result: FitResult, truth: Truth | None) -> str:
    network = network_of(result)
    evidence = result.problem.evidence_of_box  # the whole sample, if the problem was read from a protein table
    return _render(
        "large_fit.html",
        **_fit_values(result, network, truth),
        **_link_model_values(result.contacts),
        **_network_values(network, evidence.proteins if evidence else None, result.contacts),
    )


def _small_fit_page(result: FitResult, truth: Truth | None) -> str:
    analysis = None
    if result.record is not None:
        from ..analysis import analyze  # slow to import, and a fit by HNC has no use for it

        analysis = analyze(result.record)
    return _render(
        "small_fit.html",
        table=tables.fit_table(result),
        **_fit_values(result, network_of(result), truth),
        **_link_model_values(result.contacts),
        **_model_values(result.model, result.status, analysis, hnc_continuation=result.engine == "hnc"),
    )


def _run_page(analysis: Analysis) -> str:
    from ..analysis import Analysis

    if not isinstance(analysis, Analysis):
        raise InputError(
            f"Cannot report on a {type(analysis).__name__}; give the result of `fit`, `infer_contacts`, `analyze` "
            "or `predict_phases`."
        )
    flag_masks = [mask[analysis.listed] for mask in analysis.pair_numbers.flags.values()]
    return _render(
        "run.html",
        record=analysis.record,
        n_replicas=len(np.unique(analysis.record.replica)),
        n_flagged=np.any(flag_masks, axis=0).sum(),
        table=tables.run_table(analysis),
        **molecule_page_variables(Problem(analysis.record.model)),
        **_model_values(analysis.record.model, None, analysis, hnc_continuation=False),
    )


def _fit_values(result: FitResult, network: Network, truth: Truth | None) -> dict[str, Any]:
    """Return the template variables that the pages of small and large fits share."""
    model = result.model
    data = result.problem.data
    status_counts = Counter(statuses_at(result.status, result.places).tolist())
    status_counts["prior"] += model.mixture.n_pairs - len(result.places)  # the pairs that the fit does not list
    source = result.problem.source  # the page may be passed on, so it holds only the file's name
    return {
        "result": result,
        "dense_groups": summarize_dense_groups(
            result, Path(source.name) if source else None, max_named=MAX_NAMED_GROUP_MEMBERS
        ),
        "link_breakdown": count_represented_links(result),
        "truth": truth_comparison(result, truth) if truth else None,
        "data": data,
        "fitted_to_links": isinstance(data, LinkCounts),
        "prior": result.problem.prior or Prior(),
        "status_counts": status_counts,
        "status_meanings": STATUS_MEANINGS,
        "n_complexes": sum(map(bool, network.subunits)),
        "n_crowders": len(model.mixture.species) - len(network.names),
        "has_extra_copies": _has_extra_copies(result, network),
        "predictions": pictures.predictions_picture(result),
        "learning_curves": pictures.learning_picture(result) if len(result.history) > 1 else None,
        **molecule_page_variables(result.problem),
    }


def _has_extra_copies(result: FitResult, network: Network) -> bool:
    """Return whether the box holds more copies of some protein than its concentration in the sample would give."""
    model = result.model
    evidence = result.problem.evidence_of_box
    sample_volume = evidence.units.volume if evidence else model.volume
    proportional_copies = network.copies * model.volume / sample_volume
    box_copies = dict(zip(model.mixture.species, model.mixture.copies.tolist(), strict=True))
    return any(box_copies[name] > copies + 1 for name, copies in zip(network.names, proportional_copies, strict=True))


def _link_model_values(contacts: Contacts | None) -> dict[str, Any]:
    """Return the template variables for what the link model found. `contacts` is None if it was not used."""
    if contacts is None:
        return {"contacts": None}
    sample = contacts.fit.sample
    return {
        "contacts": contacts,
        "sample": sample,
        "genes": dict(zip(sample.names, sample.genes, strict=True)),
        "suggested_complexes": tables.suggested_complex_rows(contacts),
        "suspects": tables.suspect_rows(contacts),
        "n_folds": FOLDS,
        "suspect_factor": SUSPECT_FACTOR,
    }


def _network_values(network: Network, proteins: Sample | None, contacts: Contacts | None) -> dict[str, Any]:
    """Return the template variables for the network, the search and the rankings. `proteins` is the user's table."""
    drawn, n_drawable = drawn_pairs(network)
    return {
        "network": network,
        "n_drawn": len(drawn),
        "n_drawable": n_drawable,
        "explorer": explorer_data(network, drawn, proteins, contacts.suspects if contacts else ()),
        "attractions": tables.attraction_table(network),
        "avoidances": tables.avoidance_table(network),
    }


def _model_values(
    model: Model, status: Sequence[str] | None, analysis: Analysis | None, hnc_continuation: bool
) -> dict[str, Any]:
    """Return the template variables that a small fit and a simulation share. A picture without data is None."""
    mixture = model.mixture
    hnc, why_no_hnc = _hnc_for_comparison(model, analysis, hnc_continuation)
    has_sampled_rdfs = analysis is not None and bool(analysis.rdfs)
    recorded_pairs = analysis.record.histogram_pairs if analysis and has_sampled_rdfs else None
    pairs = extreme_pairs(mixture, status, recorded_pairs)
    return {
        "model": model,
        "mixture": mixture,
        "analysis": analysis,
        "has_sampled_rdfs": has_sampled_rdfs,
        "why_no_hnc": why_no_hnc,
        "n_heat_map_species": len(heat_map_species(mixture)),
        "heat_map": pictures.heat_map_picture(mixture, status),
        "potentials": pictures.potentials_picture(mixture, pairs) if pairs else None,
        "rdfs": pictures.rdfs_picture(pairs, analysis, hnc) if pairs and (has_sampled_rdfs or hnc) else None,
        **_structure_values(analysis),
    }


def _structure_values(analysis: Analysis | None) -> dict[str, Any]:
    """Return the template variables for the section on structure. All need positions, and densities need a box."""
    values: dict[str, Any] = dict.fromkeys(["snapshot", "regions", "profiles", "local_densities"])
    if analysis is not None and analysis.record.final:
        values["snapshot"] = pictures.snapshot_picture(analysis)
        if analysis.record.conditions.periodic:
            values["regions"] = region_table(analysis)
            values["profiles"] = pictures.profiles_picture(analysis)
            values["local_densities"] = pictures.local_densities_picture(analysis)
    return values


def _hnc_for_comparison(model: Model, analysis: Analysis | None, continuation: bool) -> tuple[HNCSolution | None, str]:
    """Return the HNC solution and an empty string, or None and a sentence that says why there is no solution.

    `continuation` makes the solver search longer, which is worth the time only if a solution is known to exist.
    """
    if model.mixture.bonds:
        return None, "HNC is not shown: it cannot describe bonds."
    if analysis is not None:
        conditions = analysis.record.conditions
        if analysis.hnc is not None:
            return analysis.hnc, ""
        if conditions.departures:
            return None, f"HNC is not shown: it describes the bare mixture, and this run had {conditions}."
        if analysis.phases:
            return None, "HNC is not shown: it describes only homogeneous mixtures, and this one separates."
    if len(model.mixture.species) > MAX_HNC_SPECIES:
        return None, f"HNC is not shown: above {MAX_HNC_SPECIES} species it is not solved for this page."
    try:
        return solve_hnc(model, continuation=continuation, tolerance=1e-4), ""
    except XLPotError:
        return None, "HNC is not shown: one attempt found no homogeneous solution at these well depths."


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    """Return the Jinja environment. All pages share one, since it keeps the templates that it has compiled."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(rounded=tables.rounded, signed=tables.signed, status_label=status_label)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
