"""The methods of fitting. Each is a subclass of `base.Method`, and the rest of a fit knows only that interface."""

from __future__ import annotations

from ..plan.options import Options
from .base import Method
from .hnc_iteration import HNCIteration
from .paper import PaperOnHNC, PaperOnSampler, PaperOnUserRuns
from .stochastic_approximation import StochasticApproximation
from .user_runs import AverageOfUserRuns


def method_class(options: Options) -> type[Method]:
    """Return the class that carries out the options' method on their engine."""
    if options.method == "auto":
        default: dict[str, type[Method]] = {"hnc": HNCIteration, "record": AverageOfUserRuns}
        return default.get(options.engine, StochasticApproximation)
    paper: dict[str, type[Method]] = {"hnc": PaperOnHNC, "record": PaperOnUserRuns}
    return paper.get(options.engine, PaperOnSampler)
