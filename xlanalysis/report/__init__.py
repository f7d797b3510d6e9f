"""Writes the HTML report of a result, and offers its figures as functions that draw on your own matplotlib Axes."""

from .distance_plots import plot_potentials, plot_rdf
from .fit_plots import plot_epsilon_history, plot_loss, plot_predictions
from .heat_map import plot_epsilon_matrix
from .page import write_report
from .spatial_plots import plot_density_profiles, plot_local_densities, plot_snapshot

__all__ = [
    "plot_density_profiles",
    "plot_epsilon_history",
    "plot_epsilon_matrix",
    "plot_local_densities",
    "plot_loss",
    "plot_potentials",
    "plot_predictions",
    "plot_rdf",
    "plot_snapshot",
    "write_report",
]
