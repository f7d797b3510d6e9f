"""The page that presents a fit or an analysed run, and its figures, each drawn on a matplotlib Axes of yours."""

from .distances import plot_potentials, plot_rdf
from .matrix import plot_epsilon_matrix
from .page import write_report
from .quality import plot_epsilon_history, plot_loss, plot_predictions
from .space import plot_density_profiles, plot_local_densities, plot_snapshot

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
