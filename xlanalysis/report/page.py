"""Gathers what the page shows, and writes it. The words are in `templates/`."""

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
from openmm_xlpot.record.layout import package_versions

from ..contacts.checks import FOLDS, SUSPECT
from ..contacts.result import Contacts
from ..hnc import HNCSolution, solve_hnc
from ..phases.prediction import PhasePrediction
from ..problem import LinkCounts, Prior
from ..result import STATUS_MEANINGS, FitResult
from . import pictures, tables
from .explorer import drawn_pairs, explorer_data
from .network import Network, network_of
from .phases import phase_parts, region_grid
from .selection import mapped_species, notable_pairs, statuses_at
from .style import status_label

if TYPE_CHECKING:
    from ..analysis import Analysis
    from ..sample import Sample

MAX_HNC_SPECIES = 40


def write_report(
    result: FitResult | Contacts | Analysis | PhasePrediction, path: PathLike, *, overwrite: bool = False
) -> None:
    """Write a result as one HTML file, which needs no network and no other file.

    Args:
        result: of `fit`, `update`, `read_fit`, `infer_contacts`, `analyze` or `predict_phases`.
        path: the file to write. It appears only once it is whole.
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
            page = _large_fit_page(result) if result.model.mixture.is_large else _small_fit_page(result)
        elif isinstance(result, PhasePrediction):
            page = _render("phases.html", versions=package_versions(), **phase_parts(result))
        else:
            page = _run_page(result)
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _contacts_page(contacts: Contacts) -> str:
    return _render(
        "contacts.html",
        versions=package_versions(),
        **_link_parts(contacts),
        **_network_parts(network_of(contacts), contacts.fit.sample, contacts),
    )


def _large_fit_page(result: FitResult) -> str:
    network, evidence = network_of(result), result.problem.evidence_of_box
    return _render(
        "large_fit.html",
        **_fit_parts(result, network),
        **_link_parts(result.contacts),
        **_network_parts(network, evidence.proteins if evidence else None, result.contacts),
    )


def _small_fit_page(result: FitResult) -> str:
    analysis = None
    if result.record is not None:
        from ..analysis import analyze  # slow to import, and a fit by HNC has no use for it

        analysis = analyze(result.record)
    return _render(
        "small_fit.html",
        table=tables.fit_table(result),
        **_fit_parts(result, network_of(result)),
        **_link_parts(result.contacts),
        **_model_parts(result.model, result.status, analysis, persist=result.engine == "hnc"),
    )


def _run_page(analysis: Analysis) -> str:
    from ..analysis import Analysis

    if not isinstance(analysis, Analysis):
        raise InputError(
            f"Cannot report on a {type(analysis).__name__}; give the result of `fit`, `infer_contacts`, `analyze` "
            "or `predict_phases`."
        )
    masks = [mask[analysis.listed] for mask in analysis.pair_numbers.flags.values()]
    return _render(
        "run.html",
        record=analysis.record,
        replicas=len(np.unique(analysis.record.replica)),
        flagged=np.any(masks, axis=0).sum(),
        table=tables.run_table(analysis),
        **_model_parts(analysis.record.model, None, analysis, persist=False),
    )


def _fit_parts(result: FitResult, network: Network) -> dict[str, Any]:
    """What the page of any fit shows."""
    model, data, evidence = result.model, result.problem.data, result.problem.evidence_of_box
    counts = Counter(statuses_at(result.status, result.places).tolist())
    counts["prior"] += model.mixture.n_pairs - len(result.places)
    share = network.copies * model.volume / (evidence.units.volume if evidence else model.volume)
    copies = dict(zip(model.mixture.species, model.mixture.copies.tolist(), strict=True))
    return {
        "result": result,
        "data": data,
        "links": isinstance(data, LinkCounts),
        "prior": result.problem.prior or Prior(),
        "counts": counts,
        "meanings": STATUS_MEANINGS,
        "complexes": sum(map(bool, network.subunits)),
        "crowders": len(copies) - len(network.names),
        "raised": any(copies[name] > own + 1 for name, own in zip(network.names, share, strict=True)),
        "predictions": pictures.predictions_picture(result),
        "learning": pictures.learning_picture(result) if len(result.history) > 1 else None,
    }


def _link_parts(contacts: Contacts | None) -> dict[str, Any]:
    """What the link model adds to a page, if there is one."""
    if contacts is None:
        return {"contacts": None}
    sample = contacts.fit.sample
    return {
        "contacts": contacts,
        "sample": sample,
        "genes": dict(zip(sample.names, sample.genes, strict=True)),
        "groups": tables.group_rows(contacts),
        "suspects": tables.suspect_rows(contacts),
        "folds": FOLDS,
        "suspect_factor": SUSPECT,
    }


def _network_parts(network: Network, proteins: Sample | None, contacts: Contacts | None) -> dict[str, Any]:
    """The network, the search and the rankings."""
    drawn, drawable = drawn_pairs(network)
    return {
        "network": network,
        "drawn": len(drawn),
        "drawable": drawable,
        "explorer": explorer_data(network, drawn, proteins, contacts.suspects if contacts else ()),
        "attractions": tables.attraction_table(network),
        "avoidances": tables.avoidance_table(network),
    }


def _model_parts(
    model: Model, status: Sequence[str] | None, analysis: Analysis | None, persist: bool
) -> dict[str, Any]:
    """What a small fit and a run show. A picture is None where there is nothing to draw it from."""
    mixture = model.mixture
    hnc, no_hnc = _hnc_overlay(model, analysis, persist)
    sampled = analysis is not None and bool(analysis.rdfs)
    pairs = notable_pairs(mixture, status, analysis.record.histogram_pairs if analysis and sampled else None)
    placed = analysis if analysis is not None and analysis.record.final else None
    boxed = placed if placed is not None and placed.record.conditions.periodic else None
    return {
        "model": model,
        "mixture": mixture,
        "analysis": analysis,
        "sampled": sampled,
        "no_hnc": no_hnc,
        "mapped": len(mapped_species(mixture)),
        "matrix": pictures.matrix_picture(mixture, status),
        "potentials": pictures.potentials_picture(mixture, pairs),
        "rdfs": pictures.rdfs_picture(pairs, analysis, hnc) if pairs and (sampled or hnc) else None,
        "snapshot": placed and pictures.snapshot_picture(placed),
        "regions": boxed and region_grid(boxed),
        "profiles": boxed and pictures.profiles_picture(boxed),
        "local_densities": boxed and pictures.local_densities_picture(boxed),
    }


def _hnc_overlay(model: Model, analysis: Analysis | None, persist: bool) -> tuple[HNCSolution | None, str]:
    """The solution, or why there is none. Only where one is known to exist is it worth the time to `persist`."""
    if analysis is not None and analysis.hnc is not None:
        return analysis.hnc, ""
    if analysis is not None and analysis.record.conditions.departures:
        return None, f"HNC is not shown: it describes the bare mixture, and this run had {analysis.record.conditions}."
    if analysis is not None and analysis.phases:
        return None, "HNC is not shown: it describes only homogeneous mixtures, and this one separates."
    if len(model.mixture.species) > MAX_HNC_SPECIES:
        return None, f"HNC is not shown: above {MAX_HNC_SPECIES} species it is not solved for this page."
    try:
        return solve_hnc(model, continuation=persist, tolerance=1e-4), ""
    except XLPotError:
        return None, "HNC is not shown: one attempt found no homogeneous solution at these well depths."


def _render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    """One for all pages, since it keeps the templates that it has compiled."""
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
