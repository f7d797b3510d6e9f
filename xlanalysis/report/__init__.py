"""The page that presents a fit or an analysed run, and its figures, each drawn on a matplotlib Axes of yours."""

from .matrix import plot_epsilon_matrix
from .page import write_report

__all__ = ["plot_epsilon_matrix", "write_report"]
