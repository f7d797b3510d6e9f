"""Writes the page."""

from __future__ import annotations

import base64
import io
from typing import TYPE_CHECKING

import jinja2
from matplotlib.figure import Figure

from openmm_xlpot.files import PathLike, atomic_path, refuse_overwrite

from .matrix import plot_epsilon_matrix

if TYPE_CHECKING:
    from ..fitting.result import FitResult


def write_report(result: FitResult, path: PathLike, *, overwrite: bool = False) -> None:
    """Write one HTML file that needs no network."""
    refuse_overwrite(path, overwrite)
    figure, image = Figure(figsize=(8, 7)), io.BytesIO()
    plot_epsilon_matrix(figure.add_subplot(), result.model.mixture, result.status)
    figure.savefig(image, format="svg", bbox_inches="tight")
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    page = templates.get_template("fit.html").render(result=result, matrix=base64.b64encode(image.getvalue()).decode())
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
