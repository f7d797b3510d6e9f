"""Pair correlations of a homogeneous mixture from the Ornstein–Zernike relation with the hypernetted-chain closure."""

from .grid import PAPER_GRID, Grid
from .solution import HNCSolution
from .solver import NoHomogeneousSolution, solve_hnc

__all__ = ["PAPER_GRID", "Grid", "HNCSolution", "NoHomogeneousSolution", "solve_hnc"]
