"""Predicts the pair correlations of a homogeneous mixture without simulating it.

The method is liquid-state theory: the Ornstein–Zernike relation with the hypernetted-chain (HNC) closure.
"""

from .grid import PAPER_GRID, Grid
from .solution import HNCSolution
from .solver import NoHomogeneousSolution, solve_hnc

__all__ = ["PAPER_GRID", "Grid", "HNCSolution", "NoHomogeneousSolution", "solve_hnc"]
