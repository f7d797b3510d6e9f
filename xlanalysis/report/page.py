"""Gathers what the page shows, and writes it. The words are in `templates/`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from openmm_xlpot.errors import InputError, XLPotError
from openmm_xlpot.files import PathLike, atomic_path, refuse_overwrite
from openmm_xlpot.model import Model

from ..contacts.result import Contacts
from ..hnc import HNCSolution, solve_hnc
from ..problem import LinkCounts, Prior
from ..result import STATUS_MEANINGS, FitResult
from . import pictures, tables
from .network import network_of
from .selection import notable_pairs

if TYPE_CHECKING:
    from ..analysis import Analysis

MOST_HNC_SPECIES = 40


def write_report(result: FitResult | Contacts | Analysis, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a fit or an analysed run as one HTML file, which needs no network and no other file."""
    refuse_overwrite(path, overwrite)
    with pictures.page_style():
        if isinstance(result, Contacts) or (isinstance(result, FitResult) and result.model.mixture.is_large):
            page = _proteome_page(result)
        else:
            page = _fit_page(result) if isinstance(result, FitResult) else _run_page(result)
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _fit_page(result: FitResult) -> str:
    analysis, model, counts = None, result.model, Counter(result.status)
    if result.record is not None:
        from ..analysis import analyze  # slow to import, and a fit by HNC has no use for it

        analysis = analyze(result.record)
    pairs = notable_pairs(model.mixture, result.status)
    return _render(
        "fit.html",
        result=result,
        data=result.problem.data,
        links=isinstance(result.problem.data, LinkCounts),
        prior=result.problem.prior or Prior(),
        statuses=[(name, counts[name], meaning) for name, meaning in STATUS_MEANINGS.items() if counts[name]],
        table=tables.fit_table(result),
        predictions=pictures.predictions_picture(result),
        learning=pictures.learning_picture(result, pairs) if len(result.history) > 1 else None,
        **_model_parts(model, result.status, analysis, persist=result.engine == "hnc"),
    )


def _proteome_page(result: FitResult | Contacts) -> str:
    notices = result.notices if isinstance(result, Contacts) else result.problem.notices
    return _render("proteome.html", result=result, notices=notices, network=network_of(result))


def _run_page(analysis: Analysis) -> str:
    from ..analysis import Analysis

    if not isinstance(analysis, Analysis):
        raise InputError(f"Cannot report on a {type(analysis).__name__}; give the result of `fit` or of `analyze`.")
    masks = analysis.pair_numbers.flags
    return _render(
        "run.html",
        record=analysis.record,
        replicas=len(np.unique(analysis.record.replica)),
        flagged=np.any(list(masks.values()), axis=0).sum(),
        table=tables.run_table(analysis),
        **_model_parts(analysis.record.model, None, analysis, persist=False),
    )


def _model_parts(
    model: Model, status: Sequence[str] | None, analysis: Analysis | None, persist: bool
) -> dict[str, Any]:
    """What both kinds of page show. A picture is None where there is nothing to draw it from."""
    mixture = model.mixture
    pairs = notable_pairs(mixture, status)
    hnc, no_hnc = _hnc_overlay(model, analysis, persist)
    sampled = analysis is not None and bool(analysis.rdfs)
    placed = analysis if analysis is not None and analysis.record.final else None
    return {
        "model": model,
        "mixture": mixture,
        "analysis": analysis,
        "sampled": sampled,
        "no_hnc": no_hnc,
        "matrix": pictures.matrix_picture(mixture, status),
        "potentials": pictures.potentials_picture(mixture, pairs),
        "rdfs": pictures.rdfs_picture(pairs, analysis, hnc) if pairs and (sampled or hnc) else None,
        "snapshot": placed and pictures.snapshot_picture(placed),
        "profiles": placed and pictures.profiles_picture(placed),
        "local_densities": placed and pictures.local_densities_picture(placed),
    }


def _hnc_overlay(model: Model, analysis: Analysis | None, persist: bool) -> tuple[HNCSolution | None, str]:
    """The solution, or why there is none. Only where one is known to exist is it worth the time to `persist`."""
    if analysis is not None and analysis.hnc is not None:
        return analysis.hnc, ""
    if analysis is not None and analysis.phases:
        return None, "HNC is not shown: it describes only homogeneous mixtures, and this one separates."
    if len(model.mixture.species) > MOST_HNC_SPECIES:
        return None, f"HNC is not shown: above {MOST_HNC_SPECIES} species it is not solved for this page."
    try:
        return solve_hnc(model, continuation=persist, tolerance=1e-4), ""
    except XLPotError:
        return None, "HNC is not shown: one attempt found no homogeneous solution at these well depths."


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(rounded=tables.rounded, signed=tables.signed)
    return environment.get_template(template).render(values)
