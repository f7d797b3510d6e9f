"""Analyses the record of one simulation: its pair numbers with their intervals, their derivatives, its structure."""

from .analyze_record import analyze, run_cautions
from .result import Analysis

__all__ = ["Analysis", "analyze", "run_cautions"]
